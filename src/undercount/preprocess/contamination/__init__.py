"""Which reads the lab added. Each sample gets a contaminant share, and each taxon is judged by it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from undercount.preprocess.contamination import anchors, taxa
from undercount.preprocess.contamination.taxa import BOTH, CONTAMINANT, MEMBER
from undercount.runtime.arrays import Flags, Floats, SparseCounts, close_sparse, seen_in

ROUNDS = 3  # more let the share drift onto real gradients
SURE = 0.6  # the probability above which reads are removed
LEAST_BOTH = 0.2  # the probability of being both, for a taxon's cells to be parted
FEW_BLANKS = 3  # below which the concentrations add anchors of their own
LEAST_SEEN = 3  # samples, for a taxon that is no anchor to count in the index. Else an odd sample would seem dirty
DOMINANT = 0.15  # of some sample's index. Such a taxon is judged by the others' index, so as not to vouch for itself
MOST_OF_INDEX = 3  # times all the others, that one taxon may count for
SMOOTHING = 0.06  # of the index toward its expected value, since it is noisy
LARGEST_SHARE = 0.95
LEAST_WHOLE = 0.05  # the part of all contamination that the index is taken to count
DUE_READS, CONFINED_LEVEL = 3, 0.05  # expected reads, from which a sample should show a taxon; and a p-value
MOST_SHOWING = 0.25  # of such samples, for a confined taxon. A denoiser erases a dilute contaminant from some


class Contamination(NamedTuple):
    added: sparse.csr_array  # samples x taxa: the reads to remove, which need not be whole
    kinds: Floats | None  # taxa x (member, contaminant, both). None if nothing showed any contamination


def contamination(samples: SparseCounts, blanks: SparseCounts, concentration: Floats | None) -> Contamination:
    """Every sample and blank must have reads. There may be no blanks, if the samples have concentrations."""
    shares, controls = close_sparse(samples), close_sparse(blanks).toarray()
    anchored, in_blanks = np.zeros(samples.shape[1], bool), blanks[:0]
    if len(controls) and (suspected := anchors.suspects(shares, controls)).any():
        cleaned = sparse.csr_array(
            np.round(anchors.without_leaks(shares, controls, suspected) * _depth(blanks)[:, None])
        )
        if (in_blanks := cleaned[np.diff(cleaned.indptr) > 0]).nnz:
            anchored = anchors.by_blanks(shares, close_sparse(in_blanks).toarray(), suspected)
    if concentration is not None and len(controls) < FEW_BLANKS:
        anchored |= anchors.by_concentration(shares, concentration)
    if np.sum(anchored & (seen_in(samples) > 0)) < 2:
        return Contamination(sparse.csr_array(samples.shape), None)
    added, kinds = _Fit(samples, in_blanks, concentration).run(anchored)
    return Contamination(added[: samples.shape[0]], kinds)


class _Fit:
    """A blank is a sample whose share is near 1. The work is on the non-zero cells, in the order of their taxa."""

    def __init__(self, samples: SparseCounts, blanks: SparseCounts, concentration: Floats | None) -> None:
        table = sparse.vstack([samples, blanks], format="csr", dtype=float)
        self.by_taxon, self.depth, self.concentration = table.T.tocsr(), _depth(table), concentration
        self.is_blank = np.arange(table.shape[0]) >= samples.shape[0]
        (self.taxa, self.rows), self.reads = self.by_taxon.tocoo().coords, self.by_taxon.data

    def run(self, anchored: Flags) -> tuple[sparse.csr_array, Floats]:
        """The index counts only pure contaminants. `whole` is the part of all contamination that they make."""
        counted = self._capped(self.reads * anchored[self.taxa])
        whole = max(float(self._share_of(counted)[self.is_blank].max()), LEAST_WHOLE) if self.is_blank.any() else 1.0
        share = np.minimum(self._share_of(counted) / whole, LARGEST_SHARE)
        ruled_out = np.ix_(self._confined(self._by_sample(counted)), taxa.KIND != MEMBER)
        for done in range(ROUNDS):
            index = self._index(self._by_sample(counted), whole)
            logs = self._log_likelihoods(counted, whole, share)
            logs[ruled_out] = -np.inf
            posterior = taxa.posteriors(logs)
            kinds = taxa.kinds(posterior)
            chance, removed = self._parts(posterior, kinds, share, index)
            # The first round only weeds the anchors, so that a member among them gathers no followers.
            trusted = anchored | (np.diff(self.by_taxon.indptr) >= LEAST_SEEN) & (done > 0)
            is_pure = trusted & (kinds[:, CONTAMINANT] > 0.5)
            counted = self._capped(self.reads * (kinds[:, CONTAMINANT] * is_pure)[self.taxa])
            share = np.minimum(self._share_of(self.reads * chance * (anchored | (done > 0))[self.taxa]), LARGEST_SHARE)
            whole = max(float(self._share_of(counted).sum() / (share.sum() + 1e-12)), LEAST_WHOLE)
        return sparse.csr_array((self.reads * removed, (self.rows, self.taxa)), self.by_taxon.shape[::-1]), kinds

    def _confined(self, anchors: Floats) -> Flags:
        """Taxa of the dirtier samples that the blanks lack, as does the cleaner half where it should show them.

        They are members of a habitat of low biomass: a contaminant is in clean samples too, only diluted. `anchors`
        has each sample's reads of those taxa. The test is Fisher's exact one.
        """
        index, rows = anchors / self.depth, self.rows

        def by_taxon(cells: Floats | Flags) -> Floats:
            return np.asarray(np.bincount(self.taxa, cells, self.by_taxon.shape[0]), float)

        is_dirty = ~self.is_blank & (index > np.median(index[~self.is_blank]))
        is_clean = ~self.is_blank & ~is_dirty
        rate = by_taxon(self.reads * is_dirty[rows]) / np.maximum(by_taxon(anchors[rows] * is_dirty[rows]), 1)
        least, due = DUE_READS / np.maximum(rate, 1e-12), rate[self.taxa] * anchors[rows]
        should = is_clean.sum() - np.searchsorted(np.sort(anchors[is_clean]), least)
        # A trace far below what is due has leaked from other samples.
        do = by_taxon(is_clean[rows] & (anchors[rows] >= least[self.taxa]) & (self.reads > due / 10))
        p = stats.hypergeom.cdf(do, should + is_dirty.sum(), do + by_taxon(is_dirty[rows]), should)
        in_no_blank = self.is_blank.any() & (by_taxon(self.is_blank[rows]) == 0)
        return np.asarray(in_no_blank & (p < CONFINED_LEVEL) & (do < MOST_SHOWING * should))

    def _log_likelihoods(self, counted: Floats, whole: float, share: Floats) -> Floats:
        def given(columns: slice, totals: Floats, whole: float, share: Floats) -> Floats:
            index = self._index(totals, whole)
            return taxa.log_likelihoods(self.by_taxon[columns], self.depth, share, index, index[~self.is_blank].mean())

        totals, sizes = self._by_sample(counted), np.bincount(self.taxa, counted / self.depth[self.rows])
        logs = given(slice(None), totals, whole, share)
        for taxon in np.unique(self.taxa[counted > DOMINANT * (totals[self.rows] + 10)]):
            others, rest = (
                totals - self._by_sample(counted * (self.taxa == taxon)),
                max(1 - sizes[taxon] / sizes.sum(), 0.05),
            )
            without = np.minimum(share * (others + 1) / (totals + 1) / rest, LARGEST_SHARE)
            logs[taxon] = given(slice(taxon, taxon + 1), others, whole * rest, without)
        return logs

    def _parts(self, posterior: Floats, kinds: Floats, share: Floats, index: Floats) -> tuple[Floats, Floats]:
        """For each cell, the part that is expected to be contamination, and the part that is sure enough to remove."""
        pure, shape = kinds[:, CONTAMINANT], taxa.added_shape(posterior, self.by_taxon.sum(axis=1))
        chance, removed = pure[self.taxa], (pure > SURE)[self.taxa].astype(float)
        for taxon in np.flatnonzero((pure <= SURE) & (pure + kinds[:, BOTH] > SURE) & (kinds[:, BOTH] > LEAST_BOTH)):
            cells = slice(*self.by_taxon.indptr[taxon : taxon + 2])
            depths = ((self.depth * part)[self.rows[cells]] for part in (1 - share, index))
            chance[cells] = removed[cells] = taxa.contaminant_fractions(
                posterior[taxon], shape, self.reads[cells], *depths
            )
        return chance, removed

    def _index(self, totals: Floats, whole: float) -> Floats:
        """Drawn a little toward the mean of the samples or of the blanks, and along the concentration."""
        index = (totals + 0.5) / self.depth / whole
        expected = (np.bincount(self.is_blank, index) / np.bincount(self.is_blank))[self.is_blank.astype(int)]
        if self.concentration is not None and np.ptp(self.concentration):
            logs = np.log(self.concentration) - np.log(self.concentration).mean()
            trend = np.exp(logs * min(logs @ np.log(index[~self.is_blank]) / (logs @ logs), 0))
            expected[~self.is_blank] *= trend / trend.mean()
        return np.asarray((1 - SMOOTHING) * index + SMOOTHING * expected)

    def _capped(self, reads: Floats) -> Floats:
        return np.asarray(np.minimum(reads, MOST_OF_INDEX * (self._by_sample(reads)[self.rows] - reads) + 5))

    def _by_sample(self, reads: Floats) -> Floats:
        return np.asarray(np.bincount(self.rows, reads, len(self.depth)), float)

    def _share_of(self, reads: Floats) -> Floats:
        return self._by_sample(reads) / self.depth


def _depth(counts: sparse.csr_array) -> Floats:
    return np.asarray(counts.sum(axis=1), float)
