"""fixtures/stored-national was written by 94f99f9: the Philippines, with a scenario and two interventions.

Whatever becomes of the built-in national model, this run must go on using the one that it was fitted with.
"""

import dataclasses
import json
import shutil
import tomllib

import pandas as pd
import pytest

import fractb
from fractb.api.national import national_inputs
from fractb.forecast.summary import check_forecast_settings
from fractb.inference.fit import checked_problem
from fractb.models import loading

# These follow a table or a formula, so a setting may be refused, though never as an unknown name.
DRIVEN = {"birth", "mu", "migration", "immigration", "emigration", "early_risk", "late_risk"}


@pytest.fixture
def stored(fixtures):
    return fixtures / "stored-national"


@pytest.fixture
def folder(stored, tmp_path, monkeypatch):
    """A copy of the run, in a fractb whose national model has become another."""
    built_in = shutil.copytree(loading._BUILT_IN, tmp_path / "builtin")
    shutil.copy(built_in / "sitr.toml", built_in / "national.toml")
    monkeypatch.setattr(loading, "_BUILT_IN", built_in)
    return shutil.copytree(stored, tmp_path / "run")


def test_it_opens_whole(folder):
    run = fractb.load_run(folder)
    assert run.summary == json.loads((folder / "summary.json").read_text())
    assert run.forecast.equals(pd.read_csv(folder / "forecast.csv"))
    assert run.history.equals(pd.read_csv(folder / "history.csv"))
    page = fractb.write_report(run).read_text(encoding="utf-8")
    assert all(text in page for text in ("707,000", "Faster diagnosis", "contact-prevention"))


def test_a_longer_forecast_and_a_decision_repeat_what_was_stored(folder):
    before = fractb.load_run(folder)
    in_memory = dataclasses.replace(before, folder=None)
    keys = ["scenario", "observable", "time"]
    old = before.forecast.query("quantile == 0.5").set_index(keys)["value"]
    new = fractb.extend_forecast(in_memory, until=2032).table["median"]
    assert new.index.get_level_values("time").max() == 2032
    assert new[old.index].to_numpy() == pytest.approx(old.to_numpy(), rel=0.01)
    table = fractb.decide(in_memory, ["screening", "contact-prevention"], draws=100).table
    stored = {option["name"]: option["cases"]["mean"] for option in before.summary["decisions"]["options"]}
    assert table.loc["contact-prevention", "cases"] == pytest.approx(stored["contact-prevention"], rel=1e-3)
    assert table.loc["screening", "cases"] < stored["screening"]  # whose effect has since been corrected


def test_its_chain_is_continued(folder):
    before = fractb.load_run(folder)
    longer = fractb.fit(folder / "fit.toml", out=folder, extend=20)
    assert longer.summary["diagnostics"]["steps"] > before.summary["diagnostics"]["steps"]
    assert set(before.draws["beta"]) < set(longer.draws["beta"])


def test_the_released_parameter_names_still_work_in_a_new_fit(stored):
    released = tomllib.loads((stored / "model.toml").read_text(encoding="utf-8"))["parameters"]
    names = sorted(released.keys() - DRIVEN - {"treatment_failed", "treatment_died"})
    values = {name: 0.9 * released[name]["value"] for name in names}
    changes = [
        {"parameter": name, "times": [2026], "factors": [0.9]} for name in released if name not in DRIVEN
    ]
    inputs = national_inputs(
        "Philippines", strata="none", parameters=values, scenarios=[{"name": "less", "changes": changes}]
    )
    problem = checked_problem(inputs)
    check_forecast_settings(inputs, problem)
    assert {name: float(problem.model.parameters[name].formula) for name in names} == pytest.approx(values)
    assert problem.model.parameters.keys() >= DRIVEN
