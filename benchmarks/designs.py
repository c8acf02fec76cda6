"""Score every test of a study on the designs that real studies have: visits, sites, unequal groups, uneven depth.

    python benchmarks/designs.py DATA [SCENARIO ...] [--seeds 0 3] [--processes 2]
    python benchmarks/designs.py DATA --function peers.rarefied:test

The samples are real, with their drift and their kinship. Only `group` is drawn at random, as a trial would draw it,
so nothing differs until reads are thinned in one group. The `real` trials keep a study's own labels.
A seed gives twelve trials of each scenario.

A function takes a `design_trials.Trial` and returns a p-value for each of its tests, by name; `taxa` is the smallest
q-value. A score is the percentage of trials with p <= 0.05, of those in which the test gave a p-value: about 5 is
right for a null, and more is better for the rest.

The mean power of `overall` includes `real`. It leaves out `denoised-strong`, where a test also scores by mistaking
the groups' depths for a change.
"""

import pkgutil
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from cases import arguments
from design_trials import SCENARIOS, trials

import undercount

LEVEL, PERMUTATIONS = 0.05, 199


def ours(trial):
    def asked(tests):
        crossed = tests.term.str.contains(":")
        return tests[tests.term.str.startswith("group") & (crossed == ("*" in trial.formula))]

    metadata = trial.metadata if trial.metadata.group.nunique() > 2 else trial.metadata.astype({"group": "category"})
    with warnings.catch_warnings(action="ignore", category=undercount.UndercountWarning):  # the trials are hard
        result = undercount.estimate(trial.counts, threads=1)
        taxa = asked(undercount.differential_abundance(trial.counts, metadata, formula=trial.formula, threads=1))
        diversity = asked(undercount.diversity_tests(result, metadata, trial.formula))
        community = asked(undercount.community_tests(result, metadata, trial.formula, permutations=PERMUTATIONS))
    names = (community.test + " " + community.metric.fillna("")).str.removeprefix("permanova").str.strip()
    return pd.Series(
        [taxa.q_value.min(), *diversity.p_value, *community.p_value], ["taxa", *diversity["index"], *names]
    )


def p_values_of(data, seeds, function, name):
    """One row for each trial of a scenario."""
    rows = [
        {"scenario": name, "study": trial.study, "seed": trial.seed, **function(trial)}
        for trial in trials(data, name, seeds)
    ]
    return pd.DataFrame(rows).set_index(["scenario", "study", "seed"])


def rates_of(p_values):
    """The percentage of each scenario's trials in which each test finds a difference."""
    return 100 * (p_values <= LEVEL).astype(float).where(p_values.notna()).groupby("scenario", sort=False).mean()


def summary(rates):
    """The lines under the table, of the scenarios that were run."""
    null = rates.loc[[SCENARIOS[name].null for name in rates.index]]
    if null.notna().any(axis=None):
        test = null.max().idxmax()
        yield f"Highest null rate: {null[test].max():.1f} ({test}, {null[test].idxmax()})"
        yield "Mean null rate: " + ", ".join(f"{name} {mean:.1f}" for name, mean in null.mean().dropna().items())
    changed = rates.drop([*null.index, "denoised-strong"], errors="ignore")
    if "overall" in changed and len(changed):
        yield f"Mean power of overall: {changed.overall.mean():.1f} ({', '.join(changed.index)})"


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; all by default")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 3), help="the first, and one past the last")
    parser.add_argument("--function", help="MODULE:NAME")
    parser.add_argument("--processes", type=int, default=1, help="how many scenarios run at once")
    parser.add_argument("--save", type=Path, help="a TSV for every trial's p-values")
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.scenarios if name not in SCENARIOS]:
        parser.error(f"there is no scenario {', '.join(unknown)}")
    function = pkgutil.resolve_name(options.function) if options.function else ours
    run, names = partial(p_values_of, options.data, range(*options.seeds), function), options.scenarios or SCENARIOS
    if options.processes == 1:
        p_values = pd.concat(map(run, names))
    else:
        with ProcessPoolExecutor(options.processes) as pool:
            p_values = pd.concat(pool.map(run, names))
    if options.save:
        p_values.to_csv(options.save, sep="\t")
    rates = rates_of(p_values)
    print(rates.to_string(na_rep="", float_format="%.0f"), "", *summary(rates), sep="\n")
