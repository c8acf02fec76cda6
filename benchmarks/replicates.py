"""Pooling PCR replicates, beside their plain sum: python benchmarks/replicates.py soil_euk.rda

The file is data/soil_euk.rda of github.com/metabaRfactory/metabaR at 9bce6ab (Zinger et al. 2021). Each of a specimen's
four PCRs is held out in turn. In the second case, one kept PCR of every eighth specimen is replaced by a real
extraction control, as if it had failed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from datasets.recipes.reading import read_r
from scipy.stats import entropy

import undercount

FAILING = 8  # one specimen in so many


def load(path, n_taxa):
    """The specimens' PCRs, their specimens, and the extraction controls that have reads, on the most prevalent taxa."""
    study = read_r(path)["soil_euk"]
    reads, pcrs = study["reads"].to_pandas().astype("int64"), study["pcrs"].astype(str)
    is_sample, is_control = (pcrs["type"] == "sample").to_numpy(), (pcrs["control_type"] == "extraction").to_numpy()
    reads = reads.iloc[:, np.argsort(-(reads[is_sample] > 0).sum().to_numpy(), kind="stable")[:n_taxa]]
    controls = reads[is_control & (reads.sum(axis=1) >= 500)]
    return reads[is_sample], pd.Series(pcrs["sample_id"].to_numpy()[is_sample], reads.index[is_sample]), controls


def scores(counts, specimens, controls, fold):
    is_held = specimens.groupby(specimens).cumcount() == fold
    held, kept, names = counts[is_held].set_axis(specimens[is_held]), counts[~is_held].copy(), specimens[~is_held]
    spoiled = names.drop_duplicates().index[::FAILING] if controls is not None else []
    for number, pcr in enumerate(spoiled):
        kept.loc[pcr] = controls.iloc[(number + fold) % len(controls)]
    ours = undercount.estimate(kept, metadata=names.to_frame("specimen"), replicates="specimen")
    plain = undercount.estimate(kept.groupby(names).sum())
    pooled, summed = (entropy(held, result.composition.loc[held.index], axis=1) for result in (ours, plain))
    facts = ours.table.steps[-1].facts
    left_out = {*facts["shallow"], *facts["unlike"]}
    return {
        "kl_replicates": pooled.mean(),
        "kl_sum": summed.mean(),
        "specimens_won": np.sum(pooled < summed),
        "specimens_lost": np.sum(pooled > summed),
        "spoiled": len(spoiled),
        "caught": len(left_out.intersection(spoiled)),
        "others_left_out": len(left_out.difference(spoiled)),
        "dispersion": facts["dispersion"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path, help="soil_euk.rda")
    parser.add_argument("--taxa", type=int, help="keep only so many of the most prevalent")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    counts, specimens, controls = load(arguments.source, arguments.taxa)
    for case, failures in ("as sequenced", None), ("with failed PCRs", controls):
        table = pd.DataFrame([scores(counts, specimens, failures, fold) for fold in range(4)])
        table.loc["mean"] = table.mean()
        print(case, table.rename_axis("held out").round(4).to_string(), sep="\n", flush=True)
