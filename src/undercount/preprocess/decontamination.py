"""The step that takes out of a study what the lab added, and then its blanks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, listed, quoted
from undercount.preprocess import selection
from undercount.preprocess.contamination import SURE, contamination
from undercount.preprocess.contamination.blanks import believable
from undercount.preprocess.contamination.taxa import CONTAMINANT, MEMBER
from undercount.runtime.arrays import Flags, Floats, SparseCounts, close_sparse, mean_share, seen_in
from undercount.study.metadata import column, labels
from undercount.study.names import short_names
from undercount.study.steps import Decontamination
from undercount.study.table import RUN, Study

MOSTLY = 0.5  # of a sample's reads
UNSURE = 0.25  # a probability of contamination, from which a taxon that is kept is not called a member
LEAST_SAMPLES = 4  # of a batch, for their shares to say anything
ONE_BLANK = (
    "One blank cannot tell which of its taxa are usual in the reagents and which are chance or leaked from a "
    "neighbour, and it misses contaminants that come and go. Expect some to remain, and check the verdicts."
)
NO_BLANKS = (
    "Without blanks, a member that really is commoner where there is little DNA cannot be told from a contaminant. "
    "Check the verdicts."
)


def decontaminated(
    study: Study,
    blanks: list[str],
    concentration: str | None,
    batch: str | None,
    drop_missing: bool,
    spared: Sequence[str] = (),
) -> Study:
    """`blanks` are conditions on the metadata, and the next two are its columns. `spared` is `relative_to`."""
    if drop_missing:
        described = selection.metadata_for(study, "drop_missing")
        lacks = np.asarray(column(described, batch).isna() if batch else described.isna().all(axis=1))
        if concentration:
            lacks = lacks | column(described, concentration).isna().to_numpy() & ~_blanks(study, blanks)
        if lacks.any():
            study = selection.without_samples(study, "drop_missing", "with no batch or concentration", lacks)
    is_blank = _blanks(study, blanks)
    # A spike-in is in the blanks, and its share falls with biomass as a contaminant's does. So the fit omits it.
    is_spared = selection.reference_taxa(study, spared)
    evidence = study.counts.multiply(~is_spared).tocsr()
    evidence.eliminate_zeros()
    has_reads = np.diff(evidence.indptr) > 0
    is_sample, is_control = ~is_blank & has_reads, is_blank & has_reads
    amounts = None if concentration is None else _concentrations(study, concentration, is_sample)
    added, verdicts, due = sparse.csr_array(study.shape), [], list[str]()
    used = np.zeros(len(is_blank), bool)
    for name, rows, in_batch in _batches(study, batch, is_sample):
        where = f" in the batch {quoted(name)}" if batch else ""
        controls = _believed(evidence, rows, is_control & in_batch)
        doubted = list(study.sample_index[is_control & in_batch & ~controls])
        doubt = _like_samples(doubted, where, bool(controls.any())) if doubted else ""
        if not controls.any() and (controls := _believed(evidence, rows, is_control & ~in_batch)).any():
            due.append(f"The batch {quoted(name)} has no blank to go by, so it used the others'.")
        used |= controls
        samples, given = study.counts[rows], None if amounts is None else amounts[rows]
        found = contamination(evidence[rows], evidence[controls], given)
        whole = _whole_reads(found.added, samples, study)
        added += sparse.eye_array(study.shape[0], format="csr")[:, rows] @ whole
        judged = _verdicts(study, samples, study.counts[controls], whole, found.kinds).assign(batch=name)
        judged.loc[is_spared, ["verdict", "probability"]] = "spared", np.nan
        verdicts.append(judged)
        kept = f"No contamination could be shown in the samples{where}, so all their reads were kept."
        due.append(f"{kept} {doubt}".strip() if found.kinds is None else doubt)
        due.append({0: NO_BLANKS if concentration else "", 1: ONE_BLANK}.get(int(controls.sum()), ""))

    own = (study.counts - added).astype(np.int64)
    own.eliminate_zeros()
    step = _record(study, own, is_blank, int(used.sum()), pd.concat(verdicts), concentration, batch)
    if mostly := list(step.samples.index[step.samples.mostly_contamination]):
        due.append(
            f"Over half of the reads are contamination in {counted(len(mostly), 'sample')}: {listed(mostly, 50)}. "
            "What is left of them is the least certain."
        )
    step = replace(step, warnings=tuple(dict.fromkeys(filter(None, due))))
    for warning in step.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=4)
    cleaned = replace(study, counts=own, with_rare_taxa=None, source=study.source.after(step, _note(step)))
    return selection.without_samples(cleaned, "blanks", "that were blanks", is_blank) if is_blank.any() else cleaned


def _blanks(study: Study, conditions: list[str]) -> Flags:
    if not conditions:
        return np.zeros(study.shape[0], bool)
    is_blank = selection.passing(study, conditions, "blanks")
    if not is_blank.any() or np.sum(~is_blank & study.has_reads) < LEAST_SAMPLES:
        found = f"matches {is_blank.sum():,} of {counted(study.shape[0], 'sample')}"
        raise InputError(
            f"The test {listed(conditions)} {found}. `blanks` must pick the negative controls, as in type=blank, and "
            f"leave at least {LEAST_SAMPLES} samples that have reads."
        )
    if not study.depth[is_blank].any():
        raise InputError(
            f"The blanks ({listed(study.sample_index[is_blank], 3)}) have no reads, so they show no contamination. "
            "Leave out `blanks`, and remove them with `min_reads=1`."
        )
    return is_blank


def _concentrations(study: Study, name: str, needed: Flags) -> Floats:
    given = column(selection.metadata_for(study, "concentration"), name)
    values = np.asarray(pd.to_numeric(given, "coerce"), float)
    is_faulty = needed & ~((values > 0) & np.isfinite(values))
    if faulty := list(study.sample_index[is_faulty]):
        first = given[is_faulty].iloc[0]
        raise InputError(
            f"The concentration {quoted(name)} must be a number above 0, such as 1.5, but is not for "
            f"{counted(len(faulty), 'sample')}: {listed(faulty)}. The first has "
            f"{'no value' if pd.isna(first) else quoted(first)}. Where none was detected, give the assay's limit; "
            "`drop_missing=True` leaves out those with no value."
        )
    return values


def batches_of(study: Study, name: str) -> pd.Series:
    values = column(selection.metadata_for(study, "batch"), name)
    if lacking := list(study.sample_index[values.isna() & study.has_reads]):
        raise InputError(
            f"The batch {quoted(name)} has no value for {counted(len(lacking), 'sample')}: {listed(lacking)}. "
            "Fill it in, or leave them out with `drop_missing=True`."
        )
    return pd.Series(labels(values), study.sample_index)


def _batches(study: Study, name: str | None, samples: Flags) -> Iterator[tuple[str, Flags, Flags]]:
    """Each batch's name, its samples, and all its rows."""
    batches = np.full(len(samples), "") if name is None else batches_of(study, name).to_numpy()
    for batch in dict.fromkeys(batches[samples]):
        rows = samples & (batches == batch)
        if rows.sum() < LEAST_SAMPLES:
            where = f"The batch {quoted(batch)} has" if name else "There are"
            raise InputError(
                f"{where} only {counted(int(rows.sum()), 'sample')} with reads, and contamination shows only across "
                f"{LEAST_SAMPLES} or more. Join small batches, or leave out `batch`."
            )
        yield batch, rows, batches == batch


