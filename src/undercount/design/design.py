"""Design: a formula on a study. It decides, for every test alike, the samples, the units and how depth is matched."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.caveats import Caveat, Caveats, gathered
from undercount.design.contrast import Contrast
from undercount.design.covariates import likely_slips, uneven_depth
from undercount.design.formula import Formula
from undercount.design.hypotheses import Hypotheses, Hypothesis
from undercount.design.linear_model import LinearModel, Repeats
from undercount.design.terms import Reference, Term, Terms, standardised
from undercount.design.units import NEGLIGIBLE, Units
from undercount.detection.depth_matching import Thinning
from undercount.detection.pipeline import Pipeline
from undercount.detection.spectrum import divided
from undercount.errors import InputError, counted, listed, quoted
from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, close_sparse, commonest
from undercount.stats.linear import basis_of, renumbered, residual_basis
from undercount.stats.multiplicity import ALPHA
from undercount.study.display import Line, Summarised
from undercount.study.metadata import labels, rows_for_covariates
from undercount.study.table import Study

SLIGHT = np.log(1.1)  # a gap in depth that is left alone, however significant
LEAST_ARRANGEMENTS = 21  # for a permutation test to reach p < 0.05
RUNS_DIFFER = Caveat(
    "The runs differ in their loss of small counts, so the tests give every sample the harshest loss.",
    "Filter all runs alike if you can.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Summarised):
    """A formula on a study. Every test takes from it its samples, its independent units and how depth is matched.

    Attributes
    ----------
    study : Study
        With the samples that are not tested too.
    formula : str
        With any subjects that were found.
    metadata : DataFrame
        Of the samples that are tested: all but the nearly empty ones.
    methods : list of str
        Sentences for a manuscript.

    Examples
    --------
    >>> undercount.analyze(counts, metadata, "group", permutations=9).design
    <Design: group>
      Tested: 30 of 30 samples
      group: between 30 samples...
    """

    study: Study
    parsed: Formula
    model: Terms
    metadata: pd.DataFrame
    detection: DetectionSetting
    compared: Study  # the study, after the harshest loss of any of its runs
    reference: Reference = None
    coarser: Design | None = None  # with cages or the like as the units, if a term is constant within those
    # What several tests ask for is worked out once.
    _thinnings: dict[bytes, Thinning] = field(default_factory=dict)
    _contrasts: dict[bytes, list[Contrast]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, study: Study, formula: Formula, reference: Reference = None, detection: DetectionSetting = "auto"
    ) -> Design:
        if not formula.terms and not formula.only_adjusts:
            raise InputError("A test needs `metadata`, and a `formula` or `covariates` to name its columns.")
        metadata = rows_for_covariates(study.metadata, study, formula.columns, ~study.is_nearly_empty)
        model = Terms.of(formula, metadata, reference)
        metadata = model.completed(metadata)
        model.require_replicates(metadata)
        design = cls(study, formula, model, metadata, detection, study.with_common_loss(detection), reference)
        for term in model.terms:
            contrasts = design.contrasts(design.hypotheses.joint(term))
            if min(contrast.degrees_of_freedom for contrast in contrasts) < 0.5:
                kind = "subjects" if contrasts[0].units.level else "samples"
                raise InputError(f"The design leaves no {kind} to show the noise. Use fewer terms, or more {kind}.")
        return design

    def with_study(self, study: Study, formula: Formula | None = None) -> Design:
        return Design.of(study, formula or self.parsed, self.reference, self.detection)

    @property
    def warnings(self) -> Iterator[str]:
        if shallow := list(self.study.sample_index[~self.tested]):
            yield (
                f"Too few reads to be tested in {counted(len(shallow), 'sample')}: {listed(shallow, 20)}. Blanks and "
                "failed samples would blur the others' effects, so they take no part in any test."
            )
        for place, covariate in enumerate(self.model.covariates):
            yield from likely_slips(covariate, self.metadata)
            uneven = uneven_depth(covariate, self.metadata, self.study.depth[self.tested])
            for warning in () if self.parsed.only_adjusts else uneven:
                yield self._depth_caveat((place,)) or warning  # the results say the same

    @property
    def formula(self) -> str:
        return self.parsed.text

    @property
    def pipeline(self) -> Pipeline:
        return self.compared.pipeline(self.detection)

    @property
    def methods(self) -> list[str]:
        sentences = [f"The tests used the model {self.formula}."]
        if left_out := int(self.study.is_nearly_empty.sum()):
            sentences.append(f"They left out {counted(left_out, 'sample')} with far fewer reads than the rest.")
        if subjects := " within ".join(":".join(names) for names in self.model.groupings):
            sentences.append(
                f"Repeated samples were grouped by {subjects}, and weighted by generalised least squares with a random "
                "intercept and random slopes. In every test whole groups were the independent units. One in which a "
                "term varied kept its own residual in the error (CR2; Bell and McCaffrey 2002)."
            )
        if len(self.terms) > 1 and self.factors:
            sentences.append(
                "Each term's variance was estimated, and its units were permuted, within the levels of the other "
                "factors, as far as nine tenths of its information allowed. Degrees of freedom are Satterthwaite's."
            )
        if self.runs_differ:
            sentences.append(
                "The runs differed in their loss of small counts, so every sample was passed through the harshest "
                "loss. Taxa, diversity and the overall test used those counts. Tests of the estimate's distances were "
                "repeated on them, and the larger p-value is reported."
            )
        return sentences

    def _title(self) -> str:
        return f"Design: {self.formula}"

    def _lines(self) -> Iterator[Line]:
        yield "Tested", f"{len(self.metadata):,} of {counted(self.study.shape[0], 'sample')}"
        yield "Runs", "differ in their loss, so all are given the harshest" if self.runs_differ else ""
        for term in self.terms:
            units = self.units(term)
            text = f"{'within' if units.is_within else 'between'} {units.codes.max() + 1:,} {self._kind_of(units)}"
            if (ratio := self.depth_ratio(term)) > 1:
                text += f"; confounded with depth, by up to {ratio:.1f} times"
            yield self.model.name(term), text

    @property
    def tested(self) -> Flags:
        """Of the study's samples."""
        return ~self.study.is_nearly_empty

    @cached_property
    def counts(self) -> SparseCounts:
        """Of the tested samples, with a common loss and without any common factor."""
        return divided(self.compared.counts[self.tested], self.study.common_factor)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.model.terms

    @cached_property
    def related_terms(self) -> list[list[Term]]:
        """The terms in sets that interactions tie together. Each set has one thinning, and so one scale."""
        return [related for term in self.terms if (related := self.model.related(term))[0] == term]

    @cached_property
    def hypotheses(self) -> Hypotheses:
        return Hypotheses(self.model, self.metadata)

    @property
    def matrix(self) -> Floats:
        return self.hypotheses.matrix

    @cached_property
    def groups(self) -> list[Integers]:
        return self.model.groups(self.metadata)

    @cached_property
    def depth(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1), float)

    def members(self, term: Term, level: str) -> Flags:
        return np.asarray(self._labels[term[0]] == level)

    @cached_property
    def _labels(self) -> list[Any]:
        return [np.array(labels(self.metadata[covariate.name]), object) for covariate in self.model.covariates]

    def samples_at(self, hypothesis: Hypothesis) -> Flags:
        """Those in the levels at which a simple effect holds other factors."""
        within = [self.members((place,), level) for place, level in hypothesis.at if isinstance(level, str)]
        return np.asarray(np.logical_and.reduce([np.ones(len(self.metadata), bool), *within]))

    def samples_of(self, effect: Hypothesis) -> Flags:
        """Those that an effect is about. A taxon that they all lack says nothing of it."""
        weights = np.abs(self._plain_weights(effect))
        samples = self.samples_at(effect) & (weights > NEGLIGIBLE * weights.max())
        if effect.level:
            samples &= self.members(effect.term, effect.level) | self.members(effect.term, effect.baseline)
        return np.asarray(samples)

    def quoted_at(self, effect: Hypothesis) -> Floats:
        """Weights of the samples whose fitted value is quoted beside an effect: its level's, as they count in it."""
        weights = self.samples_at(effect) * 1.0
        for place, level in effect.cell:
            weights *= self.members((place,), str(level))
        if effect.level:
            weights *= self.members(effect.term, effect.level) * self._plain_weights(effect).clip(0)
        if not weights.any():  # a simple effect at levels that no sample has together
            weights = self._plain_weights(effect).clip(0)
        return np.asarray(weights / weights.sum())

    def fitted(self, effect: Hypothesis) -> Floats:
        """The weights of the samples' values that give that fitted value in the linear model."""
        row = self.quoted_at(effect) @ self.matrix
        return self.linear_model.influence(row[None], self.contrast(effect).units.level)[:, 0]

    def cells(self, term: Term) -> Integers:
        """Each sample's combination of the levels of the factors in this term and those related to it."""
        places = set().union(*self.model.related(term))
        own = [codes for place, codes in self.factors.items() if place in places]
        return renumbered(np.zeros(len(self.metadata), int), *own)

    def _plain_weights(self, effect: Hypothesis) -> Floats:
        return self.linear_model.influence(effect.weights, 0)[:, 0]

    # The reference distribution

    @cached_property
    def linear_model(self) -> LinearModel:
        return LinearModel(self.matrix, list(self.factors.values()), self._repeats)

    def contrasts(self, hypothesis: Hypothesis) -> list[Contrast]:
        """An effect's contrast, or uncorrelated ones that span a joint hypothesis."""
        if (key := hypothesis.weights.tobytes()) not in self._contrasts:
            self._contrasts[key] = self.linear_model.contrasts(hypothesis.weights)
        return self._contrasts[key]

    def contrast(self, effect: Hypothesis) -> Contrast:
        (contrast,) = self.contrasts(effect)
        return contrast

    def units(self, term: Term) -> Units:
        return self.contrasts(self.hypotheses.joint(term))[0].units

    def contrasts_among(self, term: Term, samples: Flags) -> list[Contrast]:
        """Of a term given all that do not contain it, as PERMANOVA tests it. None if these samples cannot show it."""
        factors = [codes[samples] for codes in self.factors.values()]
        return self.contrasts_given(*self.columns(term, samples), self.matrix[samples], factors, samples)

    def contrasts_given(
        self, tested: Floats, nuisance: Floats, whole: Floats, factors: list[Integers], samples: Flags
    ) -> list[Contrast]:
        """Of any columns, given others, in the `whole` model of these samples, with the design's units."""
        if not (own := residual_basis(tested, nuisance)).size:
            return []
        matrix = np.c_[own, residual_basis(basis_of(whole), own)]
        model = LinearModel(matrix, factors, self._repeats and self._repeats.among(samples))
        return model.contrasts(np.eye(own.shape[1], matrix.shape[1]), tested)

    @cached_property
    def factors(self) -> dict[int, Integers]:
        """The codes of each factor's levels, by its place. They are in the order of their names, not the formula's."""
        found = sorted((c.name, place) for place, c in enumerate(self.model.covariates) if c.levels)
        return {place: np.unique(self._labels[place], return_inverse=True)[1] for _, place in found}

    @cached_property
    def _repeats(self) -> Repeats | None:
        """The common taxa's root shares show how alike a subject's samples are, for every test."""
        if not self.groups:
            return None
        covariates = standardised(np.hstack(self.model.encoded(self.metadata)))
        return Repeats(self.groups, covariates, np.sqrt(close_sparse(self.counts)[:, commonest(self.counts)].toarray()))

    def columns(self, term: Term, samples: Flags | slice = slice(None)) -> tuple[Floats, Floats]:
        """The term's columns, and those that it is tested given: all but the interactions that hold it."""
        owners = [(), *(column.term for column in self.model.columns)]
        matrix = self.matrix[samples]
        return matrix[:, [o == term for o in owners]], matrix[:, [not set(term) <= set(o) for o in owners]]

    def few_units(self, units: Units) -> Caveats:
        """A caveat, if no rearrangement of the units could show that a term matters."""
        if units.arrangements >= LEAST_ARRANGEMENTS:
            return ()
        text = f"There are too few independent {self._kind_of(units)} for a permutation test to reach p < 0.05."
        return (Caveat(text, "A smaller p assumes normal errors, so take it as a hint, and judge by the figures."),)

    def _kind_of(self, units: Units) -> str:
        return f"units ({quoted(':'.join(self.model.groupings[units.level - 1]))})" if units.level else "samples"

    def caveats(self, hypothesis: Hypothesis) -> Caveats:
        return self.few_units(self.contrasts(hypothesis)[0].units)

    # Depth, and the runs' losses

    @property
    def runs_differ(self) -> bool:
        """Whether they lost their small counts differently."""
        return self.compared is not self.study

    def needs_check(self, term: Term) -> bool:
        """Whether a test of the estimate is repeated on the counts: a model only mostly undoes depth or a loss."""
        return self.runs_differ or self.depth_ratio(term) > 1

    def span(self, effect: Hypothesis) -> float:
        """The change in a column that stands for the whole study: from one level to another, or two deviations."""
        is_levels = all(self.model.covariates[place].levels for place in effect.term)
        return 1.0 if is_levels else float(2 / np.abs(effect.weights).max())

    def evened(self, term: Term, size: Floats | None = None) -> Thinning:
        """The thinning after which neither the term nor those related to it are confounded with depth. It may be none.

        `size` takes the place of depth, where the counts are relative to something else.
        """
        shares = self._depth_shares[term] if size is None else self._even_shares(size, self.model.related(term))
        if (key := shares.round(9).tobytes()) not in self._thinnings:  # another term's shift may leave them so
            self._thinnings[key] = Thinning.of(self.counts, shares, self.pipeline)
        return self._thinnings[key]

    def evened_in_cells(self, term: Term, size: Floats) -> Thinning:
        """The same for reads per cell, or per spike-in. The pipeline's loss is still learned from depth alone.

        Groups with as many reads per cell differ in their small counts wherever their taxa do, which is no loss.
        """
        shares = self._even_shares(size, self.model.related(term))
        if (key := repr(term).encode() + shares.tobytes()) not in self._thinnings:
            loss = self.evened(term).detection if self.depth_ratio(term) > 1 else self.pipeline.apparent
            self._thinnings[key] = Thinning.of(self.counts, shares, self.pipeline, loss)
        return self._thinnings[key]

    def depth_ratio(self, term: Term) -> float:
        """How many times deeper the term makes some samples than others."""
        return float(1 / self._depth_shares[term].min())

    def depth_caveats(self, term: Term) -> Caveats:
        """What was done to the counts, for depth and for the runs' losses."""
        return tuple(filter(None, [RUNS_DIFFER if self.runs_differ else None, self._depth_caveat(term)]))

    def _depth_caveat(self, term: Term) -> Caveat | None:
        if term not in self.terms or (ratio := self.depth_ratio(term)) <= 1:
            return None
        return Caveat(
            f"Depth differs with {quoted(self.model.name(term))}, by up to {ratio:.1f} times.",
            "The tests allow for that by downsampling, so trust them over plain prevalence.",
        )

    def slips(self, term: Term) -> Caveats:
        """Signs that one of the term's columns does not mean what it was taken for."""
        return gathered(likely_slips(self.model.covariates[place], self.metadata) for place in term)

    @cached_property
    def _depth_shares(self) -> dict[Term, Floats]:
        found = [(terms, self._even_shares(self.depth, terms)) for terms in self.related_terms]
        return {term: shares for terms, shares in found for term in terms}

    def _even_shares(self, size: Floats, terms: list[Term]) -> Floats:
        """The share of each sample's reads that leaves `size` unrelated to these terms. 1 if it is already."""
        logs, trend = np.log(size)[:, None], np.zeros(len(size))
        if any(self._is_confounded(logs, term) for term in terms):
            for effect in (effect for term in terms for effect in self.hypotheses.effects(term)):
                moves = self.matrix @ effect.weights[0] / np.sum(effect.weights**2)
                trend += moves * (self.contrast(effect).influence @ logs)
        trend = np.clip(trend, logs.min() - logs.mean(), None)
        return np.asarray(np.exp(trend.min() - trend)) if np.ptp(trend) > SLIGHT else np.ones(len(size))

    def _is_confounded(self, logs: Floats, term: Term) -> bool:
        """Whether any of the term's effects on these log sizes is significant, by Bonferroni's rule."""
        contrasts = list(map(self.contrast, self.hypotheses.effects_within(self.hypotheses.joint(term))))
        return any(c.score(logs).t_test(c.degrees_of_freedom).p_value[0] < ALPHA / len(contrasts) for c in contrasts)
