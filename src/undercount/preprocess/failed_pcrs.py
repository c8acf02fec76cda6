"""PCRs that failed: those with few reads, those unlike their replicates, and near-pure cultures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from undercount.errors import counted, listed
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts
from undercount.study.table import Study

FAR = 0.5  # Bray-Curtis beyond counting noise: half of the reads are in other taxa
TIMES_USUAL = 2.5  # where replicates agree poorly throughout, far is this many times their usual distance


class Verdicts(NamedTuple):
    """Flags, one for each PCR."""

    shallow: Flags
    unlike: Flags
    undecided: Flags  # far from a replicate, but nothing says which of them failed


def signs_of_failure(table: Study) -> Iterator[str]:
    """A sentence if some samples look like a failed PCR."""
    if names := list(compress(table.sample_ids, table.quality.like_failed_pcr)):
        yield (
            f"One or two taxa have nearly all the reads of {counted(len(names), 'sample')}, while the others are "
            f"diverse: {listed(names, 20)}. A failed PCR or a control looks like that. If so, leave them out with "
            "`where`, as their estimates are of the PCR and not of the specimen."
        )


def verdicts_on(table: Study, specimens: Sequence[Integers]) -> Verdicts:
    """Judge each specimen's PCRs, which are given as rows of the table. At least one of them always passes."""
    shallow, unlike, undecided = np.zeros((3, table.shape[0]), bool)
    for rows in specimens:
        if not table.is_nearly_empty[rows].all():  # or the specimen itself has next to nothing, as a blank does
            shallow[rows] = table.is_nearly_empty[rows]
    compared = [kept for rows in specimens if len(kept := rows[~shallow[rows] & table.has_reads[rows]]) > 1]
    distances = [_distances(seen_taxa(table.counts[rows])[1]) for rows in compared]
    if not distances:
        return Verdicts(shallow, unlike, undecided)
    usual = np.quantile([between.min() for between in distances], 0.5, method="lower")
    far, is_pure = np.clip(TIMES_USUAL * usual, FAR, 0.9), table.quality.like_failed_pcr
    for rows, between in zip(compared, distances, strict=True):
        unlike[rows] = failed = _outliers(between <= far, is_pure[rows])
        undecided[rows[~failed]] = _are_split(between[~failed][:, ~failed] <= far)
    return Verdicts(shallow, unlike, undecided)


def seen_taxa(counts: SparseCounts) -> tuple[Integers, Floats]:
    """The taxa that these few samples have, and their dense counts."""
    taxa = np.unique(counts.indices)
    return taxa, counts[:, taxa].toarray().astype(float)


def _distances(counts: Floats) -> Floats:
    """Bray-Curtis between the rows' shares, less what counting noise explains. The diagonal is infinite."""
    depth = counts.sum(axis=1, keepdims=True)
    shares, between = counts / depth, np.empty((len(counts),) * 2)
    for row in range(len(counts)):
        pooled = (counts + counts[row]) / (depth + depth[row])
        variance = pooled * (1 - pooled) * (1 / depth + 1 / depth[row])
        noise = np.minimum(np.sqrt(2 / np.pi * variance), 2 * pooled).sum(axis=1) / 2
        observed = np.abs(shares - shares[row]).sum(axis=1) / 2
        between[row] = (observed - noise) / np.maximum(1 - noise, 1e-9)
    np.fill_diagonal(between, np.inf)
    return between


def _outliers(agree: Flags, is_pure: Flags) -> Flags:
    """Near-pure PCRs that no diverse one agrees with; then those that agree with none, if most others do."""
    failed = is_pure & ~agree[:, ~is_pure].any(axis=1) & (~is_pure).any()
    has_match = agree[:, ~failed].any(axis=1) & ~failed
    return np.asarray(~has_match if 2 * has_match.sum() > (~failed).sum() else failed)


def _are_split(agree: Flags) -> bool:
    """Whether some PCR agrees with under half of its replicates."""
    return bool(2 * agree.sum(axis=1).min() < len(agree) - 1)
