"""Simulated tables with a known truth, each hard in its own way. Every probe returns an error: lower is better."""

import numpy as np
from scoring import closed, held_out_kl

import undercount


def error(counts, truth):
    return held_out_kl(truth, undercount.estimate(counts, threads=1).composition)


def simulated(*design, **options):
    def probe():
        tables = (undercount.simulate(*design, **options, seed=seed) for seed in range(2))
        return np.mean([error(made.counts, made.truth) for made in tables])

    return probe


def drawn(truth_of, depth, times=1):
    def probe():
        rng = np.random.default_rng(0)
        truth = closed(truth_of(rng))
        return error(times * rng.multinomial(depth, truth), truth)

    return probe


def alike(rng):
    return np.tile(rng.lognormal(0, 2, 100), (80, 1))


def one_odd_cell(rng):
    truth = np.tile(np.r_[2, np.full(49, 20.0)], (80, 1))
    truth[0, 0] = 300
    return truth


def culture_leak():
    """The share of a pure culture that goes to the taxa of the communities around it."""
    counts = undercount.simulate(n_samples=60, n_taxa=150, gamma=20).counts.to_numpy().copy()
    counts[0] = 1000 * (np.arange(150) == 10)
    return 1 - undercount.estimate(counts, threads=1).composition.iloc[0, 10]


def outlier_shrinkage():
    """The share of one odd count, among many identical samples, that is taken from it."""
    counts = np.random.default_rng(0).poisson(np.r_[2, np.full(199, 20)], (400, 200))
    counts[0, 0] = 30
    return 1 - undercount.estimate(counts, threads=1).composition.iloc[0, 0] * counts[0].sum() / 30


def long_tailed(rng):
    return rng.lognormal(0, 4, 300) * rng.lognormal(0, 0.5, (12, 300))


def patchy(rng):
    """Rare taxa are all or nothing, and common ones steady."""
    level = np.sort(rng.normal(0, 2, 200))
    return np.exp(level) * rng.gamma(np.geomspace(0.02, 20, 200), np.geomspace(50, 0.05, 200), (50, 200))


def blooms(rng):
    """In some samples the common taxa crowd out the rare ones. A few taxa follow a gradient of their own."""
    level = rng.normal(0, 1.5, 300)
    strength = np.where(rng.random(300) < 0.05, 3, 0.2) * rng.normal(size=(2, 300))
    return np.exp(level * rng.uniform(0.3, 2, (40, 1)) + rng.normal(size=(40, 2)) @ strength)


def truly_absent(rng):
    return rng.lognormal(0, 1, 300) * rng.lognormal(0, 0.5, (40, 300)) * (rng.random((40, 300)) < 0.5)


PROBES = {
    "community": simulated(),
    "paper": simulated("low-rank", 100, 100, gamma=2),
    "dada2": simulated(loss="dada2"),
    "minimum": simulated("low-rank", 60, 60, gamma=5, loss=4),
    "share": simulated(gamma=50, loss="0.1%"),
    "alike": drawn(alike, 1000),
    "odd cell": drawn(one_odd_cell, 1000),
    "outlier": outlier_shrinkage,
    "culture": culture_leak,
    "long tail": drawn(long_tailed, 2000),
    "patchy": drawn(patchy, 500),
    "blooms": drawn(blooms, 500),
    "absent": drawn(truly_absent, 10_000),
    "doubled": drawn(patchy, 500, times=2),
}
