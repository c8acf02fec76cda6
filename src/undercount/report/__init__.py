"""Self-contained HTML pages: here the one about an estimate, and in `study_page` the one about a study."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from undercount.analyses.diagnostics import Diagnostics, odd_samples
from undercount.drawing import style
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.formats.staging import PathLike, staged
from undercount.preprocess.inputs import as_study
from undercount.report import prose
from undercount.report.html import filled
from undercount.report.picture import Picture
from undercount.study.metadata import colour_column


def write_report(result: Estimate, path: PathLike, metadata: Any = None, color_by: str | None = None) -> None:
    """Write one offline page of figures and findings about an estimate.

    Parameters
    ----------
    result : Estimate
        By any method.
    path : path
        Of the HTML file. An older one stays whole if this fails.
    metadata : path or DataFrame, optional
        By default the estimate's own.
    color_by : str, optional
        The column of `metadata` that colours the ordination. By default the first covariate, if there is one.

    Examples
    --------
    >>> undercount.write_report(result, "report.html", metadata, "group")
    """
    table = as_study(fitted_of(result).table, metadata, {})
    covariates = [name for covariate in result.covariates for name in covariate.columns]
    colours = colour_column(table.metadata, table.sample_ids, color_by, covariates)
    with staged(path, table.source.files) as temporary:
        temporary.write_text(render(result, colours), encoding="utf-8")


def render(
    result: Estimate,
    colours: pd.Series | None = None,
    floor: float | None = None,
    name: str = "",
    reword: Callable[[str], str] = str,
) -> str:
    checks = Diagnostics(result, colours, floor)
    with style.applied():
        sections = {title: [Picture.of(own, True) for own in figures] for title, figures in checks.sections().items()}
    return filled(
        "estimate.html",
        title=f"Estimated composition of {name}" if name else "Estimated composition",
        opening=[*map(reword, prose.opening(result)), prose.held([] if colours is None else [colours.name])],
        warnings=list(odd_samples(result.table)),
        sections=sections,
        methods=" ".join([*result.methods, *checks.methods]),
    )
