"""Three fits of every taxon to a design: of its abundance, its prevalence and its mean."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.analyses.differential.denominator import LARGEST_SHIFT, Denominator, commonest
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, row_spans, spans
from undercount.runtime.threads import allowed_threads, thread_pool
from undercount.stats.borrowing import Patterns, moderated
from undercount.stats.contrast import Contrast, Reduced
from undercount.stats.depth_matching import Outcomes
from undercount.stats.fold_change import FoldChanges, fold_changes, plain_coefficients, without_erasure
from undercount.stats.joint import joint
from undercount.stats.mixture import LogAbundance, log_abundances
from undercount.stats.tails import Tails
from undercount.stats.units import members
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis

Columns = dict[str, Any]  # each has one number a taxon

MEANS_CELLS = 2**18  # at a time
MOST_TILES = 4  # at a time, one a thread. Each takes memory, and part of its work holds Python's lock
LEAST_RESPONSE = 0.3  # of a taxon's mean slope, however the samples are weighted
FURTHEST = np.log(4)  # that an effect may lie from the change in the taxon's own share
MOST_CAPPED = np.log(2)  # of that, what the cap on blooms and the samples' weights may make
RESPONSE_ERROR = 1.15  # a factor: a slope holds for small changes, so a large one's size is less sure


class Tile(NamedTuple):
    """Some taxa, at even depth."""

    columns: Integers
    cells: Outcomes
    logs: LogAbundance


def tiles_at_once() -> int:
    return min(allowed_threads(), MOST_TILES)


class TaxonFits:
    """The work goes by tiles of taxa, so memory grows in step with the non-zero counts."""

    def __init__(self, counts: SparseCounts, design: Design, relative: Denominator, shares: Floats) -> None:
        """Every taxon must have a read. Depths are evened by keeping these `shares` of the samples' reads."""
        thinning = design.thinning(shares)
        self.counts, self.design, self.relative, self.size = counts, design, relative, relative.size * shares
        self.shares = shares
        self.detection = thinning.detection if thinning.detection.half else design.pipeline.apparent
        self._cells = thinning.outcomes(counts)
        self.common = self._tile(commonest(counts))

    def of(self, hypotheses: Sequence[Hypothesis]) -> Iterator[Columns]:
        fits = [JointFit(self, h) if h.is_joint else EffectFit(self, h) for h in hypotheses]
        rest = np.setdiff1d(np.arange(self.counts.shape[1]), self.common.columns)

        def of_tile(span: slice | None) -> list[Columns]:
            tile = self._tile(rest[span]) if span else self.common
            means = self._means(tile, [fit for fit in fits if isinstance(fit, EffectFit)])
            return [fit.statistics(tile) | _traits(tile, fit.samples) | _joined(means.get(fit, [{}])) for fit in fits]

        with thread_pool(tiles_at_once()) as pool:
            parts = zip(*pool.map(of_tile, [None, *row_spans(len(rest), len(self.size))]), strict=True)
        order = np.argsort(np.r_[self.common.columns, rest])
        for fit, found in zip(fits, parts, strict=True):
            yield fit.finished({name: values[order] for name, values in _joined(found).items()})

    def units_with(self, hypothesis: Hypothesis, samples: Flags) -> Integers:
        """How many independent units have each taxon, among these samples."""
        units = members(self.design.units(hypothesis).codes)[:, samples]
        return np.asarray((units @ self.counts[samples]).astype(bool).sum(axis=0))

    def _means(self, tile: Tile, fits: list[EffectFit]) -> Mapping[Any, list[Columns]]:
        """What each makes of the means, for a part of the tile at a time, since that takes many copies of its cells."""
        design, groups, found = self.design, self.design.groups, defaultdict(list)
        # A subject with many samples counts for more than one with few, but not in proportion.
        weights = 1 / np.sqrt(np.bincount(groups[0])[groups[0]]) if groups else np.ones(len(self.size))
        plain = plain_coefficients(self.counts[:, tile.columns], design.depth, design.matrix)
        for part in spans(len(tile.columns), MEANS_CELLS // len(self.size)) if fits else ():
            cells = tile.cells.of_taxa(np.arange(part.start, part.stop))
            means = fold_changes(cells.mean(cells.reads), self.size, design.matrix, weights)
            for fit in fits:
                found[fit].append(fit.of_means(means, plain[part], cells))
        return found

    def _tile(self, columns: Integers) -> Tile:
        cells = self._cells.of_taxa(columns)
        return Tile(columns, cells, log_abundances(cells, self.size, self.detection))


class Adjustment:
    """The contrasts of one hypothesis on the log abundances, given the taxa that seem unchanged."""

    def __init__(self, common: Tile, contrasts: list[Contrast], noise: Floats) -> None:
        self.common, self.contrasts, logs = common, contrasts, common.logs
        self.patterns = Patterns.of(logs.values + logs.absence, logs.values, contrasts, noise)

    def of(self, tile: Tile, place: int, units: Floats, response: Floats) -> tuple[Floats, Floats, Floats]:
        """As `Patterns.adjusted`, for one of the contrasts."""
        patterns = self.patterns[place]
        own = patterns.parts if tile is self.common else np.zeros((len(patterns.variances), 1))
        return patterns.adjusted(units, response, own, self.contrasts[place])


class EffectFit:
    """One effect. Abundance is fitted given the taxa that seem unchanged, and prevalence by a linear model."""

    def __init__(self, fits: TaxonFits, hypothesis: Hypothesis) -> None:
        self.fits, self.hypothesis, logs = fits, hypothesis, fits.common.logs
        (self.contrast,) = fits.design.contrasts(hypothesis, logs.values + logs.absence)
        self.samples, trend = self.contrast.samples, fits.design.trend(hypothesis)
        self.trend = trend - trend[self.samples].mean()
        self.subjects = fits.design.units(hypothesis).codes if fits.design.groups else None
        self.shift, self.shift_variance = fits.relative.shift(hypothesis)
        self.span = fits.design.span(hypothesis)
        self.reach = FURTHEST / self.span
        self.adjustment = Adjustment(fits.common, [self.contrast], self._noise(logs))

    def statistics(self, tile: Tile) -> Columns:
        contrast, logs = self.contrast, tile.logs
        fit, seen = contrast.reduce(logs.values), contrast.reduce(tile.cells.seen.toarray())
        # What the values would do if each taxon's log abundance had an effect of 1.
        if_changed = contrast.reduce(logs.slopes.multiply(self.trend[:, None]).toarray()).units
        z, variance, response = self.adjustment.of(tile, 0, fit.units, if_changed)
        return {
            "z": z,
            "variance": variance,
            "noise": self._noise(logs),
            "elsewhere": fit.elsewhere,
            "response": np.maximum(response, LEAST_RESPONSE * self._slope(logs.slopes) + 1e-12),
            "tails": np.array(Tails.of(contrast.weights, fit.units)).T,
            "seen_z": seen.z,
            "seen_variance": contrast.steadied(seen.variance, seen.elsewhere)
            + contrast.unseen_noise(tile.cells.seen_variance),
            "seen_tails": np.array(Tails.of(contrast.weights, seen.units)).T,
        }

    def finished(self, found: Columns) -> Columns:
        contrast, units = self.contrast, self.fits.units_with(self.hypothesis, self.samples)
        variance, freedom = _moderated(found, found["variance"], contrast, units > 1)
        variance = contrast.steadied(variance, found["elsewhere"])
        z, margin, p = _tested(found["z"], variance + found["noise"], freedom, found["tails"])
        effect, low, high = np.array([z, z - margin, z + margin]) / found["response"]
        # Zeros hide how low the lower group is, so no change is stated that is far larger than that of the share.
        furthest = np.maximum(np.sign(effect) * found["own"], 0) + self.reach
        shrinkage = np.minimum(furthest / (np.abs(effect) + 1e-300), 1)
        low = np.where(low > 0, low * shrinkage / RESPONSE_ERROR, low * RESPONSE_ERROR)
        high = np.where(high < 0, high * shrinkage / RESPONSE_ERROR, high * RESPONSE_ERROR)
        abundance = {"effect": effect * shrinkage, "low": low, "high": high, "p": p}

        variance = np.maximum(found["seen_variance"], _least_variance(contrast))
        z, margin, p = _tested(found["seen_z"], variance, contrast.freedom, found["seen_tails"])
        scale = contrast.scale
        prevalence = {"effect": z * scale, "low": (z - margin) * scale, "high": (z + margin) * scale, "p": p}

        return (
            {name: found[name] for name in ("effect", "std_error", "low", "high")}
            | {f"abundance_{name}": values for name, values in abundance.items()}
            | {f"prevalence_{name}": values for name, values in prevalence.items()}
            | {"units": units, "is_skewed": np.abs(found["z"] / found["response"] - found["own"]) > self.reach}
        )

    def of_means(self, means: FoldChanges, plain: Floats, cells: Outcomes) -> Columns:
        """`plain` are the coefficients of the taxa's own shares."""
        fits, weights, freedom = self.fits, self.hypothesis.weights[0], self.contrast.freedom
        fitted, variance = means.of(weights, self.subjects)
        if self.subjects is not None:  # summing samples' moves misses that a subject takes its own fit with it
            variance = variance * (1 + 2 / freedom)
        own = plain @ weights - self.shift
        effect = np.clip(fitted, own - MOST_CAPPED / self.span, own + MOST_CAPPED / self.span)
        if fits.detection.erases:
            true = without_erasure(effect * self.span, cells, fits.size, fits.detection)
            fitted, effect, variance = fitted * true, effect * true, variance * true
        error = np.sqrt(variance + self.shift_variance)
        margin = error * special.stdtrit(freedom, 0.975)
        # The default never removes a shift that is larger than this, so only a user's own choice moves `own`.
        own += np.clip(self.shift, -LARGEST_SHIFT / self.span, LARGEST_SHIFT / self.span)
        bounded = np.clip(effect, own - self.reach, own + self.reach)
        low, high = np.minimum(fitted, bounded) - margin, np.maximum(fitted, bounded) + margin
        return {"effect": bounded, "std_error": error, "low": low, "high": high, "own": own}

    def _slope(self, slopes: sparse.csr_array) -> Floats:
        """z for an effect of 1, if all samples responded as the mean one does."""
        return np.asarray(np.abs(self.samples @ slopes) / self.samples.sum() / self.contrast.scale)

    def _noise(self, logs: LogAbundance) -> Floats:
        return self.shift_variance * self._slope(logs.slopes) ** 2 + self.contrast.unseen_noise(logs.noise)


class JointFit:
    """Several effects at once, by F tests."""

    def __init__(self, fits: TaxonFits, hypothesis: Hypothesis) -> None:
        design, responses = fits.design, fits.common.logs.values + fits.common.logs.absence
        self.fits, self.hypothesis, self.contrasts = fits, hypothesis, design.contrasts(hypothesis, responses)
        self.is_within = design.units(hypothesis).is_within
        self.samples = np.logical_or.reduce([contrast.samples for contrast in self.contrasts])
        self.facets = [design.contrasts(facet, responses)[0] for facet in design.hypotheses.facets(hypothesis)]
        rows = [hypothesis._replace(weights=row[None]) for row in design.hypotheses.orthonormal(hypothesis)]
        pairs = zip(rows, self.contrasts, strict=True)
        self.shift_variance = np.mean([fits.relative.shift(row)[1] / contrast.scale**2 for row, contrast in pairs])
        # Adjusted effects are not quite independent, which is harmless only if the units far outnumber them.
        is_roomy = 2 * len(self.contrasts) ** 2 <= self.contrasts[0].freedom
        self.adjustment = Adjustment(fits.common, self.contrasts, self._noise(fits.common.logs)) if is_roomy else None

    def statistics(self, tile: Tile) -> Columns:
        found, fits = self._f_test(tile.logs.values)
        if self.adjustment:
            adjusted = [self.adjustment.of(tile, place, fit.units, fit.units) for place, fit in enumerate(fits)]
            z, variance, _ = np.stack(adjusted, axis=1)
            found["variance"] = variance.mean(axis=0)
            found["mean_square"] = np.mean(z**2 / variance, axis=0) * found["variance"]
        seen = self._f_test(tile.cells.seen.toarray())[0] | {"noise": self._unseen_noise(tile.cells.seen_variance)}
        found |= {"noise": self._noise(tile.logs), "elsewhere": fits[0].elsewhere}
        return found | {f"seen_{name}": column for name, column in seen.items()}

    def _f_test(self, values: Floats) -> tuple[Columns, list[Reduced]]:
        fits = [contrast.reduce(values) for contrast in self.contrasts]
        naive = np.sqrt(
            sum(Tails.of(c.weights, fit.units).naive ** 2 for c, fit in zip(self.contrasts, fits, strict=True))
        )
        facets = [Tails.of(facet.weights, facet.reduce(values).units) for facet in self.facets]
        tails = Tails.pooled(naive, facets)
        return joint(self.contrasts, fits, self.is_within)._asdict() | {"tails": np.array(tails).T}, fits

    def _noise(self, logs: LogAbundance) -> Floats:
        slope = self.samples @ logs.slopes / self.samples.sum()
        return np.asarray(self.shift_variance * slope**2 + self._unseen_noise(logs.noise))

    def _unseen_noise(self, removed: sparse.csr_array) -> Floats:
        return np.asarray(np.mean([contrast.unseen_noise(removed) for contrast in self.contrasts], axis=0))

    def finished(self, found: Columns) -> Columns:
        units, first = self.fits.units_with(self.hypothesis, self.samples), self.contrasts[0]
        freedom = float(np.median(found["freedom"]))
        variance, more = _moderated(found, found["variance"], first, units > 1, freedom)
        seen_variance = np.maximum(found["seen_variance"], _least_variance(first))
        return {
            "units": units,
            "abundance_p": self._p_values(found, "", variance, found["freedom"] + more - freedom),
            "prevalence_p": self._p_values(found, "seen_", seen_variance, found["seen_freedom"]),
        }

    def _p_values(self, found: Columns, prefix: str, variance: Floats, freedom: Floats) -> Floats:
        ratio = found[f"{prefix}mean_square"] / (variance + found[f"{prefix}noise"])
        p = special.fdtrc(found[f"{prefix}effects"], freedom, ratio)
        return Tails(*found[f"{prefix}tails"].T).guarded(p, len(self.contrasts))


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _traits(tile: Tile, samples: Flags) -> Columns:
    """What a taxon's variance follows."""
    weights = tile.cells.chances * samples[tile.cells.samples] / samples.sum()
    seen, reads = (np.bincount(tile.cells.taxa, weights * x, len(tile.columns)) for x in (1, tile.cells.reads))
    return {"seen": seen, "log_reads": np.log(reads + 0.1 / samples.sum())}


def _moderated(
    found: Columns, variance: Floats, contrast: Contrast, tested: Flags, freedom: float | None = None
) -> tuple[Floats, float]:
    a, b, elsewhere = found["seen"][tested], found["log_reads"][tested], found["elsewhere"][tested]
    features = [np.ones(len(a)), a, b, a * a, a * b, b * b]
    if contrast.unit_level and np.sum(elsewhere > 1e-6) > len(a) / 2:  # noise within subjects tells of that between
        features.append(np.log(elsewhere + 1e-3 * np.median(elsewhere)))
    variance = variance.copy()
    variance[tested], freedom = moderated(variance[tested], freedom or contrast.freedom, np.column_stack(features))
    return variance, freedom


def _least_variance(contrast: Contrast) -> float:
    """Of presence, as if half a sample were an exception. Without it, a taxon in every sample would have no error."""
    return 0.5 / int(contrast.samples.sum())


def _tested(z: Floats, variance: Floats, freedom: float, tails: Floats) -> tuple[Floats, Floats, Floats]:
    """z, the half width of its 95% interval, and its p-value. Where the tails raise p, they widen the interval too."""
    t = np.abs(z) / np.sqrt(variance)
    p = Tails(*tails.T).guarded(2 * special.stdtr(freedom, -t))
    widening = np.where((t > 0.1) & (p > 1e-10), t / np.maximum(-special.stdtrit(freedom, p / 2), 1e-3), 1)
    return z, special.stdtrit(freedom, 0.975) * np.sqrt(variance) * np.maximum(widening, 1), p
