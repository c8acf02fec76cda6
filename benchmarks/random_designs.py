"""Draw whole designs at random on real samples, where nothing differs, and give each test's rate of false findings.

    python benchmarks/random_designs.py DATA [--seeds 0 100] [--tests taxa,community] [--processes 2] [--save FILE]

A seed is one trial. It draws a study, cohorts, subjects and their visits, a term, covariates, depth and loss. Cohorts,
subjects and time are real; `group` and the covariates are drawn without a look at the counts.

A score is the percentage of trials with p <= 0.05, or for `taxa` any q <= 0.05, so about 5 is right. It is given for
all trials and for each feature of the design. Designs that are refused are listed, with the reason.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from design_trials import DEEP, SHALLOW, STRATA, TIMES, Trial, deep_samples, denoised, most_abundant, thinned
from designs import mapped, ours, rates_of, trial_arguments

import undercount

# The column that gives each study's cohorts, where samples stand alone and where subjects are followed.
STRATA_OF_SAMPLES = STRATA | {"soil_biochar": "day", "mouse_apnea": "cage", "ibd_metaphlan": "site"}
STRATA_OF_SUBJECTS = {"gut_ibd": "ibd", "mouse_weaning": "sex", "ibd_metaphlan": "site"}
MOST_SAMPLES, MOST_TAXA, MOST_VISITS, LEAST_UNITS, FILTER = 200, 300, 10, 3, 10


class Features(NamedTuple):
    study: str
    cohorts: int
    units: str
    size: str  # units in the smallest level; a number counts as two levels
    visits: str
    term: str
    varies: str
    effect: str
    covariates: str
    depth: str
    loss: str


def drawn(data, seed):
    """The features and the trial of a seed. RandomState's stream is frozen, so they repeat."""
    rng = np.random.RandomState(seed)

    def one_of(*choices):
        return choices[rng.randint(len(choices))]

    units = one_of("samples", "subjects", "subjects")
    study, column = one_of(*(STRATA_OF_SAMPLES if units == "samples" else STRATA_OF_SUBJECTS).items())
    table, samples = deep_samples(data, study)
    term = one_of("two levels", "two levels", "three levels", "number")
    levels = 3 if term == "three levels" else 2
    if units == "samples":
        visits, varies, effect = "one", "between", "main"
        metadata = people = enrolled(samples[column], levels, 40, rng)
    else:
        visits, varies = one_of("equal", "unequal", "by group"), one_of("between", "between", "within", "both")
        effect = one_of("main", "main", "by time")
        samples = samples.sort_values(TIMES[study], kind="stable").groupby("subject").filter(lambda own: len(own) > 5)
        people = enrolled(samples.groupby("subject")[column].first(), levels, 20, rng)
        metadata = visited(samples, people, visits, varies, rng)
    score = metadata.level.to_numpy() / (levels - 1)  # from 0 to 1: all that goes with the group follows this
    if term == "number":
        metadata["group"] = score + 0.3 * noise(metadata, varies != "within", varies != "between", rng)
    else:
        metadata["group"] = np.array(["a", "b", "c"])[metadata.level]

    terms = ["group"] + ["cohort"] * (metadata.cohort.nunique() > 1)
    if effect == "by time":  # cohorts drift apart, too
        terms = [f"{name} * time" for name in terms]
    covariates = one_of("none", "none", "unrelated", "with group")
    if covariates != "none":
        lean = 1.5 * (covariates == "with group") * (score - score.mean())
        metadata["age"] = 50 + 10 * (lean + noise(metadata, True, False, rng))
        sex = lean + noise(metadata, True, False, rng)
        metadata["sex"] = np.where(sex > np.median(np.unique(sex)), "f", "m")
        terms += one_of(["age"], ["sex"], ["age", "sex"])
    formula = " + ".join(terms + ["(1|subject)"] * (units == "subjects"))

    depth = one_of("own", "mixed", "by group", "by cohort")
    loss = one_of("none", "none", "filter", "denoiser", "one run")
    metadata["run"] = np.where(rng.rand(len(score)) < 0.5 + one_of(0.6, 1) * (score - 0.5), "second", "first")
    table = most_abundant(table.loc[metadata.index], MOST_TAXA)
    table = pd.DataFrame(sequenced(table.to_numpy(np.int64), metadata, depth, loss, rng), table.index, table.columns)

    least = people.level.value_counts().min()
    size = "3-4" if least < 5 else "5-9" if least < 10 else "10+"
    cohorts = metadata.cohort.nunique()
    return (
        Features(study, cohorts, units, size, visits, term, varies, effect, covariates, depth, loss),
        Trial(study, seed, table.loc[:, table.any()], metadata, formula, "run" if loss == "one run" else None),
    )


