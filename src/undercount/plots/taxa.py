"""Plots with a bar or a line for each taxon."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, PercentFormatter

from undercount.analyses.community.result import CommunityResult
from undercount.analyses.composition import CompositionResult
from undercount.analyses.differential.readings import as_quoted, sizes
from undercount.analyses.differential.result import TOP_TAXA, TaxonResult
from undercount.analyses.phrases import p_is
from undercount.analyses.result import ALPHA
from undercount.analyses.strata import EFFECTS, StrataResult
from undercount.errors import InputError, quoted, require_choice
from undercount.plots import style
from undercount.plots.arguments import part_of

NAME = 44  # characters of a taxon's name
LOWER, HIGHER = style.COLOURS[0], style.COLOURS[5]
WIDEST = 3  # times the largest effect, beyond which an interval runs off the figure


def composition(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the mean shares of the commonest genera, or taxa, in each group of the formula's first term.

    Parameters
    ----------
    result : Analysis or Result
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.composition(analysis).get_xlabel()
    'Mean share of the reads'
    """
    found = part_of(result, CompositionResult, "composition")
    means, counts = found.table, found.groups.value_counts()
    names = zip(style.distinct_labels(means.index), counts[means.index], strict=True)
    ax = style.rows(ax, [f"{name} (n = {size:,})" for name, size in names])
    parts = list(zip(style.distinct_labels(means.columns, NAME), means.to_numpy().T, strict=True))
    colours = list(style.MANY_COLOURS[: len(parts)])
    if (rest := 1 - means.sum(axis=1).to_numpy()).max() > 1e-9:
        parts.append(("All others", rest))
        colours.append((0.85, 0.85, 0.85, 1))
    left, handles = np.zeros(len(means)), []
    for (_, widths), colour in zip(parts, colours, strict=True):
        handles.append(ax.barh(range(len(means)), widths, left=left, color=colour, edgecolor="white", linewidth=0.4))
        left = left + widths
    ax.set(xlabel="Mean share of the reads", xlim=(0, 1))
    ax.set_title(style.label(found.groups.name), loc="left", fontsize=10)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(ax, handles, [name for name, _ in parts])
    return ax


def loadings(result: Any, ax: Axes | None = None, *, axis: int = 1) -> Axes:
    """Draw the taxa with the largest loadings on an axis of Aitchison's ordination.

    Parameters
    ----------
    result : Analysis or Result
    ax : Axes, optional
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
    found = part_of(result, CommunityResult, "community")
    if not found.log_ratios:
        raise InputError("Loadings are of Aitchison's ordination: analyze with it among the `metrics`.")
    if axis not in range(1, found.log_ratios.loadings.shape[1] + 1):
        raise InputError(f"The axis must be from 1 to {found.log_ratios.loadings.shape[1]}, not {axis!r}.")
    values = found.strongest_loadings(axis)
    ax = style.rows(ax, style.distinct_labels(values.index, 28), fontsize=9)
    ax.barh(range(len(values)), values, color=[HIGHER if value > 0 else LOWER for value in values])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_xlabel(f"Loading on axis {axis}")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    return ax


def effects(
    result: Any,
    ax: Axes | None = None,
    *,
    comparison: str | None = None,
    reading: str = "abundance",
    genera: bool = False,
    most: int = TOP_TAXA,
) -> Axes:
    """Draw the effects and 95% intervals of the taxa with the smallest q. A filled dot shows a clear change.

    Parameters
    ----------
    result : Analysis, Result or DataFrame
        The last as `differential_abundance` gives it.
    ax : Axes, optional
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
    tests = result if is_table else part_of(result, TaxonResult, "genus" if genera else "taxon").table
    tests = as_quoted(tests).dropna(subset=["prevalence_effect", "q_value"])
    if tests.empty:
        raise InputError("These tests have no effects to draw: a curve has none. Draw a taxon's samples instead.")
    require_choice("comparison", comparison := comparison or tests.term.iloc[0], tests.term.unique())
    top = tests[tests.term == comparison].sort_values(["q_value", "p_value"], kind="stable").head(most)
    top = top.iloc[np.argsort(-sizes(top).to_numpy(), kind="stable")]
    is_own = (top.reading == "prevalence") == (reading == "prevalence")
    drawn = top.assign(reading=top.reading.where(is_own, "prevalence" if reading == "prevalence" else "mean"))
    effect, low, high = (sizes(drawn, part) for part in ("effect", "low", "high"))
    names = [
        f"{name}, {p_is(q, 'q')}" for name, q in zip(style.distinct_labels(top.name, NAME), top.q_value, strict=True)
    ]
    ax = _intervals(style.rows(ax, names, fontsize=8), effect, low, high, is_own & (top.q_value < ALPHA), reading)
    ax.set_title(style.label(comparison, 34), fontsize=9)
    return ax


