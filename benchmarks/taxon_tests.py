"""Score a per-taxon test on real tables with implanted changes, beside the peers' recorded scores.

    python benchmarks/taxon_tests.py DATA [SCENARIO ...] [--seeds 0 4]
    python benchmarks/taxon_tests.py DATA --function peers.da_peers:wilcoxon
    python benchmarks/taxon_tests.py DATA --command 'Rscript benchmarks/peers/da_peers.R linda {jobs}'

A function takes the counts, samples in rows, and the metadata. A command runs once a scenario, on a TSV with the paths
`counts`, `metadata` and `output` of each trial. An answer has taxon_id and p_value, and may have q_value, effect
(a natural log) and std_error.

Scores are means over the trials, in percent, at a level of 5%:

    fdr, power  the share of the finds that are false, and of the changes that are found
    null_p      unchanged taxa with a small p-value
    auc         how often a changed taxon has a smaller p-value than an unchanged one
    slope       the estimated effect over the true one
    covered     true effects inside their 95% intervals
    found       with the table's real groups, taxa found in one half of the samples; of all taxa, those that are
                then `replicated` or `reversed` in the other half

`implanted` pools the scenarios that have changes. The peers were scored on seeds 0 to 3, but MaAsLin 3 on seeds
0 and 1 only, and not on `real`.
"""

import pkgutil
import shlex
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cases import SCENARIOS, SCORES, arguments
from scipy.stats import false_discovery_control, rankdata
from trials import trials

import undercount

LEVEL, Z_95 = 0.05, 1.96


def ours(counts, metadata):
    covariates = list(metadata.columns.drop("subject", errors="ignore"))
    subject = "subject" if "subject" in metadata else None
    with warnings.catch_warnings(action="ignore", category=undercount.UndercountWarning):  # the trials are hard
        tests = undercount.differential_abundance(counts, metadata, covariates, subject=subject, threads=1)
    return tests[tests.term.str.startswith("group")]


def by_function(function, batch):
    return [function(trial.counts.copy(), trial.metadata.copy()) for trial in batch]


def by_command(command, batch):
    with tempfile.TemporaryDirectory() as folder:
        jobs = pd.DataFrame(
            {part: Path(folder, f"{number}_{part}.tsv") for part in ("counts", "metadata", "output")}
            for number in range(len(batch))
        )
        for trial, job in zip(batch, jobs.itertuples(), strict=True):
            trial.counts.to_csv(job.counts, sep="\t")
            trial.metadata.to_csv(job.metadata, sep="\t")
        listing = Path(folder, "jobs.tsv")
        jobs.to_csv(listing, sep="\t", index=False)
        subprocess.run([word.format(jobs=listing) for word in shlex.split(command)], check=True)
        return [pd.read_csv(path, sep="\t") for path in jobs.output]


def completed(answer, taxa):
    """One row a taxon. One that has no answer was not found."""
    answer = answer[answer.p_value.notna()].set_index("taxon_id")
    if "q_value" not in answer:
        answer = answer.assign(q_value=false_discovery_control(answer.p_value.to_numpy(float)))
    answer = answer.reindex(index=taxa, columns=["p_value", "q_value", "effect", "std_error"]).astype(float)
    return answer.fillna({"p_value": 1, "q_value": 1})


def against_truth(answer, truth):
    changed, found = truth != 0, answer.q_value < LEVEL
    scores = {"fdr": found[~changed].sum() / max(found.sum(), 1), "null_p": (answer.p_value[~changed] < LEVEL).mean()}
    if changed.any():
        beaten = rankdata(-answer.p_value)[changed].mean() - (changed.sum() + 1) / 2
        scores |= {"power": found[changed].mean(), "auc": beaten / (~changed).sum()}
    sized = answer.assign(truth=truth)[changed & np.isfinite(truth) & np.isfinite(answer.effect)]
    if len(sized):
        scores["slope"] = (sized.effect / sized.truth).mean()
        if np.isfinite(answer.std_error).any():
            scores["covered"] = ((sized.effect - sized.truth).abs() < Z_95 * sized.std_error).mean()
    return scores


def against_each_other(first, second):
    """Each half is checked by the other."""
    here, there = pd.concat([first, second], ignore_index=True), pd.concat([second, first], ignore_index=True)
    found = here.q_value < LEVEL
    again, side = found & (there.p_value < LEVEL), here.effect * there.effect
    return {"found": found.mean(), "replicated": (again & (side > 0)).mean(), "reversed": (again & (side < 0)).mean()}


def scores_of(data, name, seeds, tester):
    """One row for each trial of a scenario. `tester` gives an answer for each trial in a list."""
    made = list(trials(data, name, seeds))
    answers, rows = iter(tester([part for *_, parts in made for part in parts])), []
    for table, seed, parts in made:
        found = [completed(next(answers), part.counts.columns) for part in parts]
        scores = against_each_other(*found) if len(parts) == 2 else against_truth(*found, parts[0].truth)
        rows.append({"scenario": f"{name} {table}" if len(parts) == 2 else name, "table": table, "seed": seed} | scores)
    return pd.DataFrame(rows)


def summary(scores):
    """Means and their standard errors, as benchmarks/scores/taxon_tests.tsv has them."""
    pooled = scores[[SCENARIOS[name.split()[0]].changed > 0 for name in scores.scenario]].assign(scenario="implanted")
    real = scores[scores.scenario.str.startswith("real ")].assign(scenario="real")
    groups = pd.concat([scores, real, pooled]).drop(columns=["table", "seed"]).groupby("scenario", sort=False)
    return (100 * groups.mean().join(groups.sem(), rsuffix="_se")).round(1)


def beside_peers(means, name):
    # One scenario is named "null", which pandas would read as missing.
    peers = pd.read_csv(SCORES / "taxon_tests.tsv", sep="\t", keep_default_na=False, na_values="")
    both = pd.concat([means.reset_index().assign(method=name), peers]).set_index(["scenario", "method"])
    # The peers' pool is of every scenario, so it is no match for a pool of some.
    shown = (
        means.index
        if set(SCENARIOS) <= {name.split()[0] for name in means.index}
        else means.index.drop("implanted", errors="ignore")
    )
    return both.loc[shown, ~both.columns.str.endswith("_se")].dropna(axis=1, how="all")


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; all by default")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 4), help="the first, and one past the last")
    parser.add_argument("--function", help="MODULE:NAME")
    parser.add_argument("--command")
    parser.add_argument("--save", type=Path, help="a TSV for the means and their standard errors")
    options = parser.parse_args()
    function = pkgutil.resolve_name(options.function) if options.function else ours
    tester = partial(by_command, options.command) if options.command else partial(by_function, function)
    names, seeds = options.scenarios or SCENARIOS, range(*options.seeds)
    means = summary(pd.concat(scores_of(options.data, name, seeds, tester) for name in names))
    if options.save:
        means.to_csv(options.save, sep="\t")
    print(beside_peers(means, "this run").to_string(na_rep=""))
