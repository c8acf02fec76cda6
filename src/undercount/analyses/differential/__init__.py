"""differential_abundance(): which taxa change with each term of a design, and by how much."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from undercount.analyses.coarser import beside_coarser
from undercount.analyses.context import Context, Plan
from undercount.analyses.differential import figures
from undercount.analyses.differential.denominator import Denominator
from undercount.analyses.differential.fits import tiles_at_once
from undercount.analyses.differential.table import taxon_table
from undercount.analyses.differential.words import METHOD, Tested
from undercount.analyses.inputs import design_of
from undercount.analyses.labels import Labels
from undercount.analyses.load import finding as finding_of_load
from undercount.analyses.load import tests_of as tests_of_load
from undercount.analyses.phrases import capitalised
from undercount.analyses.result import Catalogue, Result, with_notes
from undercount.design.design import Design
from undercount.design.terms import Reference, Term
from undercount.detection.spectrum import signs_of_rescaling
from undercount.errors import UndercountWarning
from undercount.estimation.memory import of_tiles, require_room
from undercount.methods import Factor, as_method
from undercount.preprocess.inputs import as_names
from undercount.preprocess.selection import reference_taxa
from undercount.runtime.arrays import MOST_COMMON
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, as_progress, silent
from undercount.runtime.threads import blas_threads
from undercount.stats.multiplicity import ALPHA
from undercount.study.table import Study

ADJUSTMENT = "q-values are by Benjamini-Hochberg with Storey's correction, over the tested taxa"
OVER_COMPARISONS = ", and also over all the comparisons of a term together"
COMMON_LOSS = "The runs differ in their loss of small counts, so every sample was passed through the harshest loss."
SETUP_BYTES = 25 * 10**6  # the modules that load late, and the writing of the results
FACTOR_BYTES, ROW_BYTES = 512, 700  # for each contrast and sample or common taxon; for each row of the results


def differential_abundance(
    counts: Any,
    metadata: Any = None,
    covariates: Sequence[str] | str = (),
    *,
    formula: str | None = None,
    subject: str | None = None,
    reference: Reference = None,
    relative_to: Sequence[str] | str | None = None,
    load: str | None = None,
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
    load : str, optional
        The column with each sample's cells or copies, as by flow cytometry or qPCR. Effects are then of absolute
        abundance: `effect` is the log of `fitted_absolute` over `fitted_baseline_absolute`, and `relative_effect`
        is the change in the share of the reads.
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

    Notes
    -----
    Each taxon is tested in three ways: its log relative abundance by a moderated t-test, its prevalence by a score
    test, and its mean by quasi-Poisson regression, log E(count) = log(depth) + Xb. The three p-values are combined by
    Cauchy's rule, T = sum(w tan(pi (1/2 - p))), and adjusted by Benjamini-Hochberg with Storey's correction.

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
        selection["load"] = load
        design = design_of(counts, metadata, formula, covariates, subject, reference, settings.detection, **selection)
        require_room("The test", design.study, _peak_bytes(design, overall, pairwise), tiles_at_once())
        for sign in signs_of_rescaling(design.study.as_sequenced):
            warnings.warn(sign, UndercountWarning, stacklevel=2)
        named = as_names("relative_to", relative_to)
        labels = Labels(design)
        tests = with_notes(_tested(design.study, labels, named, overall, pairwise, as_progress(progress)).table)
        if design.study.load:
            of_load = partial(finding_of_load, tests_of_load(design, pairwise), labels)
            said = [" ".join(str(own).split()) for own in labels.findings(of_load).values()]  # with plain spaces
            tests.attrs["notes"] = [*tests.attrs["notes"], *said]
        return tests


def plan(context: Context, relative_to: Sequence[str] | str | None, overall: bool, pairwise: bool) -> Plan:
    reference_taxa(context.study, as_names("relative_to", relative_to))  # to refuse unknown names before the fit
    return Plan(peak_bytes=_peak_bytes(context.design, overall, pairwise))


def run(context: Context, **options: Any) -> Result:
    return result_of(context.study, context, **options)


def result_of(
    study: Study, context: Context, relative_to: Sequence[str] | str | None, overall: bool, pairwise: bool
) -> Result:
    """Of the context's study, or of its genera."""
    labels = context.labels
    tested = _tested(study, labels, as_names("relative_to", relative_to), overall, pairwise, context.progress)
    (one, many), table, (adjustment, *about_depth) = tested.nouns, with_notes(tested.table), tested.table.attrs["notes"]
    if tested.is_of_genera:
        methods = [study.steps[-1].methods, "These genera were tested as the taxa were.", *tested.about_denominators()]
    else:
        methods = [METHOD, *tested.about_denominators(), f"The {adjustment}", *about_depth]
    leading = next(iter(tested.of_term(labels.lead).term), table.term.iloc[0])
    return Result(
        capitalised(many),
        table,
        findings=labels.findings(tested.finding),
        caveats=tested.caveats,
        methods=methods,
        figures=list(figures.figures(tested)),
        files={f"{one}_tests.tsv": table},
        glance=None if tested.is_of_genera else figures.glance(tested),
        catalogue=Catalogue(study, list(tested.comparisons.values()), leading),
    )


def _peak_bytes(design: Design, overall: bool, pairwise: bool) -> int:
    (n, p), hypotheses = design.study.shape, design.hypotheses.in_order(overall, pairwise)
    factors = FACTOR_BYTES * sum(len(hypothesis.weights) for hypothesis in hypotheses) * (n + min(p, MOST_COMMON))
    return SETUP_BYTES + of_tiles(design.study, tiles_at_once()) + factors + ROW_BYTES * len(hypotheses) * p


def _tested(
    table: Study, labels: Labels, relative_to: Sequence[str], overall: bool, pairwise: bool, progress: Progress
) -> Tested:
    design, plural = labels.design, "taxa" if table is labels.design.study else "genera"
    tests, relative = taxon_table(table, design, relative_to, overall, pairwise, design.terms, progress)
    with warnings.catch_warnings(action="ignore", category=UndercountWarning):  # which were just given
        tests = beside_coarser(
            tests,
            design,
            lambda own: taxon_table(table, own, relative_to, overall, pairwise, own.terms)[0],
            "q_value",
            lambda rows: [f"q < 0.05 for {n or 'none'} of the {plural}" for n in _discoveries(rows)],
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
    return Tested(table, tests, relative, labels)


def _discoveries(tests: pd.DataFrame) -> list[int]:
    """For each row, those of its comparison."""
    return list((tests.q_value < ALPHA).groupby(tests.term).transform("sum"))


def _about_depth(design: Design, relative: Denominator, term: Term) -> str:
    sentences = [COMMON_LOSS] if design.runs_differ else []
    if (least := (relative.thinning(design, term).depth / design.depth).min()) < 1 - 1e-9:
        deeper, depth = (
            ("samples with more reads per cell", "the depth of sampling")
            if design.study.load
            else ("deeper samples", "depth")
        )
        sentences.append(
            f"For {design.model.name(term)!r}, {deeper} were downsampled by up to {1 / least:.1f} times, in "
            f"expectation, so that it is not confounded with {depth}."
        )
    return " ".join(sentences)
