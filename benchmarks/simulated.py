"""Large simulated tables, made a block at a time."""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from undercount.runtime.arrays import row_spans


def sparse_community(n_samples, n_taxa, rank=40):
    """Long-tailed taxa with more factors than the model keeps. Samples get about one read a taxon."""
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 2 / rank**0.5, (rank, n_taxa))
    baseline = rng.normal(0, 2, n_taxa)
    blocks = []
    for rows in row_spans(n_samples, n_taxa):
        truth = softmax(rng.standard_normal((rows.stop - rows.start, rank)) @ loadings + baseline, axis=1)
        blocks.append(sparse.csr_array(rng.poisson(truth * n_taxa * rng.lognormal(0, 0.5, (len(truth), 1)))))
    return sparse.vstack(blocks, format="csr")
