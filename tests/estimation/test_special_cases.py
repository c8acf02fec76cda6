"""Each special case of the factor estimator earns its place on some simulated table."""

from functools import cache

import pytest
from ablation import SWITCHES
from probes import PROBES

# The probe that needs it, and how many times larger its error is at least without it.
PINS = {
    "check of each taxon's zeros": ("absent", 1.04),
    "check of each sample's zeros": ("culture", 1.15),
    "least unevenness of those checks": ("culture", 1.15),
    "Poisson limits": ("outlier", 1.5),
    "samples' shapes": ("culture", 1.5),
    "care for cells the model is sure of": ("alike", 1.3),
    "trends in abundance and prevalence": ("blooms", 1.1),
    "heavy tail of the loadings": ("blooms", 1.1),
    "wider prior for long-tailed taxa": ("long tail", 1.005),
    "lean toward Poisson": ("odd cell", 1.05),
    "start for nearly Poisson tables": ("paper", 1.01),
    "pruning of factors": ("odd cell", 1.2),
    "common factor": ("doubled", 1.1),
    "minimum": ("minimum", 10),
    "share of the sample": ("share", 2),
    "soft loss": ("dada2", 2),
    "learning the soft loss": ("dada2", 1.01),
    "higher starting shapes for it": ("dada2", 1.03),
    "true depth": ("minimum", 1.05),
    "sign that scarce taxa are missed": ("absent", 10),
}


@cache
def error(probe):
    return PROBES[probe]()


@pytest.mark.filterwarnings("ignore::undercount.ConvergenceWarning")
@pytest.mark.parametrize("name", SWITCHES)
def test_the_error_rises_without(name):
    probe, least = PINS[name]
    whole = error(probe)
    with SWITCHES[name]():
        assert PROBES[probe]() > least * whole
