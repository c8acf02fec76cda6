"""Plots with a bar or a line for each taxon."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from undercount.analyses import strata
from undercount.analyses.analysis import Analysis
from undercount.analyses.community.figures import loadings_of
from undercount.analyses.differential.figures import TOP_TAXA, effects_of
from undercount.analyses.effects import as_quoted, in_order
from undercount.drawing import draw
from undercount.errors import InputError, quoted, require_choice
from undercount.plots.arguments import part_of


def composition(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the mean shares of the commonest genera, or taxa, in each group of the formula's first term.

    Parameters
    ----------
    result : Analysis or Result
        From `analyze`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.composition(analysis).get_xlabel()
    'Mean share of the reads'
    """
    return draw(part_of(result, "composition").figures[0].panels[0], ax)


def loadings(result: Any, ax: Axes | None = None, *, axis: int = 1) -> Axes:
    """Draw the taxa with the largest loadings on an axis of Aitchison's ordination.

    Parameters
    ----------
    result : Analysis or Result
        From `analyze`.
    ax : Axes, optional
        Where to draw.
    axis : int
        Counted from 1.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.loadings(analysis, axis=2).get_xlabel()
    'Loading on axis 2'
    """
    found = part_of(result, "community")
    if not (axes := found.data.log_ratios) or not found.design:
        raise InputError("Loadings are of Aitchison's ordination: analyze with it among the `metrics`.")
    if axis not in range(1, axes.loadings.shape[1] + 1):
        raise InputError(f"The axis must be from 1 to {axes.loadings.shape[1]}, not {axis!r}.")
    return draw(loadings_of(axes, found.design.study, axis), ax)


def effects(
    result: Any,
    ax: Axes | None = None,
    *,
    comparison: str | None = None,
    reading: str = "abundance",
    genera: bool = False,
    most: int = TOP_TAXA,
) -> Axes:
    """Draw the effects and 95% intervals of the taxa with the smallest q. A filled dot is a significant change.

    Parameters
    ----------
    result : Analysis, Result or DataFrame
        The last as `differential_abundance` gives it.
    ax : Axes, optional
        Where to draw.
    comparison : str, optional
        A `term` of the tests. By default the first that has effects.
    reading : "abundance" or "prevalence"
        Abundance is the ratio of mean shares, or of geometric means where only that shows the change.
    genera : bool
        Whether to draw an analysis's genera.
    most : int
        How many taxa.

    Returns
    -------
    Axes

    Examples
    --------
    >>> len(undercount.plots.effects(analysis, reading="prevalence", most=5).get_yticks())
    5
    """
    require_choice("reading", reading, ("abundance", "prevalence"))
    is_table = isinstance(result, pd.DataFrame) and "reading" in result
    tests = result if is_table else part_of(result, "genus" if genera else "taxon").table
    tests = as_quoted(tests).dropna(subset=["prevalence_effect", "q_value"])
    if tests.empty:
        raise InputError("These tests have no effects to draw: a curve has none. Draw a taxon's samples instead.")
    require_choice("comparison", comparison := comparison or tests.term.iloc[0], tests.term.unique())
    return draw(
        effects_of(in_order(tests[tests.term == comparison]).head(most), reading == "prevalence", comparison), ax
    )


def forest(result: Any, ax: Axes | None = None, *, name: str | None = None, comparison: str | None = None) -> Axes:
    """Draw a taxon's effect and 95% interval within each cohort or batch, and in all of them together.

    Parameters
    ----------
    result : Analysis or Result
        That was given `batch`, or whose formula has a second factor. One with `cohort` adds the pooled effect.
    ax : Axes, optional
        Where to draw.
    name : str, optional
        The taxon's id, or its name in the tests. By default the one with the smallest q.
    comparison : str, optional
        A `term` of the tests, of the formula's first term. By default the one in which the taxon has the smallest q.

    Returns
    -------
    Axes

    Examples
    --------
    >>> cohorts = metadata.assign(cohort=["a"] * 14 + ["b"] * 16)
    >>> done = undercount.analyze(counts, cohorts, "group + cohort", permutations=9)
    >>> [label.get_text() for label in undercount.plots.forest(done).get_yticklabels()]
    ['a (n = 14)', 'b (n = 16)', 'All']
    """
    found = part_of(result, "strata")
    rows = found.data.tested
    if comparison is not None:
        require_choice("comparison", comparison, rows.term.unique())
        rows = rows[rows.term == comparison]
    if name is not None and (rows := rows[(rows.taxon_id == name) | (rows.name == name)]).empty:
        raise InputError(f"No tested taxon is called {quoted(name)}. Give a taxon_id or a name from its tests.")
    pooled = result.results["cohort"].pooled if isinstance(result, Analysis) and "cohort" in result.results else None
    return draw(strata.forest(found.table, found.subsets, rows.head(1), pooled), ax)
