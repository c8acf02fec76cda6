"""Report a decision about the design to the user, and record it for the methods paragraph."""

import warnings
from dataclasses import replace

from undercount.errors import UndercountWarning
from undercount.study.steps import Step
from undercount.study.table import Study


def with_decision(study: Study, step: str, sentence: str, otherwise: str, **facts: object) -> Study:
    """`otherwise` says how to override the decision."""
    warnings.warn(f"{sentence} {otherwise}", UndercountWarning, stacklevel=6)
    return replace(study, source=study.source.after(Step(step, sentence, facts)))
