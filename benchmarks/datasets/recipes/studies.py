"""Whole studies: each recipe returns counts, metadata and, if the source has one, taxonomy."""

import numpy as np
import pandas as pd

from .reading import read_counts, read_r, read_text

MOTHUR_PREFIX = "no_metag.trim.contigs.good.unique.good.filter.unique.precluster.pick.pick.pick.an.unique_list"
EARLY_DAYS = range(10)  # the two periods after weaning that the mouse study compares
LATE_DAYS = range(141, 151)
DILUTION_STEP = 3  # sample Dn of the mock community was diluted threefold, n times


def taxonomy_of(taxa, lineages):
    """A taxonomy in QIIME 2's layout. Blank ranks at the end of a lineage are left out."""
    joined = ["; ".join(rank or "" for rank in lineage).rstrip("; ") or "Unassigned" for lineage in lineages]
    return pd.DataFrame({"Taxon": joined}, index=pd.Index(taxa, name="Feature ID"))


def taxonomy_of_matrix(taxa, cells):
    """phyloseq's matrix of ranks is read as a flat array, one column after another."""
    return taxonomy_of(taxa, cells.reshape((len(taxa), -1), order="F"))


def select(samples, **columns):
    """Take some columns, each given as new_name="old name"."""
    return pd.DataFrame({new: samples[old] for new, old in columns.items()})


def desert_soil(folder):
    counts = read_counts(folder / "abundancias.tsv").T
    metadata = select(
        read_text(folder / "metadata.tsv").loc[counts.index],
        site="site-name",
        transect="transect-name",
        elevation="elevation",
        soil_depth="depth",
        ph="ph",
        humidity="average-soil-relative-humidity",
        vegetation="vegetation",
    )
    return counts, metadata.replace("", np.nan).astype({"ph": float, "humidity": float})


def ibd_metaphlan(folder):
    """Shares in place of counts, to five significant digits. R wrote these files, so the ids have no heading."""
    shares = pd.read_csv(folder / "HMP2_taxonomy.tsv", sep="\t")
    metadata = select(
        pd.read_csv(folder / "HMP2_metadata.tsv", sep="\t", dtype=str).loc[shares.index],
        subject="participant_id",
        site="site_name",
        week="week_num",
        reads="reads",
        diagnosis="diagnosis",
        dysbiosis="dysbiosis_state",
        antibiotics="antibiotics",
    )
    return shares.map("{:.5g}".format), metadata


def gastrectomy_bracken(folder):
    counts = read_counts(folder / "genera.counts.tsv")
    samples = read_text(folder / "metadata.tsv").set_index("Sample").rename_axis(None).loc[counts.index]
    metadata = select(samples, group="Study.Group", age="Age", sex="Gender")
    return counts, metadata, taxonomy_of(counts.columns, counts.columns.str.split(";"))


def mock_dilution(folder):
    study = read_r(folder / "mockDilutions.RData")["ps"]
    counts = study.otu_table.to_pandas().rename_axis(None)
    blank = counts.index == "Blank"
    metadata = pd.DataFrame(index=counts.index)
    metadata["specimen"] = np.where(blank, "blank", "zymo_mock")
    metadata["dilution_fold"] = ["" if name == "Blank" else DILUTION_STEP ** int(name[1:]) for name in counts.index]
    metadata["description"] = study.sam_data["SampleDescription"]
    metadata["dna_concentration"] = [f"{value:g}" for value in study.sam_data["DNA_conc"]]
    taxonomy = taxonomy_of_matrix(counts.columns, study.tax_table)
    in_mock = taxonomy.index.isin(read_r(folder / "mock_taxa.RData")["mock_taxa"])
    return counts, metadata, taxonomy.assign(truth=np.where(in_mock, "mock", "contaminant"))


def mock_staggered(folder):
    """The truth is model-labelled: the taxa of the undiluted samples, less two genera that are not in the mock."""
    table = read_text(folder / "MicrobIEM_mock_staggered-A_featurefile.txt")
    lineages = table.pop("Taxonomy")
    counts, samples = table.T.astype("int64"), read_text(folder / "MicrobIEM_mock_staggered-A_metafile.txt")
    metadata = samples[["Sample_type", "Dilution"]].assign(
        Input_cells=samples["Input_cells"].astype(float).astype(int), dna_concentration=samples["DNA_conc"]
    )
    in_mock = counts[metadata["Dilution"] == "D0"].any() & ~lineages.str.endswith(("Bradyrhizobium", "Hydrobacter"))
    taxonomy = pd.DataFrame({"Taxon": lineages.str.replace(";", "; ")}).rename_axis("Feature ID")
    return counts, metadata, taxonomy.assign(truth=np.where(in_mock, "mock", "contaminant"))


