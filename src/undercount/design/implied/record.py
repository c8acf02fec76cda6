"""A decision is told to the user, and kept for the methods paragraph."""

import warnings
from dataclasses import replace

from undercount.errors import UndercountWarning
from undercount.study.steps import Step
from undercount.study.table import Study


def decided(study: Study, step: str, sentence: str, otherwise: str, **facts: object) -> Study:
    """`otherwise` says how to have it another way."""
    warnings.warn(f"{sentence} {otherwise}", UndercountWarning, stacklevel=6)
    return replace(study, source=study.source.after(Step(step, sentence, facts)))
