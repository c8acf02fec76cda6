"""Cases from PCR replicates: one replicate of a specimen is kept, and the sum of the others is held out."""

import pandas as pd

from .reading import read_r

MIN_READS = 500  # a replicate with fewer counts as a failed PCR
# These two keep a case small enough for the slowest of the methods compared.
MAX_SPECIMENS = 60
MAX_TAXA = 400


def split_replicates(counts, specimens):
    """Keep the shallowest replicate of the first specimens by name, on the taxa found in most of those replicates."""
    counts = counts.loc[specimens.index].astype("int64")
    counts = counts[counts.sum(axis=1) >= MIN_READS]
    groups = [group for _, group in counts.groupby(specimens) if len(group) > 1][:MAX_SPECIMENS]
    kept = counts.loc[[group.sum(axis=1).idxmin() for group in groups]].rename_axis(None)
    held = pd.DataFrame([group.sum() for group in groups], index=kept.index) - kept
    prevalent = (kept > 0).sum().sort_values(ascending=False, kind="stable").index[:MAX_TAXA]
    chosen = counts.columns.isin(prevalent)
    return kept.loc[:, chosen], held.loc[:, chosen]


def titration_dada2(folder):
    study = read_r(folder / "dada2_ps.rds")
    samples = pd.DataFrame(study.sam_data).set_index("id")
    mixtures = samples[samples["biosample_id"] != "NTC"]  # NTC is a control without template
    specimens = mixtures["biosample_id"] + " " + mixtures["t_fctr"].astype(str)
    return split_replicates(study.otu_table.to_pandas(), specimens)


def soil_edna(folder):
    """Two of the specimens, H20-Ql and H20-Qs, are the study's extraction controls."""
    study = read_r(folder / "soil_euk.rda")["soil_euk"]
    return split_replicates(study["reads"].to_pandas(), study["pcrs"]["sample_id"].astype(str))
