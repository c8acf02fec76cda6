"""Report a decision about the design to the user, and record it for the methods paragraph."""

import warnings
from dataclasses import replace

from undercount.errors import UndercountWarning
from undercount.study.steps import Step
from undercount.study.table import Study


def with_decision(study: Study, step: str, sentence: str, otherwise: str, **facts: object) -> Study:
    """`otherwise` says how to override the decision."""
    announce(sentence, otherwise)
    return with_record(study, step, sentence, **facts)


def with_record(study: Study, step: str, sentence: str, **facts: object) -> Study:
    return replace(study, source=study.source.after(Step(step, sentence, facts)))


def announce(sentence: str, otherwise: str) -> None:
    warnings.warn(f"{sentence} {otherwise}", UndercountWarning, stacklevel=7)
