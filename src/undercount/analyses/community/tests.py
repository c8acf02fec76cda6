"""The tests of the communities: overall, and PERMANOVA and dispersion for each distance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.coarser import beside_coarser
from undercount.analyses.community.overall import overall_p_value
from undercount.analyses.inputs import tested_rows
from undercount.analyses.phrases import p_is
from undercount.caveats import Caveat
from undercount.design.design import Design
from undercount.design.permutations import Permutations
from undercount.design.terms import Term
from undercount.detection.presence import at_common_depth, chance_blocks
from undercount.errors import as_whole, listed
from undercount.estimation.estimate import Estimate
from undercount.estimation.metrics import METRICS
from undercount.estimation.space import Triangle, points_of
from undercount.methods import Metric
from undercount.runtime.arrays import Flags, Floats, SparseCounts, close, dense_blocks
from undercount.stats.multiplicity import holm
from undercount.stats.ordination import gower
from undercount.stats.permanova import MOST_DECOMPOSED, Bases, adjusted, pseudo_f, spreads

COLUMNS = ["test", "metric", "term", "statistic", "r_squared", "p_value", "adjusted_p_value", "note"]
MOST_PAIRED = 10  # levels. More would give over 45 pairs
LEAST_FOR_SPREAD = 3  # units of a level. Two are equally far from their centre
LEAST_OVERALL = 999  # permutations: the overall test ranks four statistics, which takes more than one does
# A term that is confounded with depth is tested on this many thinnings, or as many as take this many operations.
MOST_THINNINGS, THINNING_WORK = 12, 2 * 10**9
MOST_CHECKED = 1500  # samples, in a distance's check on thinned counts
CONFOUNDED = Caveat(
    "Among these samples the other terms explain this one wholly.", "Judge it by the other comparisons."
)

Row = dict[str, Any]  # whose note is a tuple of caveats


class _Setting(NamedTuple):
    """Of one test among some samples."""

    permutations: Permutations
    bases: Bases


class CommunityTests:
    """The tests of one design, to which the distances are added one at a time, since each is large."""

    def __init__(self, result: Estimate, design: Design, permutations: int) -> None:
        self.result, self.design, self.permutations = result, design, as_whole("permutations", permutations, 1)
        self._rows: list[Row] = []
        # What every distance needs again.
        self._made: dict[tuple[Any, ...], _Setting | None] = {}
        self._chances: dict[tuple[Term, int], list[SparseCounts]] = {}

    def add(self, metric: Metric, everyones: Triangle) -> None:
        """`everyones` are the distances between all the estimate's samples."""
        design, everyone = self.design, np.ones(len(self.design.metadata), bool)
        places = np.sort(tested_rows(self.result, design))
        for term in design.terms:
            rows = list(self._tests(term, metric, lambda own: everyones.square(places[own]), everyone))
            checks = [self._on_thinned(term, metric, draw) for draw in range(len(self._thinned[term]))]
            for row in rows if checks else ():
                again = np.mean([check.get((row["test"], row["term"]), 0) for check in checks])
                row["p_value"] = np.maximum(row["p_value"], np.nan_to_num(again))
                row["note"] += design.depth_caveats(term)
            pairs = [row for row in rows if row["term"] != design.model.name(term)]
            for row, p in zip(pairs, holm(np.array([row["p_value"] for row in pairs])), strict=True):
                row["adjusted_p_value"] = p
            self._rows += [row | {"metric": metric} for row in rows]

    def table(self) -> pd.DataFrame:
        def overall(design: Design) -> pd.DataFrame:
            tests = self if design is self.design else CommunityTests(self.result, design, self.permutations)
            return pd.DataFrame(map(tests._overall, design.terms))

        def spelled(rows: pd.DataFrame) -> list[str]:
            return [f"the overall test has {p_is(p)}" for p in rows.p_value]

        last = beside_coarser(overall(self.design), self.design, overall, "p_value", spelled)
        tests = pd.DataFrame([*self._rows, *last.to_dict("records")])
        return tests.reindex(columns=list(dict.fromkeys([*COLUMNS, *last])))

    def _overall(self, term: Term) -> Row:
        design = self.design
        contrasts = design.contrasts_among(term, np.ones(len(design.metadata), bool))
        permutations = Permutations(contrasts, max(self.permutations, LEAST_OVERALL), self.result.seed)
        p = np.mean([overall_p_value(counts, permutations) for counts in self._thinned[term] or [design.counts]])
        note = design.few_units(permutations.units) + design.depth_caveats(term)
        return {"test": "overall", "term": design.model.name(term), "p_value": p, "note": note}

    @cached_property
    def _thinned(self) -> dict[Term, list[SparseCounts]]:
        """For each term that needs a check, counts with a common loss, whose depth is not confounded with it.

        They are drawn and not averaged, since a permutation test needs samples that are equally noisy.
        """
        design, (n, p), found = self.design, self.design.counts.shape, {}
        for term in design.terms:
            rng = np.random.default_rng(self.result.seed)
            work = n * n * (p + self.permutations * len(design.hypotheses.effects(term)))
            number = int(np.clip(THINNING_WORK // work, 1, MOST_THINNINGS)) if design.depth_ratio(term) > 1 else 0
            found[term] = [design.evened(term).drawn(design.counts, rng) for _ in range(number)]
            if design.needs_check(term) and not number:
                found[term] = [design.counts]
        return found

    def _on_thinned(self, term: Term, metric: Metric, draw: int) -> dict[tuple[str, str], float]:
        """The p-values of the counts themselves, since a model can only mostly undo depth."""
        design, geometry, evened = self.design, METRICS[metric], self.design.evened(term)
        counts = self._thinned[term][draw]
        samples = np.random.default_rng(self.result.seed).permutation(counts.shape[0]) < MOST_CHECKED
        counts = counts[samples := samples & (counts.sum(axis=1) > 0)]
        if geometry.reads_presence and (term, draw) not in self._chances:
            thinning = at_common_depth(counts, design.pipeline, known=evened.detection)
            self._chances[term, draw] = list(chance_blocks(counts, thinning))
        blocks = self._chances[term, draw] if geometry.reads_presence else map(close, dense_blocks(counts))
        points = points_of(blocks, self.result.table, metric, float(1 / np.quantile(evened.depth, 0.1)), samples.sum())
        distances = geometry.distances(points)
        rows = self._tests(term, metric, lambda own: distances[np.ix_(own[samples], own[samples])], samples)
        return {(row["test"], row["term"]): row["p_value"] for row in rows}

    def _tests(self, term: Term, metric: Metric, between: Callable[[Flags], Floats], samples: Flags) -> Iterator[Row]:
        """Among these of the design's samples. `between` gives a new matrix of the distances of some of them."""
        name, levels = self.design.model.name(term), self.design.model.levels(term)
        inner = gower(between(samples))
        yield self._row("permanova", name, term, samples, inner)
        if not levels:
            return
        members = {level: self.design.members(term, level) & samples for level in levels}
        yield self._dispersion(term, members, samples, inner, METRICS[metric].is_euclidean)
        del inner
        for first, second in combinations(levels, 2) if 2 < len(levels) <= MOST_PAIRED else ():
            if members[first].any() and members[second].any():
                both = members[first] | members[second]
                yield self._row("permanova", f"{name}[{second} vs {first}]", term, both, gower(between(both)))

    def _dispersion(self, term: Term, members: dict[str, Flags], samples: Flags, inner: Floats, euclidean: bool) -> Row:
        name, units = self.design.model.name(term), self.design.units(term).codes
        enough = {level: own for level, own in members.items() if len(np.unique(units[own])) >= LEAST_FOR_SPREAD}
        note: tuple[Caveat, ...] = ()
        if lacking := [level for level in members if level not in enough]:
            text = f"Levels with under {LEAST_FOR_SPREAD} independent units have no test of spread: {listed(lacking)}."
            note = (Caveat(text, "Judge by the map how scattered they are."),)
        if len(enough) < 2:
            return {"test": "dispersion", "term": name, "p_value": np.nan, "note": note}
        kept = np.logical_or.reduce(list(enough.values()))
        groups = np.argmax(list(enough.values()), axis=0)[kept]
        among = inner if kept[samples].all() else inner[np.ix_(kept[samples], kept[samples])]
        has_one_median = euclidean or len(units) > MOST_DECOMPOSED  # in a check on fewer samples too
        values = spreads(adjusted(among, *self.design.columns(term, kept)), groups, units[kept], has_one_median)
        row = self._row("dispersion", name, term, kept, values[:, None])
        return row | {"note": row["note"] + note}

    def _row(self, test: str, name: str, term: Term, samples: Flags, inner: Floats) -> Row:
        if (key := (term, samples.tobytes())) not in self._made:
            self._made[key] = self._setting(term, samples)
        if not (setting := self._made[key]):
            return {"test": test, "term": name, "p_value": np.nan, "note": (CONFOUNDED,)}
        made, bases = setting
        p = made.p_value(made.squares(made.rows(inner))[:, 0] if test == "dispersion" else made.traces(inner))
        row = {"test": test, "term": name, "p_value": p, "note": self.design.few_units(made.units)}
        return row | pseudo_f(inner, bases)._asdict()

    def _setting(self, term: Term, samples: Flags) -> _Setting | None:
        design = self.design
        if not (contrasts := design.contrasts_among(term, samples)):
            return None
        bases = Bases.of(*design.columns(term, samples), design.matrix[samples])
        return _Setting(Permutations(contrasts, self.permutations, self.result.seed), bases)
