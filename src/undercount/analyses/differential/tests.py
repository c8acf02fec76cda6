"""The tests of every taxon against some of a design's terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from undercount.analyses.differential import denominator
from undercount.analyses.differential.fits import TaxonFits
from undercount.analyses.differential.table import family_rows
from undercount.runtime.arrays import seen_in
from undercount.runtime.progress import Progress, silent
from undercount.stats.spectrum import divided
from undercount.study.design import Design
from undercount.study.ranks import at_rank
from undercount.study.table import Study
from undercount.study.terms import Term


def taxon_rows(
    table: Study,
    design: Design,
    relative_to: Sequence[str],
    overall: bool,
    pairwise: bool,
    terms: Sequence[Term],
    progress: Progress = silent,
) -> tuple[dict[str, dict[str, Any]], denominator.Denominator]:
    """Each hypothesis's columns, by its name, and what they are relative to. `table` is the study, or its genera."""
    kind = "taxon" if table is design.study else "genus"
    compared = table
    if design.runs_differ:  # a pipeline erases before taxa are summed
        compared = design.compared if kind == "taxon" else at_rank(design.compared, "genus")
    counts = divided(compared.counts[design.tested], design.study.common_factor)
    references = denominator.reference_taxa(design.study, relative_to)
    if references.any():
        relative = denominator.of_named_taxa(design.counts, references, design, ", ".join(relative_to))
    elif denominator.SAMPLE in relative_to:
        relative = denominator.of_whole_sample(design)
    else:
        relative = denominator.of_typical_taxon(counts, design, bool(relative_to), kind)
    fitted = (seen_in(counts) > 0) & (~references if kind == "taxon" else True)

    rows, fits = {}, None
    for done, term in enumerate(terms):
        progress("Testing", done / len(terms))
        shares = design.even_shares(relative.size, design.model.related(term))
        if fits is None or not np.array_equal(shares, fits.shares):
            fits = TaxonFits(counts[:, fitted], design, relative, shares)
        families = design.hypotheses.families(term, overall, pairwise)
        found = fits.of([hypothesis for family in families for hypothesis in family])
        for family in families:
            for row in family_rows(family, [next(found) for _ in family], fitted, counts, design, relative):
                rows[row["term"]] = row | {"relative_to": relative.names[term]}
    return rows, relative
