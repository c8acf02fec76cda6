"""The three models of each taxon: linear for log abundance and for presence, and quasi-Poisson for the mean share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from undercount.analyses.differential.denominator import Denominator
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.detection.depth_matching import Outcomes, Thinning
from undercount.detection.log_abundance import LogAbundance
from undercount.runtime.arrays import LEAST_SAMPLES, Floats, Integers, SparseCounts, commonest, row_spans, seen_in
from undercount.runtime.threads import allowed_threads, in_threads
from undercount.stats.fold_change import MeanShares
from undercount.stats.latent_factors import LatentFactors
from undercount.stats.multiplicity import benjamini_hochberg
from undercount.stats.tails import Score, Test

MOST_TILES = 4  # at a time, one a thread. Each takes memory, and part of its work holds Python's lock

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class TaxonFit(NamedTuple):
    """One effect on each taxon. Fitted values are at the effect's level; subtracting the effect gives the baseline."""

    samples_with: Integers  # the number of the compared samples that have the taxon
    abundance: Score  # of the log share
    given_others: Score  # the same, after removing the other taxa's latent factors
    prevalence: Score
    roots: Score  # of the square root of the share, which is sensitive to blooms
    mean: Test  # of the log of the mean share
    fitted_abundance: Floats  # on the scale of those logs
    pseudocount: Floats  # of the logs, as a share of the level's samples
    fitted_prevalence: Floats
    fitted_share: Floats
    fitted_amount: Floats  # the mean of the counts over their size factors
    relative: Test  # of the log of the mean share of the reads, where the size factors were measured
    fitted_relative: Floats


class Tile(NamedTuple):
    """A block of taxa, after thinning."""

    columns: Integers
    cells: Outcomes
    logs: LogAbundance
    roots: tuple[SparseCounts, SparseCounts]  # their expectations and variances
    means: MeanShares
    relative: MeanShares  # of the reads. They are the `means`, unless the size factors were measured


def tiles_at_once() -> int:
    return min(allowed_threads(), MOST_TILES)


def fit_taxa(
    counts: SparseCounts, thinning: Thinning, design: Design, effects: Sequence[Hypothesis], denominator: Denominator
) -> list[TaxonFit]:
    """Fit effects that share their groups. Taxa go in blocks, so that memory is linear in the non-zero counts."""
    outcomes, size = thinning.outcomes(counts), denominator.size * thinning.depth / design.depth
    depth, groups = size / np.exp(design.matrix @ denominator.shifts), design.cells(effects[0].term)
    # A load may be in any unit, but a score's least variance is fixed, so its roots are put on the scale of shares.
    unit_size = size * np.mean(thinning.depth / size) if denominator.is_measured else size

    def tile_of(columns: Integers) -> Tile:
        cells = outcomes.of_taxa(columns)
        roots, reads = np.sqrt(cells.reads / unit_size[cells.samples]), cells.mean(cells.reads)
        means = relative = MeanShares.of(reads, depth, design.matrix, groups)
        if denominator.is_measured:
            relative = MeanShares.of(counts[:, columns], design.depth, design.matrix, groups)
        logs = LogAbundance.of(cells, size)
        return Tile(columns, cells, logs, (cells.mean(roots), cells.variance(roots)), means, relative)

    common = tile_of(commonest(counts))
    models = [EffectModel(effect, design, denominator, counts, common) for effect in effects]
    rest = np.setdiff1d(np.arange(counts.shape[1]), common.columns)

    def of_tile(span: slice | None) -> list[TaxonFit]:
        tile = tile_of(rest[span]) if span else common
        return [model.fit(tile, is_common=tile is common) for model in models]

    tiles = in_threads(of_tile, [None, *row_spans(len(rest), len(size))], tiles_at_once())
    order = np.argsort(np.r_[common.columns, rest])
    return [_concatenated(parts, order) for parts in zip(*tiles, strict=True)]


class EffectModel:
    """What the fits of one effect share: its contrast, its shift, and the latent factors of the common taxa."""

    def __init__(
        self, effect: Hypothesis, design: Design, denominator: Denominator, counts: SparseCounts, common: Tile
    ) -> None:
        self.weights, self.contrast, samples = effect.weights[0], design.contrast(effect), design.samples_of(effect)
        self.samples_with, self.average = seen_in(counts[samples]), samples / samples.sum()
        self.quoted_at, self.fitted = design.quoted_at(effect), design.fitted(effect)
        self.shift, self.shift_variance = denominator.shift(effect)
        self.to_amounts = self.quoted_at * np.exp(-design.matrix @ denominator.shifts)
        self.level_shift = self.quoted_at @ design.matrix @ denominator.shifts
        # A taxon that changed would pass its change on to the others, so each predictor is weighted by its q-value.
        units, weights = self.contrast.partial_residuals(common.logs.values), np.zeros(len(common.columns))
        is_tested = self.samples_with[common.columns] >= LEAST_SAMPLES
        p = self._abundance(units, common).t_test(self.contrast.degrees_of_freedom).p_value
        weights[is_tested] = benjamini_hochberg(p[is_tested])
        self.factors = LatentFactors.of(units, weights, self.contrast.dimensions)

    def fit(self, tile: Tile, is_common: bool) -> TaxonFit:
        contrast, cells, (roots, _) = self.contrast, tile.cells, tile.roots
        units = contrast.partial_residuals(tile.logs.values)
        asked = self.weights, contrast.units.codes, contrast.degrees_of_freedom
        mean = tile.means.test(*asked, self.shift, self.shift_variance)
        return TaxonFit(
            self.samples_with[tile.columns],
            self._abundance(units, tile),
            self._abundance(self.factors.removed_from(units, contrast.informative_weights, is_common), tile),
            contrast.score(cells.seen, cells.seen_variance),
            contrast.score(*tile.roots).with_variance(self.shift_variance * (self.average @ roots / 2) ** 2),
            mean,
            self.fitted @ tile.logs.values,
            tile.logs.pseudocounts * np.exp(self.level_shift),
            self.fitted @ cells.seen,
            tile.means.at(self.quoted_at),
            tile.means.at(self.to_amounts),
            mean if tile.relative is tile.means else tile.relative.test(*asked, 0, 0),
            tile.relative.at(self.quoted_at),
        )

    def _abundance(self, units: Floats, tile: Tile) -> Score:
        score = self.contrast.score_of_units(units, tile.logs.noise)
        slope = self.average @ -(-tile.logs.values).expm1()  # the shift's attenuation by the pseudocount
        return score.with_variance(self.shift_variance * slope**2)


def _concatenated(parts: Sequence[Fields], order: Integers) -> Fields:
    def concatenated(field: tuple[Any, ...]) -> Any:
        return _concatenated(field, order) if isinstance(field[0], tuple) else np.concatenate(field)[order]

    return type(parts[0])(*map(concatenated, zip(*parts, strict=True)))
