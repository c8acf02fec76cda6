"""Result: what every analysis returns. The page and the folder only lay results out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import pandas as pd

from undercount.analyses.labels import Label, labels_of
from undercount.analyses.layout import Layout
from undercount.analyses.sides import sides_of, versus
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.terms import Term
from undercount.stats.multiplicity import ALPHA as ALPHA
from undercount.study.display import Line, Summarised


class Finding(NamedTuple):
    """What one analysis found of one term. It never claims that there is no difference.

    Attributes
    ----------
    text : str
        One sentence.
    caveats : tuple of str
        What limits it, and what to do about that.
    details : str
        Further sentences.

    Examples
    --------
    >>> done = undercount.analyze(counts, metadata, "group", permutations=9)
    >>> print(done.results["community"].findings["group"])
    Communities differ with group (overall test, ...
    """

    text: str
    caveats: tuple[str, ...] = ()
    details: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.text, self.details, *self.caveats]))


class Chart(NamedTuple):
    """A figure, as the calls of one of `undercount.plots` that draw its panels."""

    name: str  # of its file
    title: str
    caption: str
    plot: str
    panels: Sequence[dict[str, Any]] = ({},)  # the keywords of each call
    shares_scales: bool = False

    @property
    def file(self) -> str:
        return f"figures/{self.name}.svg"


class View(NamedTuple):
    """A figure that the page draws in the browser, in place of the charts among its files."""

    title: str
    caption: str
    kind: Literal["values", "map", "composition", "taxa"]  # the results with "taxa" share one table, and one section
    data: dict[str, Any]  # plain values, Series by sample, and Layouts
    files: Sequence[str] = ()


class Listing(NamedTuple):
    """A table of tests, as a reader is shown it."""

    title: str
    headings: list[str]
    rows: Sequence[tuple[list[str], tuple[str, ...]]]  # the cells, and their caveats
    file: str

    @property
    def common_caveats(self) -> list[str]:
        every = [caveats for _, caveats in self.rows]
        return [caveat for first in every[:1] for caveat in first if all(caveat in own for own in every)]


class File(NamedTuple):
    name: str
    kind: Literal["table", "by sample", "distances", "ordination"]
    content: Any


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """One analysis of a study, with all that can be said of it. `Analysis.results` holds them by name.

    Attributes
    ----------
    name, title : str
    design : Design
    table : DataFrame
        Its tests, or whatever else it works out.
    findings : dict
        A `Finding` for each term, by the term's name.
    caveats : tuple of str
    methods : list of str
        Sentences for a manuscript.

    Examples
    --------
    >>> diversity = undercount.analyze(counts, metadata, "group", permutations=9).results["diversity"]
    >>> diversity.table["index"].tolist(), list(diversity.findings), diversity.plot().get_title()
    (['shannon', 'simpson', 'richness'], ['group'], "Shannon's index")
    """

    name: str
    title: str
    design: Design
    table: pd.DataFrame

    @property
    def methods(self) -> list[str]:
        return []

    @cached_property
    def findings(self) -> dict[str, Finding]:
        found = {self.design.model.name(term): self.finding(term) for term in self.design.terms}
        return {name: finding for name, finding in found.items() if finding}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The caveats that hold for all of it, and not for one of its rows."""
        return ()

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*sentences_of(self.table.get("note", ())), *self.warnings]))

    def finding(self, term: Term) -> Finding | None:
        return None

    def charts(self) -> Iterator[Chart]:
        return iter(())

    def views(self) -> Iterator[View]:
        return iter(())

    def glance(self, layout: Layout) -> View | None:
        """The small picture of its finding about the first term. A result that has one is among the headlines."""
        return None

    def about_samples(self) -> dict[str, pd.Series]:
        """What is told of a sample that is pointed at, as text."""
        return {}

    def listing(self) -> Listing | None:
        return None

    def files(self) -> Iterator[File]:
        yield File(self.file, "table", self.table.set_index(self.table.columns[0]))

    @property
    def file(self) -> str:
        return f"{self.name}_tests.tsv"

    def facts(self) -> dict[str, Any]:
        """Plain values for the summary."""
        return {}

    def plot(self, ax: Any = None) -> Any:
        """Draw its main figure. `undercount.plots` has the others.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        matplotlib Axes
        """
        from undercount import plots

        chart = next(self.charts())
        return getattr(plots, chart.plot)(self, ax, **chart.panels[0])

    @cached_property
    def labels(self) -> dict[str, Label]:
        return labels_of(self.design)

    def sides(self, comparison: str) -> tuple[str, str] | None:
        return sides_of(self.design, self.hypotheses[comparison])

    def versus(self, comparison: str, fitted: str, baseline: str) -> str:
        return versus(self.design, self.hypotheses[comparison], fitted, baseline)

    @cached_property
    def hypotheses(self) -> dict[str, Hypothesis]:
        asked = self.design.hypotheses.in_order(overall=True, pairwise=True)
        return {hypothesis.name: hypothesis for hypothesis in asked}

    def rows(self, term: Term) -> pd.DataFrame:
        """The table's tests of this term, without its simple effects."""
        return self.table[self.table.term.isin([name for name, label in self.labels.items() if label.term == term])]

    def _title(self) -> str:
        return f"Result: {self.title}, by {self.design.formula}"

    def _lines(self) -> Iterator[Line]:
        yield from ((name, str(finding)) for name, finding in self.findings.items())
        yield "See", ".table, .findings, .caveats, .methods and .plot()"


def sentences_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Each sentence of these notes once."""
    parts = (part for note in dict.fromkeys(notes) for part in re.split(r"(?<=[\w']\.) (?=[A-Z])", note))
    return tuple(filter(None, dict.fromkeys(parts)))


def each_row(rows: pd.DataFrame) -> list[Any]:
    """As `itertuples`, which takes milliseconds to set out on a wide table."""
    return [SimpleNamespace(**dict(zip(rows.columns, row, strict=True))) for row in rows.to_numpy(object)]
