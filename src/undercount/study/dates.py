"""Columns of dates, in the spellings that people type. A date keeps the clock of its own time zone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd

EPOCH = datetime(1970, 1, 1)
CLOCK = r"([T ,]+\d\d?:\d\d.*)?"
IN_DIGITS = re.compile(rf"(\d{{4}}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d?){CLOCK}")
YEAR_LAST = re.compile(r"\d\d?([-/])\d\d?\1\d\d")
DAY, MONTH = r"\d\d?(st|nd|rd|th)?", r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
IN_WORDS = re.compile(
    rf"(?i)([a-z]{{3,9}},? )?({DAY}\W*{MONTH}\W*(\d\d)?\d\d|{MONTH}\W*{DAY}\W+(\d\d)?\d\d|{MONTH}\W*\d{{4}}"
    rf"|\d{{4}}\W*{MONTH}\W*{DAY}){CLOCK}"
)
SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # Excel's count of days, for the years 1954 to 2091
SERIAL_EPOCH = datetime(1899, 12, 30)
ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}  # places of year, month and day


def days_of(values: pd.Series) -> Floats | None:
    """Days since 1970, and NaN where there is no value. None if the column does not hold dates."""
    if values.dtype.kind in "iufb" or not (present := values.notna().to_numpy()).any():
        return None
    codes, texts = pd.factorize(values[present].astype(str).str.strip())
    if (moments := moments_of(list(texts), str(values.name), spellings_in(values))) is None:
        return None
    days = np.full(len(values), np.nan)
    days[present] = np.array([(moment - EPOCH) / timedelta(days=1) for moment in moments])[codes]
    return days


def with_every_date(metadata: pd.DataFrame) -> pd.DataFrame:
    """Dates such as 04/03/2021 become categories, so that any few of the rows still know the order of all."""
    found = zip(metadata.columns, metadata.head(10).to_numpy(object).T, strict=True)
    dated = [name for name, first in found if any(isinstance(text, str) and YEAR_LAST.match(text) for text in first)]
    return metadata.astype(dict.fromkeys(dated, "category")) if dated else metadata


def spellings_in(values: pd.Series) -> list[str]:
    """Also those of the rows that are gone, if it has categories."""
    return [str(value).strip() for value in values.astype("category").cat.categories]


def moments_of(texts: Sequence[str], name: str, others: Sequence[str] = ()) -> list[datetime] | None:
    """None unless most of these look like dates. All must then be dates, in one order of day and month.

    Where they leave that order open, `others` of the same column may settle it.
    """
    odd = [text for text in texts if not is_date(text)]
    serials = list(filter(SERIAL.fullmatch, odd))
    if serials and len(odd) < len(texts) and 2 * (len(odd) - len(serials)) < len(texts):
        # They are not converted: Excel has two epochs, and may have swapped day and month in the cells that it read.
        raise InputError(
            f"{quoted(name)} mixes dates with Excel's serial numbers, such as {quoted(serials[0])}, which is probably "
            f"{SERIAL_EPOCH + timedelta(int(serials[0][:5])):%Y-%m-%d}. Format the whole column as dates, check them, "
            "and save it again."
        )
    if 2 * len(odd) >= len(texts):
        return None
    by_order = {order: [_moment(text, order) for text in texts] for order in ORDERS}
    whole = {order: found for order, found in by_order.items() if None not in found}
    if not whole:
        best = min(by_order.values(), key=lambda found: found.count(None))
        if 2 * best.count(None) > len(texts):  # codes, such as 41-27-83
            return None
        faulty = [text for text, moment in zip(texts, best, strict=True) if moment is None]
        raise InputError(
            f"{quoted(name)} holds dates, but {listed(faulty, 3)} cannot be read as the others are. Correct that."
        )
    unread = set(others) - set(texts)
    misfits = {order: [_moment(text, order) for text in unread].count(None) for order in whole}
    (first, moments), *rest = ((order, whole[order]) for order in whole if misfits[order] == min(misfits.values()))
    for order, rivals in rest:
        for text, moment, rival in zip(texts, moments, rivals, strict=True):
            if moment != rival:
                raise InputError(
                    f"The dates of {quoted(name)} are ambiguous: {quoted(text)} is {moment:%Y-%m-%d} with the {first}, "
                    f"and {rival:%Y-%m-%d} with the {order}. Write them in that form, with the whole year first."
                )
    return [moment for moment in moments if moment]


def is_date(text: str) -> bool:
    return bool(IN_DIGITS.fullmatch(text) or IN_WORDS.fullmatch(text.replace("_", " ")))


def spelled_date(days: float) -> str:
    return f"{EPOCH + timedelta(seconds=round(86_400 * days)):%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _moment(text: str, order: str) -> datetime | None:
    """A whole year at the start settles the order, and so do points, which only the day-first countries use."""
    from dateutil import parser

    if found := IN_DIGITS.fullmatch(text):
        first, mark, second, third, clock = found.groups("")
        if len(first) == 4:
            order = "year first"
        elif mark == ".":
            order = "day first"
        elif order == "year first" and (mark == "/" or len(text) - len(clock) != len("21-03-10")):
            return None
        year, month, day = ((first, second, third)[place] for place in ORDERS[order])
        with suppress(ValueError):
            date = datetime.strptime(f"{year}-{month}-{day}", "%Y-%m-%d" if len(year) == 4 else "%y-%m-%d")
            return parser.parse(clock.lstrip("T ,"), default=date, ignoretz=True) if clock else date
    elif IN_WORDS.fullmatch(text := text.replace("_", " ")):
        with suppress(ValueError, OverflowError):
            return parser.parse(text, default=EPOCH, ignoretz=True)
    return None
