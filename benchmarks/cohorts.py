"""Error rates, power and time of `analyze --cohort`, on cancer_cohorts with its labels shuffled within cohorts.

python benchmarks/cohorts.py DATA [--trials 30] [--seed 1000] [--only rates|time]

Twenty of the taxa that a tenth of the samples have are changed, by thinning their reads in one group: not at all;
tenfold in one cohort; threefold in all; or in each by a log-normal factor whose mean log is 0 and whose deviation is 1.
The three cohorts are drawn anew in each trial. "unequal" is seven cohorts of 10 cases and 50 controls.
"""

import time
import warnings

import numpy as np
import pandas as pd
from cases import arguments

import undercount
from undercount.analyses import cohorts, differential, strata
from undercount.analyses.context import Context
from undercount.analyses.inputs import design_of
from undercount.analyses.result import Result

FORMULA, CHANGED = "C(disease,'control') + cohort", 20
# The true log fold change of each changed taxon in each of k cohorts.
CHANGES = {
    "none": lambda k, rng: np.zeros((k, CHANGED)),
    "one cohort": lambda k, rng: -np.log(10) * np.eye(k)[rng.integers(k)][:, None] * np.ones(CHANGED),
    "either way": lambda k, rng: rng.standard_normal((k, CHANGED)),
    "all cohorts": lambda k, rng: np.full((k, CHANGED), -np.log(3)),
}
CASES = [*((layout, change) for layout in ("three", "seven") for change in CHANGES), ("unequal", "none")]


def labelled(metadata, layout, rng):
    if layout == "three":
        metadata = metadata[metadata.cohort.isin(rng.choice(metadata.cohort.unique(), 3, replace=False))]
    if layout == "unequal":
        drawn = metadata[metadata.cohort == "hale"].sample(7 * 60, random_state=rng)
        metadata = drawn.assign(
            cohort=np.repeat(list("abcdefg"), 60), disease=np.tile(np.repeat(["cancer", "control"], [10, 50]), 7)
        )
    return metadata.assign(disease=metadata.groupby("cohort").disease.transform(lambda own: rng.permutation(own)))


def trial(counts, metadata, estimate, layout, change, rng):
    metadata = labelled(metadata, layout, rng)
    counts, (codes, names) = counts.loc[metadata.index].copy(), pd.factorize(metadata.cohort)
    taxa = rng.choice(counts.columns[(counts > 0).mean() > 0.1], CHANGED, replace=False)
    logs = CHANGES[change](len(names), rng)[codes] * np.where(metadata.disease == "cancer", 1, -1)[:, None]
    counts[taxa] = rng.binomial(counts[taxa], np.exp(np.minimum(logs, 0)))

    # The steps of `analyze` that the pooling rests on. The estimate knows no labels, so one serves every trial.
    design = design_of(counts, metadata, FORMULA, subject="none")
    context = Context(design.study, design, threads=1)
    context.estimate = estimate
    together = differential.taxon_table(design.study, design, [], False, False, design.terms[:1])[0]
    context.results["taxon"] = Result("Taxa", together, name="taxon")
    context.results["strata"] = strata.run(context, None, False, "cohort")
    tests = cohorts.run(context, "cohort").table

    found, is_real = tests.taxon_id[tests.q_value < 0.05], change == "all cohorts"
    single = together.taxon_id[together.q_value < 0.05]
    if not is_real:
        return {"trials with a finding": len(found) > 0, "the same, in one model": len(single) > 0}
    false = found[~found.isin(taxa) & (tests["rank"] == "taxon")]  # diversity does change
    return {
        "power": found.isin(taxa).sum() / CHANGED,
        "power of one model": single.isin(taxa).sum() / CHANGED,
        "false discoveries": len(false) / max(len(found), 1),
        "effect, of the truth": tests.effect[tests.taxon_id.isin(taxa)].median() / -np.log(3),
    }


def seconds(counts, metadata, cohort):
    start = time.process_time()
    undercount.analyze(counts, metadata, FORMULA, cohort=cohort, threads=1)
    return time.process_time() - start


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--only", choices=["rates", "time"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", undercount.UndercountWarning)
    counts = pd.read_csv(options.data / "studies/cancer_cohorts.tsv.gz", sep="\t", index_col=0)
    metadata = pd.read_csv(options.data / "studies/cancer_cohorts_metadata.tsv", sep="\t", index_col=0)
    estimate = undercount.estimate(counts, threads=1)
    for place, (layout, change) in enumerate(CASES if options.only != "time" else ()):
        generators = (np.random.default_rng([options.seed + own, place]) for own in range(options.trials))
        rows = pd.DataFrame(trial(counts, metadata, estimate, layout, change, rng) for rng in generators)
        print(f"{layout}, {change}:", ", ".join(f"{name} {mean:.1%}" for name, mean in rows.mean().items()), flush=True)
    if options.only != "rates":
        plain, pooled = np.min([[seconds(counts, metadata, own) for own in (None, "cohort")] for _ in range(3)], axis=0)
        print(f"analyze takes {plain:.2f} s, and {pooled:.2f} s with cohort: {pooled / plain:.2f} times")