def forest(result: Any, ax: Axes | None = None, *, name: str | None = None, comparison: str | None = None) -> Axes:
    """Draw a taxon's effect and 95% interval within each cohort or batch, and in all of them together.

    Parameters
    ----------
    result : Analysis or Result
        That was given `batch`, or whose formula has a second factor.
    ax : Axes, optional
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
    found = part_of(result, StrataResult, "strata")
    rows = found.taxa.adjusted_together(found.design.terms[0])
    if comparison is not None:
        require_choice("comparison", comparison, rows.term.unique())
        rows = rows[rows.term == comparison]
    if name is not None and (rows := rows[(rows.taxon_id == name) | (rows.name == name)]).empty:
        raise InputError(f"No tested taxon is called {quoted(name)}. Give a taxon_id or a name from its tests.")
    whole = rows.head(1)
    own = found.within(whole).set_index("stratum").reindex(list(found.sizes))
    lines = pd.concat([own, whole[[*EFFECTS, "reading"]]])
    strata = zip(style.distinct_labels(found.sizes), found.sizes.values(), strict=True)
    ax = style.rows(ax, [*(f"{stratum} (n = {size:,})" for stratum, size in strata), "All"])
    effect, low, high = (sizes(lines, part) for part in ("effect", "low", "high"))
    _intervals(ax, effect, low, high, low * high > 0, whole.reading.iloc[0])
    ax.set_title(style.label(f"{whole.name.iloc[0]}: {whole.term.iloc[0]}", 70), fontsize=9)
    return ax


def _intervals(ax: Axes, effect: pd.Series, low: pd.Series, high: pd.Series, is_clear: pd.Series, reading: str) -> Axes:
    colours, places = np.where(effect > 0, HIGHER, LOWER), np.arange(len(effect))
    reach = WIDEST * effect.abs().fillna(0).max() or 1
    ax.hlines(
        places, low.replace(-np.inf, -2 * reach), high.replace(np.inf, 2 * reach), colors=list(colours), linewidth=1.3
    )
    faces = np.where(is_clear, colours, "white")
    ax.scatter(effect, places, facecolors=list(faces), edgecolors=list(colours), zorder=3)
    ax.axvline(0, color="black", linewidth=0.8, linestyle="--")
    if reading == "prevalence":
        ax.set_xlabel("Prevalence, points")
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda difference, _: f"{100 * difference:.3g}"))
        return ax
    ax.set(xlim=tuple(np.clip(ax.get_xlim(), -reach, reach)), xlabel="Abundance, fold")
    ax.xaxis.set_major_locator(FixedLocator(_round_ratios(*ax.get_xlim())))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda log, _: _ratio(log)))
    return ax


def _round_ratios(low: float, high: float) -> list[float]:
    """Their logs: powers of 10 or 2, or small steps from 1."""
    if high - low < np.log(6):
        return list(np.log([r for r in MaxNLocator(3).tick_values(np.exp(low), np.exp(high)) if r > 0]))
    base = np.log(10 if high - low > np.log(200) else 2)
    return list(base * np.asarray(MaxNLocator(4, integer=True).tick_values(low / base, high / base)))


def _ratio(log: float) -> str:
    if abs(log) > np.log(1e7):  # a unit of a number can be far more than its range
        return f"1e{log / np.log(10):.0f}"
    return f"{np.exp(log):,.7g}" if log > -np.log(1.99) else f"1/{np.exp(-log):,.7g}"
