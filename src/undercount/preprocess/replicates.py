"""One specimen from its PCR replicates."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, listed, quoted, require_type
from undercount.preprocess import selection
from undercount.preprocess.failed_pcrs import Verdicts, seen_taxa, verdicts_on
from undercount.preprocess.replicate_weights import INDICES, dispersion, variances_of_indices, weighted_sum
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.metadata import Metadata, column, labels
from undercount.study.steps import Step
from undercount.study.table import Study

STEP = "replicates"


def pooled(table: Study, name: str, needed: Sequence[str | None] = (), blanks: Sequence[str] = ()) -> Study:
    """One row for each value of this column of the metadata, without the PCRs that failed.

    The `needed` columns must describe the specimens. The rows that the conditions `blanks` pick stay by themselves:
    whatever name they share, each is evidence of its own, and their disagreement is no failure.
    """
    names, notes = _specimen_names(table, name, blanks)
    codes, ids = pd.factorize(np.array(names, dtype=object))
    if len(ids) == table.shape[0]:
        raise InputError(
            f"No two samples have the same {quoted(name)}, so none are replicates. `replicates` must be the column "
            "that names each PCR's specimen."
        )
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    verdicts = verdicts_on(table, members)
    failed = verdicts.shallow | verdicts.unlike
    used = [rows[~failed[rows] & table.has_reads[rows]] for rows in members]
    taxa, specimens = zip(*(seen_taxa(table.counts[rows]) for rows in used), strict=True)
    noise = dispersion(
        [one for one, rows in zip(specimens, members, strict=True) if not verdicts.undecided[rows].any()]
    )

    index = pd.Index(ids, name="sample_id")
    facts = pd.DataFrame(variances_of_indices(specimens), index, [f"pcr_variance_{one}" for one in INDICES])
    facts = facts.assign(pcrs=list(map(len, used)), failed_pcrs=[int(failed[rows].sum()) for rows in members])
    if table.sample_facts is not None:
        facts = _agreed(table.sample_facts.drop(columns=facts.columns, errors="ignore"), names)[0].join(facts)
    assert table.metadata is not None
    specimen = [label or None for label in _tidied(table.metadata[name])]
    metadata, lost = _agreed(table.metadata.assign(**{name: specimen}), names)
    needed = [*needed, *selection.columns_in(blanks, table)]
    if of_pcrs := [one for one in needed if one in table.metadata and one not in metadata]:
        raise InputError(
            f"The replicates of a specimen differ in {listed(of_pcrs)}, so it has no one value there. They are pooled "
            "first: use a column that describes the specimen or its extraction."
        )
    step = _step(table, name, len(ids), verdicts, noise)
    note = " ".join(
        [f"Pooled {counted(len(names), 'PCR')} into {counted(len(ids), 'specimen')} by {quoted(name)}.", *notes, *lost]
    )
    for warning in _warnings(table, names, verdicts):
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    return replace(
        table,
        counts=_summed(table, taxa, specimens, noise),
        sample_ids=tuple(ids),
        source=table.source.after(step, note),
        metadata=metadata,
        with_rare_taxa=None,
        sample_facts=facts,
    )


def pcr_variance(table: Study, index: str) -> Floats:
    """What the disagreement of its replicates adds to the variance of each specimen's index. 0 without replicates."""
    facts, name = table.sample_facts, f"pcr_variance_{index}"
    return np.zeros(table.shape[0]) if facts is None or name not in facts else facts[name].to_numpy(float)


def as_typed(metadata: Metadata, name: object) -> Metadata:
    """With this column as text, since the specimens 1.1 and 1.10 are two."""
    if not isinstance(name, str) or name not in metadata.values or name not in metadata.keys:
        return metadata
    values = metadata.values.copy()
    values[name] = pd.Series(metadata.keys[name], values.index, object).mask(values[name].isna().to_numpy())
    return metadata._replace(values=values)


def by_specimen(metadata: Metadata, table: Study) -> Metadata:
    """Metadata of PCRs, for a table whose replicates have been pooled since. Any other is returned as it is."""
    steps = [step for step in table.steps if isinstance(step, Step) and step.step == STEP]
    if not steps or (name := str(steps[-1].facts.get("column"))) not in metadata.values:
        return metadata
    values, specimens = as_typed(metadata, name).values, set(table.sample_ids)
    given = _tidied(values[name])
    alone = [not label for label in given]
    pcrs = max(metadata.keys.values(), key=lambda ids: len(specimens.intersection(compress(ids, alone))))
    agreed, _ = _agreed(values, [label or pcr for label, pcr in zip(given, pcrs, strict=True)])
    return Metadata(agreed, {name: list(agreed.index)})


