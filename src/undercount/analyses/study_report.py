"""StudyReport: the results of one command on one study. It is all that a page and a folder need."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from undercount.analyses.diagnostics import OddSamples, odd_samples
from undercount.analyses.result import Finding, Result
from undercount.caveats import Caveats, gathered
from undercount.design.design import Design
from undercount.errors import UndercountWarning, counted
from undercount.estimation.summary import summary_of_study
from undercount.figures import Arrangement
from undercount.preprocess.inputs import as_names
from undercount.study.display import Line, Summarised
from undercount.study.metadata import require_column
from undercount.study.table import Study


@dataclass(frozen=True, eq=False, repr=False)
class StudyReport(Summarised):
    kind: ClassVar[str]  # which names its page, and keeps it out of the folder of another kind

    study: Study
    design: Design | None
    results: dict[str, Result]
    warnings: tuple[str, ...]
    show: tuple[str, ...]
    visits: Arrangement  # whose lines are each subject's samples, in order

    @property
    def methods(self) -> list[str]:
        return [*self.study.methods, *(sentence for result in self.results.values() for sentence in result.methods)]

    @property
    def formula_shown(self) -> str:
        return self.design.formula if self.design else ""

    @property
    def findings(self) -> dict[str, list[Finding]]:
        """A caveat stands once for each term, beside the first finding that it limits."""
        by_term: dict[str, list[Finding]] = {}
        for result in self.results.values():
            for name, finding in result.findings.items():
                said = {caveat for earlier in by_term.setdefault(name, []) for caveat in earlier.caveats}
                by_term[name].append(finding._replace(caveats=tuple(c for c in finding.caveats if c not in said)))
        return by_term

    @cached_property
    def odd_samples(self) -> list[OddSamples]:
        return list(odd_samples(self.study, named=self.study.is_nearly_empty))

    @cached_property
    def caveats(self) -> Caveats:
        """Of the whole study: those that no result has as its own."""
        own = gathered(result.caveats for result in self.results.values())
        return tuple(c for c in gathered([self._warnings(), (odd.caveat for odd in self.odd_samples)]) if c not in own)

    def _warnings(self) -> Sequence[str]:
        return self.warnings

    def caveats_from_outside(self, name: str) -> Caveats:
        """Those of the study, and of the other results, that bear on this result."""
        of_results = (caveat for result in self.results.values() for caveat in result.caveats if caveat.bears_on)
        return tuple(own for own in gathered([self.caveats, of_results]) if name in (own.bears_on or [name]))

    def files(self) -> dict[str, Any]:
        """What its folder holds beside the page and the figures, by name."""
        of_results = {file: content for result in self.results.values() for file, content in result.files.items()}
        return {"sample_quality.tsv": self.study.sample_quality} | of_results

    def summary(self) -> dict[str, Any]:
        """What was done: to the study, and under `analysis` the design and the methods."""
        done = {
            "kind": self.kind,
            "formula": self.design and self.design.formula,
            **{name: value for result in self.results.values() for name, value in result.facts.items()},
            "untested_samples": list(self.study.sample_index[self.study.is_nearly_empty]),
            "methods": " ".join(self.methods),
        }
        return summary_of_study(self.study, self.warnings) | {"analysis": done}

    def _title(self) -> str:
        by = self.formula_shown and f" by {self.formula_shown}"
        return f"{self.kind.capitalize()} of {counted(self.study.shape[0], 'sample')}{by}"

    def _lines(self) -> Iterator[Line]:
        for name, findings in self.findings.items():
            yield from ((name, str(finding)) for finding in findings)
        yield from (("Warning", warning) for warning in self.warnings)
        yield "See", f".results ({', '.join(self.results)}), .methods, undercount.plots and write_analysis()"


def columns_to_show(study: Study, show: Sequence[str] | str) -> tuple[str, ...]:
    columns, names = list(pd.DataFrame(study.metadata)), as_names("show", show)
    if "all" in names and "all" not in columns:
        return tuple(columns)
    for name in names:
        require_column(name, columns)
    return tuple(names)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Our warnings so far, each once. They are given again at the end, to the caller's own filters."""
    ours: list[str] = []
    caught: list[Warning] = []

    def record(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in map(str, caught):
            caught.append(message)
            if isinstance(message, UndercountWarning):
                ours.append(message.args[0])  # which may be a Caveat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UndercountWarning)
            warnings.showwarning = record
            yield ours
    finally:
        for warning in caught:
            warnings.warn(warning, stacklevel=4)
