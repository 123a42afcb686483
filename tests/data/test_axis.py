import math
from datetime import date

import pytest

from fractb.data.axis import TimeAxis, unit_ratio
from fractb.errors import InputError

YEARS, DAYS, BARE = TimeAxis("year", True), TimeAxis("day", True), TimeAxis(None, False)


@pytest.mark.parametrize(
    ("axis", "text", "span"),
    [
        (YEARS, 2020, (2020, 2021)),
        (YEARS, "2020-04", (2020.25, 24244 / 12)),
        (YEARS, "2020Q1", (2020, 2020.25)),
        (YEARS, "2020:2021", (2020, 2022)),
        (YEARS, ":2021", (-math.inf, 2022)),
        (YEARS, 2020.5, (2020.5, math.nextafter(2020.5, 3000))),
        (DAYS, "1971", (365, 730)),
        (DAYS, date(1970, 1, 3), (2, 3)),
        (BARE, "3:5", (3, 6)),
    ],
)
def test_the_span_of_a_users_time(axis, text, span):
    assert axis.period(text) == span


@pytest.mark.parametrize(
    ("axis", "text"), [(YEARS, "soon"), (YEARS, 20), (YEARS, "2021:2019"), (BARE, "2020-03")]
)
def test_other_text_is_refused(axis, text):
    with pytest.raises(InputError):
        axis.period(text)


def test_labels_and_names():
    assert [YEARS.label(2000.0), YEARS.label(24121 / 12), DAYS.label(31)] == [
        "2000",
        "2010.083333",
        "1970-02-01",
    ]
    spans = [(2020, 2021), (2019.25, 2020.25), (2020.5, 2020.75), (24242 / 12, 2020.25), (2024, 2024.5)]
    assert [YEARS.period_name(*span) for span in spans] == [
        "2020",
        "2019/20",
        "2020 Q3",
        "Mar 2020",
        "Jan–Jun 2024",
    ]


def test_following_months_do_not_drift():
    period = (2020, 24241 / 12)
    for _ in range(120):
        period = YEARS.following(*period)
    assert period == (2030, 24361 / 12)


def test_decimal_years_and_units():
    assert DAYS.years([0, 365, 730 + 183]).tolist() == [1970, 1971, 1972.5]
    assert (unit_ratio("year", "day"), unit_ratio("week", "day")) == (365.25, 7)