def _specimen_names(table: Study, name: str, blanks: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each PCR's specimen, and notes on those that have none. Such a PCR keeps its own id."""
    require_type("replicates", name, str, "the name of a column of the metadata")
    if table.metadata is None:
        raise InputError("`replicates` names a column of the metadata: give `metadata` too.")
    given = np.array(_tidied(column(table.metadata, name)), object)
    is_blank = selection.passing(table, blanks, "blanks") if blanks else np.zeros(len(given), bool)
    alone = {f"have no {quoted(name)}": (given == "") & ~is_blank, "are blanks": is_blank}
    given[is_blank] = ""
    if taken := sorted(set(table.sample_index[given == ""]) & set(given)):
        raise InputError(f"{listed(taken)} has no {quoted(name)}, but other samples have that as theirs. Fill it in.")
    notes = [
        f"Kept by themselves, as they {why}: {listed(table.sample_index[rows])}."
        for why, rows in alone.items()
        if rows.any()
    ]
    return [label or sample for sample, label in zip(table.sample_ids, given, strict=True)], notes


def _tidied(values: pd.Series) -> list[str]:
    """Names with plain single spaces. A missing one is empty."""
    return [" ".join(label.split()) for label in labels(values.astype(object).where(values.notna(), ""))]


def _summed(table: Study, taxa: Sequence[Integers], specimens: Sequence[Floats], noise: float) -> SparseCounts:
    """Whole counts, which keep the table's common factor and its smallest count, and lose no taxon."""
    unit, least, rows = table.common_factor, table.counts.data.min(), []
    for counts in specimens:
        plain = counts.sum(axis=0)
        change = weighted_sum(counts, noise) - plain if len(counts) > 1 else np.zeros(len(plain))
        rows.append(np.maximum(plain + unit * np.rint(change / unit), least).astype(np.int64))
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.concatenate(rows), np.concatenate(taxa), starts), (len(rows), table.shape[1]))


def _agreed(frame: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """One row for each specimen, and sentences on what is lost. A column that mostly differs describes the PCRs."""
    groups = frame.groupby(np.array(names, dtype=object), sort=False)
    differs = groups.nunique() > 1
    of_pcrs = differs.columns[2 * differs.sum() > (groups.size() > 1).sum()]
    differs = differs.drop(columns=of_pcrs)
    lost = (
        [f"Left out of the metadata, as they differ among replicates: {listed(of_pcrs, 20)}."] if len(of_pcrs) else []
    )
    for name in differs.columns[differs.any()]:
        lost.append(
            f"{quoted(name)} is left missing where replicates disagree: {listed(differs.index[differs[name]])}."
        )
    return groups.first().drop(columns=of_pcrs).mask(differs).rename_axis("sample_id"), lost


def _step(table: Study, name: str, n_specimens: int, verdicts: Verdicts, noise: float) -> Step:
    methods = (
        f"The {counted(table.shape[0], 'PCR')} were pooled into {counted(n_specimens, 'specimen')}, weighting each "
        f"replicate by its inverse variance under a negative binomial (dispersion {noise:.2g}). The variance between "
        "replicates was added to that of the indices of diversity."
    )
    for flags, fault in _faults(verdicts):
        methods += f" We left out {counted(int(flags.sum()), 'PCR')} {fault}."
    named = {kind: list(compress(table.sample_ids, flags)) for kind, flags in verdicts._asdict().items()}
    sizes = {"n_pcrs": table.shape[0], "n_specimens": n_specimens}
    return Step(STEP, methods, {"column": name, **sizes, "dispersion": noise, **named})


def _faults(verdicts: Verdicts) -> list[tuple[Flags, str]]:
    faults = (verdicts.shallow, "with very few reads"), (verdicts.unlike, "unlike the specimen's other replicates")
    return [(flags, fault) for flags, fault in faults if flags.any()]


def _warnings(table: Study, names: Sequence[str], verdicts: Verdicts) -> Iterator[str]:
    for flags, fault in _faults(verdicts):
        pcrs = list(compress(table.sample_ids, flags))
        yield f"Left out {counted(len(pcrs), 'failed PCR')} {fault}: {listed(pcrs, 50)}."
    if split := list(dict.fromkeys(compress(names, verdicts.undecided))):
        yield (
            f"The replicates of {counted(len(split), 'specimen')} disagree: {listed(split, 50)}. With two replicates, "
            "or no majority, it cannot be told which failed, so all were kept. Check them for a mix-up."
        )
