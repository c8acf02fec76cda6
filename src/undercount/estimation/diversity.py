"""The indices of diversity that follow from an estimated composition, as a table."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from undercount.estimation.fitted import Fitted
from undercount.preprocess.replicates import pcr_variance
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.study.table import Study

LEVEL = 0.9  # of the credible intervals


def indices_of(fitted: Fitted, level: float = LEVEL) -> pd.DataFrame:
    """One row a sample. A nearly empty one has only its reads."""
    (shannon, simpson), table = fitted.indices().T, fitted.table
    columns = {"shannon": shannon, "simpson": simpson, "gini_simpson": 1 - simpson, "inverse_simpson": 1 / simpson}
    if inference := fitted.fit.inference:
        low, high = _with_replicates(table, np.c_[shannon, simpson], inference.limits(level), level)
        for column, index in enumerate(("shannon", "simpson")):
            columns |= {f"{index}_low": low[:, column], f"{index}_high": high[:, column]}
    indices = pd.DataFrame(columns, table.sample_index[table.has_reads])
    is_known = ~table.quality.has_no_diversity(table.common_factor)
    return pd.DataFrame({"reads": table.depth}, table.sample_index).join(indices[is_known[table.has_reads]])


def _with_replicates(table: Study, means: Floats, limits: tuple[Floats, Floats], level: float) -> tuple[Floats, Floats]:
    """The limits of Shannon's and Simpson's index, widened by the variance between PCR replicates."""
    variance = np.c_[pcr_variance(table, "shannon"), pcr_variance(table, "simpson")][table.has_reads]
    if not variance.any():
        return limits
    margin, n_taxa = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variance), table.shape[1]
    low, high = means - np.hypot(means - limits[0], margin), means + np.hypot(limits[1] - means, margin)
    return np.maximum(low, [0, 1 / n_taxa]), np.minimum(high, [np.log(n_taxa), 1])
