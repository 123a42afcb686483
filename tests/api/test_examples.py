"""The scripts in `examples`, and whether other libraries agree with `fit`."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def ran(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_a_referees_requests_and_two_other_samplers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = ran("referee")["run"]
    assert r"$\alpha$ free" in Path("orders.tex").read_text() and Path("profile-r0.pdf").stat().st_size > 1000
    by_hand = ran("by_hand")
    for name in ("beta", "k2", "order"):
        assert by_hand["best"].params[name].value == pytest.approx(run.estimates[name], rel=0.01)
    ours = np.log(run.draws[list(run.problem.names)])
    for draws, allowed in ((by_hand["draws"], 0.2), (ran("nested_sampling")["draws"], 0.4)):
        assert (np.abs(np.log(draws).median() - ours.median()) / ours.std()).max() < allowed


def test_own_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    r0 = ran("own_function")["run"].parameters.loc["R0"]
    assert r0["lower"] < 3.6 < r0["upper"]  # 1.66 / 0.4545, in Keeling and Rohani (2008), section 2.1
