"""Every figure of the pages, for your own use.

Each function takes a result and an optional matplotlib `ax`, draws one panel, and returns the axes. Without `ax` it
opens a new figure. A result is an `Analysis`, one of its `results`, or for the estimator's figures an `Estimate`.
"""

from undercount.plots.estimator import (
    log_ratio_map,
    movement,
    progress,
    shannon_by_method,
    singular_values,
    small_counts,
    tuning,
    zero_and_other_cells,
    zero_cells_by_depth,
    zeros_by_depth,
)
from undercount.plots.samples import contamination, diversity, drift, ordination, taxon
from undercount.plots.taxa import composition, effects, forest, loadings

__all__ = [
    "composition", "contamination", "diversity", "drift", "effects", "forest", "loadings", "log_ratio_map", "movement",
    "ordination", "progress", "shannon_by_method", "singular_values", "small_counts", "taxon", "tuning",
    "zero_and_other_cells", "zero_cells_by_depth", "zeros_by_depth",
]  # fmt: skip
