"""Switch off each special case of the factor estimator in turn: python benchmarks/ablation.py DATA

Prints the error without it over the error with it, on both cards and on the simulated probes.
"""

import warnings
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import card_of
from cases import CARDS, arguments
from probes import PROBES
from scoring import geometric_mean

import undercount
from undercount.detection import spectrum
from undercount.estimation import factor
from undercount.estimation.factor import curve, priors, start, steps, variational, zeros
from undercount.estimation.factor.constants import Constants


def set_to(owner, name, value):
    return partial(patch.object, owner, name, value)


def constants(**values):
    return set_to(variational, "Constants", partial(Constants, **values))


def altered(owner, name, change):
    """Pass a function's result through `change`."""
    function = getattr(owner, name)
    return set_to(owner, name, lambda *arguments, **named: change(function(*arguments, **named)))


# Each is named for what it switches off.
SWITCHES = {
    "check of each taxon's zeros": altered(
        factor, "learn_zero_scale", lambda scale: replace(scale, by_taxon=np.ones_like(scale.by_taxon))
    ),
    "check of each sample's zeros": altered(factor, "learn_zero_scale", lambda scale: replace(scale, ratio_variance=0)),
    "least unevenness of those checks": set_to(zeros, "RATIO_VARIANCE_LIMITS", (0, 1)),
    "Poisson limits": constants(limit_z=1e3),
    "samples' shapes": constants(shape_precision=1e9),
    "care for cells the model is sure of": constants(sure_shape=1e30),
    "trends in abundance and prevalence": altered(
        factor, "find_start", lambda found: found._replace(traits=found.traits * [1, 0, 0])
    ),
    "heavy tail of the loadings": set_to(priors, "TAIL", 1e9),
    "wider prior for long-tailed taxa": set_to(priors, "MOST_WIDENING", 0),
    "lean toward Poisson": set_to(priors, "TREND_PRECISION", np.diag([1e-9, 1, 1])),
    "start for nearly Poisson tables": set_to(start, "NEARLY_POISSON", 0),
    "pruning of factors": set_to(variational, "LEAST_SIGNAL", 0),
    "common factor": set_to(factor, "common_factor", lambda counts: 1),
    "minimum": altered(spectrum, "apparent_detection", lambda found: replace(found, minimum=1)),
    "share of the sample": set_to(spectrum, "LARGEST_SHARE", 0),
    "soft loss": set_to(spectrum, "SOFT_FLOOR_LIMIT", 0),
    "learning the soft loss": set_to(curve, "LONGEST_STEP", 1e-9),
    "higher starting shapes for it": set_to(variational, "ERASED_ZEROS", 0),
    "true depth": set_to(steps, "with_true_depth", lambda samples, taxa: samples),
    "sign that scarce taxa are missed": set_to(spectrum, "ZERO_ODDS", 0),
}


def errors(data):
    cards = {card: card_of(data, card, lambda kept: (undercount.estimate(kept).composition, None)).kl for card in CARDS}
    return cards | {name: np.array([probe()]) for name, probe in PROBES.items()}


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    warnings.simplefilter("ignore")
    whole, rows = errors(data), {}
    for name, switch in SWITCHES.items():
        with switch():
            ratios = {where: error / whole[where] for where, error in errors(data).items()}
        rows[name] = {where: geometric_mean(ratio) for where, ratio in ratios.items()}
        rows[name]["worst case"] = max(ratios[card].max() for card in CARDS)
    print(pd.DataFrame(rows).T.round(3).to_string())
