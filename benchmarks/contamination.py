"""Score the removal of contamination, beside the peers' recorded scores.

    python benchmarks/contamination.py DATA [--seeds 0 1]
    python benchmarks/contamination.py DATA --seeds 0 1 --peer 'Rscript benchmarks/peers/blanks.R SOURCES SCRuB'
    python benchmarks/contamination.py DATA --biomass
    python benchmarks/contamination.py DATA --hard

The score is the percentage of a sample's composition that is misplaced: half the L1 distance to its own reads. Two
cases are real dilution series of a mock community. The rest put 60 real samples and 6 real blanks on one plate:

    plain   each sample takes from 1% to 90% or so of its reads from another real blank
    leak    as plain, and samples also leak into the blanks beside them
    shared  as plain, and some contaminants are also members
    clean   nothing is added to the samples, though the blanks have both leaks and members
    faint   as shared, with a tenth of the contamination. It is not in the mean

The peers were scored on seed 0. With --biomass, the samples of plain are two groups that differ only in having the
smaller or the larger contaminant shares, and the table has the percentage of trials in which each test finds anything.

--hard has the cases that can mislead the method:

    mislabelled    nothing is added, and 1, 3 or 6 real samples are labelled as the blanks
    habitats       one side of a real study's first axis has 40% contamination, and the other 2%
    two densities  two dilutions of the staggered mock, whose members are summed into 1, 3 or 8
    few blanks     plain and leak, with 1 or 3 of their blanks
"""

import shlex
import subprocess
import tempfile
import warnings
import zlib
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cases import SCORES, arguments, load
from scipy.special import expit, logit

import undercount
from undercount.runtime.arrays import close

TABLES = {"throat": "throat", "vaginal": "vaginal_ravel", "mouse": "mouse_apnea"}
MOCKS = {"mock_dilution": ("specimen", "blank"), "mock_staggered": ("Sample_type", "NEG2")}
KINDS = ("plain", "leak", "shared", "clean", "faint")
SAMPLES, BLANKS = 60, 6
OTHERS = ("moving_pictures", "gut_ibd", "hmp_16s", "combo")
LEAST_OWN = 500  # reads, for a mock's sample to be scored


def about(data, name, part="metadata"):
    return pd.read_csv(data / f"studies/{name}_{part}.tsv", sep="\t", converters={0: str}, index_col=0)


def mock(data, name):
    """Counts, metadata, and the own reads of the samples that are scored."""
    counts, (column, blank) = load(data, name, "studies"), MOCKS[name]
    counts, samples = counts.loc[:, counts.any()], about(data, name).loc[counts.index]
    columns = {"blank": np.where(samples[column] == blank, "yes", "no"), "concentration": samples.dna_concentration}
    metadata = pd.DataFrame(columns)
    own = counts[metadata.blank == "no"] * (about(data, name, "taxonomy").truth[counts.columns] == "mock")
    return counts, metadata, own[own.sum(axis=1) >= LEAST_OWN]


