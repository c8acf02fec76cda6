"""Context: what the analyses of one study share. Each part is made once, on first use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from undercount.analyses import arrangements
from undercount.analyses.inputs import space_of
from undercount.analyses.labels import Labels
from undercount.analyses.result import Result
from undercount.design.design import Design
from undercount.errors import InputError
from undercount.estimation.api import estimate
from undercount.estimation.estimate import Estimate
from undercount.estimation.space import Space, Triangle
from undercount.figures import Arrangement
from undercount.methods import Factor, Metric
from undercount.preprocess.ranks import at_rank
from undercount.runtime.progress import Progress, silent
from undercount.study.table import Study

Made = TypeVar("Made")


class Plan(NamedTuple):
    """What an analysis will write and hold, so that a run which cannot finish is refused at once."""

    tables: Sequence[str] = ()
    kept_bytes: int = 0  # of the large arrays that it keeps to the end
    peak_bytes: int = 0  # of those that it holds only while it works


@dataclass(eq=False)
class Context:
    study: Study
    optional_design: Design | None = None
    time: str | None = None  # the column that orders each subject's samples
    settings: Factor = field(default_factory=Factor)
    seed: int = 0
    threads: int | None = None
    progress: Progress = silent
    results: dict[str, Result] = field(default_factory=dict)  # so far
    _distances: dict[Metric, Triangle] = field(default_factory=dict)
    _made: dict[Any, Any] = field(default_factory=dict)
    _spaces: WeakValueDictionary[Metric, Space] = field(default_factory=WeakValueDictionary)

    @property
    def design(self) -> Design:
        """For an analysis that needs one."""
        assert self.optional_design
        return self.optional_design

    @cached_property
    def estimate(self) -> Estimate:
        """Fitted without the design."""
        return estimate(self.study, self.settings, seed=self.seed, threads=self.threads, progress=self.progress)

    def once(self, make: Callable[[Estimate, Design], Made]) -> Made:
        """What several analyses work out from the estimate and the design."""
        if make not in self._made:
            self._made[make] = make(self.estimate, self.design)
        made: Made = self._made[make]
        return made

    def space(self, metric: Metric) -> Space:
        """Its points are as large as the whole estimate, so they last only while the caller holds them."""
        if (space := self._spaces.get(metric)) is None:
            space = self._spaces[metric] = space_of(self.estimate, metric)
        return space

    def distances(self, metric: Metric) -> Triangle:
        if metric not in self._distances:
            self._distances[metric] = Triangle.of(self.space(metric).distances)
        return self._distances[metric]

    @cached_property
    def genera(self) -> Study | None:
        """None if the genera cannot be told, or are the study's own taxa."""
        with suppress(InputError):
            genera = at_rank(self.study, "genus")
            is_same = genera.shape == self.study.shape and (genera.depth == self.study.depth).all()
            return None if is_same or genera.shape[1] == 1 else genera
        return None

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.design, self.over_time)

    @cached_property
    def arrangement(self) -> Arrangement:
        """That of the first term. Without a design, the samples are one group."""
        if self.optional_design is None:
            return arrangements.together(self.study)
        return self.labels.arrangement(self.design.terms[0])

    @cached_property
    def over_time(self) -> Arrangement | None:
        return None if self.time is None else arrangements.over_time(self.design, self.time)
