"""Samples that the metadata calls blanks take no part in any test. A "control" is not a blank."""

import warnings

import numpy as np
import pandas as pd

from undercount.design.formula import Formula
from undercount.design.implied.words import BLANK, IS_BLANK, PERHAPS_BLANK, SURELY_BLANK, YES, words_of
from undercount.errors import UndercountWarning, counted, listed, quoted
from undercount.preprocess.selection import without_samples
from undercount.runtime.arrays import Flags
from undercount.study.metadata import labels
from undercount.study.table import Study

SHALLOWER = 0.2  # of the other samples' median depth: under that, a doubtful word does mean a blank


def without_blanks(study: Study, formula: Formula) -> Study:
    for name in () if study.metadata is None else study.metadata.columns:
        assert study.metadata is not None
        values, is_term = study.metadata[name], name in formula.columns
        is_blank = _called_blank(study, values, is_term)
        # With no other samples, or no other two levels, the blanks themselves are the question.
        if not is_blank.any() or values[~is_blank].nunique(dropna=False) < 1 + is_term:
            continue
        called = f"{quoted(name)} calls {listed(sorted(set(labels(values[is_blank]))), 3)}"
        message = (
            f"Blanks take no part in the tests, which leaves out {counted(int(is_blank.sum()), 'sample')} that "
            f"{called}. To take what they hold out of the other samples, give `blanks`."
        )
        warnings.warn(message, UndercountWarning, stacklevel=5)
        study = without_samples(study, "metadata", f"that {called}", is_blank)
    return study


def _called_blank(study: Study, values: pd.Series, is_term: bool) -> Flags:
    is_blank = np.zeros(len(values), bool)
    is_flag = bool(IS_BLANK.fullmatch(" ".join(words_of(values.name))))
    if values.dtype.kind in "iuf":
        return np.asarray(values == 1) if is_flag else is_blank
    for value in values.dropna().unique():
        phrase = " ".join(words_of(value))
        is_sure = SURELY_BLANK.fullmatch(phrase) or (is_flag and phrase in YES)
        # A spreadsheet writes (blank) for an empty cell.
        if not (is_sure or BLANK.fullmatch(phrase) or PERHAPS_BLANK.fullmatch(phrase)) or str(value).startswith("("):
            continue
        own = (values == value).to_numpy(bool, na_value=False)
        is_shallow = not own.all() and np.median(study.depth[own]) < SHALLOWER * np.median(study.depth[~own])
        # Were it a group, it might be any share of the study. Blanks are a few.
        is_plain = BLANK.fullmatch(phrase) and not is_term and own.mean() < 0.25
        if is_sure or is_plain or (is_shallow and (BLANK.fullmatch(phrase) or not is_term)):
            is_blank |= own
    return is_blank