def plate(data, study, kind, seed):
    """The same of a made case. The peers were scored on this frozen stream, so the order of the draws must stay."""
    rng = np.random.RandomState([zlib.crc32(f"{study}-{kind.replace('faint', 'shared')}".encode()), seed])
    real = rng.permutation(load(data, TABLES[study]).to_numpy())[:SAMPLES]
    controls = load(data, "mouth_controls", "studies")[about(data, "mouth_controls").type == "Control Sample"]
    dirt = rng.permutation(controls.to_numpy())
    real, dirt = np.pad(real, ((0, 0), (0, dirt.shape[1]))), np.pad(dirt, ((0, 0), (real.shape[1], 0)))
    if kind in ("shared", "clean", "faint"):  # 5 of the 15 main contaminants become 5 of the 20 main members
        old, new = (
            rng.permutation(np.argsort(-close(part).mean(axis=0), kind="stable")[:among])[:5]
            for part, among in ((dirt, 15), (real, 20))
        )
        dirt[:, new], dirt[:, old] = dirt[:, old], 0
    blanks, sources = dirt[:BLANKS], close(dirt[BLANKS:])

    share = expit(rng.normal(-1.8, 1.5, SAMPLES)) * {"clean": 0, "faint": 0.1}.get(kind, 1)
    own = rng.binomial(real, 1 - share[:, None])
    samples = own + [rng.multinomial(lost, sources[rng.randint(len(sources))]) for lost in (real - own).sum(axis=1)]
    row, column = np.divmod(rng.permutation(SAMPLES + BLANKS), 12)
    if kind in ("leak", "clean"):  # from 10% to 70% of a blank, mostly from the wells that touch it
        for place, blank in enumerate(blanks, SAMPLES):
            distance = np.hypot(row - row[place], column - column[place])[:SAMPLES]
            weight, leaked = rng.gamma(0.5, size=SAMPLES) * distance**-4, rng.uniform(0.1, 0.7)
            blank += rng.multinomial(int(blank.sum() * leaked / (1 - leaked)), weight / weight.sum() @ close(real))

    reads = np.vstack([samples, blanks])
    order = rng.permutation(np.flatnonzero(reads.any(axis=0)))
    ids, taxa = pd.Index([f"s{i}" for i in range(len(reads))], name="sample_id"), [f"t{j}" for j in range(len(order))]
    columns = {
        "blank": ["no"] * SAMPLES + ["yes"] * BLANKS,
        "low_biomass": np.r_[share > np.median(share), [True] * BLANKS],
    }
    counts, own = (pd.DataFrame(part[:, order], ids[: len(part)], taxa) for part in (reads, own))
    return counts, pd.DataFrame(columns, ids), own


def labelled(samples, blanks, own):
    counts = pd.DataFrame(np.vstack([samples, blanks])).add_prefix("s", axis=0).add_prefix("t")
    metadata = pd.DataFrame({"blank": ["no"] * len(samples) + ["yes"] * len(blanks)}, counts.index)
    return counts, metadata, pd.DataFrame(own, counts.index[: len(own)], counts.columns)


def hard_cases(data, seed):
    rng = np.random.default_rng(seed)
    controls = load(data, "mouth_controls", "studies")[about(data, "mouth_controls").type == "Control Sample"]
    for table in (*TABLES.values(), *OTHERS):
        real = load(data, table).to_numpy()
        real = rng.permutation(real[real.sum(axis=1) >= LEAST_OWN])[:SAMPLES]
        real = real[:, real.any(axis=0)]
        for k in (1, 3, 6):
            yield f"mislabelled, {k}", labelled(real[k:], real[:k], real[k:])
        roots = np.sqrt(close(real))
        side = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)[0][:, 0] * rng.choice([-1, 1]) > 0
        share = expit(logit(np.where(side, 0.4, 0.02)) + rng.normal(0, 0.5, len(real)))
        dirt = np.pad(rng.permutation(controls.to_numpy()), ((0, 0), (real.shape[1], 0)))
        own = np.pad(rng.binomial(real, 1 - share[:, None]), ((0, 0), (0, controls.shape[1])))
        added = rng.multinomial(real.sum(axis=1) - own.sum(axis=1), rng.choice(close(dirt[BLANKS:]), len(real)))
        yield "habitats", labelled(own + added, dirt[:BLANKS], own)

    counts, metadata, own = mock(data, "mock_staggered")
    is_member, is_blank = own.any().to_numpy(), (metadata.blank == "yes").to_numpy()
    for members, dilutions in product((1, 3, 8), ("56", "57", "59", "68")):  # the last digit of a sample's id
        sums = counts.loc[:, is_member] @ np.eye(members, dtype=int)[rng.permutation(is_member.sum()) % members]
        reads = np.c_[sums, counts.loc[:, ~is_member]]
        samples = reads[~is_blank & counts.index.str[-1].isin(list(dilutions))]
        own = samples * (np.arange(reads.shape[1]) < members)
        yield f"two densities, {members}", labelled(samples, reads[is_blank], own)

    for kind, study, k in product(("plain", "leak"), TABLES, (1, 3)):
        counts, metadata, own = plate(data, study, kind, seed)
        yield f"few blanks, {kind}, {k}", (counts[: SAMPLES + k], metadata[: SAMPLES + k], own)


