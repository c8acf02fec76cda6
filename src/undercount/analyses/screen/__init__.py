"""Which columns of the metadata go with the community. Its table has a row for each."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from undercount.analyses.context import Context, Plan
from undercount.analyses.inputs import tested_rows
from undercount.analyses.phrases import joined, p_is, p_text, share
from undercount.analyses.result import Finding, Listing, Result, each_row
from undercount.analyses.screen.constrained import arrows, redundancy_axes
from undercount.analyses.screen.tests import AXES, Screen
from undercount.analyses.screen.variables import columns_of
from undercount.caveats import Caveat, Caveats
from undercount.errors import counted, listed
from undercount.estimation.metrics import METRICS
from undercount.figures import Axis, Figure, Intervals, Scatter
from undercount.preprocess.inputs import as_names
from undercount.stats.multiplicity import ALPHA
from undercount.stats.ordination import gower

FILE, OF_MAP, OF_ARROWS = "screen_tests.tsv", "screen_ordination.tsv", "screen_arrows.tsv"
NAMED, MAPPED, RANKED = 3, 6, 20  # variables: in the finding, that constrain the map, and in the ranking's figure


def plan(context: Context, screen: Sequence[str] | str | None, permutations: int) -> Plan:
    if not (names := as_names("screen", screen)):
        return Plan()
    columns_of(context.design, names)  # to refuse a column before the fit
    return Plan([FILE, OF_MAP, OF_ARROWS])


def run(context: Context, screen: Sequence[str] | str | None, permutations: int) -> Result | None:
    if not (names := as_names("screen", screen)):
        return None
    context.progress("Screening", 0)
    design, metric = context.design, context.results["community"].facts["metrics"][0]
    columns, reasons = columns_of(design, names)
    inner = gower(context.distances(metric).square(np.sort(tested_rows(context.estimate, design))))
    tests = Screen(design, columns, inner, permutations, context.seed)
    rows, distance = tests.table(), METRICS[metric].title
    table = rows.assign(overlaps_with=[", ".join(map(str, names)) for names in rows.overlaps_with])

    figures, files = [_ranking(table, distance)], {FILE: table}
    if significant := list(table.variable[table.q_value < ALPHA][:MAPPED]):
        used = [column for name in significant for column in columns if column.name == name]
        scores, explained = redundancy_axes(inner, tests.points, np.hstack([column.filled for column in used]))
        fitted = [arrow for column in used for arrow in arrows(column, scores)]
        places = pd.DataFrame(scores, design.metadata.index, ["axis_1", "axis_2"])
        files |= {OF_MAP: places, OF_ARROWS: pd.DataFrame(fitted, columns=["variable", *places])}
        axes = [Axis(f"Axis {axis} ({share(own)} of the variation)") for axis, own in enumerate(explained, 1)]
        panel = Scatter(distance, [places.axis_1, places.axis_2], axes, context.arrangement, arrows=fitted)
        caption = (
            f"The samples on the axes that {joined(significant)} best explain. An arrow points to where its variable "
            "rises, and is longer the closer their correlation. Such a map shows a pattern by design, so judge by "
            "the tests."
        )
        figures.append(
            Figure(
                "screen_ordination", "The constrained ordination (db-RDA)", caption, [panel], tables=[OF_MAP, OF_ARROWS]
            )
        )
    return Result(
        "Screened variables",
        table,
        findings={"screen": _finding(rows, distance)},
        caveats=_caveats(table, reasons, len(design.metadata)),
        methods=[
            f"We screened {counted(len(table), 'variable')} by distance-based redundancy analysis of the {distance} "
            "distances (McArdle and Anderson 2001), each on the samples that had it, alone and given the model's other "
            f"terms. Each was tested given log depth, on up to {AXES} principal coordinates, by permuting the design's "
            "independent units, and the p-values were adjusted by Benjamini-Hochberg."
        ],
        figures=figures,
        files=files,
        listing=_listing(table),
    )


def _finding(table: pd.DataFrame, distance: str) -> Finding:
    alone, given, screened = (
        table[table.q_value < ALPHA],
        table[table.partial_q_value < ALPHA],
        counted(len(table), "screened variable"),
    )
    text = f"{len(alone) or 'None'} of {screened} {'go' if len(alone) > 1 else 'goes'} significantly with the community"
    if best := [
        f"{row.variable} ({share(row.adjusted_r_squared)}, {p_is(row.q_value, 'q')})"
        for row in each_row(alone.head(NAMED))
    ]:
        text += f". By adjusted R² of the {distance} distances, most is explained by {joined(best)}"
    more = f" and {len(given) - NAMED:,} more" if len(given) > NAMED else ""
    names = ", ".join(given.variable[:NAMED]) + more if more else joined(list(given.variable))
    text += f". Given the formula, {names or 'none'} {'are' if len(given) > 1 else 'is'} significant."
    alike: list[list[str]] = []
    for row in each_row(alone[alone.overlaps_with.map(bool)]):
        own = [row.variable, *row.overlaps_with]
        joining = [group for group in alike if set(group) & set(own)]
        alike = [*(group for group in alike if group not in joining), list(dict.fromkeys(chain(*joining, own)))]
    groups = "; ".join(joined(list(map(str, group))) for group in alike)
    caveat = Caveat(
        f"These go together, so that their effects cannot be told apart: {groups}.",
        "Name them together, and none as the cause.",
    )
    return Finding(text, (caveat,) if alike else ())


def _caveats(table: pd.DataFrame, reasons: dict[str, str], n_samples: int) -> Caveats:
    found = []
    if reasons:
        text = f"These columns were not screened, being constant, ids or unreadable: {listed(reasons, 12)}."
        found.append(Caveat(text, "Name one in `screen` to see why."))
    if len(lacking := table.variable[table.samples < n_samples]):
        text = f"Some samples lack {listed(lacking)}, or are alone in a level, and are left out of that variable's row."
        found.append(Caveat(text, "Compare rows by their adjusted R², and mind their numbers of samples."))
    if len(untested := table.variable[table.p_value.isna() | table.partial_p_value.isna()]):
        text = f"A test of {listed(untested)} is blank, since the formula's terms or groups leave nothing to test."
        found.append(Caveat(text, "Judge by its R²."))
    return tuple(found)


def _ranking(table: pd.DataFrame, distance: str) -> Figure:
    top = table.head(RANKED)
    sizes, q = (np.r_[top[name], top[f"partial_{name}"]] for name in ("adjusted_r_squared", "q_value"))
    groups, axis = ["Alone"] * len(top) + ["Given the formula"] * len(top), Axis("Adjusted R²", "percent", 0)
    panel = Intervals(
        distance,
        [*map(str, top.variable)] * 2,
        sizes,
        np.minimum(sizes, 0),
        np.maximum(sizes, 0),
        q < ALPHA,
        axis,
        groups,
    )
    caption = (
        "The share of the variation between communities that each explains, beyond chance. A filled dot has q < 0.05."
    )
    return Figure("screen", "What each variable explains", caption, [panel], tables=[FILE])


def _listing(table: pd.DataFrame) -> Listing:
    rows = []
    for row in each_row(table):
        alone, given = (
            [share(row.adjusted_r_squared), p_text(row.q_value)],
            [share(row.partial_adjusted_r_squared), p_text(row.partial_q_value)],
        )
        rows.append(([str(row.variable), f"{row.samples:,}", *alone, *given, row.overlaps_with], ()))
    headings = ["Variable", "Samples", "R² alone", "q", "R² given the formula", "q", "Cannot be told from"]
    return Listing("All screened variables", headings, rows, FILE)
