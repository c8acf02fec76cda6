"""differential_abundance(): which taxa change with each term of a design, and by how much."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from undercount.analyses import peaks
from undercount.analyses.coarser import beside_coarser
from undercount.analyses.differential.denominator import Denominator
from undercount.analyses.differential.fits import tiles_at_once
from undercount.analyses.differential.result import TaxonResult
from undercount.analyses.differential.table import taxon_table
from undercount.analyses.inputs import design_of
from undercount.design.design import Design
from undercount.design.terms import Reference, Term
from undercount.detection.spectrum import signs_of_rescaling
from undercount.errors import UndercountWarning
from undercount.estimation.memory import require_room
from undercount.methods import Factor, as_method
from undercount.preprocess.inputs import as_names
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.threads import blas_threads
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

ADJUSTMENT = "q-values are by Benjamini-Hochberg with Storey's correction, over the tested taxa"
OVER_COMPARISONS = ", and also over all the comparisons of a term together"
COMMON_LOSS = "The runs differ in their loss of small counts, so every sample was passed through the harshest loss."


def differential_abundance(
    counts: Any,
    metadata: Any = None,
    covariates: Sequence[str] | str = (),
    *,
    formula: str | None = None,
    subject: str | None = None,
    reference: Reference = None,
    relative_to: Sequence[str] | str | None = None,
    overall: bool = False,
    pairwise: bool = False,
    detection: int | str | None = None,
    threads: int | None = None,
    progress: Progress | None = silent,
    **selection: Any,
) -> pd.DataFrame:
    """Test each taxon against each term of a design.

    Parameters
    ----------
    counts, metadata, reference, detection, threads, progress, **selection
        As in `estimate`.
    formula : str, optional
        Such as "arm * time + log(age) + (1|mouse)".
    covariates, subject : str
        A short way to write one: columns to add up, and the one that groups repeated samples. `covariates` may also
        be the formula itself. Without a grouping, a column that is plainly of subjects is used. `subject="none"`
        insists that the samples are independent.
    relative_to : "typical", "sample" or names of taxa, optional
        By default the typical taxon, or the whole sample where most taxa change.
    overall, pairwise : bool
        Add one joint test for each term of several columns; add the pairs of levels that leave out the baseline, and
        an interaction's simple effects, such as the arms at each time and each arm over time.

    Returns
    -------
    DataFrame
        One row for each taxon and term, with its `p_value` and `q_value`. `effect`, from `low` to `high`, is the
        natural log of `fitted_share` over `fitted_baseline_share`, less the `shift` that all taxa share. Prevalence and
        the typical abundance have their own effects, intervals and fitted values, and `reading` names the one of the
        three that shows the change best. Its `attrs["notes"]` say what was done.

    References
    ----------
    Smyth (2004), Stat Appl Genet Mol Biol 3, 3. Bell and McCaffrey (2002), Survey Methodology 28, 169-181.
    Liu and Xie (2020), JASA 115, 393-402. Ramdas, Barber, Wainwright and Jordan (2019), Ann Statist 47, 2790-2821.

    Examples
    --------
    >>> tests = undercount.differential_abundance(counts, metadata, formula="C(group, 'treated')", relative_to="sample")
    >>> tests.term.unique().tolist()
    ['group[control]']
    """
    settings = as_method("factor", detection)
    assert isinstance(settings, Factor)
    with blas_threads(thread_count(threads)):
        selection["relative_to"] = relative_to  # spike-ins are no contamination
        design = design_of(counts, metadata, formula, covariates, subject, reference, settings.detection, **selection)
        require_room("The test", design.study, peaks.of_taxon_tests(design, overall, pairwise), tiles_at_once())
        for sign in signs_of_rescaling(design.study.as_sequenced):
            warnings.warn(sign, UndercountWarning, stacklevel=2)
        named = as_names("relative_to", relative_to)
        return taxon_result(design.study, design, named, overall, pairwise, as_progress(progress)).table


def taxon_result(
    table: Study, design: Design, relative_to: Sequence[str], overall: bool, pairwise: bool, progress: Progress
) -> TaxonResult:
    """`table` is the design's study, or its genera."""
    kind, plural = ("taxon", "Taxa") if table is design.study else ("genus", "Genera")
    tests, relative = taxon_table(table, design, relative_to, overall, pairwise, design.terms, progress)
    with warnings.catch_warnings(action="ignore", category=UndercountWarning):  # which were just given
        tests = beside_coarser(
            tests,
            design,
            lambda own: taxon_table(table, own, relative_to, overall, pairwise, own.terms)[0],
            "q_value",
            lambda rows: [f"q < 0.05 for {n or 'none'} of the {plural.lower()}" for n in _discoveries(rows)],
        )
    depth_notes = list(dict.fromkeys(filter(None, (_about_depth(design, relative, term) for term in design.terms))))
    hypotheses = design.hypotheses.in_order(overall, pairwise)
    loss, is_plain = design.pipeline.loss, len(hypotheses) == len(design.terms)
    adjustment = f"{ADJUSTMENT}{'' if is_plain else OVER_COMPARISONS}."
    tests.attrs = {
        "baselines": {h.name: h.baseline for h in hypotheses if h.baseline},
        "notes": [adjustment, *depth_notes],
        "restoration": [f"Small counts were erased: {loss}. The test allows for that."] if loss else [],
    }
    return TaxonResult(kind, plural, design, tests, table, adjustment, depth_notes, relative.warnings)


def _discoveries(tests: pd.DataFrame) -> list[int]:
    """For each row, those of its comparison."""
    return list((tests.q_value < ALPHA).groupby(tests.term).transform("sum"))


def _about_depth(design: Design, relative: Denominator, term: Term) -> str:
    sentences = [COMMON_LOSS] if design.runs_differ else []
    if (least := (design.evened(term, relative.size).depth / design.depth).min()) < 1 - 1e-9:
        sentences.append(
            f"For {design.model.name(term)!r}, deeper samples were thinned by up to {1 / least:.1f} times, in "
            "expectation, so that depth does not follow it."
        )
    return " ".join(sentences)
