"""The cases of a whole study's tests: real samples in the designs that studies have, with `group` drawn at random."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

FOLLOWED = ("gut_ibd", "mouse_weaning", "ibd_metaphlan")
SINGLE = ("soil_biochar", "mouse_weaning", "mouse_apnea", "gut_ibd")
STRATA = {"cancer_cohorts": "cohort", "mouse_weaning": "period", "gut_ibd": "ibd"}
STUDIES_OF_LAYOUT = {
    "single": SINGLE,
    "real": SINGLE,
    "sites": ("desert_soil",),
    "cohorts": tuple(STRATA),
    "pooled": ("cancer_cohorts",),
}
TIMES = {"gut_ibd": "timepoint", "mouse_weaning": "day", "ibd_metaphlan": "week"}
LABELS = {"soil_biochar": "amendment", "mouse_weaning": "sex", "mouse_apnea": "exposure_type", "gut_ibd": "ibd"}
TRIALS_A_SEED, MOST_TAXA, SUBJECTS, VISITS = 12, 500, 12, 10
SHALLOW, DEEP = 800, 4000
LEAST_READS = {"desert_soil": 500, "cancer_cohorts": 1000}  # in other studies, DEEP
READS_A_COUNT = 100  # about what MetaPhlAn needs for its smallest share
# The chance that a count survives is a Hill curve, about that of DADA2.
HALF_SURVIVING, STEEPNESS = 3.8, 2.5


class Scenario(NamedTuple):
    layout: str  # how samples get their groups
    change: str = ""
    depth: str = "own"  # or, read anew: mixed, uneven (the second group is shallow), or uneven and then denoised
    sizes: tuple[int, int] = (20, 20)  # of the groups, in samples or, for `arms`, in subjects
    runs: bool = False  # whether the second group is a run of its own, which alone was denoised

    @property
    def null(self):
        return not self.change and self.layout != "real"


# A scenario's name seeds its trials, so a renamed one draws others.
SCENARIOS = {
    "crossover-null": Scenario("crossover"),  # each subject's first half against its second, in a random order
    "episode-null": Scenario("episode"),  # a run of each subject's visits
    "slope-null": Scenario("slope"),  # do two arms drift apart?
    "sites-null": Scenario("sites"),  # a number that describes whole sites
    "5v30-null": Scenario("single", sizes=(30, 5)),
    "depth-null": Scenario("single", depth="uneven"),
    "denoised-null": Scenario("single", depth="denoised"),
    "shallow-few-null": Scenario("single", depth="uneven", sizes=(30, 6)),
    "shallow-few-denoised-null": Scenario("single", depth="denoised", sizes=(30, 6)),
    "deep-few-denoised-null": Scenario("single", depth="denoised", sizes=(6, 30)),
    "cohorts-null": Scenario("cohorts"),  # cohorts that differ, in spread too, and have unlike shares of cases
    "pooled-null": Scenario("pooled"),  # two whole cohorts, with their own numbers of cases
    "dropouts-null": Scenario("dropouts"),  # 4 subjects against 8, with 1 to 10 visits each
    "3v3-subjects-null": Scenario("arms", sizes=(3, 3)),
    "4v4-subjects-null": Scenario("arms", sizes=(4, 4)),
    "runs-null": Scenario("single", depth="mixed", runs=True),
    "many-faint": Scenario("single", "many-faint", "mixed"),
    "few-strong": Scenario("single", "few-strong", "mixed"),
    "presence": Scenario("single", "presence", "mixed"),
    "denoised-strong": Scenario("single", "few-strong", "denoised"),
    "crossover": Scenario("crossover", "few-strong"),
    "one-switch": Scenario("one-switch", "many-strong"),  # two arms, and one subject's last visit changes arm
    "cohorts": Scenario("cohorts", "few-strong"),
    "blooms": Scenario("single", "blooms", "mixed", (30, 30)),  # four taxa rise a hundredfold in a third of a group
    "real": Scenario("real", depth="mixed", sizes=(8, 8)),  # a study's own labels
}


class Trial(NamedTuple):
    study: str
    seed: int
    counts: pd.DataFrame
    metadata: pd.DataFrame  # `group`, and the other columns that `formula` and `batch` name
    formula: str  # the term in question is `group`, or `group:time` if it has that
    batch: str | None = None


def trials(data, name, seeds):
    scenario = SCENARIOS[name]
    studies = STUDIES_OF_LAYOUT.get(scenario.layout, FOLLOWED)
    for seed in seeds:
        for place in range(TRIALS_A_SEED):
            # RandomState's stream is frozen, so the trials repeat while the order of the draws from it stays.
            rng = np.random.RandomState([zlib.crc32(name.encode()), seed, place])
            study = studies[place % len(studies)]
            table, samples = deep_samples(data, study)
            metadata, formula = grouped(study, samples, scenario, rng)
            counts = implanted(table.loc[metadata.index], metadata, scenario, rng)
            if scenario.runs:
                yield Trial(study, seed, counts, metadata.assign(run=metadata.group), formula, "run")
            else:
                yield Trial(study, seed, counts, metadata, formula)


def read(path):
    table = pd.read_csv(path, sep="\t", converters={0: str}, low_memory=False)
    return table.set_index(table.columns[0])


@cache
def deep_samples(data, study):
    """The counts and metadata of the samples that have enough reads."""
    folder = "tables" if study in ("gut_ibd", "mouse_apnea") else "studies"
    table = read(data / f"{folder}/{study}.tsv.gz")
    samples = read(data / f"studies/{study}_metadata.tsv").loc[table.index]
    if study == "ibd_metaphlan":  # it has shares
        table = table.mul(samples.reads / READS_A_COUNT, axis=0).round().astype(int)
    kept = table.sum(axis=1) >= LEAST_READS.get(study, DEEP)
    return table[kept], samples[kept]


def grouped(study, samples, scenario, rng):
    """The metadata and formula of a trial. It never looks at the counts."""
    match scenario.layout:
        case "single":
            ids = samples.index[rng.permutation(len(samples))][: sum(scenario.sizes)]
            return pd.DataFrame({"group": np.repeat([0, 1], scenario.sizes)}, ids), "group"
        case "real":
            labels = samples[LABELS[study]].iloc[rng.permutation(len(samples))]
            sizes = zip(sorted(set(labels))[:2], scenario.sizes, strict=True)
            ids = [sample for level, size in sizes for sample in labels.index[labels == level][:size]]
            return pd.DataFrame({"group": np.repeat([0, 1], scenario.sizes)}, ids), "group"
        case "sites":
            humidity = samples.groupby("site").humidity.first().dropna()
            group = samples.site.map(pd.Series(rng.permutation(humidity), humidity.index))
            return pd.DataFrame({"group": group, "subject": samples.site}).dropna(), "group + (1|subject)"
        case "cohorts":
            return stratified(samples, STRATA[study], rng), "cohort + group"
        case "pooled":
            people = samples[samples.cohort.isin(["hale", rng.choice(["ahn", "baxter", "flemer", "wang", "zeller"])])]
            group = (people.disease == "cancer").astype(int).groupby(people.cohort).transform(rng.permutation)
            return pd.DataFrame({"group": group, "cohort": people.cohort}), "cohort + group"
        case layout:
            term = "group * time" if layout == "slope" else "group"
            return followed(samples.sort_values(TIMES[study], kind="stable"), scenario, rng), f"{term} + (1|subject)"


def stratified(samples, column, rng):
    """Two real strata of 90 samples, with 4 cases in one and 45 in the other."""
    strata = [ids for _, ids in sorted(samples.groupby(column).groups.items()) if len(ids) >= 90]
    parts = []
    for chosen, cases in zip(rng.permutation(len(strata)), (4, 45), strict=False):
        ids = strata[chosen][rng.permutation(len(strata[chosen]))[:90]]
        parts.append(pd.DataFrame({"group": (np.arange(90) < cases).astype(int), "cohort": f"c{chosen}"}, ids))
    return pd.concat(parts)


def followed(samples, scenario, rng):
    """Subjects with visits that are evenly spread over their time in the study, unless they drop out."""
    layout, subjects = scenario.layout, sum(scenario.sizes) if scenario.layout == "arms" else SUBJECTS
    series = [ids for _, ids in sorted(samples.groupby("subject").groups.items()) if len(ids) >= VISITS]
    visit, parts = np.arange(VISITS), []
    for number, chosen in enumerate(rng.permutation(len(series))[:subjects]):
        arm, start = number % 2, rng.randint(VISITS)
        group = {
            "crossover": np.where(visit < VISITS / 2, arm, 1 - arm),
            "episode": (visit - start) % VISITS < 4,
            "slope": np.full(VISITS, arm),
            "arms": np.full(VISITS, number >= scenario.sizes[0]),
            "dropouts": np.full(VISITS, number % 3 == 0),
            "one-switch": np.where((number == 0) & (visit == VISITS - 1), 1 - arm, arm),
        }[layout]
        ids = series[chosen][np.linspace(0, len(series[chosen]) - 1, VISITS).astype(int)]
        parts.append(pd.DataFrame({"group": group.astype(int), "subject": f"s{number}", "time": visit}, ids))
        if layout == "dropouts":
            parts[-1] = parts[-1][: rng.randint(VISITS) + 1]
    return pd.concat(parts)


def most_abundant(table, taxa):
    return table.iloc[:, np.sort(np.argsort(-table.sum().to_numpy(), kind="stable")[:taxa])]


def implanted(table, metadata, scenario, rng):
    """The most abundant taxa. A change is made by thinning their reads in the second group."""
    table = most_abundant(table, MOST_TAXA)
    counts, second = table.to_numpy(np.int64), metadata.group.to_numpy() == 1
    lowered = second | (np.arange(len(second)) % 3 > 0) if scenario.change == "blooms" else second
    counts = rng.binomial(counts, np.where(lowered[:, None], chances(counts, scenario.change, rng), 1))
    counts = sequenced(counts, second, scenario.depth, rng)
    if scenario.runs:
        counts[second] = denoised(counts[second], rng)
    table = pd.DataFrame(counts, table.index, table.columns)
    return table.loc[:, table.any()]


def chances(counts, change, rng):
    """Each cell's chance to keep a read, were its sample in the second group."""
    samples, taxa = counts.shape
    common = rng.permutation(np.flatnonzero((counts > 0).mean(axis=0) > 0.4))
    chance = np.ones(counts.shape)
    match change:
        case "many-faint":
            chance *= np.exp(-np.abs(rng.normal(0, 0.5, taxa)))
        case "few-strong":
            chance[:, common[:4]] = 0.15
        case "many-strong":
            chance[:, rng.rand(taxa) < 0.4] = 0.02
        case "blooms":
            chance[:, common[np.argsort(-counts[:, common].sum(axis=0), kind="stable")[1:8:2]]] = 0.01
        case "presence":
            struck = max(len(common) // 10, 3)
            chance[:, common[:struck]] = rng.rand(samples, struck) > 0.5
    return chance


def sequenced(counts, second, depth, rng):
    if depth == "own":
        return counts
    wanted = rng.randint(SHALLOW, DEEP, len(counts)) if depth == "mixed" else np.where(second, SHALLOW, DEEP)
    counts = thinned(counts, wanted, rng)
    return denoised(counts, rng) if depth == "denoised" else counts


def thinned(counts, depth, rng):
    return rng.binomial(counts, np.minimum(depth / counts.sum(axis=1), 1)[:, None])


def denoised(counts, rng):
    survival = counts**STEEPNESS / (counts**STEEPNESS + HALF_SURVIVING**STEEPNESS)
    return np.where((counts > 1) & (rng.rand(*counts.shape) < survival), counts, 0)
