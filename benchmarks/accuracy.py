"""Held-out KL of factor and nuclear beside the peers: python benchmarks/accuracy.py DATA"""

import pandas as pd
from cases import CASES, arguments, geometric_mean, held_out_kl, split, zero_mass

import undercount


def score(data, name):
    kept, held = split(data, name)
    factor = undercount.estimate(kept).composition
    return {
        "nuclear": held_out_kl(held, undercount.estimate(kept, "nuclear").composition),
        "factor": held_out_kl(held, factor),
        "zero_mass": zero_mass(kept, held, factor),
    }


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    peers = pd.read_csv(data / "peer_scores.tsv", sep="\t", index_col=0).drop(columns="prototype")
    card = peers.join(pd.DataFrame({name: score(data, name) for name in CASES}).T)
    card["over_best_peer"] = card.factor / peers.min(axis=1)
    print(card.round(4).to_string())
    for column in ("over_best_peer", "zero_mass"):
        print(f"{column}, geometric mean: {geometric_mean(card[column]):.3f}")
    print(f"nuclear over the best peer, geometric mean: {geometric_mean(card.nuclear / peers.min(axis=1)):.3f}")
