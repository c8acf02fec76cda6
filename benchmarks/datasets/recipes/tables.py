"""Count tables, each with one variable of its samples."""

from .reading import read_biom, read_counts, read_r, read_text, unzip

MISSING = ["Missing: Not provided", "Not applicable"]  # as Qiita spells a blank


def labelled(counts, labels, name):
    """The counts and their metadata, which is blank for a sample that has no label."""
    return counts, labels.reindex(counts.index).to_frame(name)


def combo(folder):
    table = read_text(folder / "BMI_and_Counts.txt", sep=" ")
    return labelled(table.drop(columns="BMI").astype("int64"), table["BMI"], "bmi")


def throat(folder):
    counts = read_r(folder / "throat.otu.tab.rda")["throat.otu.tab"].astype("int64")
    samples = read_r(folder / "throat.meta.rda")["throat.meta"]
    return labelled(counts, samples["SmokingStatus"], "smoking_status")


def vaginal_ravel(folder):
    counts = read_counts(folder / "otutable.txt").T
    return labelled(counts, read_text(folder / "task-nugent-category.txt")["Var"], "nugent_category")


def hmp_16s(folder):
    counts = read_counts(unzip(folder / "otutable.txt.zip", "otutable.txt")).T
    return labelled(counts, read_text(folder / "task-gastro-oral.txt")["Var"], "body_area")


def cirrhosis_shotgun(folder):
    counts = read_counts(folder / "otutable.txt").T
    return labelled(counts, read_text(folder / "task-healthy-cirrhosis.txt")["Var"], "disease")


def mouse_apnea(folder):
    """A third table has the design of the study: each sample's mouse, cage and date."""
    counts = read_biom(folder / "qiita_10422_table.biom")
    samples = read_text(folder / "qiita_10422_metadata.tsv")
    samples = samples.mask(samples.isin(MISSING))
    design = samples.assign(
        subject=samples["mouse_number"],
        cage=samples["cage_number"],
        age_weeks=samples["age"],
        collection=samples["description"].str.extract(r"collection (\d+)", expand=False),
        date=samples["collection_timestamp"].str.split().str[0],
        weight_g=samples["weight"],
    )
    columns = ["exposure_type", "subject", "cage", "age_weeks", "collection", "date", "weight_g"]
    columns += ["sex", "diet", "genotype", "cage_location"]
    return *labelled(counts, samples["exposure_type"], "exposure_type"), design.loc[counts.index, columns]


def moving_pictures(folder):
    counts = read_biom(unzip(folder / "table.qza", "feature-table.biom"))
    return labelled(counts, read_text(folder / "sample-metadata.tsv")["BodySite"], "body_site")


def gut_ibd(folder):
    """A third table has the design of the study: who gave each sample, and when."""
    counts = read_biom(folder / "table.biom")
    samples = read_text(folder / "metadata.tsv")
    samples = samples.mask(samples.isin(MISSING))
    date = samples["days_since_epoch"].astype(float).astype("Int64")
    design = samples.assign(
        subject=samples["host_subject_id"],
        family=samples["description"].str.extract(r"family (\S+)", expand=False),
        day=date - date.groupby(samples["host_subject_id"]).transform("min"),
        sample_number=samples["individual_sample_number"],
        bmi=samples["body_mass_index"],
    )
    columns = ["ibd", "subject", "family", "timepoint", "day", "sample_number", "age", "sex", "bmi", "surgery_and_ibd"]
    return *labelled(counts, samples["ibd"], "ibd"), design.loc[counts.index, columns]
