"""Terms: a formula's covariates, products and groupings. It turns any metadata into a model matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from undercount.design.covariates import Covariate, baseline_of, covariate_of, crossed, likely_slips, uneven_depth
from undercount.design.formula import Formula
from undercount.design.variables import Variable
from undercount.errors import InputError, listed, quoted, require_type
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.study.metadata import filled_column, labels, rows_for_covariates
from undercount.study.spelling import as_among
from undercount.study.table import Study

Reference = Mapping[str, str] | Sequence[str] | str | None  # baselines: by column, as "column=level", or one level
Term = tuple[int, ...]  # the indices of the covariates that it multiplies

LEAST_SUBJECTS = 3


class Column(NamedTuple):
    name: str
    term: Term
    parts: tuple[int, ...]  # which column of each of the term's covariates; -1 for a baseline's own


@dataclass(frozen=True)
class Terms:
    covariates: tuple[Covariate, ...] = ()
    terms: tuple[Term, ...] = ()
    groupings: tuple[tuple[str, ...], ...] = ()  # nested, the finest first

    @classmethod
    def of_terms(cls, covariates: Sequence[Covariate], terms: tuple[Term, ...] | None = None) -> Terms:
        """By default, each covariate is a term."""
        return cls(tuple(covariates), terms or tuple((place,) for place in range(len(covariates))))

    @classmethod
    def of(cls, formula: Formula, metadata: pd.DataFrame, reference: Reference = None) -> Terms:
        variables = list(dict.fromkeys(variable for term in formula.terms for variable in term))
        covariates = {v: covariate_of(given, metadata) for v, given in _with_baselines(variables, reference, metadata)}
        products = _with_combinations([tuple(covariates[v] for v in term) for term in formula.terms], metadata)
        used = list(dict.fromkeys(covariate for term in products for covariate in term))
        terms = tuple(tuple(map(used.index, term)) for term in products)
        used = [c.centred(metadata) if _can_be_centred(place, terms) else c for place, c in enumerate(used)]
        design = cls(tuple(used), terms, _nested(formula.groupings, metadata))
        design._require_full_rank(metadata)
        return design

    @property
    def sources(self) -> list[str]:
        """The columns of the metadata that the covariates are made from."""
        return list(dict.fromkeys(name for covariate in self.covariates for name in covariate.columns))

    def completed(self, metadata: pd.DataFrame) -> pd.DataFrame:
        """The metadata with a column for each covariate that is computed from others."""
        return metadata.assign(**{c.name: c.values(metadata) for c in self.covariates if c.name not in metadata})

    def name(self, term: Term) -> str:
        return ":".join(self.covariates[place].label for place in term)

    def levels(self, term: Term) -> tuple[str, ...]:
        """The levels of a term that is a single factor."""
        return self.covariates[term[0]].levels if len(term) == 1 else ()

    def is_curve(self, term: Term) -> bool:
        return any(len(self.covariates[place].knots) > 1 for place in term)

    def related(self, term: Term) -> list[Term]:
        """The terms that interactions tie to this one, itself among them. Their effects add up in simple effects."""
        places = set(term)
        for _ in self.covariates:
            places = places.union(*(other for other in self.terms if places & set(other)))
        return [other for other in self.terms if places & set(other)]

    @cached_property
    def columns(self) -> list[Column]:
        """As in R, a baseline gets a column of its own where the term without its covariate is not in the model."""
        present, columns = [set(), *map(set, self.terms)], []
        for term in self.terms:
            choices = []
            for place in term:
                covariate = self.covariates[place]
                whole = covariate.levels and set(term) - {place} not in present
                own = [(-1, f"{covariate.label}[{covariate.levels[0]}]")] if whole else []
                choices.append([*own, *enumerate(covariate.terms)])
            for chosen in product(*choices):
                parts, names = zip(*chosen, strict=True)
                columns.append(Column(":".join(names), term, parts))
        return columns

    def matrix(self, metadata: pd.DataFrame) -> Floats:
        """Samples x columns, without an intercept."""
        return self.multiplied(self.encoded(metadata), len(metadata))

    def encoded(self, metadata: pd.DataFrame) -> list[Floats]:
        """Each covariate's columns, and last that of its baseline."""
        encoded = [covariate.encode(metadata) for covariate in self.covariates]
        return [np.c_[values, 1 - values.sum(axis=1)] for values in encoded]

    def multiplied(self, encoded: Sequence[Floats], n_samples: int) -> Floats:
        matrix = np.ones((n_samples, len(self.columns)))
        for values, column in zip(matrix.T, self.columns, strict=True):
            for place, part in zip(column.term, column.parts, strict=True):
                values *= encoded[place][:, part]
        return matrix

    def groups(self, metadata: pd.DataFrame) -> list[Integers]:
        """Each sample's subject, then its cage or the like, numbered from 0."""
        return [_codes(metadata, names) for names in self.groupings]

    def cells(self, term: Term, metadata: pd.DataFrame) -> pd.Series | None:
        """Each sample's combination of the term's levels, in their order. None if it has only numbers."""
        factors = [self.covariates[place] for place in term if self.covariates[place].levels]
        if not factors:
            return None
        found = list(map(", ".join, zip(*(labels(factor.values(metadata)) for factor in factors), strict=True)))
        order = [", ".join(levels) for levels in product(*(factor.levels for factor in factors))]
        name = ", ".join(factor.name for factor in factors)
        return pd.Series(pd.Categorical(found, list(dict.fromkeys(order))), metadata.index, name=name)

    def warnings(self, metadata: pd.DataFrame, depth: Integers) -> Iterator[str]:
        for covariate in self.covariates:
            yield from likely_slips(covariate, metadata)
            yield from uneven_depth(covariate, metadata, depth)

    def require_replicates(self, metadata: pd.DataFrame) -> None:
        """Refuse a level with one sample or one subject, whose effect is confounded with that unit's."""
        units: list[tuple[str, Integers]] = [("sample", np.arange(len(metadata)))]
        units += [(quoted(":".join(names)), _codes(metadata, names)) for names in self.groupings]
        for term, (unit, codes) in product(self.terms, units):
            if (cells := self.cells(term, metadata)) is None:
                continue
            sizes = pd.Series(codes, metadata.index).groupby(cells, observed=True).nunique()
            if lone := list(sizes.index[sizes == 1]):
                hint = "".join(f" {slip}" for place in term for slip in likely_slips(self.covariates[place], metadata))
                raise InputError(
                    f"The level {listed(lone)} of {quoted(cells.name)} rests on one {unit}, so their effects cannot "
                    f"be told apart. Merge it with another level, or leave it out with `where`.{hint}"
                )

    def _require_full_rank(self, metadata: pd.DataFrame) -> None:
        for term in self.terms:  # before any is made, since crossing multiplies them
            if (width := math.prod(len(self.covariates[place].terms) for place in term)) >= len(metadata):
                raise _too_many(quoted(self.name(term)), width, len(metadata))
        matrix, columns = self.matrix(metadata), self.columns
        for count, term in enumerate(self.terms, 1):
            part, name = matrix[:, [column.term in self.terms[:count] for column in columns]], quoted(self.name(term))
            if part.shape[1] + 1 >= len(part):
                raise _too_many(name, part.shape[1], len(part))
            if np.linalg.matrix_rank(standardised(part), rtol=1e-8) == part.shape[1]:
                continue
            if len(term) > 1:
                raise InputError(
                    f"The interaction {name} cannot be estimated: some combination has no samples, or its main "
                    "effects are not in the formula. Write * for :, merge levels, or leave it out."
                )
            earlier = listed(map(self.name, self.terms[: count - 1])) or "the intercept"
            raise InputError(f"{name} is collinear with {earlier}, so their effects are one. Leave one out.")


