"""A level that drifts under normal errors on logs has a normal posterior, which an update must match."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import fractb
from fractb.forecast.predict import QUANTILES
from fractb.runs.updating.counts import NewPeriod

YEARS, NOISE, STEP = np.arange(2005, 2020), 0.04, 0.03
COUNTS = (20_000 * np.exp(np.random.default_rng(1).normal(0, STEP, len(YEARS)).cumsum())).round()
MODEL = """
time_unit = "year"
compartments = { X = 0 }
parameters = { level = { value = 20000, prior = "lognormal(log(20000), 0.3)" } }
flows = [{ name = "cases", to = "X", rate = "level" }]
"""


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("update")
    (folder / "level.toml").write_text(MODEL)
    return fractb.fit(
        pd.DataFrame({"year": YEARS[:-1], "cases": COUNTS[:-1]}),
        model=folder / "level.toml",
        order=1,
        likelihood="lognormal",
        autocorrelated=False,
        noise={"sd": NOISE},
        drifts=[{"parameter": "level", "scale": STEP, "every": 1, "persistence": 0.01}],
        starts=1,
        until=2022,
        out=folder / "old",
    )


def exact_posterior(counts):
    """Of the log level and the steps. A year's total has all the earlier steps, and half its own."""
    size = len(counts)
    design = np.column_stack([np.full(size, 0.3), STEP * (np.tri(size) - np.eye(size) / 2)]) / NOISE
    covariance = np.linalg.inv(np.eye(size + 1) + design.T @ design)
    return covariance @ design.T @ np.log(counts / 20_000) / NOISE, np.sqrt(np.diag(covariance))


def test_an_update_has_the_exact_posterior_and_leaves_the_old_run_alone(old, cli, tmp_path):
    before = {path: path.read_bytes() for path in old.folder.rglob("*") if path.is_file()}
    counts = np.append(COUNTS[:-2], [COUNTS[-2] + 300, COUNTS[-1]])
    pd.DataFrame({"year": YEARS[-3:], "cases": counts[-3:]}).to_csv(tmp_path / "new.csv", index=False)
    found = json.loads(
        cli("update", old.folder, tmp_path / "new.csv", "--out", tmp_path / "new", "--json").out
    )
    assert [(each["time"], each["observed"]) for each in found["periods"]] == [(2019, counts[-1])]
    assert found["revised"] == [{"time": 2018, "before": COUNTS[-2], "now": counts[-2]}]
    new = fractb.load_run(tmp_path / "new")
    assert new.summary["diagnostics"]["is_inherited"] and new.summary["diagnostics"]["converged"]
    draws, (means, deviations) = new.draws.filter(like="level_step"), exact_posterior(counts)
    assert draws.mean().to_numpy() == pytest.approx(means[1:], abs=0.13)
    assert draws.std().to_numpy() == pytest.approx(deviations[1:], rel=0.1)
    assert before == {path: path.read_bytes() for path in old.folder.rglob("*") if path.is_file()}


def test_a_count_is_placed_in_the_forecast():
    forecast = lognorm(0.1, scale=1e5)
    for level in (0.001, 0.3, 0.5, 0.96, 0.9999):
        period = NewPeriod("", "", forecast.ppf(level), tuple(forecast.ppf(QUANTILES)))
        assert period.quantile == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize(
    ("years", "counts", "message"),
    [
        ([2019], [20], "far from the forecast's"),
        ([2018], [2000], "far from the old count"),
        ([2017, 2018], COUNTS[-3:-1], "no whole period that is new or revised"),
    ],
)
def test_counts_that_cannot_be_meant_are_refused(old, years, counts, message):
    with pytest.raises(fractb.InputError, match=message):
        fractb.update(old, pd.DataFrame({"year": years, "cases": counts}))


def test_the_new_run_needs_a_folder_of_its_own(old):
    with pytest.raises(fractb.InputError, match="stays as it is"):
        fractb.update(old, pd.DataFrame({"year": [2019], "cases": COUNTS[-1:]}), out=old.folder)