def enrolled(strata, levels, most, rng):
    """Some units' `cohort` and `level`. Cohorts differ in size and in their shares of the levels."""
    names = rng.permutation(sorted(strata.unique()))
    while True:
        cohorts = names[: rng.randint(1, 5)]
        wanted = levels * np.exp(rng.uniform(np.log(LEAST_UNITS), np.log(most)))
        parts = []
        for cohort, share in zip(cohorts, rng.dirichlet(np.full(len(cohorts), 3)), strict=True):
            ids = rng.permutation(strata.index[strata == cohort])[: max(round(share * wanted), 2)]
            level = rng.choice(levels, len(ids), p=rng.dirichlet(np.full(levels, 2)))
            parts.append(pd.DataFrame({"cohort": f"c{cohort}", "level": level}, ids))
        people = pd.concat(parts)
        if np.bincount(people.level, minlength=levels).min() >= LEAST_UNITS:
            return people


def visited(samples, people, visits, varies, rng):
    """A row for each visit. Their times are random, so that a level with fewer visits is not also an earlier one."""
    levels, parts = people.level.max() + 1, []
    most = rng.randint(3, min(MOST_VISITS, MOST_SAMPLES // len(people)) + 1)
    for subject, (cohort, level) in people.iterrows():
        series = samples.index[samples.subject == subject]
        limit = 2 if visits == "by group" and level == 0 else most
        places = np.sort(rng.permutation(len(series))[: most if visits == "equal" else rng.randint(limit) + 1])
        if varies == "within" or (varies == "both" and rng.rand() < 0.5):  # each level is a run of visits
            level = ((np.arange(len(places)) / len(places) + rng.rand()) % 1 * levels).astype(int)
        columns = {"cohort": cohort, "level": level, "subject": f"s{subject}", "time": places / len(series)}
        parts.append(pd.DataFrame(columns, series[places]))
    return pd.concat(parts)


def noise(metadata, between, within, rng):
    """Normal, with a part for each subject, one for each sample, or both."""
    codes = pd.factorize(metadata.get("subject", metadata.index))[0]
    return between * rng.randn(codes.max() + 1)[codes] + within * rng.randn(len(codes))


def sequenced(counts, metadata, depth, loss, rng):
    if depth != "own":
        cohorts = pd.factorize(metadata.cohort)[0]
        shallowness = {
            "mixed": rng.rand(len(counts)),
            "by group": np.abs(rng.randint(2) - metadata.level.to_numpy() / metadata.level.max()),
            "by cohort": rng.rand(cohorts.max() + 1)[cohorts],
        }[depth]
        counts = thinned(counts, DEEP * (SHALLOW / DEEP) ** shallowness * rng.lognormal(0, 0.2, len(counts)), rng)
    if loss == "filter":
        return counts * (counts >= FILTER)
    is_denoised = (loss == "denoiser") | ((loss == "one run") & (metadata.run.to_numpy() == "second"))
    return np.where(is_denoised[:, None], denoised(counts, rng), counts)


def outcome(data, function, seed):
    """A trial's features, and its p-values or why it was refused."""
    features, trial = drawn(data, seed)
    row = {"seed": seed, **features._asdict(), "formula": trial.formula, "refused": ""}
    try:
        return row | dict(function(trial))
    except undercount.InputError as error:
        return row | {"refused": str(error)}
    except Exception as error:
        error.add_note(f"Seed {seed}: {features}")
        raise


def report(rows):
    p_values = rows.drop(columns=[*Features._fields, "formula", "refused"])
    tables = {}
    for name, kinds in {"all": pd.Series("", rows.index), **rows[list(Features._fields)]}.items():
        sizes = (rows.refused != "").groupby(kinds).agg(trials="size", refused="sum")
        tables[name] = sizes.join(rates_of(p_values, kinds))
    yield pd.concat(tables).rename_axis([None, None]).to_string(na_rep="", float_format="%.0f")
    for seed, row in rows[rows.refused != ""].iterrows():
        yield f"Seed {seed}, {row.formula}, was refused: {row.refused}"


if __name__ == "__main__":
    options = trial_arguments(__doc__, seeds=(0, 100)).parse_args()
    run = partial(outcome, options.data, options.function or partial(ours, tests=options.tests))
    rows = pd.DataFrame(mapped(run, range(*options.seeds), options.processes)).set_index("seed")
    if options.save:
        rows.to_csv(options.save, sep="\t")
    print(*report(rows), sep="\n")
