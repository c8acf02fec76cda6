"""What a taxon's change is relative to: the typical taxon, the whole sample, named taxa, or the load."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.analyses.differential.shift import Shift, shifts_of
from undercount.analyses.effects import ABSOLUTE
from undercount.analyses.phrases import fold, share
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.terms import Term
from undercount.detection.depth_matching import Outcomes, Thinning
from undercount.errors import InputError, UndercountWarning, counted, listed, quoted
from undercount.preprocess.load import loads_of
from undercount.preprocess.selection import SAMPLE
from undercount.runtime.arrays import Flags, Floats, SparseCounts, commonest
from undercount.stats.fold_change import MeanShares

OF_ALL_TAXA = "typical taxon", "whole sample"  # as the results name those two
LEAST_COMMON = 5  # with fewer common taxa, the denominator is the whole sample
TWOFOLD = np.log(2)


class Denominator(NamedTuple):
    size: Floats  # each sample's size factor, which its counts are divided by
    shifts: Floats  # the compositional shift: the log size factor's coefficients on the design, beyond depth
    errors: Floats  # independent parts x those columns: the standard errors of the shifts
    names: dict[Term, str]
    warnings: tuple[tuple[Term, str], ...] = ()
    is_measured: bool = False  # in each sample, so that counts over `size` are amounts in a unit of their own

    def thinning(self, design: Design, term: Term) -> Thinning:
        """After which the size factors are not confounded with the term."""
        return (design.evened_in_cells if self.is_measured else design.evened)(term, self.size)

    def shift(self, effect: Hypothesis) -> tuple[float, float]:
        return float(effect.weights[0] @ self.shifts), float(np.sum((self.errors @ effect.weights[0]) ** 2))


def denominator_of(
    counts: SparseCounts, design: Design, relative_to: Sequence[str], references: Flags, kind: str
) -> Denominator:
    """`references` are the study's taxa that `relative_to` names. `counts` are of its taxa, or of another `kind`."""
    if design.study.load is not None:
        return of_measured(design.depth / loads_of(design.study).to_numpy()[design.tested], design, ABSOLUTE)
    if references.any():
        return of_named_taxa(design.counts, references, design, ", ".join(relative_to))
    if SAMPLE in relative_to:
        return of_whole_sample(counts, design)
    return of_typical_taxon(counts, design, bool(relative_to), kind)


def of_named_taxa(counts: SparseCounts, chosen: Flags, design: Design, label: str) -> Denominator:
    reads = counts[:, chosen].sum(axis=1).astype(float)
    if lacking := list(design.metadata.index[reads == 0]):
        raise InputError(
            f"The taxa of `relative_to` have no reads in {counted(len(lacking), 'sample')}: {listed(lacking)}. "
            "Name more taxa, or leave those samples out."
        )
    return of_measured(reads, design, label)


def of_measured(size: Floats, design: Design, label: str) -> Denominator:
    """`size` is the reads that one unit gave in each sample: one cell of its load, or the whole of a spike-in.

    The shift is minus the change in the mean load, so that a fitted share is one of all the cells of its group. The
    noise of the measurement is in every sample's values already, so it is not added again.
    """
    loads = sparse.csr_array((design.depth / size)[:, None])
    shifts = -MeanShares.of(loads, np.ones(len(size)), design.matrix, design.cells(design.terms[0])).coefficients[0]
    names = dict.fromkeys(design.terms, label)
    return Denominator(size, shifts, np.zeros((0, len(shifts))), names, is_measured=True)


def of_whole_sample(counts: SparseCounts, design: Design) -> Denominator:
    depth, nothing = counts.sum(axis=1).astype(float), np.zeros(design.matrix.shape[1])
    return Denominator(depth, nothing, np.zeros((0, len(nothing))), dict.fromkeys(design.terms, "whole sample"))


