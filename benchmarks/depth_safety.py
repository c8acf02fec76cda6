"""Tests of diversity and communities beside rarefaction: python benchmarks/depth_safety.py DATA [--seeds 20]

Each trial draws 40 samples of a real study, splits them at random and reads them anew. The table has the share of
the trials, in percent, with p < 0.05. The first two scenarios and `shuffled` have nothing to find.

    depth      800 reads a sample in one group, and 4,000 in the other
    denoised   the same, and then small counts are erased as DADA2 does
    implanted  depths from 800 to 4,000 in both groups; in one, taxa are changed at random and the rarer ones lowered
    real       the same depths, 12 samples, and the study's own groups
    shuffled   the study's first 150 samples as they are, with labels shuffled among its subjects
"""

import warnings

import numpy as np
import pandas as pd
from cases import arguments, load
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from skbio import DistanceMatrix
from skbio.stats.distance import permanova

import undercount
from undercount.runtime.arrays import close

# Each study's folder, and the column and levels of its real groups.
STUDIES = {
    "soil_biochar": ("studies", "amendment", ("biochar", "none")),
    "mouse_weaning": ("studies", "period", ("early", "late")),
    "mouse_apnea": ("tables", "exposure_type", ("Air", "IHH")),
    "gut_ibd": ("tables", "ibd", ("Control", "Crohns")),
}
SHALLOW, DEEP, PERMUTATIONS = 800, 4000, 199
MEASURES = ["shannon", "simpson", "richness", "aitchison", "braycurtis"]


def ours(result, metadata, formula):
    diversity = undercount.diversity_tests(result, metadata, formula).set_index("index").p_value
    community = undercount.community_tests(result, metadata, formula, permutations=PERMUTATIONS)
    return pd.concat([diversity, community[community.test == "permanova"].set_index("metric").p_value])[MEASURES]


def rarefied(counts, group, rng):
    even = np.array([rng.multivariate_hypergeometric(row, counts.sum(axis=1).min()) for row in counts])
    shares, logs = close(even), np.log(even + 0.5)
    indices = stats.entropy(shares, axis=1), np.sum(shares**2, axis=1), np.sum(even > 0, axis=1)
    spaces = pdist(logs - logs.mean(axis=1, keepdims=True)), pdist(even, "braycurtis")
    tests = (permanova(DistanceMatrix(squareform(d)), group, permutations=PERMUTATIONS, seed=0) for d in spaces)
    p = [*(stats.ttest_ind(x[group], x[~group]).pvalue for x in indices), *(test["p-value"] for test in tests)]
    return pd.Series(p, MEASURES)


def trial(table, real, scenario, rng):
    """Counts and groups. Reads are drawn without replacement, as a shallower run would have given them."""
    if scenario == "real":
        rows = np.concatenate([rng.permutation(np.flatnonzero(members))[:6] for members in real])
    else:
        rows = rng.permutation(len(table))[:40]
    counts, group = table[rows], np.arange(len(rows)) >= len(rows) // 2
    if scenario == "implanted":
        rare = counts.sum(axis=0) < np.quantile(counts.sum(axis=0), 0.98)
        chance = np.where(rare, 0.8, 1) * np.exp(-np.abs(rng.normal(0, 0.3, len(rare))))
        counts = rng.binomial(counts, np.where(group[:, None], chance, 1))
    uneven = scenario in ("depth", "denoised")
    depth = np.where(group, SHALLOW, DEEP) if uneven else rng.integers(SHALLOW, DEEP, len(rows))
    counts = np.array([rng.multivariate_hypergeometric(x, min(n, x.sum())) for x, n in zip(counts, depth, strict=True)])
    if scenario == "denoised":
        counts *= (counts > 1) & (rng.random(counts.shape) < counts**2.5 / (counts**2.5 + 3.8**2.5))
    return counts[:, counts.any(axis=0)], group


def trials(data, name, scenarios, seeds):
    folder, column, levels = STUDIES[name]
    table = load(data, name, folder)
    table = table[table.sum(axis=1) >= DEEP]
    metadata = undercount.read_metadata(data / f"studies/{name}_metadata.tsv").loc[table.index]
    real = [metadata[column] == level for level in levels]
    for scenario in (scenario for scenario in scenarios if scenario != "shuffled"):
        for rng in map(np.random.default_rng, range(seeds)):
            counts, group = trial(table.to_numpy(), real, scenario, rng)
            yield (scenario, name, "rarefaction"), rarefied(counts, group, rng)
            yield (
                (scenario, name, "undercount"),
                ours(undercount.estimate(counts, threads=1), pd.DataFrame({"group": group}), "group"),
            )
    if "shuffled" in scenarios and "subject" in metadata:
        result, (codes, subjects) = undercount.estimate(table[:150], threads=1), pd.factorize(metadata.subject[:150])
        for rng in map(np.random.default_rng, range(seeds)):
            labelled = metadata[:150].assign(label=rng.permutation(len(subjects))[codes] % 2 == 1)
            yield ("shuffled", name, "undercount"), ours(result, labelled, "label + (1|subject)")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--scenarios", nargs="*", default=["depth", "denoised", "implanted", "real", "shuffled"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    keys, rows = zip(
        *(row for name in STUDIES for row in trials(options.data, name, options.scenarios, options.seeds)), strict=True
    )
    found = 100.0 * (pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys)) < 0.05)
    print(found.groupby(level=[0, 1, 2]).mean().round().to_string())
    print(found.groupby(level=[0, 2]).mean().round().to_string())
