"""The catalogue of cases, which the benchmarks and the tests on real tables share.

DATA is the folder that `python benchmarks/datasets DATA` builds.
"""

import argparse
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import undercount

SCORES = Path(__file__).parent / "scores"


class Split(NamedTuple):
    kept: pd.DataFrame  # what an estimator sees
    held: pd.DataFrame
    lossless: bool = True  # whether `held` escaped the pipeline, so that its diversity is the truth


class Thinned(NamedTuple):
    """A finished table's reads, split at random. Samples and taxa are chosen from the kept reads alone."""

    table: str
    kept: float  # the fraction of the reads
    taxa: int  # at most this many, the most prevalent

    def split(self, data):
        table = load(data, self.table)
        # RandomState's stream is frozen, so that these are the splits on which the peers were scored.
        kept = pd.DataFrame(np.random.RandomState(0).binomial(table, self.kept), table.index, table.columns)
        kept = kept[kept.sum(axis=1) >= 100]
        prevalence = (kept > 0).sum().sort_values(ascending=False, kind="stable")
        kept = kept.loc[:, kept.columns.isin(prevalence[prevalence > 0].index[: self.taxa])]
        kept = kept[kept.sum(axis=1) >= 50]
        return Split(kept, table.loc[kept.index, kept.columns] - kept)


class Filtered(NamedTuple):
    """A clean case, less its cells under `least` reads or a `share` of their sample, and then multiplied."""

    case: str
    least: int = 0
    share: float = 0
    times: int = 1

    def split(self, data):
        kept, held, _ = split(data, self.case)
        kept = self.times * kept.where(kept.ge(np.maximum(self.least, self.share * kept.sum(axis=1)), axis=0), 0)
        kept = kept[kept.sum(axis=1) >= 50]
        kept = kept.loc[:, kept.any()]
        return Split(kept, held.loc[kept.index, kept.columns])


class Stored(NamedTuple):
    """Reads that were split first and denoised after, or PCR replicates."""

    name: str
    lossless: bool = True

    def split(self, data):
        return Split(*(load(data, f"{self.name}_{part}", "pipelines") for part in ("kept", "held")), self.lossless)


class Scenario(NamedTuple):
    """A kind of trial for the per-taxon test. `trials.py` draws them."""

    sizes: tuple[int, int] = (50, 50)  # of the groups; in proportion where a table has fewer samples
    changed: float = 0.1  # the share of the taxa
    fold: float = 3
    raised: float = 0.5  # the share of the changes that are upward in the second group
    struck: float = 1  # the share of the lower group's samples that a change reaches
    depth: float = 1  # the share of its reads that the second group keeps
    layout: str = "random"  # how samples get their groups
    denoised: bool = False  # whether small counts are erased afterwards


CLEAN = {
    "combo-10": Thinned("combo", 0.10, 600),
    "combo-50": Thinned("combo", 0.50, 600),
    "throat-50": Thinned("throat", 0.50, 600),
    "vaginal-20": Thinned("vaginal_ravel", 0.20, 300),
    "mouse-1": Thinned("mouse_apnea", 0.01, 300),
    "mouse-10": Thinned("mouse_apnea", 0.10, 300),
    "ibd-2": Thinned("gut_ibd", 0.02, 500),
    "pictures-30": Thinned("moving_pictures", 0.30, 600),
}
PIPELINE = {
    "dada2-mouse": Stored("mouse_sop"),
    "dada2-estuary": Stored("estuary_aransas"),
    "dada2-human": Stored("human_body"),
    "dada2-pseudo-pooled": Stored("mouse_sop_pseudo"),
    "unoise-mouse": Stored("mouse_sop_unoise"),
    "replicates-dada2": Stored("titration_dada2", lossless=False),
    "replicates-edna": Stored("soil_edna", lossless=False),
    "least-2": Filtered("ibd-2", least=2),
    "least-5": Filtered("vaginal-20", least=5),
    "least-10": Filtered("combo-50", least=10),
    "share-0.1%": Filtered("mouse-10", share=0.001),
    "times-10": Filtered("mouse-1", times=10),
}
CARDS = {"clean": CLEAN, "pipeline": PIPELINE}
# A scenario's name seeds its trials, so a renamed one no longer matches the peers' scores.
SCENARIOS = {
    "null": Scenario(changed=0),
    "depth-null": Scenario(changed=0, depth=0.1),
    "depth": Scenario(fold=5, depth=0.1),
    "denoised-depth-null": Scenario(changed=0, depth=0.2, denoised=True),
    "denoised-depth": Scenario(fold=5, depth=0.2, denoised=True),
    "balanced": Scenario(),
    "one-way": Scenario(changed=0.3, raised=1),
    "presence": Scenario(fold=np.inf, struck=0.6),
    "6v6": Scenario((6, 6), changed=0.2, fold=10),
    "10v10": Scenario((10, 10), changed=0.2, fold=10),
    "10v50": Scenario((10, 50), fold=5),
    "confounder": Scenario(fold=5, layout="confounded"),
    "between": Scenario((24, 24), changed=0.2, fold=10, layout="between"),
    "paired": Scenario((12, 12), changed=0.2, fold=5, layout="paired"),
    "real": Scenario(changed=0, layout="real"),
}


def arguments(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that benchmarks/datasets built")
    return parser


def load(data, name, folder="tables"):
    return undercount.read_table(data / f"{folder}/{name}.tsv.gz", samples="rows").to_frame()


@cache
def split(data, name):
    return (CLEAN | PIPELINE)[name].split(data)


def peer_scores(card):
    """Each peer's KL on each case. A blank is a crash or a time-out."""
    return pd.read_csv(SCORES / f"{card}.tsv", sep="\t", index_col=0)
