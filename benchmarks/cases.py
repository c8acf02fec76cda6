"""The held-out cases that the benchmarks and the tests on real tables share.

DATA is a folder with tables/NAME.tsv.gz; docs/accuracy.md names each table's public source.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import undercount
from undercount.arrays import close
from undercount.losses import kl


class Case(NamedTuple):
    table: str
    kept: float  # the fraction of the reads that an estimator sees
    taxa: int  # at most this many, the most prevalent


CASES = {
    "combo-10": Case("combo", 0.10, 600),
    "combo-50": Case("combo", 0.50, 600),
    "throat-50": Case("throat", 0.50, 600),
    "vaginal-20": Case("vaginal_ravel", 0.20, 300),
    "mouse-1": Case("mouse_apnea", 0.01, 300),
    "mouse-10": Case("mouse_apnea", 0.10, 300),
    "ibd-2": Case("gut_ibd", 0.02, 500),
    "pictures-30": Case("moving_pictures", 0.30, 600),
}


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds tables/")
    return parser


def load(data, name):
    return undercount.read_table(data / f"tables/{name}.tsv.gz", samples="rows").to_frame()


def split(data, name):
    """A case's kept and held-out reads. Samples and taxa are chosen from the kept reads alone."""
    case = CASES[name]
    table = load(data, case.table)
    # RandomState's stream is frozen, so that these are the splits on which the peers were scored.
    kept = pd.DataFrame(np.random.RandomState(0).binomial(table, case.kept), table.index, table.columns)
    kept = kept[kept.sum(axis=1) >= 100]
    prevalence = (kept > 0).sum().sort_values(ascending=False, kind="stable")
    kept = kept.loc[:, kept.columns.isin(prevalence[prevalence > 0].index[: case.taxa])]
    kept = kept[kept.sum(axis=1) >= 50]
    return kept, table.loc[kept.index, kept.columns] - kept


def held_out_kl(held, composition):
    return kl(close(np.asarray(held)), np.asarray(composition))


def zero_mass(kept, held, composition):
    """Reads predicted in the cells that were zero, over reads found there."""
    zero, held = np.asarray(kept) == 0, np.asarray(held)
    return (np.asarray(composition) * held.sum(axis=1, keepdims=True))[zero].sum() / held[zero].sum()


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))
