"""What a taxon's change is relative to: the typical taxon, the whole sample, or named taxa."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from undercount.analyses.phrases import fold
from undercount.analyses.plan import Plan, Question
from undercount.errors import InputError, UndercountWarning, counted, listed, quoted
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, seen_in
from undercount.stats.contrast import Contrast
from undercount.stats.depth_matching import Pipeline, thinned
from undercount.stats.shift import Shift, floored_logs, refined
from undercount.study.design import Term
from undercount.study.selection import taxa_named
from undercount.study.table import CountTable

TYPICAL, SAMPLE = "typical", "sample"
MOST_GUIDES = 1000  # the commonest taxa, which show what all share
LEAST_GUIDES = 5
RARE = 2  # samples: a taxon in no more than these is no guide
ROUNDS = 3  # a floor damps effects unevenly, so the shift is removed and found again
LARGE_SHIFT = np.log(2)
# There is no typical taxon if most clearly differ from it, or if some do and its shift is huge.
MOST, SOME, HUGE_SHIFT = 0.5, 0.15, 2.0


class Denominator(NamedTuple):
    size: Floats  # what each sample's counts are relative to
    shifts: Floats  # for each column of the plan's matrix: how far that moves against the whole sample
    variances: Floats
    names: dict[Term, str]

    def shift(self, question: Question) -> tuple[float, float]:
        return float(question.weights @ self.shifts), float(question.weights**2 @ self.variances)


def guides_of(counts: SparseCounts) -> Integers:
    prevalence = seen_in(counts)
    commonest = np.argsort(-prevalence, kind="stable")[:MOST_GUIDES]
    return np.sort(commonest[prevalence[commonest] > min(RARE, prevalence.max() - 1)])


def reference_taxa(table: CountTable, relative_to: Sequence[str]) -> Flags:
    if list(relative_to) in ([], [TYPICAL], [SAMPLE]):
        return np.zeros(table.shape[1], bool)
    chosen, absent = taxa_named(table, relative_to)
    if absent:
        raise InputError(f"No taxon is called {listed(absent)}. `relative_to` is typical, sample, or names of taxa.")
    if not table.counts[:, ~chosen].nnz:
        raise InputError("`relative_to` names every taxon that has reads, which leaves none to test. Name fewer.")
    return chosen


def of_named_taxa(counts: SparseCounts, chosen: Flags, plan: Plan, label: str) -> Denominator:
    reads = counts[:, chosen].sum(axis=1).astype(float)
    if lacking := list(plan.metadata.index[reads == 0]):
        raise InputError(
            f"The taxa of `relative_to` have no reads in {counted(len(lacking), 'sample')}: {listed(lacking)}. "
            "Name more taxa, or leave those samples out."
        )
    # Their noise is in every sample's values already, so it is not added again.
    shifts = np.linalg.lstsq(plan.matrix, np.log(reads / counts.sum(axis=1)))[0]
    return Denominator(reads, shifts, np.zeros(len(shifts)), dict.fromkeys(plan.design.terms, label))


def of_whole_sample(counts: SparseCounts, plan: Plan) -> Denominator:
    nothing = np.zeros(plan.matrix.shape[1])
    names = dict.fromkeys(plan.design.terms, "whole sample")
    return Denominator(counts.sum(axis=1).astype(float), nothing, nothing.copy(), names)


def of_typical_taxon(
    counts: SparseCounts, plan: Plan, insist: bool, pipeline: Pipeline, rng: np.random.Generator, kind: str
) -> Denominator:
    """Unless the user insists, a term for which there is no typical taxon gets the whole sample."""
    depth, shifts, variances, names = of_whole_sample(counts, plan)
    guides = counts[:, guides_of(counts)]
    if guides.shape[1] < LEAST_GUIDES and not insist:
        return Denominator(depth, shifts, variances, names)
    kept = plan.kept_shares(depth, list(plan.design.terms))
    dense = (guides if kept.min() == 1 else thinned(guides, kept, pipeline, rng)).toarray()
    dense = dense[:, dense.any(axis=0)]
    questions = [question for term in plan.design.terms for question in plan.questions(term)]
    found = _shifts(dense, depth * kept, plan, questions)
    for term in plan.design.terms:
        own = [(question, shift) for question, shift in zip(questions, found, strict=True) if question.term == term]
        question, largest = max(own, key=lambda pair: abs(pair[1].mean))
        untenable = not insist and any(s.dissent > (SOME if abs(s.mean) > HUGE_SHIFT else MOST) for _, s in own)
        if untenable or abs(largest.mean) > LARGE_SHIFT:
            warnings.warn(_about(question, largest, untenable, kind), UndercountWarning, stacklevel=4)
        for question, shift in () if untenable else own:
            column = int(np.argmax(question.weights))
            per_unit = 1 / (plan.span(question) * question.weights[column])
            shifts[column], variances[column] = shift.mean * per_unit, shift.variance * per_unit**2
            names[term] = "typical taxon"
    return Denominator(depth * np.exp(plan.matrix @ shifts), shifts, variances, names)


def _shifts(counts: Floats, size: Floats, plan: Plan, questions: list[Question]) -> list[Shift]:
    """Over each question's span, so that one prior serves numbers of any unit."""
    first_logs = floored_logs(counts, size)[0]
    contrasts: list[Contrast] = [plan.contrast(question, first_logs) for question in questions]
    trends = np.array([plan.trend(question) / plan.span(question) for question in questions])
    shifts = [Shift(0, 0, 0)] * len(questions)
    for _ in range(ROUNDS):
        logs, responses = floored_logs(counts, size * np.exp([shift.mean for shift in shifts] @ trends))
        for place, (question, contrast) in enumerate(zip(questions, contrasts, strict=True)):
            prevalence = np.count_nonzero(counts[contrast.samples], axis=0)
            seen = prevalence > min(RARE, prevalence.max() - 1)
            fit, response = contrast.reduce(logs[:, seen]), responses[contrast.samples][:, seen].mean(axis=0)
            scale = contrast.scale * plan.span(question) / response
            shifts[place] = refined(shifts[place].mean, fit.z * scale, fit.variance * scale**2)
    return shifts


def _about(question: Question, shift: Shift, untenable: bool, kind: str) -> str:
    fact = f"With {quoted(question.name)}, the typical {kind}'s share of the reads is {fold(shift.mean)}"
    if untenable:
        return (
            f"{fact}, and many taxa differ from it. Where most taxa change no taxon is typical, so this term's "
            "effects are relative to the whole sample. `relative_to` chooses otherwise."
        )
    return f"{fact}. That shift was removed. If it is real, give `relative_to='sample'`, or name stable taxa."
