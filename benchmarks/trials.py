"""The cases of the per-taxon test: two groups drawn at random from a real table, with changes implanted in one."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from cases import SCENARIOS, load

import undercount

LABELLED = ("throat", "vaginal_ravel", "cirrhosis_shotgun")  # each sample is another person's
MICE = "mouse_apnea"  # the only table whose ids name their subjects
TABLES = (*LABELLED, "gut_ibd", MICE)
TABLES_OF_LAYOUT = {"real": LABELLED, "between": (MICE,) * len(TABLES), "paired": (MICE,) * len(TABLES)}
MOST_TAXA = 200
# The chance that a count survives is a Hill curve, about that of DADA2.
HALF_SURVIVING, STEEPNESS = 3.8, 2.5


class Trial(NamedTuple):
    counts: pd.DataFrame
    metadata: pd.DataFrame  # `group`, 0 or 1, and perhaps `confounder` or `subject`
    truth: np.ndarray  # each taxon's log fold against the unchanged ones; infinite where its presence changed

    def of(self, rows):
        """These samples, less any that are left nearly empty."""
        counts = self.counts[rows]
        counts = counts[counts.sum(axis=1) >= 20]
        return Trial(counts, self.metadata.loc[counts.index], self.truth)


def trials(data, name, seeds):
    """A scenario's table, seed and parts, for each trial. A `real` trial has two halves, and the others one part."""
    scenario = SCENARIOS[name]
    parts = [np.s_[::2], np.s_[1::2]] if scenario.layout == "real" else [np.s_[:]]
    for position, source in enumerate(TABLES_OF_LAYOUT.get(scenario.layout, TABLES)):
        table, labels = labelled(data, source)
        for seed in seeds:
            # The peers were scored on this frozen stream, so the order of the draws from it must stay.
            rng = np.random.RandomState([zlib.crc32(name.encode()), position, seed])
            metadata = grouped(labels.iloc[rng.permutation(len(labels))], scenario, rng)
            trial = implanted(some_taxa(table.loc[metadata.index], rng), metadata, scenario, rng)
            yield source, seed, [trial.of(rows) for rows in parts]


@cache
def labelled(data, name):
    """The samples that have a label and 500 reads, and those labels as 0 and 1."""
    table = load(data, name).rename_axis(columns=None)
    labels = undercount.read_metadata(data / f"tables/{name}_metadata.tsv").iloc[:, 0].loc[table.index]
    if name == "cirrhosis_shotgun":  # it counts both reads of a pair
        table = (table + 1) // 2
    usable = labels.notna() & (table.sum(axis=1) >= 500)
    return table.loc[usable, (table > 0).sum() >= 3], (labels[usable] == labels.dropna().max()).astype(int)


def grouped(labels, scenario, rng):
    """The metadata of a trial, from shuffled labels. It never looks at the counts."""
    size = sum(scenario.sizes)
    match scenario.layout:
        case "random":
            ids = labels.index[:size]
            second = np.arange(len(ids)) >= len(ids) * scenario.sizes[0] / size
            return pd.DataFrame({"group": second.astype(int)}, ids)
        case "confounded":  # the group is the real label three times in four
            labels = labels[:size]
            return pd.DataFrame({"group": labels ^ (rng.rand(len(labels)) < 0.25), "confounder": labels}, dtype=int)
        case "between":
            subject, mice = some_mice(labels, 8, rng)
            return pd.DataFrame({"group": subject.isin(mice[:4]).astype(int), "subject": subject})[:size]
        case "paired":
            subject, mice = some_mice(labels, 6, rng)
            visit = subject.groupby(subject).cumcount()
            return pd.DataFrame({"group": visit % 2, "subject": subject})[visit < size // len(mice)]
        case "real":  # sorted, so that every other sample makes a balanced half
            return labels[: 2 * size].sort_values(kind="stable").to_frame("group")


def some_mice(labels, number, rng):
    """The mouse of each of their samples, and the mice."""
    subject = "m" + labels.index.to_series().str.split(".").str[1]
    mice = rng.permutation(sorted(set(subject)))[:number]
    return subject[subject.isin(mice)], mice


def some_taxa(table, rng):
    prevalent = np.flatnonzero((table > 0).sum() >= max(3, len(table) / 10))
    chosen = np.sort(rng.permutation(prevalent)[:MOST_TAXA])
    return table.iloc[:, chosen].set_axis([f"t{number}" for number in range(len(chosen))], axis=1)


def implanted(table, metadata, scenario, rng):
    """A change is made by thinning the taxon's reads in the group where it is to be lower."""
    counts, second = table.to_numpy(np.int64), metadata[["group"]].to_numpy(bool)
    truth = np.zeros(counts.shape[1])
    changed = rng.permutation(len(truth))[: round(scenario.changed * len(truth))]
    truth[changed] = np.log(scenario.fold) * np.where(rng.rand(len(changed)) < scenario.raised, 1, -1)

    lowered = np.where(second, truth < 0, truth > 0) & (rng.rand(*counts.shape) < scenario.struck)
    chance = np.where(lowered, 1 / scenario.fold, 1)
    # Every sample is thinned on to the same share of its reads, or the depths would give the changes away.
    share = ((counts * chance).sum(axis=1, keepdims=True) + 1) / (counts.sum(axis=1, keepdims=True) + 1)
    chance = np.minimum(chance * max(share.min(), 0.1) / share, 1)
    counts = rng.binomial(counts, chance * np.where(second, scenario.depth, 1))

    if scenario.denoised:
        survival = counts**STEEPNESS / (counts**STEEPNESS + HALF_SURVIVING**STEEPNESS)
        counts = np.where((counts > 1) & (rng.rand(*counts.shape) < survival), counts, 0)
    return Trial(pd.DataFrame(counts, table.index, table.columns), metadata, truth)
