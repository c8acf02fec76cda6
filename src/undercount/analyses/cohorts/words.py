"""What is said and drawn of the pooled tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from undercount.analyses import strata
from undercount.analyses.cohorts.tests import KEYS, PREFIXES
from undercount.analyses.differential.words import relative_to
from undercount.analyses.diversity.indices import INDICES
from undercount.analyses.effects import as_intervals, as_quoted, change, in_order, interval
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import amount, capitalised, joined, p_is, p_text
from undercount.analyses.result import Finding, Listing, Result, each_row
from undercount.caveats import Caveats
from undercount.errors import counted
from undercount.figures import Axis, Figure, Intervals
from undercount.stats.multiplicity import ALPHA

TESTS, EFFECTS = "cohort_tests.tsv", "cohort_effects.tsv"
NAMED, DRAWN = 5, 8  # taxa in the finding, and in a figure or the listing
TITLES = {"mean": "Mean share", "abundance": "Typical share", "prevalence": "Prevalence"}
NOUNS = {"taxon": ("taxon", "taxa"), "genus": ("genus", "genera")}


@dataclass(frozen=True, eq=False)
class Pooling:
    tests: pd.DataFrame
    effects: pd.DataFrame
    within: Result  # of the strata
    labels: Labels
    column: str

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The tests that could be made, the smallest q first, each with the label of its line in a forest plot."""
        rows = in_order(as_quoted(self.tests.dropna(subset="p_value")))
        return rows.assign(label=[f"Pooled, {p_is(q, 'q')}" for q in rows.q_value])

    def of_rank(self, rank: str) -> pd.DataFrame:
        return self.lines[self.lines["rank"] == rank]

    @property
    def methods(self) -> str:
        return (
            f"The effects within each {self.column} on the taxa's mean and typical shares and prevalence, and on "
            "diversity, were pooled with random effects (DerSimonian and Laird 1986), and tested on "
            "Satterthwaite's degrees of freedom. Each p-value was no less than the largest from leaving out one "
            "cohort and combining the others' tests by Stouffer's weighted method, so that no finding rests on one "
            "cohort. A taxon's three p-values were combined and adjusted as in the tests of taxa."
        )

    def finding(self, together: pd.DataFrame, caveats: Caveats) -> Finding:
        """`together` are the tests of the taxa on all the samples."""
        taxa = self.of_rank("taxon")
        found, number = _found(taxa), self.effects.cohort.nunique()
        text = f"Pooled over {number} cohorts, {_how_many(taxa, 'taxon')}"
        names = [*found.name.head(NAMED), *[f"{len(found) - NAMED:,} more"] * (len(found) > NAMED)]
        first = [self._described(row) for row in each_row(found.head(1))]
        text += f", whichever cohort is left out: {joined(names)}. {first[0]}" if names else "."
        if len(genera := self.of_rank("genus")):
            text += f" Of the genera, {_how_many(genera, 'genus')}."
        if len(indices := self.of_rank("diversity")):
            differing = joined([INDICES[name].title for name in _found(indices).taxon_id])
            text += f" Diversity {f'differs in {differing}' if differing else 'does not differ significantly'}."

        details = [self._described(row) for row in each_row(found.iloc[1:NAMED])]
        together = together[together.term.isin(self.tests.term)]
        details += [f"Fold changes are {relative_to(row)}, in each cohort." for row in each_row(together.head(1))]
        if len(single := _found(together)):
            details.append(
                f"Of the {counted(len(single), *NOUNS['taxon'])} found with all the samples together, "
                f"{single.taxon_id.isin(found.taxon_id).sum() or 'none'} passed this stricter test. The others may "
                "rest on one cohort, vary between cohorts, or be too weak to show without their best one."
            )
        return Finding(text, caveats, " ".join(details))

    def _described(self, row: Any) -> str:
        return (
            f"{row.name}: {change(row)} {self._words(row.term)} (95% CI {interval(row)}; {p_is(row.q_value, 'q')}), "
            f"in that direction in {_agreeing(row)} cohorts, with I² = {_own(row, 'i_squared'):.0%}."
        )

    def _words(self, comparison: str) -> str:
        """A term that interacts with the cohorts is not held at one of them here."""
        model, label = self.labels.design.model, self.labels[comparison]
        related = {model.covariates[place].name for term in model.related(model.terms[0]) for place in term}
        return label.words + ("" if self.column in related else label.held)

    def glance(self) -> Figure | None:
        if (top := self.of_rank("taxon").head(1)).empty:
            return None
        whole = self.within.data.tested.merge(top[["taxon_id", "term"]])
        panel = strata.forest(self.within.table, self.within.subsets, whole, self.lines)
        title = top.name.iloc[0] + ("" if top.q_value.iloc[0] < ALPHA else ", the nearest to a pooled change")
        return Figure("", title, "", [panel])

    def figures(self) -> list[Figure]:
        figures, tables = [], [TESTS, EFFECTS]
        if len(top := self.of_rank("taxon").head(DRAWN)):
            caption = (
                "The taxa with the smallest pooled q. Lines are 95% confidence intervals, and a filled dot is the kind "
                "of effect that shows a significant change. Choose any taxon under Taxa to see its cohorts."
            )
            panels = [self._pooled(top, reading) for reading in PREFIXES]
            figures.append(Figure("cohorts", "Pooled effects", caption, panels, tables=tables))
            caption = "Each line is the pooled effect, with its 95% confidence interval, of all the other cohorts."
            panels = [self._left_out(top.iloc[[place]]) for place in range(min(len(top), 2))]
            figures.append(Figure("cohorts_left_out", "Leaving out each cohort", caption, panels))
        if len(indices := self.of_rank("diversity").sort_index()):
            caption = "Each cohort's difference, and the pooled one. In the files, the signs of simpson are reversed."
            panels = [self._index(indices.iloc[[place]]) for place in range(min(len(indices), DRAWN))]
            figures.append(Figure("cohorts_diversity", "Diversity in each cohort", caption, panels))
        return figures

    def _name(self, row: Any) -> str:
        name = capitalised(INDICES[row.taxon_id].title) if row.rank == "diversity" else row.name
        return f"{name}: {self.labels[row.term].title}" if self._has_several_comparisons else name

    @cached_property
    def _has_several_comparisons(self) -> bool:
        return bool(self.tests.term.nunique() > 1)

    def _pooled(self, top: pd.DataFrame, reading: str) -> Intervals:
        names = [f"{self._name(row)}, {p_is(row.q_value, 'q')}" for row in each_row(top)]
        is_filled = (top.reading == reading) & (top.q_value < ALPHA)
        return as_intervals(TITLES[reading], names, top.assign(reading=reading), is_filled)

    def _cohorts_of(self, test: pd.DataFrame) -> pd.DataFrame:
        return self.effects.merge(test[[*KEYS, "reading"]])

    def _left_out(self, test: pd.DataFrame) -> Intervals:
        (row,), each = each_row(test), self._cohorts_of(test)
        parts = {part: [*each[f"without_{part}"], _own(row, part)] for part in ("effect", "low", "high")}
        lines = pd.DataFrame(parts)
        drawn = lines.add_prefix(PREFIXES[row.reading]).reindex(columns=strata.EFFECTS).assign(reading=row.reading)
        names = [*(f"Without {cohort}" for cohort in each.cohort), "With all"]
        return as_intervals(self._name(row), names, drawn, lines.low * lines.high > 0)

    def _index(self, test: pd.DataFrame) -> Intervals:
        (row,), each = each_row(test), self._cohorts_of(test)
        effect, low, high = _turned(row, pd.concat([each, test])[["effect", "low", "high"]].to_numpy(float).T)
        axis = Axis(f"Difference, {self.labels[row.term].title}", mark=0)
        return Intervals(self._name(row), [*each.cohort, row.label], effect, low, high, low * high > 0, axis)

    def listing(self) -> Listing:
        rows: list[tuple[list[str], Caveats]] = []
        for rank in *NOUNS, "diversity":
            for row in each_row(self.of_rank(rank).head(DRAWN)):
                size = [change(row), interval(row)]
                if rank == "diversity":
                    effect, low, high = _turned(row, [row.effect, row.low, row.high])
                    size = [amount(effect, "+"), f"{amount(low, '+')} to {amount(high, '+')}"]
                spread = [f"{_own(row, 'i_squared'):.0%}", _agreeing(row), _own(row, "most_influential")]
                name = self._name(row) + " (genus)" * (rank == "genus")
                rows.append(([name, *size, p_text(row.q_value), *spread], ()))
        headings = ["Taxon or index", "Pooled change", "95% CI", "q", "I²", "Cohorts agreeing", "Rests most on"]
        return Listing("The leading pooled tests", headings, rows, TESTS)


def _found(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[tests.q_value < ALPHA].drop_duplicates("taxon_id")


def _how_many(tests: pd.DataFrame, rank: str) -> str:
    found, tested = len(_found(tests)), counted(tests.taxon_id.nunique(), *NOUNS[rank])
    return f"{f'{found:,}' if found else 'none'} of {tested} {'differ' if found > 1 else 'differs'} significantly"


def _own(row: Any, column: str) -> Any:
    """Of the kind of effect that the row quotes."""
    return getattr(row, PREFIXES[row.reading] + column)


def _agreeing(row: Any) -> str:
    return f"{_own(row, 'cohorts_agreeing')} of {_own(row, 'cohorts')}"


def _turned(row: Any, parts: Any) -> Any:
    """An effect and its interval, so that the index rises with diversity."""
    effect, low, high = parts
    return (-effect, -high, -low) if INDICES[row.taxon_id].is_reversed else parts
