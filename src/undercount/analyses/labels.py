"""The rows of the tests, such as `arm[b]:age`, in words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from undercount.analyses import arrangements
from undercount.analyses.phrases import joined
from undercount.analyses.result import Finding
from undercount.caveats import gathered
from undercount.design.covariates import Covariate
from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis
from undercount.design.terms import Term
from undercount.figures import Arrangement

INTERACTION = (
    "Does the effect of one depend on the other? Each size here is a difference between effects; `pairwise` adds the "
    "effect of each at each value of the other to the tables."
)
# Where a curve's columns are all zero.
ZEROS = {"bs": "at its lowest", "ns": "at its lowest", "poly": "averaged over its range"}


class Label(NamedTuple):
    name: str  # as the tables of tests have it
    term: Term  # none for a simple effect, which no headline counts
    words: str  # that can follow "higher"
    title: str
    held: str = ""  # such as ", where sex is female"


@dataclass(frozen=True, eq=False)
class Labels:
    """How a design's terms and comparisons are worded and shown. A comparison is a `term` of a table of tests."""

    design: Design
    over_time: Arrangement | None = None
    _arrangements: dict[Term, Arrangement] = field(default_factory=dict)

    def __getitem__(self, comparison: str) -> Label:
        return self._labels[comparison]

    @cached_property
    def _labels(self) -> dict[str, Label]:
        return _labels_of(self.design)

    @cached_property
    def hypotheses(self) -> dict[str, Hypothesis]:
        asked = self.design.hypotheses.in_order(overall=True, pairwise=True)
        return {hypothesis.name: hypothesis for hypothesis in asked}

    @property
    def lead(self) -> Term:
        """What was asked: the first term, or its widest interaction, such as a trial's arm by time."""
        return max((term for term in self.design.terms if set(self.design.terms[0]) <= set(term)), key=len)

    def heading(self, term: Term) -> str:
        return heading(self.design, term)

    def arrangement(self, term: Term) -> Arrangement:
        """With few subjects, their own courses over time are the first term's result."""
        courses = self.over_time
        if term == self.design.terms[0] and courses and courses.has_few_courses and courses.courses is courses.subjects:
            return courses
        if term not in self._arrangements:
            self._arrangements[term] = arrangements.of_term(self.design, term)
        return self._arrangements[term]

    def rows(self, tests: pd.DataFrame, term: Term) -> pd.DataFrame:
        """The tests of this term, without its simple effects."""
        return tests[tests.term.isin([name for name, label in self._labels.items() if label.term == term])]

    def findings(self, finding: Callable[[Term], Finding | None]) -> dict[str, Finding]:
        """By the terms' names, with any doubts about their columns. If no test could succeed, that comes first."""
        design, found = self.design, {}
        for term in design.terms:
            if own := finding(term):
                few = design.few_units(design.units(term))
                text = " ".join([*(f"{caveat.text} What follows is only a hint." for caveat in few), own.text])
                found[design.model.name(term)] = Finding(
                    text, gathered([few, own.caveats, design.slips(term)]), own.details
                )
        return found

    def sides(self, comparison: str) -> tuple[str, str] | None:
        """What the two fitted values beside an effect are of. A joint test has none."""
        hypothesis = self.hypotheses[comparison]
        if hypothesis.is_joint:
            return None
        if hypothesis.level:
            return hypothesis.level, hypothesis.baseline
        if len(hypothesis.term) > 1:
            return "as fitted", "without the interaction"
        return "on average", f"at one unit less of {self.design.model.name(hypothesis.term)}"

    def versus(self, comparison: str, fitted: str, baseline: str) -> str:
        """A unit of a number may be too small to show."""
        hypothesis, sides = self.hypotheses[comparison], self.sides(comparison)
        if hypothesis.level or not sides:
            return f"{fitted} against {baseline}"
        if fitted == baseline and len(hypothesis.term) == 1:
            return f"{fitted} on average"
        return f"{fitted}, against {baseline} {sides[1]}"


def _labels_of(design: Design) -> dict[str, Label]:
    """By name, in the order of the formula."""
    found: dict[str, Label] = {}
    for term in design.terms:
        where = held(design, term)
        for label in _of_term(design, term):
            found.setdefault(label.name, label._replace(held=where and f", {where}"))
    for hypothesis in design.hypotheses.in_order(overall=True, pairwise=True):
        if hypothesis.at:
            found[hypothesis.name] = _simple_effect(design, hypothesis)
    return found


