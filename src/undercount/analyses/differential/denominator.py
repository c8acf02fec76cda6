"""What a taxon's change is relative to: the typical taxon, the whole sample, or named taxa."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.analyses.phrases import fold
from undercount.errors import InputError, UndercountWarning, counted, listed, quoted
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, seen_in
from undercount.stats.depth_matching import Outcomes
from undercount.stats.shift import Shift, floored_logs, refined
from undercount.study.design import Design
from undercount.study.hypotheses import Hypothesis
from undercount.study.selection import taxa_named
from undercount.study.table import Study
from undercount.study.terms import Term

TYPICAL, SAMPLE = "typical", "sample"
OF_ALL_TAXA = "typical taxon", "whole sample"  # as the results name those two
MOST_COMMON, LEAST_COMMON = 1000, 5  # taxa that show what all share
RARE = 2  # samples: a taxon in no more than these shows nothing of it
ROUNDS = 3  # a floor damps effects unevenly, so the shift is removed and found again
LARGE_SHIFT = np.log(2)
# There is no typical taxon if most clearly differ from it, or if it moves this far: then taxa come and go wholesale.
MOST, LARGEST_SHIFT = 0.5, np.log(3)


class Denominator(NamedTuple):
    size: Floats  # what each sample's counts are relative to
    shifts: Floats  # for each column of the design's matrix: how far that moves against the whole sample
    errors: Floats  # independent parts x those columns: the standard errors of the shifts
    names: dict[Term, str]
    warnings: tuple[tuple[Term, str], ...] = ()

    def shift(self, effect: Hypothesis) -> tuple[float, float]:
        return float(effect.weights[0] @ self.shifts), float(np.sum((self.errors @ effect.weights[0]) ** 2))


def commonest(counts: SparseCounts, most: int = MOST_COMMON) -> Integers:
    """The columns of the most prevalent taxa, in order."""
    prevalence = seen_in(counts)
    first = np.argsort(-prevalence, kind="stable")[:most]
    return np.sort(first[prevalence[first] > min(RARE, prevalence.max() - 1)])


def reference_taxa(table: Study, relative_to: Sequence[str]) -> Flags:
    if list(relative_to) in ([], [TYPICAL], [SAMPLE]):
        return np.zeros(table.shape[1], bool)
    chosen, absent = taxa_named(table, relative_to)
    if absent:
        raise InputError(f"No taxon is called {listed(absent)}. `relative_to` is typical, sample, or names of taxa.")
    if not table.counts[:, ~chosen].nnz:
        raise InputError("`relative_to` names every taxon that has reads, which leaves none to test. Name fewer.")
    return chosen


def of_named_taxa(counts: SparseCounts, chosen: Flags, design: Design, label: str) -> Denominator:
    reads = counts[:, chosen].sum(axis=1).astype(float)
    if lacking := list(design.metadata.index[reads == 0]):
        raise InputError(
            f"The taxa of `relative_to` have no reads in {counted(len(lacking), 'sample')}: {listed(lacking)}. "
            "Name more taxa, or leave those samples out."
        )
    # Their noise is in every sample's values already, so it is not added again.
    shifts = np.linalg.lstsq(design.matrix, np.log(reads / counts.sum(axis=1)))[0]
    return Denominator(reads, shifts, np.zeros((0, len(shifts))), dict.fromkeys(design.terms, label))


def of_whole_sample(design: Design) -> Denominator:
    nothing = np.zeros(design.matrix.shape[1])
    return Denominator(design.depth, nothing, np.zeros((0, len(nothing))), dict.fromkeys(design.terms, "whole sample"))


def of_typical_taxon(counts: SparseCounts, design: Design, insist: bool, kind: str) -> Denominator:
    """Unless the user insists, a term for which there is no typical taxon gets the whole sample."""
    depth, shifts, errors, names, due = of_whole_sample(design)
    common = counts[:, commonest(counts)]
    if common.shape[1] < LEAST_COMMON and not insist:
        return Denominator(depth, shifts, errors, names)
    thinning = design.thinning(design.even_shares(depth, list(design.terms)))
    changes = [change for term in design.terms for change in _changes(design, term)]
    found = list(zip(changes, _shifts(thinning.outcomes(common), thinning.depth, design, changes), strict=True))
    for term in design.terms:
        own = [(change, shift) for change, shift in found if change.effect.term == term]
        change, largest = max(own, key=lambda pair: abs(pair[1].mean))
        # The terms of an interaction add up in its simple effects, so they are judged together.
        related = [
            [shift for change, shift in found if change.effect.term == other] for other in design.model.related(term)
        ]
        reach = sum(np.ptp([0, *(shift.mean for shift in each)]) for each in related)
        untenable = not insist and (reach > LARGEST_SHIFT or any(s.dissent > MOST for each in related for s in each))
        if untenable or abs(largest.mean) > LARGE_SHIFT:
            due += ((term, warning := _about(change.effect, largest, untenable, kind)),)
            warnings.warn(warning, UndercountWarning, stacklevel=5)
        for change, shift in () if untenable else own:
            shifts += shift.mean * change.coefficients
            errors = np.vstack([errors, np.sqrt(shift.variance) * change.coefficients])
            names[term] = "typical taxon"
    return Denominator(depth * np.exp(design.matrix @ shifts), shifts, errors, names, due)


class Change(NamedTuple):
    """A change that stands for the whole study, so that one prior of the shift serves numbers of any unit."""

    effect: Hypothesis  # whose weights give 1 for this change
    coefficients: Floats  # that make it


def _changes(design: Design, term: Term) -> list[Change]:
    """From the baseline to each level, or two deviations of a number, or of each orthogonal part of a curve."""
    effects = design.hypotheses.effects(term)
    weights = np.vstack([effect.weights * design.span(effect) for effect in effects])
    if design.model.is_curve(term):
        effects = [design.hypotheses.joint(term)._replace(is_joint=False)] * len(effects)
        weights = design.hypotheses.orthonormal(effects[0]) * 2 / np.sqrt(len(design.matrix))
    parts = zip(effects, weights, np.linalg.pinv(weights).T, strict=True)
    return [Change(effect._replace(weights=row[None]), coefficients) for effect, row, coefficients in parts]


def _shifts(cells: Outcomes, size: Floats, design: Design, changes: list[Change]) -> list[Shift]:
    first_logs, seen = floored_logs(cells, size)[0], cells.seen
    contrasts = [design.contrasts(change.effect, first_logs)[0] for change in changes]
    trends = np.array([design.matrix @ change.coefficients for change in changes])
    shifts = [Shift(0, 0, 0)] * len(changes)
    for _ in range(ROUNDS):
        logs, responses = floored_logs(cells, size * np.exp([shift.mean for shift in shifts] @ trends))
        for place, contrast in enumerate(contrasts):
            prevalence = contrast.samples @ seen
            common = prevalence > min(RARE + 0.5, prevalence.max() / 2)
            fit, response = contrast.reduce(logs), contrast.samples @ responses / contrast.samples.sum()
            scale = contrast.scale / response[common]
            shifts[place] = refined(shifts[place].mean, fit.z[common] * scale, fit.variance[common] * scale**2)
    return shifts


def _about(effect: Hypothesis, shift: Shift, untenable: bool, kind: str) -> str:
    fact = f"With {quoted(effect.name)}, the typical {kind}'s share of the reads is {fold(shift.mean)}"
    if untenable:
        return (
            f"{fact}. Where most taxa change no taxon is typical, so this term's effects are relative to the whole "
            "sample. `relative_to` chooses otherwise."
        )
    return f"{fact}. That shift was removed. If it is real, give `relative_to='sample'`, or name stable taxa."
