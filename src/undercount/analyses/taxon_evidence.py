"""The evidence of every taxon on one set of counts: a p-value and an effect for any question."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from undercount.analyses.denominator import guides_of
from undercount.analyses.plan import Plan, Question
from undercount.runtime.arrays import Floats, Integers, SparseCounts, row_spans
from undercount.stats.borrowing import Patterns, moderated
from undercount.stats.contrast import Contrast
from undercount.stats.fold_change import fold_changes
from undercount.stats.mixture import Signal, signals
from undercount.stats.multiplicity import benjamini_hochberg, cauchy
from undercount.stats.tails import Tails

PROMISING = 0.1  # a q-value
# A part weighs (FEW_FINDS + its finds among the other taxa) ** SHARPNESS, so the one that suits the study leads.
FEW_FINDS, SHARPNESS = 4, 5


class Effects(NamedTuple):
    effect: Floats
    variance: Floats


class TaxonEvidence:
    """Every taxon must have a read. The work goes by tiles of taxa, so memory grows in step with the table."""

    def __init__(self, counts: SparseCounts, size: Floats, plan: Plan) -> None:
        (n, p), by_taxon = counts.shape, counts.tocsc()
        self.size, self.plan, self.guides = size, plan, guides_of(counts)
        self.tiles = {(tile.start, tile.stop): by_taxon[:, tile].tocsr() for tile in row_spans(p, n)}
        self.score, self.logs = (Signal(np.empty((n, p), np.float32), np.empty(p)) for _ in range(2))
        for (start, stop), tile in self.tiles.items():
            for whole, part in zip((self.score, self.logs), signals(tile, size), strict=True):
                whole.values[:, start:stop], whole.response[start:stop] = part
        self.counts, self.prevalence = counts, np.diff(by_taxon.indptr) / n

    def contrast(self, question: Question) -> Contrast:
        return self.plan.contrast(question, self.logs.values[:, self.guides].astype(float))

    def p_values(self, contrast: Contrast, shift_variance: float) -> Floats:
        """Four tests joined: of the scores and of the logs, each alone and given the other taxa.

        NaN for a taxon that the samples in question all lack.
        """
        own = self.counts[contrast.samples]
        seen = own.sum(axis=0) > 0
        guides, p = guides_of(own), np.full(len(seen), np.nan)
        a, b = own[:, seen].astype(bool).mean(axis=0), np.log(own[:, seen].mean(axis=0))
        traits = np.column_stack([np.ones(len(a)), a, b, a * a, a * b, b * b])
        predictors = contrast.reduce(self.logs.values[:, guides]).units
        parts = np.vstack(
            [
                _p_values(
                    self._statistics(signal, guides, predictors, contrast, shift_variance)[:, seen], traits, contrast
                )
                for signal in (self.score, self.logs)
            ]
        )
        found = np.array([benjamini_hochberg(part) < PROMISING for part in parts])
        p[seen] = cauchy(parts, (FEW_FINDS + found.sum(axis=1, keepdims=True) - found) ** float(SHARPNESS))
        return p

    def effects(self, questions: list[Question], contrasts: list[Contrast]) -> list[Effects]:
        groups = self.plan.groups
        # A subject with many samples counts for more than one with few, but not in proportion.
        weights = 1 / np.sqrt(np.bincount(groups[0])[groups[0]]) if groups else np.ones(len(self.size))
        found = np.empty((len(questions), 2, len(self.prevalence)))
        for (start, stop), tile in self.tiles.items():
            fit = fold_changes(tile, self.size, self.plan.matrix, weights)
            for place, (question, contrast) in enumerate(zip(questions, contrasts, strict=True)):
                units = groups[max(contrast.unit_level - 1, 0)] if groups else None
                effect, variance = fit.of(question.weights, units)
                # Summing samples' moves misses that a subject takes its own fit with it.
                found[place, :, start:stop] = effect, variance * (1 if units is None else 1 + 2 / contrast.freedom)
        return [Effects(*pair) for pair in found]

    def _statistics(
        self, signal: Signal, guides: Integers, predictors: Floats, contrast: Contrast, shift_variance: float
    ) -> Floats:
        shift_noise = shift_variance * (signal.response / contrast.scale) ** 2
        tested = contrast.reduce(signal.values[:, guides]).units
        patterns = Patterns.of(predictors, tested, contrast, shift_noise[guides])
        own = np.zeros((len(patterns.variances), len(shift_noise)))
        own[:, guides] = patterns.parts
        pieces = []
        for tile in (slice(*ends) for ends in self.tiles):
            fit = contrast.reduce(signal.values[:, tile])
            given = patterns.t_given(fit.units, own[:, tile], contrast, shift_noise[tile])
            tails = Tails.of(contrast.weights, fit.units)
            pieces.append([fit.z, fit.variance, fit.elsewhere, shift_noise[tile], given, *tails])
        return np.hstack(pieces)


def _p_values(statistics: Floats, traits: Floats, contrast: Contrast) -> Floats:
    """Of one signal: alone, with a moderated variance, and given the other taxa."""
    z, variance, elsewhere, shift_noise, given, *deviates = statistics
    if contrast.unit_level and np.median(elsewhere) > 1e-6:  # a taxon's noise within subjects tells of that between
        traits = np.c_[traits, np.log(elsewhere + 1e-3 * np.median(elsewhere))]
    variance, freedom = moderated(variance, contrast.freedom, traits)
    tails = Tails(*deviates)
    alone = tails.p_values(z / np.sqrt(variance + shift_noise), freedom)
    return np.array([alone, tails.p_values(given, contrast.freedom)])
