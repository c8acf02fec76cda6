"""The paper's five figures for any table, and three on how the fit went."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from undercount.analyses.survey import MOST_DOTS, WELL_MEASURED, Survey
from undercount.estimators.base import Convergence
from undercount.report import style
from undercount.stats.detection import Restoration

DEPTH = "Reads in the sample"
METHODS = {"estimate": "Estimate", "pseudocount": "Pseudocount 0.5"}


def zeros_by_depth(survey: Survey) -> Figure:
    figure, (ax,) = style.panels()
    style.dots(ax, survey.samples.depth, survey.samples.zeros)
    ax.set(xlabel=DEPTH, ylabel="Taxa with no reads")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.log_axes(ax, "x")
    return figure


def singular_values(survey: Survey) -> Figure:
    figure, (ax,) = style.panels()
    values = survey.singular_values
    ax.plot(np.arange(1, len(values) + 1), values, "o-", color=style.COLOURS[0], markersize=4)
    ax.set(xlabel="Pattern, strongest first", ylabel="Singular value", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def zero_and_other_cells(survey: Survey) -> Figure:
    cells = survey.shown_cells
    taxa = list(cells.taxon.unique())
    figure, axes = style.panels(1, 2, height=1.6 + 0.27 * max(len(taxa), 5), sharex=True, sharey=True)
    kinds = {False: ("Cells with reads", style.COLOURS[0]), True: ("Zero cells", style.COLOURS[1])}
    for ax, (column, title) in zip(axes, METHODS.items(), strict=True):
        ax.set(title=title, xlabel="Proportion")
        if not taxa:
            style.note(ax, "No taxon has both kinds of cell.")
            continue
        for (taxon, zero), values in cells[cells[column] > 0].groupby(["taxon", "zero"])[column]:
            y, colour = taxa.index(taxon) + (0.18 if zero else -0.18), kinds[zero][1]
            least, low, median, high, most = values.quantile([0.05, 0.25, 0.5, 0.75, 0.95])
            ax.plot([least, most], [y, y], color=colour, linewidth=0.8)
            ax.plot([low, high], [y, y], color=colour, linewidth=5, solid_capstyle="butt")
            ax.plot(median, y, "|", color="black", markersize=5, markeredgewidth=1)
            ax.plot(median, y, "o", color=colour, markersize=4, zorder=1)
        ax.set_yticks(range(len(taxa)), list(map(style.label, taxa)), fontsize=8)
        ax.set_ylim(len(taxa) - 0.4, -0.6)
        style.log_axes(ax, "x")
    handles = [Patch(color=colour, label=name) for name, colour in kinds.values()]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
    return figure


def zero_cells_by_depth(survey: Survey) -> Figure:
    figure, axes = style.panels(1, 2, sharex=True, sharey=True)
    for ax, (column, title) in zip(axes, METHODS.items(), strict=True):
        cells = survey.zero_cells[survey.zero_cells[column] > 0]
        ax.set(title=title, xlabel=DEPTH)
        if cells.empty:
            ax.text(0.5, 0.5, "No zero was filled.", ha="center", transform=ax.transAxes)
        else:
            style.dots(ax, cells.depth, cells[column])
            style.log_axes(ax, "xy")
    axes[0].set_ylabel("Proportion given to a zero cell")
    return figure


def shannon_by_method(survey: Survey) -> Figure:
    figure, (ax,) = style.panels()
    style.dots(ax, survey.samples.pseudocount_shannon, survey.samples.shannon)
    style.diagonal(ax)
    ax.set(xlabel="Shannon's index with a pseudocount of 0.5", ylabel="Shannon's index of the estimate")
    return figure


PAPER_FIGURES = (zeros_by_depth, singular_values, zero_and_other_cells, zero_cells_by_depth, shannon_by_method)


def small_counts(restoration: Restoration) -> Figure:
    figure, (ax,) = style.panels()
    edges, seen = restoration.edges, restoration.seen
    bars: dict[str, Any] = {"x": (edges[:-1] + edges[1:]) / 2, "width": 0.85 * np.diff(edges)}
    ax.bar(height=seen, color=style.COLOURS[0], label="Seen", **bars)
    if restoration.detection.erases:
        ax.bar(height=restoration.restored, bottom=seen, color=style.COLOURS[1], label="Restored", **bars)
        ax.legend()
    ax.set(xlabel="Reads in the cell", ylabel="Cells")
    return figure


def movement(survey: Survey) -> Figure:
    figure, (ax,) = style.panels()
    cells = survey.measured_cells
    ax.set(xlabel="Reads in the cell", ylabel="Change from the raw proportion")
    if cells.empty:
        style.note(ax, f"No cell has {WELL_MEASURED} reads or more.")
        return figure
    cells = cells.sample(min(len(cells), MOST_DOTS), random_state=0)
    style.dots(ax, cells.reads, cells.change)
    ax.axhline(0, color="black", linewidth=0.8, linestyle="--")
    ax.set_ylim(min(ax.get_ylim()[0], -0.05), max(ax.get_ylim()[1], 0.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.log_axes(ax, "x")
    return figure


def progress(history: list[float], convergence: Convergence) -> Figure:
    figure, (ax,) = style.panels()
    ax.plot(np.arange(1, len(history) + 1), np.maximum(history, 1e-12), "o-", color=style.COLOURS[0], markersize=4)
    ax.axhline(max(convergence.tolerance, 1e-12), color="black", linewidth=0.8, linestyle="--")
    ax.set(xlabel="Iteration", ylabel="Gain still to be had")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.log_axes(ax, "y")
    return figure


def tuning(details: dict[str, Any]) -> Figure:
    figure, axes = style.panels(1, 2, sharey=True)
    trials = pd.DataFrame(details["tuning"])
    for ax, name in zip(axes, ("lambda", "alpha"), strict=True):
        best = trials.groupby(name).score.min()
        ax.plot(best.index, best, "o-", color=style.COLOURS[0], markersize=4)
        ax.axvline(details[name], color="black", linewidth=0.8, linestyle="--")
        ax.set_xlabel(name)
        style.log_axes(ax, "x" * bool(trials[name].min() > 0) + "y" * bool(trials.score.min() > 0))
    axes[0].set_ylabel("Error on held-out data (KL)")
    return figure
