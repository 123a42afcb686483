"""A programme's own counts: each mistake gets a question or the right fit file."""

import numpy as np
import pandas as pd
import pytest

from fractb import InputError
from fractb.api.national import national_inputs
from fractb.data.publishers.countries import all_countries, find_country

KENYA, YEARS = find_country("Kenya"), np.arange(2005, 2025)
COUNTS = np.array([KENYA.series["notifications"].total(year) for year in YEARS])
RATES = 1e5 * COUNTS / KENYA.people(YEARS + 0.5)


def given(counts, years=YEARS, place="Kenya", **options):
    table = pd.DataFrame({"year": years, "cases": counts})
    return national_inputs(place, notifications=table, strata="none", **options)


@pytest.mark.parametrize(
    ("counts", "options", "question"),
    [
        (COUNTS // 8, {}, "For a province, add --population"),
        (COUNTS / 1000, {}, "in thousands"),
        (RATES.round(), {}, "add --kind rate"),
        (COUNTS * 3, {}, "3 times those that WHO has"),
        (COUNTS, {"population": 56_400}, "leave the population out"),
        (COUNTS // 8, {"population": 4800}, "Is the population in thousands"),
    ],
)
def test_counts_that_cannot_be_the_places_get_a_question(counts, options, question):
    with pytest.raises(InputError, match=question):
        given(counts, **options)
    assert given(counts, trust_counts=True, **options).series[0].value.tolist() == counts.tolist()


@pytest.mark.parametrize("options", [{}, {"population": 56.4e6}, {"population": 38e6}])
def test_rates_take_each_years_population(options):
    inputs = given(RATES, kind="rate", **options)
    assert inputs.series[0].value == pytest.approx(COUNTS, rel=1e-3)
    assert inputs.spec.nation.iso3 == "KEN"


def test_one_population_is_the_whole_countrys_only_if_the_counts_are():
    assert given(COUNTS, population=38e6).spec.nation.name == "Kenya"
    assert given(COUNTS * 0.6, population=38e6).spec.nation.name == "part of Kenya"


@pytest.mark.parametrize(("place", "options"), [("Kenya", {}), ("North Hills", {"population": 50e6})])
@pytest.mark.parametrize(("index", "share"), [(0, 0.02), (-1, 0.5), (-1, 0.7)])
def test_an_incomplete_first_or_last_year_is_left_out_with_a_warning(place, options, index, share):
    counts = np.linspace(100_000, 90_000, len(YEARS)).round() if options else COUNTS.copy()
    counts[index] = round(counts[index] * share)
    series = given(counts, place=place, **options).series[0]
    assert series.start.tolist() == np.delete(YEARS, index).tolist()
    assert f"The count for {YEARS[index]}" in series.warnings[0]


def test_a_part_year_after_whos_last_is_left_out():
    assert given([*COUNTS, COUNTS[-1] // 2], [*YEARS, 2025]).series[0].start[-1] == 2024


def test_whos_own_counts_pass_as_they_are():
    for country in all_countries()[::4]:
        series = country.series.get("notifications")
        if (
            series
            and not country.dissolved
            and (recent := series.select(series.start >= 2010)).value.sum() > 20
        ):
            own = given(recent.value, recent.start.astype(int), country.iso3).series[0]
            assert own.value.tolist() == recent.value.tolist()
