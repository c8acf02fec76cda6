"""Repeated samples of one subject are not independent, whether or not the formula says so."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.implied.likeness import Likeness
from undercount.design.implied.record import decided
from undercount.design.implied.words import HOUSINGS, SUBJECTS, is_quantity, names_one_of
from undercount.design.terms import Term
from undercount.design.variables import Variable
from undercount.errors import InputError, counted, quoted
from undercount.preprocess.selection import with_one_spelling
from undercount.runtime.arrays import Integers
from undercount.stats.linear import centred, renumbered
from undercount.study.metadata import in_one_spelling, labels

LEAST_UNITS = 6  # whose signs can be flipped in enough ways for p < 0.05
MOST_VISITS = 30
INSIST = "`subject='none'` takes the samples as independent."


def with_subjects(design: Design) -> Design:
    """Use a column that is plainly of subjects, and ask about any other that acts like one."""
    is_a_term = any(names_one_of(name, SUBJECTS) for name in design.model.sources)
    if design.groups or design.parsed.is_independent or is_a_term:
        return design
    candidates = list(_groupings(design))
    for name, groups in candidates:
        if names_one_of(name, SUBJECTS) and not _is_a_label(design, name, groups):
            return design if _is_adjusted_for(design, groups) else _by_subject(design, name, groups)
    for name, groups in candidates:
        sizes, terms = np.bincount(groups), _constant_within(design, groups)
        # Kinds of community, such as enterotypes, are few and large, or mostly one kind.
        are_small = len(sizes) >= LEAST_UNITS and sizes.max() <= len(groups) / 4 and np.median(sizes) <= MOST_VISITS
        if are_small and sizes[sizes > 1].sum() >= len(groups) / 2 and terms and Likeness.of(design, groups).is_clear:
            raise InputError(
                f"The samples that share a value of {quoted(name)} are clearly alike, and its {len(sizes):,} groups "
                f"each lie within one value of {quoted(design.model.name(terms[0]))}. If they are subjects, cages or "
                f"the like, give `subject={name!r}`. If the samples are independent, give `subject='none'`."
            )
    return design


def _by_subject(design: Design, name: str, groups: Integers) -> Design:
    study, formula, number = with_one_spelling(design.study, [name]), design.parsed, groups.max() + 1
    assert study.metadata is not None
    if (unknown := study.metadata[name].isna()).any():  # each is a subject of its own
        ids = pd.Series(labels(study.metadata[name]), study.sample_index).mask(unknown, study.sample_index.to_series())
        study = replace(study, metadata=study.metadata.assign(**{name: ids}))
    repeats = f"Samples repeat the {counted(number, 'subject')} in {quoted(name)}"
    if number < LEAST_UNITS and not _constant_within(design, groups):
        formula = formula._replace(terms=[*formula.terms, (Variable(name, "C"),)], text=f"{formula.text} + C({name})")
        sentence = (
            f"{repeats}, too few to be the units, so the tests adjust for them, and hold for those subjects only."
        )
    else:
        formula, sentence = formula.grouped_by(name), f"{repeats}, so those were the independent units."
    try:
        design.with_study(study, formula)
    except InputError as error:
        raise InputError(f"{repeats}. {error} Or else {INSIST}") from None
    return design.with_study(decided(study, "subject", sentence, INSIST, column=name), formula)


def with_coarser_grouping(design: Design) -> Design:
    """Where a term is constant within cages or the like that hold whole subjects, that result stands beside."""
    if not design.groups:
        return design
    subjects = design.groups[-1]
    for name, groups in _groupings(design):
        is_coarser = groups.max() < subjects.max() == renumbered(subjects, groups).max()
        if not is_coarser or not _constant_within(design, groups) or _is_adjusted_for(design, groups):
            continue
        if design.metadata[name].isna().any():
            continue
        if names_one_of(name, HOUSINGS | SUBJECTS) or Likeness.of(design, groups, subjects).is_clear:
            study = with_one_spelling(design.study, [name])
            try:
                return replace(design, coarser=design.with_study(study, design.parsed.grouped_by(name)))
            except InputError:  # a level that rests on one of them has no such result
                continue
    return design


def _groupings(design: Design) -> Iterator[tuple[str, Integers]]:
    """The columns of ids, outside the formula, in which some samples share a value and not all do. The finest first."""
    found = []
    for name, values in design.metadata.items():
        is_ids = names_one_of(name, SUBJECTS | HOUSINGS)
        codes = pd.factorize(in_one_spelling(values)[0] if is_ids else values)[0]
        codes = renumbered(np.where(codes < 0, codes.max() + 1 + np.arange(len(codes)), codes))
        is_number = values.dtype.kind in "iuf"
        is_amount = is_number and (is_quantity(name) or (values.dropna() % 1 != 0).any())
        if 0 < codes.max() < len(codes) - 1 and not is_amount and name not in design.model.sources:
            found.append((-codes.max(), not names_one_of(name, HOUSINGS), is_number, str(name), codes))
    return ((name, codes) for *_, name, codes in sorted(found, key=lambda own: own[:3]))


def _constant_within(design: Design, groups: Integers) -> list[Term]:
    """The terms that vary between these groups only, or all but so."""

    def is_constant(term: Term) -> bool:
        own = design.columns(term)[0]
        return bool(np.sum(centred(own, groups) ** 2) < 0.05 * np.sum((own - own.mean(axis=0)) ** 2))

    return list(filter(is_constant, design.terms))


def _is_adjusted_for(design: Design, groups: Integers) -> bool:
    """Whether the formula's own terms already give each of these groups a mean."""
    means = np.random.default_rng(0).normal(size=groups.max() + 1)[groups]
    return bool(np.allclose(design.matrix @ np.linalg.lstsq(design.matrix, means)[0], means))


def _is_a_label(design: Design, name: str, groups: Integers) -> bool:
    """Such as patient, yes or no, or the host's species: a few words that are no one's id."""
    values = design.metadata[name]
    is_flag = groups.max() == 1 and set(labels(values)) <= {"0", "1"}
    is_words = groups.max() + 1 < LEAST_UNITS and not any(
        len(v) < 3 or any(map(str.isdigit, v)) for v in labels(values)
    )
    return (
        is_flag
        or (is_words and not Likeness.of(design, groups).is_clear)
        or set(map(str.casefold, labels(values))) <= {"yes", "no"}
    )
