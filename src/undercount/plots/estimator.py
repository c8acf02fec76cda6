"""Plots of what an estimate did: the paper's five figures for any table, and checks of the fit."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from undercount.analyses.analysis import diagnostics_of
from undercount.analyses.arrangements import by_depth
from undercount.analyses.diagnostics import METHODS
from undercount.drawing import draw
from undercount.errors import require_choice
from undercount.plots.arguments import colours_of


def log_ratio_map(
    result: Any, ax: Axes | None = None, *, method: str = "estimate", color_by: str | pd.Series | None = None
) -> Axes:
    """Draw the first two principal components of the centred log-ratios, coloured by depth.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.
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
    by = by_depth(found.estimate.table) if color_by is None else colours_of(found.estimate.table, color_by)
    return draw(found.log_ratio_map(method, by), ax)


def zeros_by_depth(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each sample's share of zeros against its depth.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.zeros_by_depth(result).get_ylabel()
    'Taxa with no reads'
    """
    return draw(diagnostics_of(result).zeros_by_depth(), ax)


def singular_values(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the leading singular values of the raw proportions.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.singular_values(result).get_ylabel()
    'Singular value'
    """
    return draw(diagnostics_of(result).singular_values(), ax)


def zero_and_other_cells(result: Any, ax: Axes | None = None, *, method: str = "estimate") -> Axes:
    """Draw, for taxa from common to rare, the proportions given to their zero cells beside those of the others.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.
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
    return draw(diagnostics_of(result).zero_and_other_cells(method), ax)


def zero_cells_by_depth(result: Any, ax: Axes | None = None, *, method: str = "estimate") -> Axes:
    """Draw the proportions given to zero cells against their samples' depths.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.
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
    return draw(diagnostics_of(result).zero_cells_by_depth(method), ax)


def shannon_by_method(result: Any, ax: Axes | None = None) -> Axes:
    """Draw Shannon's index of the estimate against that of a pseudocount.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.shannon_by_method(result).get_ylabel()
    "Shannon's index of the estimate"
    """
    return draw(diagnostics_of(result).shannon_by_method(), ax)


def small_counts(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the histogram of the small counts, with those that the estimate restored on top.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.small_counts(result).get_xlabel()
    'Reads in the cell'
    """
    return draw(diagnostics_of(result).small_counts(), ax)


def movement(result: Any, ax: Axes | None = None) -> Axes:
    """Draw how far the cells with many reads moved from their raw proportions.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.movement(result).get_ylabel()
    'Change from the raw proportion'
    """
    return draw(diagnostics_of(result).movement(), ax)


def progress(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the fit's way to its tolerance.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.progress(result).get_xlabel()
    'Iteration'
    """
    return draw(diagnostics_of(result).progress(), ax)


def tuning(result: Any, ax: Axes | None = None, *, setting: str = "lambda") -> Axes:
    """Draw the held-out error of the paper's estimator at each value of a setting that was tried.

    Parameters
    ----------
    result : Estimate or Analysis
        Whose estimate is drawn.
    ax : Axes, optional
        Where to draw.
    setting : "lambda" or "alpha"
        Which of the two.

    Returns
    -------
    Axes

    Examples
    --------
    >>> undercount.plots.tuning(undercount.estimate(counts, undercount.Nuclear(alpha=0.1))).get_xlabel()
    'lambda'
    """
    require_choice("setting", setting, ("lambda", "alpha"))
    return draw(diagnostics_of(result).tuning(setting), ax)