def _believed(counts: SparseCounts, samples: Flags, blanks: Flags) -> Flags:
    believed = blanks.copy()
    if blanks.any():
        believed[blanks] = believable(close_sparse(counts[samples]), close_sparse(counts[blanks]).toarray())
    return believed


def _like_samples(blanks: list[str], where: str, others_count: bool) -> str:
    subject = "Some blanks" if others_count else "The blanks"
    return (
        f"{subject} look like samples{where}, so they are no evidence of contamination and were left out: "
        f"{listed(blanks, 20)}. If they are samples, correct the metadata or `blanks`. If samples leaked into them, "
        "`concentration` can still show the contaminants."
    )


def _whole_reads(added: sparse.csr_array, counts: SparseCounts, study: Study) -> SparseCounts:
    """What is left keeps the table's common factor and its least count, which tell what its pipeline erased."""
    unit, whole = study.common_factor, added.tocoo()
    before = counts[whole.coords] if whole.nnz else np.zeros(0)
    left = np.maximum(before - unit * np.round(whole.data / unit), 0)
    whole.data = before - left * (left >= study.counts.data.min())
    return whole.tocsr()


def _verdicts(
    study: Study, samples: SparseCounts, blanks: SparseCounts, removed: SparseCounts, kinds: Floats | None
) -> pd.DataFrame:
    reads, in_samples = samples.sum(axis=0), mean_share(samples)
    in_blanks = mean_share(blanks) if blanks.shape[0] else np.full(len(reads), np.nan)
    if kinds is None:
        probability, verdict = np.full(len(reads), np.nan), np.where(in_blanks > in_samples, "unsure", "member")
    else:
        probability = np.clip(1 - kinds[:, MEMBER], 0, 1)
        cases = [kinds[:, CONTAMINANT] > SURE, removed.sum(axis=0) > 0, probability >= UNSURE]
        verdict = np.select(cases, ["contaminant", "both", "unsure"], "member")
    shares = removed.sum(axis=1) / samples.sum(axis=1)
    columns = {
        "name": short_names(study),
        "verdict": np.where(reads > 0, verdict, "absent"),
        "probability": np.where(reads > 0, probability, np.nan),
        "reads": reads,
        "removed_reads": removed.sum(axis=0).astype(np.int64),
        "samples": seen_in(samples),
        "blanks": seen_in(blanks),
        "mean_share": in_samples,
        "mean_share_in_blanks": in_blanks,
        "contaminant_share_where_seen": shares @ samples / np.where(reads > 0, reads, np.nan),
    }
    return pd.DataFrame(columns, pd.Index(study.taxon_ids, name="taxon_id"))


