"""What is said of the communities."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from undercount.analyses.community.axes import Maps
from undercount.analyses.labels import Labels
from undercount.analyses.phrases import amount, joined, p_is, p_text, share
from undercount.analyses.result import Finding, Listing, each_row
from undercount.caveats import Caveat, Caveats, gathered
from undercount.design.design import Design
from undercount.design.terms import Term
from undercount.detection.presence import common_depth
from undercount.errors import counted
from undercount.estimation.metrics import METRICS
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

FILE = "community_tests.tsv"
TESTS = {"permanova": "PERMANOVA", "dispersion": "Dispersion", "overall": "Overall"}
SPREAD = Caveat("The groups also differ in spread, which may be part of this.", "Compare their scatter on the map.")


def finding(tests: pd.DataFrame, labels: Labels, term: Term, of_maps: Caveats = ()) -> Finding:
    rows, name = tests[tests.term == labels.design.model.name(term)], labels.heading(term)
    centres, overall = rows[rows.test == "permanova"], rows[rows.test == "overall"]
    p, caveats = overall.p_value.iloc[0], gathered([*overall.note, of_maps])
    sizes = joined([f"{share(row.r_squared)} by {_by(row)}" for row in each_row(centres)])
    details = f"Of the variation, {name} explains {sizes}."
    if spread := each_row(rows[(rows.p_value < ALPHA) & (rows.test == "dispersion")]):
        details += f" Spread differs by {joined(list(map(_by, spread)))}."
    if not p < ALPHA:
        return Finding(
            f"Communities do not differ significantly with {name} (overall test, {p_is(p)}).", caveats, details
        )
    least, most = share(centres.r_squared.min()), share(centres.r_squared.max())
    explained = most if least == most else f"{least} to {most}"
    text = f"Communities differ with {name} (overall test, {p_is(p)}), which explains {explained} of the variation"
    text += "." if least == most else ", depending on the distance."
    return Finding(text, (*caveats, SPREAD) if spread else caveats, details)


def _by(row: Any) -> str:
    return f"{METRICS[row.metric].title} ({p_is(row.p_value)})"


def about_odd_samples(maps: Maps, study: Study) -> Caveats:
    """If most of a map's first axis is only the gap between the flagged samples and the rest."""
    tested = ~study.is_nearly_empty
    odd, parts = (study.quality.unlike_the_rest | study.quality.like_failed_pcr)[tested], {}
    for metric, (scores, _) in maps.ordinations.items():
        centred = (first := scores.iloc[:, 0].to_numpy()[tested]) - first.mean()
        if (part := np.sum(centred[odd] ** 2) / (np.sum(centred**2) or 1)) > 0.5:
            parts[METRICS[metric].title] = part
    if not parts:
        return ()
    made = joined([f"{share(part)} of {title}'s" for title, part in parts.items()])
    text = f"The first axis mostly shows {counted(int(odd.sum()), 'odd sample')}, named under Warnings: {made}."
    return (Caveat(text, "Look at the later axes, and test again without those samples."),)


def listing(tests: pd.DataFrame) -> Listing:
    rows = []
    for row in each_row(tests):
        names = ["" if row.test == "overall" else METRICS[row.metric].title, TESTS[row.test], row.term]
        statistic = "" if np.isnan(row.statistic) else amount(row.statistic)
        explained = share(row.r_squared) if row.test == "permanova" else ""
        holm = "" if np.isnan(row.adjusted_p_value) else f" (Holm: {p_text(row.adjusted_p_value)})"
        rows.append(([*names, statistic, explained, p_text(row.p_value) + holm], row.note))
    return Listing("All tests of the communities", ["Distance", "Test", "Term", "F", "R²", "p"], rows, FILE)


def methods(tests: pd.DataFrame, maps: Maps, design: Design, permutations: int) -> Iterator[str]:
    yield (
        "Whether the community differed at all was tested on the taxa's log relative abundances, with the variance of "
        "the leading quarter of the principal axes capped, by a permutation test that combines the sum of their "
        "squared "
        "z-scores, the soft maximum of those, and the largest change in the square root of a relative abundance."
    )
    flipped = ", or sign flips of the groups' responses" if design.groups else ""
    yield (
        f"{joined([METRICS[metric].title for metric in maps.distances])} distances were ordinated by principal "
        "coordinates, and tested by PERMANOVA (McArdle and Anderson 2001), each term given all others that do not "
        f"contain it, with up to {permutations:,} permutations{flipped}."
    )
    if of_presence := [METRICS[metric].title for metric in maps.distances if METRICS[metric].reads_presence]:
        yield f"{joined(of_presence)} distances were expectations at {common_depth(design.depth):,.0f} reads."
    if maps.log_ratios:
        yield f"Aitchison distances were taken after adding {maps.log_ratios.floor:.2g} to every proportion."
        if others := maps.log_ratios.adjusted_for:
            yield f"A second ordination used the log-ratios' residuals on {joined(others)}."
    if tests.adjusted_p_value.notna().any():
        yield "Pairs of levels were adjusted by Holm's method."
    if (tests.test == "dispersion").any():
        yield (
            "Dispersion (Anderson 2006) was tested by permutation, given the other terms, on the bias-adjusted "
            "distances to each group's spatial median after those terms' effects were taken out."
        )
    if any(design.depth_ratio(term) > 1 for term in design.terms):
        yield (
            "Where sequencing depth was confounded with a term, the overall test was made on counts downsampled to "
            "remove that trend. The other tests were repeated on them, and the larger p-value is reported."
        )
