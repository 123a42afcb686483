"""Solving only the periods after a time, from the state then."""

import numpy as np
import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.inference.forward.base import Request
from fractb.inference.problem.build import build_problem

MODEL = """
[compartments]
X = 1000
[parameters]
rate = { value = 0.2, prior = "lognormal(-2, 1)" }
[[flows]]
name = "cases"
from = "X"
rate = "rate * t * X"
"""


@pytest.mark.parametrize("time", [3.0, 3.4])
def test_later_periods_follow_the_state_given_and_the_true_clock(tmp_path, time):
    (tmp_path / "model.toml").write_text(MODEL)
    table = pd.DataFrame({"year": 2000 + np.arange(8), "cases": 50 + np.arange(8)})
    problem = build_problem(inputs_of(table, {"model": tmp_path / "model.toml", "order": 1}))
    rate, state, edges = np.array([0.02, 0.1]), np.array([300.0, 7.0]), np.arange(4.0, 9)
    values = {"rate": rate, "order": np.ones(2)}
    forward = problem.dynamics.solver(
        [Request("cases", 2000 + edges[:-1], 2000 + edges[1:], "period")], values
    )
    assert forward.is_ordinary(problem.order) and not forward.is_ordinary(problem.with_order(0.9).order)
    left = state[:, None] * np.exp(-rate[:, None] * (edges**2 - time**2) / 2)
    assert forward.resumed_at(time)(values | {"X": state})[0] == pytest.approx(-np.diff(left), rel=1e-4)
