"""Score an estimator on the clean card and the pipeline card, beside the peers' recorded scores.

    python benchmarks/accuracy.py DATA [--card clean] [--method nuclear]
    python benchmarks/accuracy.py DATA --command 'Rscript benchmarks/peers/dmn.R {counts} {output}'

A command reads and writes TSV with samples in rows.
"""

import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from cases import CARDS, arguments, peer_scores, split
from scoring import geometric_mean, score

import undercount


def by_method(method, kept):
    result = undercount.estimate(kept, method)
    return result.composition, result.diversity()


def by_command(command, kept):
    with tempfile.TemporaryDirectory() as folder:
        paths = {"counts": Path(folder, "counts.tsv"), "output": Path(folder, "estimate.tsv")}
        kept.to_csv(paths["counts"], sep="\t")
        subprocess.run([word.format(**paths) for word in shlex.split(command)], check=True)
        estimate = pd.read_csv(paths["output"], sep="\t", converters={0: str})
    return estimate.set_index(estimate.columns[0]).loc[kept.index, kept.columns], None


def card_of(data, card, estimator):
    """One row a case. `estimator` gives the composition of some counts, and their diversity or None."""
    cases = {name: split(data, name) for name in CARDS[card]}
    scores = pd.DataFrame({name: score(case, *estimator(case.kept)) for name, case in cases.items()}).T
    scores.insert(1, "over_best_peer", scores.kl / peer_scores(card).min(axis=1))
    return scores.loc[list(cases)]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--card", choices=CARDS)
    parser.add_argument("--method", default="factor")
    parser.add_argument("--command")
    options = parser.parse_args()
    estimator = partial(by_command, options.command) if options.command else partial(by_method, options.method)
    for card in [options.card] if options.card else CARDS:
        scores = card_of(options.data, card, estimator)
        print(peer_scores(card).join(scores).round(4).to_string(na_rep=""))
        print(f"KL over the best peer's, geometric mean: {geometric_mean(scores.over_best_peer):.3f}")
        print(f"zero mass, geometric mean: {geometric_mean(scores.zero_mass):.2f}")
        if "covered" in scores:
            print(f"Shannon's error over raw, geometric mean: {geometric_mean(scores.error / scores.raw_error):.3f}")
            print(f"covered, mean of the cases: {scores.covered.mean():.1%}\n")
