import numpy as np
import pandas as pd
import pytest

from fractb import InputError
from fractb.api.national import national_inputs
from fractb.data.publishers.countries import all_countries, find_country
from fractb.forecast.horizon import future_periods

OWN = pd.DataFrame({"year": range(2012, 2024), "cases": np.linspace(9000, 7000, 12).round()})


def observed(inputs):
    return [entry.observe for entry in inputs.spec.all_series]


def test_every_place_has_a_fit_file_or_a_reason():
    reasons = {}
    for country in all_countries():
        try:
            assert observed(national_inputs(country.iso3))[0] == "notifications"
        except InputError as error:
            reasons[country.name] = str(error)
    assert len(reasons) < 8
    assert all(name in reason for name, reason in reasons.items())


def test_through_hides_later_tb_data_and_covid():
    inputs = national_inputs("Viet Nam", through=2014)
    assert [series.start[-1] for series in inputs.series] == [2014, 2014, 2014, 2007]
    assert inputs.later.start[0] == 2015
    assert all(change.shape != "passing" and int(change.times[-1]) < 2015 for change in inputs.spec.changes)
    assert inputs.spec.demography.years[-1] == 2050


def test_whos_estimates_can_be_left_out():
    assert observed(national_inputs("India", estimates=False)) == ["notifications", "prevalence"]


def test_own_notifications_replace_the_bundled_ones():
    inputs = national_inputs("Brazil", notifications=OWN.assign(cases=10 * OWN["cases"]))
    assert inputs.series[0].value.tolist() == (10 * OWN["cases"]).tolist()
    assert observed(inputs) == ["notifications", "incidence", "deaths"]


@pytest.mark.parametrize("period", ["Y", "Q", "M"])
def test_counts_of_any_period_are_forecast_to_the_end_of_2035(period):
    periods = pd.period_range("2018-01", "2023-12", freq=period).astype(str)
    inputs = national_inputs(
        "Brazil", notifications=pd.DataFrame({"period": periods, "cases": 80_000 * 6 // len(periods)})
    )
    assert future_periods(inputs.series[0], inputs.spec.until)[1][-1] == 2036


def test_a_smaller_population_makes_a_part_of_the_country_with_none_of_its_estimates():
    inputs, whole = national_inputs("Brazil", notifications=OWN, population=12e6), find_country("Brazil")
    table = inputs.spec.demography
    people = dict(zip(table.years, table.population, strict=True))
    growth = whole.series["population"].value[85] / whole.series["population"].value[73]
    assert observed(inputs) == ["notifications"]
    assert (people[2023], people[2035]) == pytest.approx((12e6, 12e6 * growth))
    assert "a part of it" in inputs.spec.nation.notes[0]


def test_a_province_needs_only_its_counts_and_population(tmp_path):
    OWN.assign(population=np.linspace(4e6, 5e6, 12).round()).to_csv(
        file := tmp_path / "North Hills.csv", index=False
    )
    for inputs in (national_inputs(file), national_inputs("North Hills", notifications=file)):
        assert inputs.spec.nation.name == "North Hills"
        assert inputs.spec.demography.population[-1] == 5e6


@pytest.mark.parametrize(
    ("place", "options", "message"),
    [
        ("Keny", {}, "Kenya"),
        ("North Hills", {"notifications": OWN}, "add --population"),
        ("India", {"through": 1990}, "leaves no notifications"),
        ("India", {"through": 2001}, "needs 4"),
        ("India", {"column": "cases"}, "Add --notifications"),
        ("Tuvalu", {"notifications": OWN, "population": 5e6}, "times the UN's"),
        ("India", {"untill": 2030}, 'Did you mean "until"'),
    ],
)
def test_bad_input_names_its_cause(place, options, message):
    with pytest.raises(InputError, match=message):
        national_inputs(place, **options)
