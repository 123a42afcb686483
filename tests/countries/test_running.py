import numpy as np
import pandas as pd
import pytest

from fractb.api.national import national_inputs
from fractb.countries.running import with_running_year
from fractb.data.publishers.country import Country, PartYear, yearly

SEASONS = np.array([150] * 6 + [50] * 6)  # 1,200 in all


def running(*parts, final=1200):
    counts = yearly("notifications", dict.fromkeys(range(2018, 2025), final), "")
    provisional = tuple(PartYear(year, len_, tuple(map(float, each))) for year, len_, each in parts)
    return with_running_year(Country("A", "", "", {"notifications": counts}, provisional=provisional))[1]


def test_months_are_scaled_up_by_the_seasons_of_earlier_years():
    assert running((2025, 12, [100] * 6)).notifications == 1200
    assert running((2025, 4, [300, 300])).notifications == 1200
    earlier = [(year, 12, SEASONS) for year in (2022, 2023, 2024)]
    assert running(*earlier, (2025, 12, SEASONS[:6])).notifications == pytest.approx(
        1200, rel=0.1
    )  # not 1,800


def test_late_reports_are_allowed_for():
    late = running((2025, 12, [1000] * 6 + [700, 200]))
    assert late.notifications == 12_000 and "January to June" in late.description
    assert running((2024, 12, [100] * 12), (2025, 12, [100] * 6), final=1452).notifications == 1320


def test_more_months_tell_more():
    errors = [running((2025, 12, [1000] * months)).error for months in (3, 6, 9, 12)]
    assert errors == sorted(errors, reverse=True)
    assert running((2025, 12, [1000])) is None


def test_a_users_part_year_is_the_running_one():
    table = pd.DataFrame(
        {"year": [*map(str, range(2018, 2025)), "2025 Jan-Jun"], "cases": [9000] * 7 + [5000]}
    )
    inputs = national_inputs("Hills", notifications=table, population=5e6)
    assert inputs.series[0].end[-1] == 2025
    assert inputs.spec.nation.running_year.notifications == 10_000
    months = pd.DataFrame(
        {"month": pd.period_range("2019-01", "2025-06", freq="M").astype(str), "cases": 700}
    )
    assert (
        national_inputs("Hills", notifications=months, population=5e6).spec.nation.running_year.notifications
        == 8400
    )


def test_an_earlier_last_year_has_no_later_months():
    assert national_inputs("India").spec.nation.running_year.year == 2025
    assert national_inputs("India", through=2022).spec.nation.running_year is None