def _simple_effect(design: Design, hypothesis: Hypothesis) -> Label:
    covariates = design.model.covariates
    own = covariates[hypothesis.term[0]]
    if hypothesis.is_joint:
        words, title = f"with {own.label}", f"{own.label} overall"
    else:
        words, title = _between(own, hypothesis.level, hypothesis.baseline) if own.levels else _part(own, 0, False)
    where = joined([f"{covariates[at[0]].name} is {design.hypotheses.spelled(at)}" for at in hypothesis.at])
    return Label(hypothesis.name, (), words, title, f", where {where}")


def heading(design: Design, term: Term) -> str:
    names = joined([design.model.covariates[place].label for place in term])
    return names if len(term) == 1 else f"the interaction of {names}"


def _of_term(design: Design, term: Term) -> Iterator[Label]:
    model, name = design.model, design.model.name(term)
    for column in (column for column in model.columns if column.term == term and not design.model.is_curve(term)):
        parts, compared = [], []
        for place, part in zip(term, column.parts, strict=True):
            # Without the term that leaves this factor out, each of its levels has an effect of its own.
            is_nested = len(term) > 1 and set(term) - {place} not in map(set, model.terms)
            parts.append(_part(covariate := model.covariates[place], part, is_nested))
            if len(term) > 1 and covariate.levels and not is_nested:
                compared.append((parts[-1][0], covariate, covariate.levels[part + 1]))
        phrases, titles = map(list, zip(*parts, strict=True))
        for words, factor, level in compared[:1]:  # an interaction is a difference between two changes
            phrases.remove(words)
            phrases.append(f"{_among(factor, level)}, over and above that change {_among(factor, factor.levels[0])}")
        yield Label(column.name, term, " ".join(phrases), " \N{MULTIPLICATION SIGN} ".join(titles))
    for pair in design.hypotheses.pairs(term):
        yield Label(pair.name, term, *_between(model.covariates[term[0]], pair.level, pair.baseline))
    yield Label(name, term, f"with {heading(design, term)}", f"{name} overall")


def _part(covariate: Covariate, part: int, is_nested: bool) -> tuple[str, str]:
    if not covariate.levels:
        unit = "day" if covariate.is_date and covariate.label == covariate.name else "unit"
        return f"for each {unit} of {covariate.label}", f"each {unit} of {covariate.label}"
    level = covariate.levels[part + 1]
    if is_nested:
        return f"where {covariate.name} is {level}", f"{level} ({covariate.name})"
    return _between(covariate, level, covariate.levels[0])


def _between(factor: Covariate, level: str, baseline: str) -> tuple[str, str]:
    other = f"where it is {baseline}" if _is_bare(level) else f"in {baseline}"
    return f"{_among(factor, level)} than {other}", f"{level} vs {baseline} ({factor.name})"


def _among(factor: Covariate, level: str) -> str:
    return f"where {factor.name} is {level}" if _is_bare(level) else f"in {level}"


def _is_bare(level: str) -> bool:
    """Whether "in 12" or "in yes" would say nothing."""
    return level[:1].isdigit() or level.lower() in ("yes", "no", "true", "false", "on", "off")


def held(design: Design, term: Term) -> str:
    """An effect that is part of an interaction holds at one value of the others."""
    wider = [other for other in design.terms if set(term) < set(other)]
    others = [design.model.covariates[place] for place in sorted({p for other in wider for p in other} - set(term))]
    return f"where {joined(list(map(_at_zero, others)))}" if others else ""


def _at_zero(covariate: Covariate) -> str:
    if covariate.levels or covariate.knots:
        return f"{covariate.name} is {covariate.levels[0] if covariate.levels else ZEROS[covariate.function]}"
    return f"{covariate.label} is {'at its mean' if covariate.centre else 0}"


def reading_key(design: Design, term: Term) -> str:
    """How to read the sizes of a term's effects, where that is not plain."""
    sentences = [INTERACTION] if len(term) > 1 else []
    if where := held(design, term):
        sentences.append(f"Effects on diversity and taxa are taken {where}.")
    return " ".join(sentences)
