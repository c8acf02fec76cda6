"""The second table of a network: another marker's counts, or measurements such as metabolites."""

from __future__ import annotations

import logging
import os
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from undercount.errors import InputError, UndercountWarning, counted, described, listed
from undercount.formats.metadata import read_unjoined
from undercount.preprocess.api import select
from undercount.study.matching import match
from undercount.study.metadata import Metadata, joined, with_numbers
from undercount.study.table import Study

NOT_DETECTED = re.compile(r"(?i)\s*(<.*|n\.?d\.?|not detected|(b|below )?(lo[dq]|dl|lloq))\s*")
SMALL = 10  # counts of reads are mostly zeros or under this, which whole peak areas and concentrations are not


def other_table(other: Any, sample_ids: pd.Index) -> Study | pd.DataFrame:
    """Counts, in any of the samples; or measurements, with a row for each of them."""
    if isinstance(other, Study):
        return _sharing_samples(other, sample_ids)
    if not isinstance(other, str | os.PathLike | pd.DataFrame):
        raise InputError(f"`other` must be a path, a DataFrame or a Study, not {described(other)}.")
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=UndercountWarning):
        study = _sharing_samples(select(other), sample_ids)
        if 2 * np.sum(study.counts.data > SMALL) < np.prod(study.shape) and study.counts.data.min() <= SMALL:
            logging.getLogger("undercount").info("The second table was read as counts, each sample with its own depth.")
            return study
    found = Metadata.of_frame(other) if isinstance(other, pd.DataFrame) else read_unjoined(other, list(sample_ids))
    if 2 * len(match(list(sample_ids), list(map(str, found.values))).rows) > min(
        len(sample_ids), found.values.shape[1]
    ):
        found = Metadata.of_frame(found.values.set_axis(next(iter(found.keys.values()))).T.infer_objects())
    try:
        return _numbers(joined(found, list(sample_ids), None)[0])
    except InputError as error:
        raise InputError(
            str(error).replace("the metadata", "the second table").replace(", and check `samples`", "")
        ) from None


def _sharing_samples(study: Study, sample_ids: pd.Index) -> Study:
    if not sample_ids.isin(study.sample_ids).any():
        raise InputError(
            f"No sample of the table ({listed(sample_ids, 2)}) is in the second table, which has "
            f"{listed(study.sample_ids, 2)}. Use the same ids in both."
        )
    return study


def _numbers(cells: pd.DataFrame) -> pd.DataFrame:
    """What was not detected lies below all that was."""
    columns, unread = {}, []
    for name, values in cells.items():
        is_low = np.array([isinstance(cell, str) and bool(NOT_DETECTED.fullmatch(cell)) for cell in values])
        numbers = with_numbers(values.mask(is_low)).infer_objects()
        if numbers.dtype.kind in "iufb":
            columns[str(name)] = numbers.astype(float).mask(is_low, 0 if numbers.min() >= 0 else numbers.min() - 1)
        elif not numbers.dropna().astype(str).isin(cells.index).all():
            unread.append(name)
    if unread:
        text = f"The second table has words in {counted(len(unread), 'column')}, which were left out: {listed(unread)}."
        warnings.warn(f"{text} Leave a missing value empty, and write 0 or ND for not detected.", UndercountWarning, 4)
    logging.getLogger("undercount").info("The second table was read as measurements.")
    return pd.DataFrame(columns, cells.index).replace([np.inf, -np.inf], np.nan)
