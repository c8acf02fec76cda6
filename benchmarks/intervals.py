"""Coverage and error of Shannon's index on held-out reads: python benchmarks/intervals.py DATA"""

import numpy as np
import pandas as pd
from cases import CASES, arguments, split

import undercount
from undercount.arrays import close
from undercount.diversity import shannon, simpson


def score(kept, held):
    kept, held = kept.to_numpy(), close(held.to_numpy())
    ours, raw = undercount.estimate(kept).diversity(), shannon(close(kept))
    guesses = {
        "undercount": ours.shannon,
        "raw": raw,
        "Miller-Madow": raw + ((kept > 0).sum(axis=1) - 1) / (2 * kept.sum(axis=1)),
    }
    coverage = {
        f"{index.__name__} covered": pd.Series(index(held), ours.index)
        .between(ours[f"{index.__name__}_low"], ours[f"{index.__name__}_high"])
        .mean()
        for index in (shannon, simpson)
    }
    return coverage | {name: np.sqrt(np.mean((guess - shannon(held)) ** 2)) for name, guess in guesses.items()}


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    print(pd.DataFrame({name: score(*split(data, name)) for name in CASES}).T.round(4).to_string())
