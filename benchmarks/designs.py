"""Score every test of a study on the designs that real studies have: visits, sites, unequal groups, uneven depth.

    python benchmarks/designs.py DATA [SCENARIO ...] [--seeds 0 3] [--tests taxa,community] [--processes 2]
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
from argparse import ArgumentTypeError
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from cases import arguments
from design_trials import SCENARIOS, trials

import undercount

LEVEL, PERMUTATIONS = 0.05, 199
TESTS = ("taxa", "diversity", "community")


def ours(trial, tests=TESTS):
    def asked(table):
        """The term in question. Of a factor with more levels, its first row: all levels jointly, or the second."""
        crossed = table.term.str.contains(":")
        table = table[table.term.str.startswith("group") & (crossed == ("*" in trial.formula))]
        return table[table.term.isin(table.term[:1])]

    counts, metadata, formula, p = trial.counts, trial.metadata, trial.formula, {}
    if metadata.group.nunique() == 2:
        metadata = metadata.astype({"group": "category"})
    shared = {"metadata": metadata, "batch": trial.batch, "threads": 1}
    with warnings.catch_warnings(action="ignore", category=undercount.UndercountWarning):  # the trials are hard
        if "taxa" in tests:
            p["taxa"] = asked(undercount.differential_abundance(counts, formula=formula, **shared)).q_value.min()
        if "diversity" in tests or "community" in tests:
            result = undercount.estimate(counts, **shared)
        if "diversity" in tests:
            rows = asked(undercount.diversity_tests(result, metadata, formula))
            p |= zip(rows["index"], rows.p_value, strict=True)
        if "community" in tests:
            rows = asked(undercount.community_tests(result, metadata, formula, permutations=PERMUTATIONS))
            names = (rows.test + " " + rows.metric.fillna("")).str.removeprefix("permanova").str.strip()
            p |= zip(names, rows.p_value, strict=True)
    return pd.Series(p, dtype=float)


def trial_arguments(description, seeds):
    """The options that both benchmarks of designs take."""
    parser = arguments(description)
    parser.add_argument("--seeds", type=int, nargs=2, default=seeds, help="the first, and one past the last")
    parser.add_argument("--tests", type=tests_named, default=TESTS, help=f"some of {','.join(TESTS)}")
    parser.add_argument("--function", type=pkgutil.resolve_name, help="MODULE:NAME, in place of our tests")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--save", type=Path, help="a TSV for every trial's p-values")
    return parser


def tests_named(text):
    if unknown := set(text.split(",")) - set(TESTS):
        raise ArgumentTypeError(f"there is no test {', '.join(sorted(unknown))}")
    return text.split(",")


def mapped(function, items, processes):
    if processes == 1:
        return list(map(function, items))
    with ProcessPoolExecutor(processes) as pool:
        return list(pool.map(function, items))


def p_values_of(data, seeds, function, name):
    """One row for each trial of a scenario."""
    rows = [
        {"scenario": name, "study": trial.study, "seed": trial.seed, **function(trial)}
        for trial in trials(data, name, seeds)
    ]
    return pd.DataFrame(rows).set_index(["scenario", "study", "seed"])


def rates_of(p_values, by="scenario"):
    """The percentage of each kind's trials in which each test finds a difference."""
    return 100 * (p_values <= LEVEL).astype(float).where(p_values.notna()).groupby(by, sort=False).mean()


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
    parser = trial_arguments(__doc__, seeds=(0, 3))
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; all by default")
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.scenarios if name not in SCENARIOS]:
        parser.error(f"there is no scenario {', '.join(unknown)}")
    run = partial(
        p_values_of, options.data, range(*options.seeds), options.function or partial(ours, tests=options.tests)
    )
    p_values = pd.concat(mapped(run, options.scenarios or SCENARIOS, options.processes))
    if options.save:
        p_values.to_csv(options.save, sep="\t")
    rates = rates_of(p_values)
    print(rates.to_string(na_rep="", float_format="%.0f"), "", *summary(rates), sep="\n")
