"""Repeated samples of one subject are not independent, whether or not the formula says so."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from undercount.design.design import Design
from undercount.design.implied.anova import GroupAnova
from undercount.design.implied.record import announce, with_record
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
OVERRIDE = "`subject='none'` takes the samples as independent."


def with_subjects(design: Design) -> Design:
    """Group by a column that is named like subjects, and stop to ask about any other whose groups are correlated."""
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
        are_repeated = sizes[sizes > 1].sum() >= len(groups) / 2
        if are_small and are_repeated and terms and GroupAnova.of(design, groups).is_significant:
            raise InputError(
                f"The samples that share a value of {quoted(name)} are correlated, and its {len(sizes):,} groups "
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
        formula = formula._replace(
            terms=[*formula.terms, (Variable(name, "C"),)], text=f"{formula.text} + C({name})".removeprefix(" + ")
        )
        sentence = (
            f"{repeats}, too few to be the units, so the tests adjust for them, and hold for those subjects only."
        )
    else:
        formula, sentence = formula.grouped_by(name), f"{repeats}, so those were the independent units."
    try:
        design = design.with_study(with_record(study, "subject", sentence, column=name), formula)
    except InputError as error:
        raise InputError(f"{repeats}. {error} Or else {OVERRIDE}") from None
    announce(sentence, OVERRIDE)
    return design


def with_coarser_grouping(design: Design) -> Design:
    """If subjects are nested in cages or the like in which a term is constant, add a design with those as units."""
    if not design.groups:
        return design
    subjects = design.groups[-1]
    for name, groups in _groupings(design):
        is_coarser = groups.max() < subjects.max() == renumbered(subjects, groups).max()
        if not is_coarser or not _constant_within(design, groups) or _is_adjusted_for(design, groups):
            continue
        if design.metadata[name].isna().any():
            continue
        if names_one_of(name, HOUSINGS | SUBJECTS) or GroupAnova.of(design, groups, subjects).is_significant:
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
    """The terms that have under 5% of their variance within these groups."""

    def is_constant(term: Term) -> bool:
        own = design.columns(term)[0]
        return bool(np.sum(centred(own, groups) ** 2) < 0.05 * np.sum((own - own.mean(axis=0)) ** 2))

    return list(filter(is_constant, design.terms))


def _is_adjusted_for(design: Design, groups: Integers) -> bool:
    """Whether the formula's own terms already give each of these groups a mean."""
    means = np.random.default_rng(0).normal(size=groups.max() + 1)[groups]
    return bool(np.allclose(design.matrix @ np.linalg.lstsq(design.matrix, means)[0], means))


def _is_a_label(design: Design, name: str, groups: Integers) -> bool:
    """Whether a column that is named like subjects holds categories, such as yes and no or the host's species."""
    values = set(labels(design.metadata[name]))
    if (groups.max() == 1 and values <= {"0", "1"}) or set(map(str.casefold, values)) <= {"yes", "no"}:
        return True
    has_codes = any(len(value) < 3 or any(map(str.isdigit, value)) for value in values)
    return bool(groups.max() + 1 < LEAST_UNITS and not has_codes and not GroupAnova.of(design, groups).is_significant)
