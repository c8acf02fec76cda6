"""What the two fitted values that stand beside an effect are of."""

from undercount.design.design import Design
from undercount.design.hypotheses import Hypothesis


def sides_of(design: Design, hypothesis: Hypothesis) -> tuple[str, str] | None:
    """A joint test has none."""
    if hypothesis.is_joint:
        return None
    if hypothesis.level:
        return hypothesis.level, hypothesis.baseline
    if len(hypothesis.term) > 1:
        return "as fitted", "without the interaction"
    return "on average", f"at one unit less of {design.model.name(hypothesis.term)}"


def versus(design: Design, hypothesis: Hypothesis, first: str, second: str) -> str:
    """A unit of a number may be too small to show."""
    sides = sides_of(design, hypothesis)
    if hypothesis.level or not sides:
        return f"{first} against {second}"
    return (
        f"{first} on average"
        if first == second and len(hypothesis.term) == 1
        else f"{first}, against {second} {sides[1]}"
    )