def of_typical_taxon(counts: SparseCounts, design: Design, is_forced: bool, kind: str) -> Denominator:
    """Unless the user forced this choice, a term for which there is no typical taxon gets the whole sample."""
    depth, shifts, errors, names, notices, _ = of_whole_sample(counts, design)
    common = counts[:, commonest(counts)]
    if common.shape[1] < LEAST_COMMON and not is_forced:
        return Denominator(depth, shifts, errors, names)
    for terms in design.related_terms:
        changes, cells = [c for term in terms for c in _changes(design, term)], design.evened(terms[0]).outcomes(common)
        contrasts = [design.contrast(change.effect) for change in changes]
        trends = np.array([design.matrix @ change.coefficients for change in changes])
        samples = [design.samples_of(change.effect) for change in changes]
        found = shifts_of(cells, depth * cells.depth / design.depth, contrasts, trends, samples)
        reason = "" if is_forced else _reason_against(changes, found, cells, design, kind)
        for term in terms:
            own = [(change, shift) for change, shift in zip(changes, found, strict=True) if change.effect.term == term]
            change, largest = max(own, key=lambda pair: abs(pair[1].mean))
            if warning := reason or _large_shift_warning(change.effect, largest, kind):
                notices += ((term, warning),)
            for change, shift in () if reason else own:
                shifts += shift.mean * change.coefficients
                errors = np.vstack([errors, np.sqrt(shift.variance) * change.coefficients])
                names[term] = "typical taxon"
    for warning in dict.fromkeys(text for _, text in notices):
        warnings.warn(warning, UndercountWarning, stacklevel=6)
    return Denominator(depth * np.exp(design.matrix @ shifts), shifts, errors, names, notices)


class Change(NamedTuple):
    """A contrast on a standard scale, so that one grid of shifts serves covariates in any unit."""

    effect: Hypothesis  # whose weights give 1 for this change
    coefficients: Floats  # of the design, which produce it


def _changes(design: Design, term: Term) -> list[Change]:
    """From the baseline to each level, or two standard deviations of a number or of a curve's orthogonal components."""
    effects = design.hypotheses.effects(term)
    weights = np.vstack([effect.weights * design.span(effect) for effect in effects])
    if design.model.is_curve(term):
        effects = [design.hypotheses.joint(term)._replace(is_joint=False)] * len(effects)
        weights = design.hypotheses.orthonormal(effects[0]) * 2 / np.sqrt(len(design.matrix))
    parts = zip(effects, weights, np.linalg.pinv(weights).T, strict=True)
    return [Change(effect._replace(weights=row[None]), coefficients) for effect, row, coefficients in parts]


def _reason_against(changes: list[Change], shifts: list[Shift], cells: Outcomes, design: Design, kind: str) -> str:
    """Why no taxon is typical, if none is. The terms of an interaction add up, so they stand or fall together."""
    for change, shift in zip(changes, shifts, strict=True):
        if shift.share_differing > 0.5:
            fact = f"{share(shift.share_differing)} of them differ significantly from their commonest change"
        elif abs(shift.mean) > TWOFOLD and _median_gap(change.effect, shift, cells, design) > TWOFOLD:
            fact = f"their commonest change is {fold(shift.mean)}, but most mean shares are over twofold from that"
        else:
            continue
        return (
            f"With {quoted(change.effect.name)} no {kind} is typical of the common ones: {fact}. So its effects are "
            "relative to the whole sample. `relative_to` chooses otherwise."
        )
    return ""


def _median_gap(effect: Hypothesis, shift: Shift, cells: Outcomes, design: Design) -> float:
    """The mean shares' median deviation from the shift. It is large if the apparent shift is many taxa vanishing."""
    means = MeanShares.of(cells.mean(cells.reads), cells.depth, design.matrix, design.cells(effect.term))
    is_seen = design.samples_of(effect) @ cells.seen > 0
    return float(np.median(np.abs(means.coefficients[is_seen] @ effect.weights[0] - shift.mean)))


def _large_shift_warning(effect: Hypothesis, shift: Shift, kind: str) -> str:
    if abs(shift.mean) - 2 * np.sqrt(shift.variance) < TWOFOLD:
        return ""
    return (
        f"With {quoted(effect.name)}, the typical {kind}'s share of the reads is {fold(shift.mean)}. That shift was "
        "removed. If it is real, give `relative_to='sample'`, or name stable taxa."
    )
