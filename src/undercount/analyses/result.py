"""Result: what every analysis returns. It is plain data, which the page and the folder only lay out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import pandas as pd

from undercount.caveats import Caveats
from undercount.design.design import Design
from undercount.figures import Arrangement, Figure
from undercount.study.display import Line, Summarised
from undercount.study.table import Study


class Finding(NamedTuple):
    """What one analysis found of one term. It never claims that there is no difference.

    Attributes
    ----------
    text : str
        The finding in a sentence or two.
    caveats : tuple of str
        What limits it. Each also has its `text` and its `remedy` apart.
    details : str
        Further sentences.

    Examples
    --------
    >>> print(analysis.results["community"].findings["group"])
    Communities differ with group (overall test, ...
    """

    text: str
    caveats: Caveats = ()
    details: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.text, self.details, *self.caveats]))


class Listing(NamedTuple):
    """A short table, as a reader is shown it."""

    title: str
    headings: list[str]
    rows: Sequence[tuple[list[str], Caveats]]  # the cells, and their caveats
    file: str

    @property
    def common_caveats(self) -> list[str]:
        every = [caveats for _, caveats in self.rows]
        return [caveat for first in every[:1] for caveat in first if all(caveat in own for own in every)]


class Comparison(NamedTuple):
    name: str  # a `term` of the tests
    title: str
    key: str  # how to read its rows
    sides: tuple[str, str] | None  # what its two fitted values are of. A joint test has none
    by: Arrangement
    caveats: Caveats


class Catalogue(NamedTuple):
    """The result's table has tests of taxa, which the page lets a reader search, sort and see in every sample."""

    study: Study  # whose columns were tested
    comparisons: list[Comparison]
    leading: str  # the comparison that is shown first


@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """One analysis of a study, with all that can be said of it. `Analysis.results` holds them by name.

    Attributes
    ----------
    name, title : str
        Its key among the results, and its heading on the page.
    design : Design or None
        The formula that it was tested on.
    table : DataFrame
        Its tests, or whatever else it works out.
    findings : dict
        A `Finding` for each term, by the term's name.
    caveats : tuple of str
        All that limits it. Each also has its `text` and its `remedy` apart.
    methods : list of str
        Sentences for a manuscript.

    Examples
    --------
    >>> diversity = analysis.results["diversity"]
    >>> diversity.table["index"].tolist(), list(diversity.findings), diversity.plot().get_title()
    (['shannon', 'simpson', 'richness'], ['group'], "Shannon's index")
    """

    title: str
    table: pd.DataFrame
    _: KW_ONLY
    findings: dict[str, Finding] = field(default_factory=dict)
    caveats: Caveats = ()
    methods: list[str] = field(default_factory=list)
    figures: Sequence[Figure] = ()
    files: Mapping[str, Any] = field(default_factory=dict)  # tables, distances and ordinations, by the files' names
    facts: Mapping[str, Any] = field(default_factory=dict)  # plain values, for the summary
    data: Any = None  # its other numbers, for later analyses and for Python

    # For the page
    glance: Figure | None = None  # a small picture of its leading finding, which puts that among the headlines
    listing: Listing | None = None
    catalogue: Catalogue | None = None
    subsets: Mapping[str, int] = field(default_factory=dict)  # their sizes, if the table tests the taxa within each
    pooled: pd.DataFrame | None = None  # those tests pooled over the subsets, each with the `label` of its line
    about_samples: Mapping[str, pd.Series] = field(default_factory=dict)  # texts for each sample's card
    about_taxa: Mapping[str, str] = field(default_factory=dict)  # texts for the catalogues' taxa and genera, by id

    # Whoever runs the analysis fills these in, and adds the findings' caveats to its own.
    name: str = ""
    design: Design | None = None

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
        from undercount.drawing import draw

        return draw(self.figures[0].panels[0], ax)

    def _title(self) -> str:
        return f"Result: {self.title}" + (f", by {self.design.formula}" if self.design else "")

    def _lines(self) -> Iterator[Line]:
        yield from ((name, str(finding)) for name, finding in self.findings.items())
        yield "See", ".table, .findings, .caveats, .methods and .plot()"


def with_notes(tests: pd.DataFrame) -> pd.DataFrame:
    """The table as users get it, in which each row's caveats are one text."""
    return tests.assign(note=[" ".join(caveats) for caveats in tests.note])


def each_row(rows: pd.DataFrame) -> list[Any]:
    """As `itertuples`, which takes milliseconds to set out on a wide table."""
    return [SimpleNamespace(**dict(zip(rows.columns, row, strict=True))) for row in rows.to_numpy(object)]