def designed(table: Study, formula: Formula, reference: Reference) -> tuple[Terms, Floats, list[str]]:
    """For a fit: the design, its matrix for the samples that have reads, and warnings."""
    if not formula.terms and reference is None:  # which spares a plain run the import of pandas
        return Terms(), np.empty((table.has_reads.sum(), 0)), []
    rows = rows_for_covariates(table.metadata, table, formula.columns)
    design = Terms.of(formula._replace(groupings=[]), rows, reference)
    return design, design.matrix(rows), list(design.warnings(rows, table.depth[table.has_reads]))


def standardised(matrix: Floats) -> Floats:
    """Columns with mean 0 and variance 1, so that a covariate's origin and unit do not matter."""
    spread = matrix.std(axis=0)
    return np.asarray((matrix - matrix.mean(axis=0)) / np.where(spread > 0, spread, 1))


def _too_many(name: str, width: int, n_samples: int) -> InputError:
    return InputError(
        f"With {name} there are {width:,} terms for only {n_samples:,} samples. Leave it out, or merge its levels."
    )


def _with_combinations(terms: list[tuple[Covariate, ...]], metadata: pd.DataFrame) -> list[tuple[Covariate, ...]]:
    """Factors that the formula has only together, as in a:b, are one factor of their combinations."""
    for factors in list(terms):
        is_whole = all(set(factors) <= set(term) or not set(factors) & set(term) for term in terms)
        if len(factors) > 1 and is_whole and factors in terms and all(factor.levels for factor in factors):
            one = crossed(factors, metadata)
            terms = [tuple(dict.fromkeys(one if part in factors else part for part in term)) for term in terms]
    return terms


