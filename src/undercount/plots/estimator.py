"""Plots of what an estimate did: the paper's five figures for any table, and checks of the fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from undercount.errors import InputError, require_choice
from undercount.estimation.cells import MOST_DOTS, WELL_MEASURED
from undercount.estimation.estimate import fitted_of
from undercount.plots import style
from undercount.plots.arguments import colours_of, diagnostics_of
from undercount.plots.samples import mapped

DEPTH = "Reads in the sample"
METHODS = {"estimate": "Estimate", "pseudocount": "Pseudocount 0.5"}


def log_ratio_map(
    result: Any, ax: Axes | None = None, *, method: str = "estimate", color_by: str | pd.Series | None = None
) -> Axes:
    """Draw the first two principal components of the centred log-ratios, coloured by depth.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional
    method : "estimate" or "pseudocount"
        The estimate, or a pseudocount of 0.5 to compare it with.
    color_by : str or Series, optional
        A column of the metadata, or values by sample, in place of depth.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.log_ratio_map(result, method="pseudocount").get_title()
    'Pseudocount 0.5'
    """
    require_choice("method", method, METHODS)
    found = diagnostics_of(result)
    study, (scores, explained) = found.estimate.table, found.maps[method]
    colours = (
        pd.Series(study.depth, study.sample_index, name=DEPTH) if color_by is None else colours_of(study, color_by)
    )
    shown = pd.DataFrame(scores, study.sample_index[~study.is_nearly_empty])
    ax = mapped(ax, shown, explained, colours, log=color_by is None)
    ax.set_title(METHODS[method])
    return ax


def zeros_by_depth(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each sample's share of zeros against its depth.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.zeros_by_depth(result).get_ylabel()
    'Taxa with no reads'
    """
    samples, ax = diagnostics_of(result).cells.samples, style.axes(ax)
    style.dots(ax, samples.depth, samples.zeros)
    ax.set(xlabel=DEPTH, ylabel="Taxa with no reads")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.log_axes(ax, "x")
    return ax


