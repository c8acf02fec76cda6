"""The figures about the estimator, which both pages show."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure

from undercount.analyses.survey import WELL_MEASURED, Survey, maps_of, survey
from undercount.errors import counted
from undercount.report import figures, maps, prose
from undercount.report.picture import Picture
from undercount.results.estimate import Estimate, fitted_of
from undercount.stats.ordination import nearly_empty


def diagnostics(result: Estimate, floor: float, colours: pd.Series | None = None) -> dict[str, list[Picture]]:
    """By heading."""
    surveyed, samples = survey(result), result.table.sample_ids
    papers = [_captioned(draw.__name__, draw(surveyed), samples) for draw in figures.PAPER_FIGURES]
    return {
        "How the samples relate": list(_ordinations(result, colours, floor)),
        "What happened to the zeros": [*_small_counts(result), *papers],
        "Checks": list(_checks(result, surveyed)),
    }


def _ordinations(result: Estimate, colours: pd.Series | None, floor: float) -> Iterator[Picture]:
    shown = ~nearly_empty(result.table.depth)
    both = maps_of(result, shown, floor)
    left_out = "" if shown.all() else f" ({counted(int((~shown).sum()), 'nearly empty sample')} left out)"
    yield Picture.of(
        "check_depth",
        "Coloured by depth",
        f"Each dot is a sample, and close dots are alike in their log-ratios{left_out}: if the colour runs along an "
        "axis, that axis may show depth and not biology.",
        maps.coloured(
            both, pd.Series(result.table.depth, result.table.sample_index, name=figures.DEPTH)[shown], log=True
        ),
        result.table.sample_ids,
    )
    if colours is not None:
        yield Picture.of(
            "check_colours",
            f"Coloured by {colours.name}",
            "These are the same maps: colours that gather in different places differ in composition.",
            maps.coloured(both, colours[shown]),
        )


def _small_counts(result: Estimate) -> Iterator[Picture]:
    if found := result.restoration:
        verdict = " ".join(found.sentences()) or "No small counts were found to be missing."
        caption = f"In a complete table the bars usually fall from the first one on. {verdict}"
        yield Picture.of("check_small_counts", "Small counts, seen and restored", caption, figures.small_counts(found))


def _checks(result: Estimate, surveyed: Survey) -> Iterator[Picture]:
    moved = surveyed.measured_cells.change.abs()
    verdict = f"; here 99% moved by {moved.quantile(0.99):.1%} or less" if len(moved) else ""
    caption = f"Each dot is a cell with {WELL_MEASURED} reads or more, which should stay near the dashed line{verdict}."
    yield Picture.of("check_movement", "How far well-measured cells moved", caption, figures.movement(surveyed))
    details = fitted_of(result).fit.details()
    if details.get("tuning"):
        yield _captioned("tuning", figures.tuning(details))
    if details.get("history") and result.convergence:
        yield _captioned("progress", figures.progress(details["history"], result.convergence))


def _captioned(name: str, figure: Figure, samples: Sequence[str] = ()) -> Picture:
    return Picture.of(f"check_{name}", *prose.CAPTIONS[name], figure, samples)
