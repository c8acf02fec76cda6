"""What the paper says of the COMBO table, measured on any table."""

import numpy as np
import pandas as pd

from undercount.analyses.diagnostics.cells import Cells


def measured(cells: Cells) -> pd.DataFrame:
    samples, zeros, shown = cells.samples, cells.zero_cells, cells.shown_cells
    squares = cells.singular_values**2
    by_taxon = shown.groupby(["taxon", "zero"]).estimate.median().unstack().reindex(columns=[True, False])
    in_taxa, is_lowest = (by_taxon[True], by_taxon[False]), zeros.estimate < 1.01 * zeros.estimate.min()
    is_more_diverse = samples.shannon > samples.pseudocount_shannon
    rows = {
        "rank correlation of a sample's share of zeros with its depth": _rank_correlation(samples.zeros, samples.depth),
        "share of the squared singular values in the first five": squares[:5].sum() / cells.sum_of_squares,
        "rank correlation, over taxa, of the estimates in zero and non-zero cells": _rank_correlation(*in_taxa),
        "share of the zero cells within 1% of the lowest estimate": np.mean(is_lowest),
        "rank correlation of a zero cell's estimate with its depth": _rank_correlation(zeros.estimate, zeros.depth),
        "share of the samples with Shannon's index above the pseudocount's": np.mean(is_more_diverse),
    }
    return pd.Series(rows, name="value").rename_axis("measure").to_frame()


def _rank_correlation(first: pd.Series, second: pd.Series) -> float:
    """NaN if either is constant. Rounding keeps a solver's last digits from ordering equal values."""
    pair = np.log(pd.DataFrame({"first": first, "second": second}) + 1e-300).round(4)
    return float(pair.corr("spearman").iloc[0, 1])
