"""Count tables, each with one variable of its samples."""

from .reading import read_biom, read_counts, read_r, read_text, unzip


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
    counts = read_biom(folder / "qiita_10422_table.biom")
    return labelled(counts, read_text(folder / "qiita_10422_metadata.tsv")["exposure_type"], "exposure_type")


def moving_pictures(folder):
    counts = read_biom(unzip(folder / "table.qza", "feature-table.biom"))
    return labelled(counts, read_text(folder / "sample-metadata.tsv")["BodySite"], "body_site")


def gut_ibd(folder):
    """A third table has the design of the study: who gave each sample, and when."""
    counts = read_biom(folder / "table.biom")
    samples = read_text(folder / "metadata.tsv")
    samples = samples.mask(samples.isin(["Missing: Not provided", "Not applicable"]))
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