def _can_be_centred(place: int, terms: tuple[Term, ...]) -> bool:
    """Whether a covariate interacts, with the lower-order terms present. Otherwise centring would change the model."""
    others = [set(term) - {place} for term in terms if place in term and len(term) > 1]
    return bool(others) and all(rest in map(set, terms) for rest in others)


def _with_baselines(
    variables: list[Variable], reference: Reference, metadata: pd.DataFrame
) -> Iterator[tuple[Variable, Variable]]:
    """Each variable, and the same with the baseline that `reference` gives it."""
    plain = {v.name: filled_column(metadata, v.name) for v in variables if not v.expression and not v.is_number}
    baselines = _baselines(reference, plain)
    for variable in variables:
        if variable.name not in baselines or variable.is_number:
            yield variable, variable
            continue
        values = plain[variable.name]
        asked, own = as_among(str(baselines[variable.name]), labels(values)), baseline_of(variable, values)
        if own not in (None, asked):
            raise InputError(
                f"The formula makes {quoted(own)} the baseline of {quoted(variable.name)}, but `reference` makes it "
                f"{quoted(asked)}. Give only one of them."
            )
        yield variable, variable._replace(baseline=asked, position=None)


def _baselines(reference: Reference, columns: dict[str, pd.Series]) -> Mapping[str, str]:
    if reference is None:
        return {}
    if not isinstance(reference, Mapping):
        require_type("reference", reference, Iterable, "a level, a list of them or a dict")
        given = [reference] if isinstance(reference, str) else reference
        reference = {}
        for name, level in (_column_and_level(str(text), columns) for text in given):
            if reference.setdefault(name, level) != level:
                raise InputError(
                    f"`reference` gives {quoted(name)} two baselines, {listed([reference[name], level])}. Keep one."
                )
    if stray := set(reference) - set(columns):
        raise InputError(
            f"`reference` names {listed(sorted(stray))}, which is not among the covariates that can have levels."
        )
    return reference


def _column_and_level(text: str, columns: dict[str, pd.Series]) -> tuple[str, str]:
    owners = [name for name, values in columns.items() if text in labels(values)]
    owners = owners or [name for name, values in columns.items() if as_among(text, labels(values)) != text]
    if not owners and (name := next((name for name in columns if text.startswith(f"{name}=")), None)):
        return name, text.removeprefix(f"{name}=")
    if len(owners) != 1:
        found = f"is a level of {listed(owners)}" if owners else f"is not a level of {listed(columns)}"
        raise InputError(f"The `reference` {quoted(text)} {found}. Give it with its column, as column=level.")
    return owners[0], text


def _codes(metadata: pd.DataFrame, names: Sequence[str]) -> Integers:
    keys = pd.Series(list(zip(*(labels(filled_column(metadata, name)) for name in names), strict=True)))
    return np.asarray(pd.factorize(keys)[0])


def _nested(groupings: Sequence[tuple[str, ...]], metadata: pd.DataFrame) -> tuple[tuple[str, ...], ...]:
    codes = {names: _codes(metadata, names) for names in groupings}
    ordered = sorted(codes, key=lambda names: -codes[names].max())
    for fine, coarse in pairwise(ordered):
        if len(set(zip(codes[fine], codes[coarse], strict=True))) > codes[fine].max() + 1:
            raise InputError(
                f"The groupings {listed(map(':'.join, (fine, coarse)))} are not nested. If ids repeat between groups, "
                "write (1|cage/mouse). If they cross, as batches do, make one a plain term."
            )
    if ordered and (number := codes[ordered[0]].max() + 1) < LEAST_SUBJECTS:
        raise InputError(
            f"A grouping needs at least {LEAST_SUBJECTS} subjects, but {quoted(':'.join(ordered[0]))} has {number}. "
            "Make it a plain term."
        )
    return tuple(ordered)