def mouth_controls(folder):
    study = read_r(folder / "MUClite.rds")
    counts = study.otu_table.to_pandas().rename_axis(None).astype("int64")
    metadata = select(
        pd.DataFrame(study.sam_data).set_axis(counts.index),
        habitat="Habitat",
        subject="Subject",
        type="Sample_or_Control",
        plate="PlateNumber",
        dna_reading="quant_reading",
    )
    return (
        counts,
        metadata,
        taxonomy_of_matrix(counts.columns, np.where(study.tax_table == "unknown", "", study.tax_table)),
    )


def soil_biochar(folder):
    counts = read_r(folder / "soil_phylo_otu.rda")["soil_phylo_otu"].T.astype("int64")
    samples = read_r(folder / "soil_phylo_sample.rda")["soil_phylo_sample"].loc[counts.index].astype(str)
    metadata = select(samples, amendment="Amdmt", day="Day", plants="Plants", plot="ID")
    # The codes are explained in corncob's help page for soil_phylo_sample.
    metadata["amendment"] = metadata["amendment"].map({"0": "none", "1": "biochar", "2": "fresh_biomass"})
    metadata["day"] = metadata["day"].map({"0": 0, "1": 12, "2": 82})
    ranks = read_r(folder / "soil_phylo_taxa.rda")["soil_phylo_taxa"]
    return counts, metadata, taxonomy_of_matrix(counts.columns, ranks)


def mouse_weaning(folder):
    table = read_text(folder / f"{MOTHUR_PREFIX}.shared").set_index("Group").rename_axis(None)
    counts = table.filter(regex=r"^Otu\d+$").astype("int64")
    # An id such as F3D141 is mouse 3, a female, on day 141.
    metadata = counts.index.to_series().str.extract(r"(?P<subject>(?P<sex>[FM])\d+)D(?P<day>\d+)")
    day = metadata["day"].astype(int)
    metadata["period"] = np.select([day.isin(EARLY_DAYS), day.isin(LATE_DAYS)], ["early", "late"], "other")
    lineages = read_text(folder / f"{MOTHUR_PREFIX}.0.03.cons.taxonomy").loc[counts.columns, "Taxonomy"]
    without_confidences = lineages.str.replace(r'"|\(\d+\)', "", regex=True)
    return counts, metadata, taxonomy_of(counts.columns, without_confidences.str.split(";"))


def vaginosis(folder):
    counts = read_counts(folder / "Ravel_2011_16S_BV_count_matrix.tsv").T
    metadata = select(
        read_text(folder / "Ravel_2011_16S_BV_sample_metadata.tsv").loc[counts.index].replace("NA", ""),
        condition="study_condition",
        nugent_score="nugent_score",
        nugent_category="nugent_score_category",
        ph="ph",
        community_group="community_group",
        run="ncbi_accession",
        library_size="library_size",
    )
    ranks = read_text(folder / "Ravel_2011_16S_BV_taxonomy_table.tsv").loc[counts.columns].replace("NA", "")
    truth = ranks.pop("taxon_annotation")
    return counts, metadata, taxonomy_of(counts.columns, ranks.to_numpy()).assign(truth=truth)


def cancer_cohorts(folder):
    """Stool of people with cancer and of controls. The cohorts' genera are joined by name."""
    tables, people = [], []
    for cohort in ("baxter", "zeller", "wang", "weir", "ahn", "hale", "flemer"):
        counts = read_counts(folder / f"{cohort}_genera_shared.csv", ",")
        samples = read_text(folder / f"{cohort}.metadata").loc[counts.index].replace({"disease": {"normal": "control"}})
        samples = samples.reindex(columns=["disease", "sample_type", "age", "sex"], fill_value="")
        samples = samples[samples.disease.isin(["cancer", "control"]) & (samples.sample_type != "tissue")]
        age, sex = pd.to_numeric(samples.age, errors="coerce"), samples.sex.str.extract("^([mf])")[0]
        metadata = samples[["disease"]].assign(cohort=cohort, age=age.astype(float), sex=sex)
        tables.append(counts.loc[samples.index].add_prefix(f"{cohort}_", axis=0))
        people.append(metadata.add_prefix(f"{cohort}_", axis=0))
    counts = pd.concat(tables).fillna(0).astype("int64")
    return counts.loc[:, counts.any()], pd.concat(people)
