"""Plots with a dot for each sample."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from undercount.analyses.community.result import CommunityResult
from undercount.analyses.contamination import ContaminationResult
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.diversity.result import DiversityResult
from undercount.analyses.layout import Layout, curves, shares, trend
from undercount.analyses.phrases import capitalised
from undercount.analyses.time_course import TimeResult
from undercount.errors import InputError, quoted, require_choice
from undercount.estimation.estimate import Estimate
from undercount.estimation.metrics import METRICS
from undercount.methods import Metric
from undercount.plots import style
from undercount.plots.arguments import colours_of, part_of, term_of
from undercount.runtime.arrays import Floats
from undercount.study.names import short_names

JITTER = 0.28  # of the gap between two groups, each way
CROWDING = 3  # a panel among others holds its dots as if they were this many times more


def diversity(result: Any, ax: Axes | None = None, *, index: str = "shannon", term: str | None = None) -> Axes:
    """Draw an index of diversity in each sample, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
    ax : Axes, optional
    index : "shannon", "simpson", "richness" or "faith_pd"
        Simpson's is drawn as 1 less the sum of squares, so that it rises with diversity as the others do.
    term : str, optional
        That arranges the samples. By default the formula's first.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.diversity(analysis, index="richness").get_title()
    'Richness'
    """
    found = part_of(result, DiversityResult, "diversity")
    require_choice("index", index, found.indices)
    layout = Layout.of(found.design, term_of(found.design, term))
    return _by_design(ax, found.values(index), layout, capitalised(found.indices[index].title), layout.has_courses)


def taxon(
    result: Any, ax: Axes | None = None, *, name: str | None = None, term: str | None = None, genera: bool = False
) -> Axes:
    """Draw a taxon's share of the reads in each sample, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
    ax : Axes, optional
    name : str, optional
        Its id, or its name in the tests. By default the taxon with the smallest q for the term.
    term : str, optional
        That arranges the samples. By default the formula's first.
    genera : bool
        Whether it is a genus.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.taxon(analysis, name="taxon_01").get_title()
    'taxon_01'
    """
    found = part_of(result, TaxonResult, "genus" if genera else "taxon")
    chosen, study = term_of(found.design, term), found.study
    if name is None:
        name = next(iter(found.adjusted_together(chosen).taxon_id), study.taxon_ids[0])
    known = study.taxon_ids if name in study.taxon_ids else short_names(study)
    if name not in known:
        raise InputError(f"No {found.name} is called {quoted(name)}. Give a taxon_id or a name from its tests.")
    values = shares(study, found.design, np.array([list(known).index(name)])).iloc[:, 0]
    layout = Layout.of(found.design, chosen)
    ax = _by_design(ax, values, layout, str(values.name), with_courses=False)
    _share_scale(ax, "x" if layout.number is None else "y", values)
    return ax


def contamination(result: Any, ax: Axes | None = None, *, term: str | None = None) -> Axes:
    """Draw the share of each sample's reads that was removed as contamination, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
        Of a study that was given `blanks` or `concentration`.
    ax : Axes, optional
    term : str, optional
        That arranges the samples. By default the formula's first.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.contamination(analysis)
    Traceback (most recent call last):
    undercount.errors.InputError: The analysis has no contamination result. ...
    """
    found = part_of(result, ContaminationResult, "contamination")
    layout = Layout.of(found.design, term_of(found.design, term))
    ax = _by_design(ax, found.shares, layout, "Removed as contamination", with_courses=False)
    _share_scale(ax, "x" if layout.number is None else "y", found.shares)
    return ax


def drift(result: Any, ax: Axes | None = None, *, metric: Metric | None = None) -> Axes:
    """Draw each sample's distance from its subject's first one, over time.

    Parameters
    ----------
    result : Analysis or Result
        That was given `time`, and has subjects.
    ax : Axes, optional
    metric : str, optional
        By default the first that the analysis has.

    Returns
    -------
    Axes

    Examples
    --------
    >>> visits = metadata.assign(subject=list("abcdef") * 5, day=sorted([0, 7, 14, 21, 28] * 6))
    >>> done = undercount.analyze(counts, visits, "day + (1|subject)", time="day", permutations=9)
    >>> undercount.plots.drift(done, metric="jaccard").get_title()
    'Jaccard'
    """
    found = part_of(result, TimeResult, "time")
    if found.table.columns.empty:
        raise InputError("No subjects are known, so none has a first sample. Analyze with `subject`.")
    require_choice("metric", metric := metric or found.table.columns[0], found.table.columns)
    ax = _by_design(ax, found.table[metric], found.layout, METRICS[metric].title, found.layout.has_courses)
    ax.set_ylabel("From the first sample")
    return ax


def ordination(
    result: Any,
    ax: Axes | None = None,
    *,
    metric: Metric | None = None,
    color_by: str | pd.Series | None = None,
    adjusted: bool = False,
) -> Axes:
    """Draw the samples on their first two principal coordinates.

    Parameters
    ----------
    result : Analysis, Result or Estimate
    ax : Axes, optional
    metric : str, optional
        By default Aitchison's, or the first that the analysis has.
    color_by : str or Series, optional
        A column of the metadata, or values by sample. By default the formula's first term.
    adjusted : bool
        Aitchison's, with the analysis's other terms taken out.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.ordination(analysis, metric="jaccard").get_xlabel()
    'Axis 1 (...% of the variation)'
    """
    if isinstance(result, Estimate) and not adjusted:
        study, found, colours = result.table, result.ordination(metric or "aitchison", axes=2), None
    else:
        community = part_of(result, CommunityResult, "community")
        design, metric = community.design, metric or next(iter(community.ordinations))
        require_choice("metric", metric, community.ordinations)
        study, found, layout = design.study, community.ordinations[metric], Layout.of(design, design.terms[0])
        colours = layout.number if layout.groups is None else layout.groups
        if adjusted:
            if not (community.log_ratios and community.log_ratios.adjusted):
                raise InputError("This analysis has no adjusted ordination, which needs Aitchison's and a second term.")
            found = community.log_ratios.adjusted
    scores = found.scores.loc[study.sample_index[~study.is_nearly_empty]]
    return mapped(ax, scores, np.asarray(found.explained), colours if color_by is None else colours_of(study, color_by))


def mapped(
    ax: Axes | None, scores: pd.DataFrame, explained: Floats, colours: pd.Series | None, log: bool = False
) -> Axes:
    """`scores` is samples x axes, of which there may be only one."""
    ax, (x, y) = (
        style.axes(ax),
        (scores.iloc[:, axis] if axis < scores.shape[1] else 0 * scores.sum(axis=1) for axis in (0, 1)),
    )
    first, second = (f"Axis {i} ({share:.0%} of the variation)" for i, share in enumerate([*explained, 0, 0][:2], 1))
    ax.set(xlabel=first, ylabel=second)
    if colours is None:
        style.dots(ax, x, y)
        return ax
    colours = colours.reindex(scores.index)
    if pd.api.types.is_numeric_dtype(colours) and (log or colours.nunique() > len(style.COLOURS)):
        known, norm = colours.notna(), (LogNorm if log else Normalize)(colours.min(), colours.max())
        style.dots(ax, x[~known], y[~known], crowd=len(x), color=style.GREY)
        cloud = style.dots(ax, x[known], y[known], crowd=len(x), c=colours[known], norm=norm, cmap="viridis")
        bar = ax.figure.colorbar(cloud, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=style.label(colours.name))
        if bar.solids:
            bar.solids.set_alpha(1)
        if log:
            style.log_ticks(bar.ax.yaxis, colours.min(), colours.max())
        return ax
    groups = style.as_groups(colours)
    looks = style.group_looks(groups)
    _legend(ax, [style.dots(ax, x[own], y[own], crowd=len(x), **look) for _, own, look in looks], groups)
    return ax


def _by_design(ax: Axes | None, values: pd.Series, layout: Layout, title: str, with_courses: bool) -> Axes:
    """Along the number if there is one, or else by group."""
    if layout.number is None:
        ax = _by_group(ax, values, layout.categories())
    else:
        ax = _along(style.axes(ax), values, layout.number, layout, with_courses)
    ax.set_title(style.label(title, 34), fontsize=9)
    ax.tick_params(labelsize=8)
    ax.xaxis.set_major_locator(MaxNLocator(2 if layout.is_date else 4, integer=layout.is_date))
    if layout.is_date:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda days, _: layout.spelled(days)))
    return ax


def _by_group(ax: Axes | None, values: pd.Series, groups: pd.Series) -> Axes:
    ax, jitter = style.rows(ax, _sized(groups, 24)), np.random.default_rng(0).uniform(-JITTER, JITTER, len(values))
    for place, (_, own, look) in enumerate(style.group_looks(groups)):
        style.dots(ax, values[own], place + jitter[own], crowd=CROWDING * len(values), **look)
        ax.plot([values[own].mean()] * 2, [place - 0.4, place + 0.4], color="black", linewidth=1.5)
    return ax


def _along(ax: Axes, values: pd.Series, number: pd.Series, layout: Layout, with_courses: bool) -> Axes:
    handles, groups = [], pd.Series("", values.index, "category") if layout.groups is None else layout.groups
    if with_courses and (courses := layout.courses()) is not None:
        ax.add_collection(LineCollection(curves(number, values, courses), colors=style.GREY, linewidths=0.6, zorder=0))
    for _, own, look in style.group_looks(groups):
        x, y = number[own], values[own]
        handles.append(style.dots(ax, x, y, crowd=CROWDING * len(values), **look))
        if not (with_courses and layout.has_few_courses):
            ax.plot(*trend(x, y), color=look["color"], linewidth=2.2, zorder=3)
    ax.set_xlabel(style.label(number.name))
    if layout.groups is not None:
        _legend(ax, handles, groups)
    return ax


def _share_scale(ax: Axes, which: str, values: pd.Series) -> None:
    """Logarithmic, with a place for zero below the smallest share."""
    seen = values[values > 0] if values.any() else pd.Series([1.0])
    low, high = int(np.floor(np.log10(seen.min()))), int(np.ceil(np.log10(seen.max())))
    getattr(ax, f"set_{which}scale")("symlog", linthresh=10.0**low, linscale=0.5)
    axis = getattr(ax, f"{which}axis")
    axis.set_ticks([0, *10.0 ** np.arange(high, low, -2 if high - low > (3 if which == "x" else 5) else -1)])
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%" if share else "0"))
    ax.set(**{f"{which}lim": (-0.4 * 10.0**low, 1.4 * 10.0**high), f"{which}label": "Share of the reads"})


def _sized(groups: pd.Series, width: int = 30) -> list[str]:
    names = style.distinct_labels(groups.cat.categories, width)
    return [f"{name} (n = {size:,})" for name, size in zip(names, groups.value_counts(sort=False), strict=True)]


def _legend(ax: Axes, handles: list[Any], groups: pd.Series) -> None:
    style.legend(ax, handles, _sized(groups), style.label(groups.name))