def singular_values(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the leading singular values of the raw proportions.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.singular_values(result).get_ylabel()
    'Singular value'
    """
    values, ax = diagnostics_of(result).cells.singular_values, style.axes(ax)
    ax.plot(np.arange(1, len(values) + 1), values, "o-", color=style.COLOURS[0], markersize=4)
    ax.set(xlabel="Pattern, strongest first", ylabel="Singular value", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def zero_and_other_cells(result: Any, ax: Axes | None = None, *, method: str = "estimate") -> Axes:
    """Draw, for taxa from common to rare, the proportions given to their zero cells beside those of the others.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional
    method : "estimate" or "pseudocount"
        The estimate, or a pseudocount of 0.5 to compare it with.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.zero_and_other_cells(result).get_xlabel()
    'Proportion'
    """
    require_choice("method", method, METHODS)
    cells = diagnostics_of(result).cells.shown_cells
    taxa = list(cells.taxon.unique())
    ax = style.rows(ax, style.distinct_labels(taxa, 26), fontsize=9)
    ax.set(title=METHODS[method], xlabel="Proportion")
    if not taxa:
        return style.note(ax, "No taxon has both kinds of cell.")
    kinds = {False: ("Cells with reads", style.COLOURS[0]), True: ("Zero cells", style.COLOURS[1])}
    for zero, values in cells[cells[method] > 0].groupby("zero"):
        quantiles = values.groupby("taxon")[method].quantile([0.05, 0.25, 0.5, 0.75, 0.95]).unstack()
        y, colour = pd.Index(taxa).get_indexer(quantiles.index) + (0.18 if zero else -0.18), kinds[zero][1]
        least, low, median, high, most = quantiles.to_numpy().T
        ax.hlines(y, least, most, color=colour, linewidth=0.8)
        ax.hlines(y, low, high, color=colour, linewidth=5)
        ax.plot(median, y, "|", color="black", markersize=5, markeredgewidth=1)
        ax.plot(median, y, "o", color=colour, markersize=4, zorder=1)
    style.log_axes(ax, "x", ticks=3)  # the names leave little room
    style.legend(ax, [Patch(color=colour) for _, colour in kinds.values()], [name for name, _ in kinds.values()])
    return ax


def zero_cells_by_depth(result: Any, ax: Axes | None = None, *, method: str = "estimate") -> Axes:
    """Draw the proportions given to zero cells against their samples' depths.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional
    method : "estimate" or "pseudocount"
        The estimate, or a pseudocount of 0.5 to compare it with.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.zero_cells_by_depth(result).get_title()
    'Estimate'
    """
    require_choice("method", method, METHODS)
    cells, ax = diagnostics_of(result).cells.zero_cells, style.axes(ax)
    cells = cells[cells[method] > 0]
    ax.set(title=METHODS[method], xlabel=DEPTH, ylabel="Given to a zero cell")
    if cells.empty:
        return style.note(ax, "No zero was filled.")
    style.dots(ax, cells.depth, cells[method])
    style.log_axes(ax, "xy")
    return ax


def shannon_by_method(result: Any, ax: Axes | None = None) -> Axes:
    """Draw Shannon's index of the estimate against that of a pseudocount.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.shannon_by_method(result).get_ylabel()
    "Shannon's index of the estimate"
    """
    samples, ax = diagnostics_of(result).cells.samples, style.axes(ax)
    style.dots(ax, samples.pseudocount_shannon, samples.shannon)
    style.diagonal(ax)
    ax.set(xlabel="With a pseudocount of 0.5", ylabel="Shannon's index of the estimate")
    return ax


def small_counts(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the histogram of the small counts, with those that the estimate restored on top.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.small_counts(result).get_xlabel()
    'Reads in the cell'
    """
    if not (restoration := diagnostics_of(result).estimate.restoration):
        raise InputError("Only `method='factor'` looks for erased counts.")
    ax, edges, seen = style.axes(ax), restoration.edges, restoration.seen
    bars: dict[str, Any] = {"x": (edges[:-1] + edges[1:]) / 2, "width": 0.85 * np.diff(edges)}
    lower = ax.bar(height=seen, color=style.COLOURS[0], **bars)
    if restoration.detection.erases:
        upper = ax.bar(height=restoration.restored, bottom=seen, color=style.COLOURS[1], **bars)
        style.legend(ax, [lower, upper], ["Seen", "Restored"])
    ax.set(xlabel="Reads in the cell", ylabel="Cells")
    return ax


def movement(result: Any, ax: Axes | None = None) -> Axes:
    """Draw how far the cells with many reads moved from their raw proportions.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.movement(result).get_ylabel()
    'Change from the raw proportion'
    """
    cells, ax = diagnostics_of(result).cells.measured_cells, style.axes(ax)
    ax.set(xlabel="Reads in the cell", ylabel="Change from the raw proportion")
    if cells.empty:
        return style.note(ax, f"No cell has {WELL_MEASURED} reads or more.")
    cells = cells.sample(min(len(cells), MOST_DOTS), random_state=0)
    style.dots(ax, cells.reads, cells.change)
    ax.axhline(0, color="black", linewidth=0.8, linestyle="--")
    ax.set_ylim(min(ax.get_ylim()[0], -0.05), max(ax.get_ylim()[1], 0.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.log_axes(ax, "x")
    return ax


def progress(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the fit's way to its tolerance.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.progress(result).get_xlabel()
    'Iteration'
    """
    estimate, ax = diagnostics_of(result).estimate, style.axes(ax)
    if not (history := fitted_of(estimate).fit.details().get("history")) or not estimate.convergence:
        return style.note(ax, "This fit kept no history.")
    ax.plot(np.arange(1, len(history) + 1), np.maximum(history, 1e-12), "o-", color=style.COLOURS[0], markersize=4)
    ax.axhline(max(estimate.convergence.tolerance, 1e-12), color="black", linewidth=0.8, linestyle="--")
    ax.set(xlabel="Iteration", ylabel="Gain still to be had")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.log_axes(ax, "y")
    return ax


def tuning(result: Any, ax: Axes | None = None, *, setting: str = "lambda") -> Axes:
    """Draw the held-out error of the paper's estimator at each value of a setting that was tried.

    Parameters
    ----------
    result : Estimate or Analysis
    ax : Axes, optional
    setting : "lambda" or "alpha"

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.tuning(undercount.estimate(counts, undercount.Nuclear(alpha=0.1))).get_xlabel()
    'lambda'
    """
    require_choice("setting", setting, ("lambda", "alpha"))
    details, ax = fitted_of(diagnostics_of(result).estimate).fit.details(), style.axes(ax)
    if not details.get("tuning"):
        return style.note(ax, "Nothing was tuned in this fit.")
    best = pd.DataFrame(details["tuning"]).groupby(setting).score.min()
    ax.plot(best.index, best, "o-", color=style.COLOURS[0], markersize=4)
    ax.axvline(details[setting], color="black", linewidth=0.8, linestyle="--")
    ax.set(xlabel=setting, ylabel="Error on held-out data (KL)")
    style.log_axes(ax, [name for name, values in (("x", best.index), ("y", best)) if values.min() > 0])
    return ax
