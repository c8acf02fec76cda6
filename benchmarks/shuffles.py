"""Shuffle labels among the subjects of real studies, and count the runs in which the per-taxon test finds anything.

python benchmarks/shuffles.py DATA [--runs 20]
"""

import warnings

import numpy as np
import pandas as pd
from cases import arguments

import undercount


def few_cases(subjects, rng):
    return np.where(rng.permutation(subjects) < 3, "case", "control")


def one_outlier(subjects, rng):
    return rng.permutation(np.r_[30, rng.standard_normal(subjects - 1)])


def halves(subjects, rng):
    return np.where(rng.permutation(subjects) % 2, "a", "b")


SHUFFLES = [
    ("gut_ibd", few_cases, "label + (1|subject)"),
    ("gut_ibd", one_outlier, "label + (1|subject)"),
    ("mouse_apnea", halves, "label * age_weeks + (1|subject)"),
    ("mouse_apnea", few_cases, "label * age_weeks + (1|subject)"),
]


def runs(data, name, shuffle, formula, number):
    table = undercount.read_table(data / f"tables/{name}.tsv.gz", samples="rows")
    metadata = undercount.read_metadata(data / f"studies/{name}_metadata.tsv")
    codes, subjects = pd.factorize(metadata.subject)
    for seed in range(number):
        labelled = metadata.assign(label=shuffle(len(subjects), np.random.default_rng(seed))[codes])
        tests = undercount.differential_abundance(table, labelled, formula=formula, threads=1).dropna(subset="p_value")
        for term, rows in tests[tests.term.str.contains("label")].groupby("term"):
            found = {"runs with a find": (rows.q_value < 0.05).any(), "p < 0.05": (rows.p_value < 0.05).mean()}
            yield {"table": name, "labels": shuffle.__name__, "term": term, **found}


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    rows = pd.DataFrame(row for shuffle in SHUFFLES for row in runs(options.data, *shuffle, options.runs))
    print((100 * rows.groupby(["table", "labels", "term"], sort=False).mean()).round(1).to_string())
