"""The features that a network tests, with their scores: a study's taxa, and any second table's columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.analyses.network.pairs import Reference
from undercount.analyses.network.scores import Scores, scores_of_counts, scores_of_measurements
from undercount.design.design import Design
from undercount.design.terms import standardised
from undercount.detection.spectrum import divided
from undercount.errors import InputError, counted
from undercount.runtime.arrays import Floats, SparseCounts, close_sparse, seen_in
from undercount.study.names import full_lineages, short_names
from undercount.study.table import Study

LEAST_SEEN = 10  # samples that must have a feature. In fewer, no correlation survives the number of pairs
LEAST_DF, LEAST_TAXA = 10, 5


class Features(NamedTuple):
    table: pd.DataFrame  # of all, by id: `name`, `lineage`, `table`, `samples`, and whether it was `tested`
    scores: Scores  # of those that were tested
    reference: Reference
    shown: SparseCounts  # samples x the tested taxa: shares of the reads
    measured: pd.DataFrame  # samples x the second table's tested columns
    is_of_counts: bool = False  # whether those are shares too

    @property
    def n_taxa(self) -> int:
        return int(self.shown.shape[1])


def features_of(design: Design, other: Study | pd.DataFrame | None) -> Features:
    """The design's samples must all be in the second table."""
    ids, depths = design.metadata.index, [design.depth]
    if isinstance(other, Study):
        counts = divided(other.counts[other.sample_index.get_indexer(ids)], other.common_factor)
        depths.append(np.asarray(counts.sum(axis=1), float))
    nuisance = np.column_stack([design.matrix, *(_of_depth(depth, design.matrix) for depth in depths)])
    table, is_tested = _about(design.study, design.counts, "taxa")
    _require_enough(nuisance, int(is_tested.sum()))
    scores = scores_of_counts(design.counts[:, is_tested], design.depth, design.pipeline.apparent, nuisance)
    reference = Reference(nuisance, design.groups[-1] if design.groups else None, scores.values)
    features = Features(table, scores, reference, close_sparse(design.counts)[:, is_tested], pd.DataFrame(index=ids))
    if other is None:
        return features

    if isinstance(other, Study):
        about, is_tested = _about(other, counts, "other")
        _require_enough(nuisance, int(is_tested.sum()))
        own = scores_of_counts(counts[:, is_tested], depths[1], other.pipeline(design.detection).apparent, nuisance)
        measured = pd.DataFrame(close_sparse(counts)[:, is_tested].toarray(), ids)
    else:
        values = other.loc[ids]
        varying = values.count() - values.apply(lambda column: column.value_counts().max()).fillna(0)
        is_tested = ((varying >= LEAST_SEEN) & (values.count() > nuisance.shape[1] + LEAST_DF)).to_numpy()
        if not is_tested.any():
            raise InputError(f"No column of the second table has numbers that vary in {LEAST_SEEN} samples or more.")
        about = pd.DataFrame(
            {
                "name": values.columns,
                "lineage": "",
                "table": "other",
                "samples": (values.fillna(0) != 0).sum(),
                "tested": is_tested,
            }
        )
        own, measured = scores_of_measurements(values.to_numpy()[:, is_tested], nuisance), values.loc[:, is_tested]
    # Each table was centred on its own, which takes nothing off a correlation between the two.
    both = Scores(
        *(np.concatenate(parts, axis=-1) for parts in zip(scores, own._replace(pull=0 * own.pull), strict=True))
    )
    return features._replace(
        table=pd.concat([table, about]).rename_axis("taxon_id"),
        scores=both,
        measured=measured,
        is_of_counts=isinstance(other, Study),
    )


def _of_depth(depth: Floats, design: Floats) -> Floats:
    """A curve in log depth, with a slope for each term if there is room, for what the model of loss misses."""
    logs = standardised(np.log(depth + 1)[:, None])
    slopes = design[:, 1:] * logs if len(design) > LEAST_DF * design.shape[1] else design[:, :0]
    return np.hstack([logs, logs**2, slopes])


def _about(study: Study, counts: SparseCounts, which: str) -> tuple[pd.DataFrame, np.ndarray]:
    seen = seen_in(counts)
    columns = {
        "name": short_names(study),
        "lineage": full_lineages(study),
        "table": which,
        "samples": seen,
        "tested": seen >= LEAST_SEEN,
    }
    return pd.DataFrame(columns, pd.Index(study.taxon_ids, name="taxon_id")), seen >= LEAST_SEEN


def _require_enough(nuisance: Floats, n_taxa: int) -> None:
    if (n := len(nuisance)) < (least := nuisance.shape[1] + LEAST_DF + 1):
        raise InputError(
            f"A network needs at least {least} samples with this formula, but there are {n}. Even 40 show only the "
            "strongest links. Use more samples, or fewer terms."
        )
    if n_taxa < LEAST_TAXA:
        raise InputError(
            f"Only {counted(n_taxa, 'taxon is', 'taxa are')} in {LEAST_SEEN} samples or more, and among under "
            f"{LEAST_TAXA} a link cannot be told from the closing of shares. Use more samples, or another `rank`."
        )