def _record(
    study: Study,
    own: SparseCounts,
    is_blank: Flags,
    n_used: int,
    taxa: pd.DataFrame,
    concentration: str | None,
    batch: str | None,
) -> Decontamination:
    removed = study.depth - own.sum(axis=1)
    share = removed / np.where(study.has_reads, study.depth, np.nan)
    columns = {"reads": study.depth, "removed_reads": removed, "contaminant_share": share}
    samples = pd.DataFrame(columns | {"mostly_contamination": share > MOSTLY}, study.sample_index)[~is_blank]
    facts = {
        "n_blanks": int(is_blank.sum()),
        "concentration": concentration,
        "batch": batch,
        "reads": int(removed.sum()),
        "share_of_reads": float(removed.sum() / samples.reads.sum()),
        "n_contaminants": int(taxa.index[taxa.verdict == "contaminant"].nunique()),
        "n_both": int(taxa.index[taxa.verdict == "both"].nunique()),
        "n_unsure": int(taxa.index[taxa.verdict == "unsure"].nunique()),
        "n_spared": int(taxa.index[taxa.verdict == "spared"].nunique()),
    }
    sources = [counted(n_used, "blank")] * (n_used > 0) + ["DNA concentrations"] * bool(concentration)
    methods = (
        f"Contamination was estimated from {' and '.join(sources)}{f', within each {batch}' if batch else ''}, by an "
        "empirical Bayes model of each taxon's counts against its samples' contaminant shares. That removed "
        f"{facts['share_of_reads']:.1%} of the reads."
        if sources
        else "No reads were removed as contamination."
    )
    if unused := int(is_blank.sum()) - n_used:
        methods += f" We did not use {counted(unused, 'blank')} that resembled the samples or had no reads to go by."
    if facts["n_spared"]:
        methods += f" The {counted(int(facts['n_spared']), 'reference taxon', 'reference taxa')} took no part in this."
    taxa, taken = taxa if batch else taxa.drop(columns="batch"), (study.counts - own)[~is_blank]
    return Decontamination("decontaminate", methods, facts, samples=samples, taxa=taxa, removed=taken)


def _note(step: Decontamination) -> str:
    facts = step.facts
    note = f"Contamination was {facts['share_of_reads']:.1%} of the samples' reads"
    if facts["reads"]:
        note += f": all those of {counted(facts['n_contaminants'], 'taxon', 'taxa')}"
    if facts["n_both"]:
        note += f", and some of {facts['n_both']:,} more"
    if facts["n_unsure"]:
        note += f". The verdict is unsure for {counted(facts['n_unsure'], 'taxon', 'taxa')}, whose reads were kept"
    if facts["n_spared"]:
        note += f". It spared the {counted(facts['n_spared'], 'taxon', 'taxa')} of `relative_to`"
    return f"{note}."


def with_runs(study: Study, batch: str) -> Study:
    """Each batch may also have had a pipeline of its own."""
    facts = pd.DataFrame(index=study.sample_index) if study.sample_facts is None else study.sample_facts
    return replace(study, batch=batch, sample_facts=facts.assign(**{RUN: batches_of(study, batch).to_numpy()}))
