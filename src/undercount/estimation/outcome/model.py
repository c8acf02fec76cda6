"""OutcomeModel: a predictor under its taxa's ids and its outcome's names, for new samples."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, counted, listed
from undercount.estimation.outcome.predictor import Predictor
from undercount.preprocess.inputs import as_study
from undercount.runtime.arrays import Floats, SparseCounts, close_sparse
from undercount.runtime.machine import thread_count
from undercount.runtime.threads import blas_threads
from undercount.study.table import Study

LEAST_KNOWN = 0.5  # of a new table's reads
LEAST_FENCE, FENCE = 0.25, 0.99  # of a sample's reads; the quantile of the training samples' own excess


class Range(NamedTuple):
    """What the training samples were like, without any one of them."""

    largest: Floats  # each taxon's largest share
    fence: float  # the share of its reads beyond those, above which a sample is unlike them all

    @classmethod
    def of(cls, counts: SparseCounts) -> Range:
        cells = close_sparse(counts).tocoo()
        order = np.lexsort((-cells.data, cells.col))
        samples, taxa, shares = cells.row[order], cells.col[order], np.r_[cells.data[order], 0]
        tops = np.flatnonzero(np.diff(taxa, prepend=-1))
        seconds = shares[tops + 1] * (np.r_[taxa, -1][tops + 1] == taxa[tops])
        excess = np.bincount(samples[tops], shares[tops] - seconds, counts.shape[0])
        return cls(
            np.asarray(np.bincount(taxa[tops], shares[tops], counts.shape[1]), float),
            max(float(np.quantile(excess, FENCE)), LEAST_FENCE),
        )


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """What `predict` learned from all its samples. `save_model` writes it, and `load_model` reads it.

    Attributes
    ----------
    outcome : str
        The name of what it predicts.
    classes : tuple of str
        The outcome's levels. A number has none.
    taxon_ids : tuple of str
        The taxa that it was trained on. Those of a new table are matched to them by id.

    Examples
    --------
    >>> undercount.predict(counts, metadata, "group").model
    <OutcomeModel of group: 40 taxa>
    """

    outcome: str
    classes: tuple[str, ...]
    taxon_ids: tuple[str, ...]
    predictor: Predictor
    range: Range
    inputs: tuple[str, ...] = ()  # the files that it was just fitted to, which it may not replace; never saved

    def predict(self, counts: Any, *, threads: int | None = None, **selection: Any) -> pd.DataFrame:
        """Predict the outcome of new samples, of any depth.

        Parameters
        ----------
        counts, threads, **selection
            As in `estimate`.

        Returns
        -------
        DataFrame
            For each sample, the columns of `Prediction.table` that hold predictions, and its `reads`. `excess` is the
            share of its reads beyond what any training sample had of their taxa, and `is_unlike` marks a large one. A
            sample with no reads of the model's taxa has no prediction.
        """
        study, threads = as_study(counts, selection.pop("metadata", None), selection), thread_count(threads)
        known, excess = self._matched(study)
        with blas_threads(threads):
            table = as_columns(self.predictor.predictions(known, threads), self.classes, study.sample_index)
        table = table[known[:, self.predictor.columns].sum(axis=1) > 0].reindex(table.index)
        table = table.assign(
            reads=study.depth, excess=excess, is_unlike=(excess > self.range.fence) | table.predicted.isna()
        )
        if unlike := list(table.index[table.is_unlike]):
            text = f"{counted(len(unlike), 'sample is', 'samples are')} unlike any that the model was trained on"
            warnings.warn(
                f"{text}: {listed(unlike, 20)}. Do not trust their predictions.", UndercountWarning, stacklevel=2
            )
        return table

    def _matched(self, study: Study) -> tuple[SparseCounts, Floats]:
        """The counts in the model's columns, and each sample's excess."""
        places = pd.Index(self.taxon_ids).get_indexer(study.taxon_ids)
        own = np.flatnonzero(places >= 0)
        known = study.counts @ sparse.csr_array(
            (np.ones(len(own), int), (own, places[own])), (len(places), len(self.taxon_ids))
        )
        if (part := known.sum(dtype=float) / study.counts.sum(dtype=float)) < LEAST_KNOWN:
            raise InputError(
                f"Only {part:.1%} of the reads are in taxa that the model knows. Its ids are like "
                f"{listed(self.taxon_ids, 2)}, and the table's like {listed(study.taxon_ids, 2)}. Use the same "
                "pipeline, ids and `rank` as for its training."
            )
        shares = close_sparse(study.counts)
        shares.data = np.maximum(shares.data - np.r_[self.range.largest, 0][places][shares.indices], 0)
        return known, shares.sum(axis=1)

    def __repr__(self) -> str:
        return f"<OutcomeModel of {self.outcome}: {counted(len(self.taxon_ids), 'taxon', 'taxa')}>"


def as_columns(predictions: Floats, classes: tuple[str, ...], samples: pd.Index) -> pd.DataFrame:
    """`predicted` is the number, the probability of the second of two classes, or else the likeliest class."""
    if not classes:
        return pd.DataFrame({"predicted": predictions[:, 0]}, samples)
    likeliest = np.array(classes, object)[predictions.argmax(axis=1)]
    columns = {"predicted": predictions[:, 1] if len(classes) == 2 else likeliest, "predicted_class": likeliest}
    return pd.DataFrame(
        columns | {f"probability_{name}": own for name, own in zip(classes, predictions.T, strict=True)}, samples
    )