def hard_scores(data, seeds):
    for name, (counts, metadata, own) in (case for seed in seeds for case in hard_cases(data, seed)):
        left = ours(counts, metadata)
        lost = 100 * (1 - np.minimum(left, own).to_numpy().sum() / own.to_numpy().sum())
        scored = {"untouched": misplaced(counts, own), "this run": misplaced(left, own)}
        yield {"case": name, **scored, "own reads lost": lost, "trials that lose over 2%": 100 * (lost > 2)}


def ours(counts, metadata):
    return undercount.decontaminate(counts, metadata, blanks="blank=yes").to_frame()


def by_command(command, counts, metadata):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.tsv") for name in ("counts", "metadata", "output")]
        counts.to_csv(paths[0], sep="\t")
        metadata.to_csv(paths[1], sep="\t", index_label="sample_id")
        subprocess.run([*shlex.split(command), *paths], check=True)
        return pd.read_csv(paths[2], sep="\t", converters={0: str}, index_col=0)


def misplaced(counts, own):
    found = counts.reindex(index=own.index, columns=own.columns, fill_value=0).to_numpy(float)
    shares = found / np.maximum(found.sum(axis=1, keepdims=True), 1e-300)
    return 100 * (1 - np.minimum(shares, close(own.to_numpy(float))).sum(axis=1)).mean()


def scores(data, seeds, method):
    cases = [(name.replace("_", "-"), mock(data, name)) for name in MOCKS]
    cases += [
        (f"{study}-{kind}", plate(data, study, kind, seed)) for kind in KINDS for study in TABLES for seed in seeds
    ]
    for name, (counts, metadata, own) in cases:
        yield {"case": name, "untouched": misplaced(counts, own), "this run": misplaced(method(counts, metadata), own)}


def findings(data, seeds):
    for study, seed in ((study, seed) for study in TABLES for seed in seeds):
        counts, metadata, own = plate(data, study, "plain", seed)
        for name, table in {
            "untouched": counts[:SAMPLES],
            "with blanks": ours(counts, metadata),
            "own reads": own,
        }.items():
            done = undercount.analyze(table, metadata, "low_biomass", permutations=199, threads=1)
            community = done.community_tests.query("test != 'dispersion'").fillna({"metric": "overall"})
            p = pd.concat([community.set_index("metric").p_value, done.diversity_tests.set_index("index").p_value])
            yield {"counts": name, "taxa": done.taxon_tests.q_value.min() < 0.05, **(p <= 0.05)}


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 1), help="the first, and one past the last")
    parser.add_argument("--peer", help="a command that takes the paths of the counts, the metadata and its output")
    parser.add_argument("--biomass", action="store_true")
    parser.add_argument("--hard", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    seeds = range(*options.seeds)
    if options.biomass:
        print(
            (100 * pd.DataFrame(findings(options.data, seeds)).groupby("counts", sort=False).mean()).round().to_string()
        )
    elif options.hard:
        print(pd.DataFrame(hard_scores(options.data, seeds)).groupby("case").mean().round(1).to_string())
    else:
        trials = pd.DataFrame(scores(options.data, seeds, partial(by_command, options.peer) if options.peer else ours))
        peers = pd.read_csv(SCORES / "contamination.tsv", sep="\t", index_col=0)
        table = trials.groupby("case", sort=False).mean().join(peers)
        table.loc["mean"] = table[~table.index.str.endswith("faint")].mean(skipna=False)
        print(table.round(1).to_string(na_rep=""))
        print(f"The most that any trial is worse than untouched: {(trials['this run'] - trials.untouched).max():.1f}")
