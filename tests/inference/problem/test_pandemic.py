"""Which periods are set aside as COVID-19's, and what follows for the fit and the forecast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fractb
from fractb.api.fitting import inputs_of
from fractb.examples import locate
from fractb.forecast.horizon import future_periods
from fractb.forecast.predict import predict
from fractb.inference.problem.build import build_problem
from fractb.models.loading import parse_model

SEITR = Path(fractb.__file__).parent / "models" / "builtin" / "seitr.toml"
RELEASED = parse_model(SEITR.read_text().replace("covid_shock = true\n", ""), "seitr")
QUICK = {"mcmc": False, "order": 1, "starts": 1, "until": 2025}


def yearly(shares, first=2005, last=2023, growth=0.0, level=10_000):
    years = np.arange(first, last + 1)
    cases = level * np.exp(growth * (years - 2019)) * [shares.get(year, 1) for year in years]
    return pd.DataFrame({"year": years, "cases": cases.round()})


def set_aside(table, **options):
    main = build_problem(inputs_of(table, {"order": 1, **options})).main
    series = main.series.select(main.disrupted)
    return series.axis.period_names(series.start, series.end)


DIP = yearly({2020: 0.7, 2021: 0.85})
CASES = {
    "both years": (DIP, {}, ["2020", "2021"]),
    "only the second": (yearly({2021: 0.75}), {}, ["2021"]),
    "a rise": (yearly({2020: 1.2, 2021: 1.4}), {}, []),
    "a steady decline": (yearly({}, growth=-0.1), {}, []),
    "chance in small counts": (yearly({2020: 0.7}, level=20), {}, []),
    "another year": (yearly({2018: 0.7, 2022: 0.7}), {}, []),
    "said to last": (DIP, {"covid": "lasting"}, []),
    "named periods": (DIP, {"disrupted": 2021}, ["2021"]),
    "an excluded year": (DIP, {"exclude": 2020}, ["2021"]),
    "a change then": (DIP, {"changes": [{"parameter": "k2", "times": 2020, "factors": 0.7}]}, []),
    "an estimate": (DIP, {"relative_error": 0.1, "observe": "incidence"}, []),
    "a copy of the model": (DIP, {"model": SEITR}, ["2020", "2021"]),
    "a released copy": (DIP, {"model": RELEASED}, []),
    "a released copy, asked": (DIP, {"model": RELEASED, "covid": "passing"}, ["2020", "2021"]),
    "too few would be left": (DIP[DIP.year > 2015], {}, []),
}


@pytest.mark.parametrize("name", CASES)
def test_what_is_set_aside(name):
    table, options, expected = CASES[name]
    assert set_aside(table, **options) == expected


def test_months_are_judged_by_their_year_and_their_season():
    months = pd.period_range("2015-01", "2021-03", freq="M")
    cases = 1000 * (1 - 0.4 * np.cos(2 * np.pi * months.month / 12)) * np.where(months.year == 2020, 0.8, 1)
    found = set_aside(pd.DataFrame({"month": months.astype(str), "cases": np.round(cases)}))
    assert (len(found), found[0], found[-1]) == (12, "Jan 2020", "Dec 2020")


def test_the_forecast_returns_to_the_old_level_and_is_less_sure_of_it():
    def in_2023(table, **options):
        inputs = inputs_of(table, {**QUICK, **options})
        problem = build_problem(inputs)
        start, end = future_periods(inputs.series[0], "2023")
        paths = predict(inputs, problem, problem.space.start[None], start, end).baseline
        return np.quantile(paths[:, -1], [0.025, 0.5, 0.975])

    dipped = yearly({2020: 0.7}, last=2020)
    passing, named = in_2023(dipped), in_2023(dipped, disrupted=2020)
    assert passing[1] == pytest.approx(in_2023(yearly({}, last=2019))[1], rel=0.03)
    assert in_2023(dipped, covid="lasting")[1] < 8500
    added = np.diff(np.log([named[2] / named[0], passing[2] / passing[0]]) ** 2) / (2 * 1.96) ** 2
    assert added == pytest.approx(3 * 0.08**2, rel=0.25)


def test_indias_shortfall_is_measured_against_the_years_before_and_stored(tmp_path):
    run = fractb.fit(locate("datasets/india.csv"), column="notifications", years=":2020", **QUICK)
    (found,) = run.summary["series"][0]["disruptions"]
    assert (found["label"], found["against"]) == ("2020", ["2015", "2019"])
    assert found["percent"]["median"] == pytest.approx(-25, abs=1)
    assert found["percent"]["lower"] < -25 < found["percent"]["upper"] < 0
    assert build_problem(run.inputs).main.disrupted.sum() == 1  # though its model is now a file


def test_a_run_that_began_without_the_setting_resumes_with_every_year_fitted(tmp_path, monkeypatch):
    monkeypatch.setattr("fractb.api.storing.report_files", lambda run, *formats: {})
    before = fractb.fit(DIP, out=tmp_path / "run", model=RELEASED, **QUICK)
    stored = tmp_path / "run" / "fit.toml"
    stored.write_text(stored.read_text().replace('covid = "auto"\n', ""))
    after = fractb.fit(DIP, out=tmp_path / "run", resume=True, **QUICK)
    assert set(after.summary["series"][0]["status"]) == {"fitted"}
    assert after.summary["goodness"]["mape"] == pytest.approx(before.summary["goodness"]["mape"])
