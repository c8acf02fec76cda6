#!/usr/bin/env python3
# pyPLNmodels (pip install pyPLNmodels 'setuptools<81' torch==2.13.0): full Pln,
# log-depth offsets, default fit (lr=0.001 if it diverges), closed posterior mean.
import sys

import numpy as np
import pandas as pd
import torch
from pyPLNmodels import Pln
from scipy.special import softmax


def fit(**settings):
    torch.manual_seed(0)
    model = Pln(counts.to_numpy(float), compute_offsets_method="logsum")
    model.fit(**settings)
    return model


counts = pd.read_csv(sys.argv[1], sep="\t", converters={0: str}).set_index("sample_id")
try:
    model = fit()
except ValueError:  # "The ELBO contains non-finite values"
    model = fit(lr=0.001)
log_mean = np.asarray(model.latent_mean + model.latent_variance / 2, float)
pd.DataFrame(softmax(log_mean, axis=1), counts.index, counts.columns).to_csv(sys.argv[2], sep="\t")
