"""diversity_tests(): whether diversity differs with each term of a design."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from undercount.analyses.context import Context
from undercount.analyses.diversity import words
from undercount.analyses.diversity.indices import INDICES, diversity_of
from undercount.analyses.diversity.tests import tests_of
from undercount.analyses.inputs import design_on
from undercount.analyses.phrases import amount, capitalised
from undercount.analyses.result import Result, with_notes
from undercount.caveats import gathered
from undercount.design.terms import Reference
from undercount.estimation.diversity import indices_of
from undercount.estimation.estimate import Estimate, fitted_of
from undercount.figures import Axis, Dots, Figure


def diversity_tests(
    result: Estimate,
    metadata: Any = None,
    formula: str | None = None,
    *,
    covariates: Sequence[str] | str = (),
    subject: str | None = None,
    reference: Reference = None,
    pairwise: bool = False,
    **selection: Any,
) -> pd.DataFrame:
    """Test Shannon's index, Simpson's index, richness and, with a tree, Faith's PD against each term of a design.

    Parameters
    ----------
    result : Estimate
        By `factor`. Its covariates, if it has any, play no part.
    metadata : path or DataFrame, optional
        By default the estimate's own.
    formula, covariates, subject, reference, pairwise
        As in `differential_abundance`.
    **selection
        The keywords of `select` that choose samples: `id_column`, `where`, `drop_missing` and `min_reads`.

    Returns
    -------
    DataFrame
        One row for each `index` and `term`: `effect`, `std_error`, `p_value`, the 95% interval `low` to `high`,
        `baseline`, a `note` on what limits the result, and `fitted` and `fitted_baseline`, whose difference is
        `effect`. A term of several columns also has a joint test.

    Notes
    -----
    Richness and Faith's PD are expectations from the counts at a common depth, as by rarefaction. Shannon's and
    Simpson's indices are the estimate's posterior means, unless depth is confounded with a term or the runs differ in
    their loss: then they are such expectations too.

    Shannon's index is -sum(p log p) and Simpson's is sum(p²). The expected richness at m of a sample's N reads is the
    sum over its taxa of 1 - C(N - n, m) / C(N, m), where a taxon has n reads.

    References
    ----------
    Hurlbert (1971), Ecology 52, 577-586. Faith (1992), Biological Conservation 61, 1-10.

    Examples
    --------
    >>> undercount.diversity_tests(result, metadata, "group")["index"].tolist()
    ['shannon', 'simpson', 'richness']
    """
    design = design_on(result, metadata, formula, covariates, subject, reference, **selection)
    return with_notes(tests_of(result, design, diversity_of(result, design).values, pairwise))


def run(context: Context, pairwise: bool) -> Result:
    context.progress("Diversity", 0)
    design, labels, found = context.design, context.labels, context.once(diversity_of)
    of_counts = {name: values.mean for name, values in found.values.items() if INDICES[name].reads_presence}
    of_counts |= {words.RAREFIED + name: found.values[name].mean for name in found.rarefied if name not in of_counts}
    rarefied = pd.DataFrame(of_counts, design.metadata.index).assign(extrapolated=pd.array(found.is_extrapolated))
    by_sample = indices_of(fitted_of(context.estimate)).join(rarefied)
    rows = tests_of(context.estimate, design, found.values, pairwise)

    table, panels, sources = with_notes(rows), {}, list(words.sources(by_sample, found.depth, design))
    for name in found.values:
        values = by_sample.get(words.RAREFIED + name, by_sample[name]).loc[design.metadata.index]
        title, values = capitalised(INDICES[name].title), 1 - values if INDICES[name].is_reversed else values
        panels[name] = Dots(title, values, context.arrangement, Axis(title))
    meanings = [f"{panel.title} is {INDICES[name].meaning}." for name, panel in panels.items()]
    caption = " ".join(
        [*meanings, *sources, "In the files, simpson is the sum of squares itself, so its signs are reversed."]
    )
    leading = panels[words.deciding(rows, labels, labels.lead)[0].index]
    return Result(
        "Diversity",
        table,
        findings=labels.findings(partial(words.finding, rows, labels)),
        caveats=gathered(rows.note),
        methods=[words.methods(by_sample), *sources],
        figures=[
            Figure("diversity", "Diversity in each sample", caption, list(panels.values()), tables=["diversity.tsv"])
        ],
        files={"diversity.tsv": by_sample, words.FILE: table},
        facts={"common_depth": found.depth},
        data=panels,
        glance=Figure("", leading.title, "", [leading]),
        listing=words.listing(rows, labels),
        about_samples={panel.title: panel.values.map(amount) for panel in panels.values() if panel.values is not None},
    )
