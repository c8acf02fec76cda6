import numpy as np
import pandas as pd
import pytest

from undercount import InputError
from undercount.study.dates import days_of

DAYS = [(pd.Timestamp(text) - pd.Timestamp(0)).days for text in ("2021-03-04", "2021-03-25")]


@pytest.mark.parametrize(
    "texts",
    [
        ("2021-03-04", "2021/3/25"),
        ("04/03/2021", "25/03/2021"),
        ("3/4/21", "3/25/21"),
        ("4.3.2021", "25. 3. 21"),
        ("4-Mar-21", "25MAR2021"),
        ("4_Mar_2021", "March_25_2021"),
        ("March 4th, 2021", "Thursday, 25 March 2021"),
        ("2021-03-04T00:00:00+13:00", " 25-03-2021 00:00"),
        pd.DatetimeIndex(["2021-03-04", "2021-03-25"], tz="Pacific/Auckland"),
    ],
)
def test_spellings(texts):
    assert list(days_of(pd.Series(texts))) == DAYS


def test_a_time_of_day_and_a_missing_date():
    np.testing.assert_equal(
        days_of(pd.Series(["3/4/2021 6:00 PM", None, "3/25/2021"])), [DAYS[0] + 0.75, np.nan, DAYS[1]]
    )


@pytest.mark.parametrize("texts", [("May", "June"), ("41-27-83", "55-61-70"), ("Mar1", "Mar2"), (1, 2), ("1.2", "1.3")])
def test_what_is_no_date(texts):
    assert days_of(pd.Series(texts)) is None


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (("04/03/2021", "05/03/2021"), "'when' are ambiguous: '04/03/2021' is 2021-03-04 with the day first"),
        (("25/03/2021", "26/03/2021", "03/27/2021"), "'when' holds dates, but '03/27/2021' cannot"),
        (("2021-03-04", "2021-03-05", "spring"), "but 'spring' cannot"),
    ],
)
def test_what_is_unclear_is_named(texts, message):
    with pytest.raises(InputError, match=message):
        days_of(pd.Series(texts, name="when"))
