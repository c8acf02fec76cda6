"""Plots with a dot for each sample."""

from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from undercount.analyses.community.figures import map_of
from undercount.analyses.differential.figures import dots_of
from undercount.analyses.differential.words import leading_rows
from undercount.analyses.labels import Labels
from undercount.drawing import draw
from undercount.errors import InputError, quoted, require_choice
from undercount.estimation.estimate import Estimate
from undercount.methods import Metric
from undercount.plots.arguments import arrangement_of, colours_of, part_of, term_of
from undercount.study.names import short_names


def diversity(result: Any, ax: Axes | None = None, *, index: str = "shannon", term: str | None = None) -> Axes:
    """Draw an index of diversity in each sample, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
        From `analyze`.
    ax : Axes, optional
        Where to draw.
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
    found = part_of(result, "diversity")
    require_choice("index", index, found.data)
    return draw(replace(found.data[index], by=arrangement_of(found, term)), ax)


def taxon(
    result: Any, ax: Axes | None = None, *, name: str | None = None, term: str | None = None, genera: bool = False
) -> Axes:
    """Draw a taxon's share of the reads in each sample, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
        From `analyze`.
    ax : Axes, optional
        Where to draw.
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
    found = part_of(result, "genus" if genera else "taxon")
    assert found.catalogue and found.design
    study = found.catalogue.study
    if name is None:
        rows = leading_rows(found.table, Labels(found.design), term_of(found.design, term))
        name = next(iter(rows.taxon_id), study.taxon_ids[0])
    known = study.taxon_ids if name in study.taxon_ids else short_names(study)
    if name not in known:
        raise InputError(f"No {found.name} is called {quoted(name)}. Give a taxon_id or a name from its tests.")
    return draw(dots_of(study, found.design, study.taxon_ids[list(known).index(name)], arrangement_of(found, term)), ax)


def contamination(result: Any, ax: Axes | None = None, *, term: str | None = None) -> Axes:
    """Draw the share of each sample's reads that was removed as contamination, by group or over time.

    Parameters
    ----------
    result : Analysis or Result
        Of a study that was given `blanks` or `concentration`.
    ax : Axes, optional
        Where to draw.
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
    found = part_of(result, "contamination")
    return draw(replace(found.figures[0].panels[0], by=arrangement_of(found, term)), ax)  # type: ignore[call-arg]


def drift(result: Any, ax: Axes | None = None, *, metric: Metric | None = None) -> Axes:
    """Draw each sample's distance from its subject's first one, over time.

    Parameters
    ----------
    result : Analysis or Result
        That was given `time`, and has subjects.
    ax : Axes, optional
        Where to draw.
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
    found = part_of(result, "time")
    if found.table.columns.empty:
        raise InputError("No subjects are known, so none has a first sample. Analyze with `subject`.")
    require_choice("metric", metric := metric or found.table.columns[0], found.table.columns)
    return draw(found.figures[0].panels[found.table.columns.get_loc(metric)], ax)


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
        From `analyze`.
    ax : Axes, optional
        Where to draw.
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
        study, found, by = result.table, result.ordination(metric or "aitchison", axes=2), None
    else:
        community = part_of(result, "community")
        assert community.design
        require_choice("metric", metric := metric or next(iter(community.data.ordinations)), community.data.ordinations)
        study, found, by = community.design.study, community.data.ordinations[metric], arrangement_of(community, None)
        if adjusted and "ordination_adjusted.tsv" not in community.files:
            raise InputError("This analysis has no adjusted ordination, which needs Aitchison's and a second term.")
        found = community.files["ordination_adjusted.tsv"] if adjusted else found
    return draw(map_of("", found, study, by if color_by is None else colours_of(study, color_by)), ax)
