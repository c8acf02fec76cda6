"""One self-contained HTML page about an estimate."""

import base64
import io
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from undercount.analyses.survey import WELL_MEASURED, Survey, maps_of, survey
from undercount.errors import counted
from undercount.formats.inputs import as_study
from undercount.formats.staging import PathLike, staged
from undercount.report import figures, maps, prose, style
from undercount.results.estimate import Estimate, fitted_of
from undercount.stats.ordination import common_floor, nearly_empty
from undercount.study.metadata import colour_column


class Picture(NamedTuple):
    title: str
    caption: str
    svg: str  # in base 64


def write_report(result: Estimate, path: PathLike, metadata: Any = None, color_by: str | None = None) -> None:
    """Write one offline page of figures and findings about an estimate.

    Parameters
    ----------
    result : Estimate
    path : path
    metadata : path or DataFrame, optional
    color_by : str, optional
        The column of `metadata` that colours the ordination.

    Examples
    --------
    >>> undercount.write_report(result, "report.html", metadata, "group")
    """
    table = as_study(fitted_of(result).table, metadata, {})
    colours = colour_column(table.metadata, table.sample_ids, color_by)
    with staged(path) as temporary:
        temporary.write_text(render(result, colours), encoding="utf-8")


def render(
    result: Estimate,
    colours: pd.Series | None = None,
    floor: float | None = None,
    name: str = "",
    reword: Callable[[str], str] = str,
) -> str:
    floor = floor or common_floor(result.table.depth, result.restoration)
    surveyed = survey(result)
    with style.applied():
        sections = {
            "How the samples relate": list(_ordinations(result, colours, floor)),
            "What happened to the zeros": [
                *_small_counts(result),
                *(_picture(*prose.CAPTIONS[draw.__name__], draw(surveyed)) for draw in figures.PAPER_FIGURES),
            ],
            "Checks": list(_checks(result, surveyed)),
        }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(files("undercount.report").joinpath("page.html").read_text("utf-8")).render(
        title=f"Estimated composition of {name}" if name else "Estimated composition",
        opening=list(map(reword, prose.opening(result))),
        warnings=list(prose.sample_warnings(result)),
        sections=sections,
        methods=prose.methods(result, floor),
        citation=prose.CITATION,
    )


def _ordinations(result: Estimate, colours: pd.Series | None, floor: float) -> Iterator[Picture]:
    shown = ~nearly_empty(result.table.depth)
    both = maps_of(result, shown, floor)
    left_out = "" if shown.all() else f" ({counted(int((~shown).sum()), 'nearly empty sample')} left out)"
    yield _picture(
        "Coloured by depth",
        f"Each dot is a sample, and close dots are alike in their log-ratios{left_out}: if the colour runs along an "
        "axis, that axis may show depth and not biology.",
        maps.coloured(both, pd.Series(result.table.depth[shown], name=figures.DEPTH), log=True),
    )
    if colours is not None:
        yield _picture(
            f"Coloured by {colours.name}",
            "These are the same maps: colours that gather in different places differ in composition.",
            maps.coloured(both, colours[shown]),
        )


def _small_counts(result: Estimate) -> Iterator[Picture]:
    if found := result.restoration:
        verdict = " ".join(found.sentences()) or "No small counts were found to be missing."
        caption = f"In a complete table the bars usually fall from the first one on. {verdict}"
        yield _picture("Small counts, seen and restored", caption, figures.small_counts(found))


def _checks(result: Estimate, surveyed: Survey) -> Iterator[Picture]:
    moved = surveyed.measured_cells.change.abs()
    verdict = f"; here 99% moved by {moved.quantile(0.99):.1%} or less" if len(moved) else ""
    caption = f"Each dot is a cell with {WELL_MEASURED} reads or more, which should stay near the dashed line{verdict}."
    yield _picture("How far well-measured cells moved", caption, figures.movement(surveyed))
    details = fitted_of(result).fit.details()
    if details.get("tuning"):
        yield _picture(*prose.CAPTIONS["tuning"], figures.tuning(details))
    if details.get("history") and result.convergence:
        yield _picture(*prose.CAPTIONS["progress"], figures.progress(details["history"], result.convergence))


def _picture(title: str, caption: str, figure: Figure) -> Picture:
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=130, metadata={"Date": None})
    return Picture(title, caption, base64.b64encode(content.getvalue()).decode())
