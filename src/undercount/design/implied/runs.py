"""Samples that a pipeline erased differently are runs, whether or not a column says so."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.implied.record import with_decision
from undercount.design.implied.words import RUNS, names_one_of
from undercount.detection.runs import Runs
from undercount.detection.spectrum import apparent_detection, divided
from undercount.errors import quoted
from undercount.runtime.arrays import SparseCounts
from undercount.study.metadata import labels
from undercount.study.table import RUN

LEAST_IN_A_RUN = 3  # samples, to show a loss of their own
LEAST_ONES = 10  # the singletons that a sample must be expected to have, for their absence to be significant


def with_unlike_runs(design: Design) -> Design:
    study = design.study
    if design.detection != "auto" or study.batch or design.runs_differ:
        return design
    facts = pd.DataFrame(index=study.sample_index) if study.sample_facts is None else study.sample_facts
    unscaled = divided(study.as_sequenced, study.common_factor)
    for name, runs in _candidates(design, unscaled):
        tested = runs[design.tested]
        if len(sizes := np.unique(tested, return_counts=True)[1]) < 2 or np.median(sizes) < LEAST_IN_A_RUN:
            continue
        found = replace(study, sample_facts=facts.assign(**{RUN: runs}))
        if (unlike := found.unlike_runs()) and _shows_in_the_zeros(unscaled, unlike):
            sentence = f"The counts show that {name} lost their small counts differently, so they were taken as runs."
            otherwise = "`batch` names the true runs, and `detection` states one loss for all."
            return design.with_study(with_decision(found, "runs", sentence, otherwise))
    return design


def _shows_in_the_zeros(unscaled: SparseCounts, runs: Runs) -> bool:
    """Unnamed runs need more evidence: deep samples of a simple community also lack small counts, but miss no taxa."""
    return any(apparent_detection(unscaled[runs.codes == code]).erases for code in np.unique(runs.codes))


def _candidates(design: Design, unscaled: SparseCounts) -> Iterator[tuple[str, np.ndarray]]:
    """Columns that are named like runs, then the formula's factors, and then the samples' own smallest counts."""
    metadata = pd.DataFrame(design.study.metadata)
    named = [name for name in metadata.columns if names_one_of(name, RUNS)]
    for name in named + [c.name for c in design.model.covariates if c.levels and c.name in metadata]:
        yield f"the groups of {quoted(name)}", np.array(labels(metadata[name]))
    ones, cells = (unscaled == 1).sum(axis=1), (unscaled > 0).sum(axis=1)
    lacks = (ones == 0) & design.tested
    if lacks.any() and np.median(cells[lacks]) * ones.sum() > LEAST_ONES * cells[ones > 0].sum():
        yield "the samples with and without counts of 1", np.where(ones > 0, "with ones", "without ones")
