"""Where a fit of contamination starts: the taxa that blanks or DNA concentrations point to."""

import numpy as np
from scipy import sparse, special, stats

from undercount.runtime.arrays import Flags, Floats

LEAST_AGREEMENT = 0.15  # of the anchors' ratios in the samples with those in the blanks
LEAK_MARGIN = 1.5  # times the fitted leak, which allows for its noise
LEAK_STEPS = 60
MOST_RATIO = 6  # times the typical anchor's ratio of samples to blanks. Beyond it a taxon has reads of its own
LEAST_SEEN, FREQUENCY_LEVEL = 4, 0.02  # samples and a p-value, for a taxon to vary inversely with DNA concentration
LEAST_WITHIN_HALVES = 0.3  # a rank correlation


def suspects(samples: sparse.csr_array, blanks: Floats) -> Flags:
    """Taxa that are commoner in the blanks than in the samples, if they turn up together there. Both hold shares."""
    usual = usual_shares(blanks)
    found = usual > samples.mean(axis=0)
    is_borne_out = found.sum() > 1 and agreement(samples[:, found], usual[found]) >= LEAST_AGREEMENT
    return np.asarray(found & is_borne_out)


def without_leaks(samples: sparse.csr_array, blanks: Floats, suspected: Flags) -> Floats:
    """The blanks, less the mixture of the samples that is nearest to each, by expectation maximisation.

    Suspects cannot leak, or a contaminated sample would be taken for a source.
    """
    sources = samples.multiply(~suspected).tocsr()
    weights, totals = np.full((len(blanks), sources.shape[0]), 1 / sources.shape[0]), sources.sum(axis=1) + 1e-12
    for _ in range(LEAK_STEPS):
        weights *= (blanks / (weights @ sources + 1e-12)) @ sources.T / totals
    return np.asarray(np.maximum(blanks - LEAK_MARGIN * (weights @ sources), 0))


def by_blanks(samples: sparse.csr_array, blanks: Floats, suspected: Flags) -> Flags:
    """Pure contaminants are all diluted alike from the blanks to the samples, and members are not."""
    means, usual = samples.mean(axis=0), usual_shares(blanks)
    ratios = means / (blanks.mean(axis=0) + 1e-12)
    weights = np.sqrt(usual * means) * (suspected & (ratios < 1))
    if not weights.any():
        return np.zeros(len(means), bool)
    return np.asarray(ratios < min(1, MOST_RATIO * np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")))


def by_concentration(samples: sparse.csr_array, concentration: Floats) -> Flags:
    """Taxa whose shares fall about inversely with the concentration, as in Davis et al.'s (2018) frequency model."""
    seen, logs, x = samples.astype(bool).astype(float), samples.copy(), np.log(concentration)
    logs.data = np.log(logs.data)
    n = np.maximum(seen.sum(axis=0), 1)
    xx = x**2 @ seen - (x @ seen) ** 2 / n + 1e-12
    xy, yy = x @ logs - (x @ seen) * logs.sum(axis=0) / n, logs.power(2).sum(axis=0) - logs.sum(axis=0) ** 2 / n
    df = np.maximum(n - 2, 1)
    t = xy / np.sqrt(xx * np.maximum(yy - xy**2 / xx, 1e-12) / df)
    found = (n >= LEAST_SEEN) & (xy / xx < -0.5) & (special.stdtr(df, t) < FREQUENCY_LEVEL)
    # Two habitats of unlike biomass would pass that test, but their taxa do not follow it within each of them.
    together, is_low = samples @ found.astype(float), x <= np.median(x)
    if found.sum() < 2 or any(
        _rank_correlation(x[own], together[own]) > -LEAST_WITHIN_HALVES for own in (is_low, ~is_low)
    ):
        return np.zeros(len(found), bool)
    return np.asarray(found)


def usual_shares(blanks: Floats) -> Floats:
    """Each taxon's mean share. Among several blanks, one odd one is not enough."""
    return np.asarray(np.sort(blanks, axis=0)[: -1 if len(blanks) > 3 else None].mean(axis=0))


def agreement(samples: sparse.csr_array, profile: Floats) -> float:
    """1 if every sample has these taxa in the profile's ratios, and 0 if no sample has two of them."""
    profile = profile / profile.sum()
    roots = samples.multiply(profile).sqrt()
    pairs = np.sum(roots.sum(axis=1) ** 2) - roots.power(2).sum()
    return float(pairs / max((1 - profile @ profile) * samples.sum(), 1e-12))


def _rank_correlation(x: Floats, y: Floats) -> float:
    return float(stats.spearmanr(x, y).statistic) if len(x) > 2 and np.ptp(x) and np.ptp(y) else 0.0
