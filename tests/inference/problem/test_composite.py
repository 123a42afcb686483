"""The gradient of the log posterior, and the derivatives of its terms, against differences."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.inference.gradients.tape import GradientTape
from fractb.inference.gradients.tracing import Differenced
from fractb.inference.observation.factors import DetectionChange
from fractb.inference.problem.build import build_problem

MODEL = """
flows = [
    { to = "S", rate = "0.05 * (S + I)" },
    { name = "cases", from = "S", to = "I", rate = "beta * S * I / (S + I)", infection = true },
    { from = "I", to = "S", rate = "gamma * I" },
    { from = "S", rate = "0.04 * S" },
    { from = "I", rate = "0.1 * I" },
]
[compartments]
S = { value = 900, prior = "normal(900, 50)" }
I = { value = "100 * ratio", infected = true }
[parameters]
ratio = { value = 1.6, prior = "lognormal(0.5, 0.1)", bounds = [1.3, 3] }
gamma = { value = 0.5, prior = "beta(20, 20)" }
beta = "ratio * (gamma + 0.1)"
"""
CASES = {
    "student-t": {},
    "fractional": {"order": "uniform(0.6, 1)", "likelihood": "negative-binomial"},
    "totals": {"order": 0.8, "measure": "fractional-total", "likelihood": "poisson"},
    "equilibrium": {"initial_state": "equilibrium", "likelihood": "least-squares"},
    "estimate": {"likelihood": "estimate", "relative_error": 0.1, "reporting": "loguniform(0.5, 2)"},
    "gaps": {"exclude": "2001-03", "likelihood": "lognormal", "harmonics": 1},
}


@pytest.fixture
def build(tmp_path):
    (tmp_path / "sis.toml").write_text(MODEL)
    months = pd.period_range("2000-01", periods=26, freq="M").astype(str)
    table = pd.DataFrame({"month": months, "cases": np.random.default_rng(0).poisson(np.linspace(1, 20, 26))})
    return lambda **more: build_problem(inputs_of(table, {"model": tmp_path / "sis.toml", "order": 1} | more))


def differences(function, rows):
    steps = 1e-4 * np.eye(rows.shape[1])
    return np.stack([(function(rows + step) - function(rows - step)) / 2e-4 for step in steps], axis=1)


def check(problem, kind=GradientTape):
    space = problem.space
    normal = 0.5 * np.random.default_rng(1).standard_normal((3, len(space)))

    def plain(rows):
        values = problem.values(space.from_normal(rows))
        target, (expected,) = problem.targets[0], problem.expected(values)
        residuals, scales = target.errors.terms(problem.observed, expected, target.own_values(values))
        terms = (0.5 * residuals**2 + scales)[:, slice(None) if problem.counted is None else problem.counted]
        return -terms.sum(axis=1) - 0.5 * (rows**2).sum(axis=1)

    density, gradient = problem.log_posterior.with_gradient(normal)
    assert isinstance(problem._term_function.outer, kind)
    assert density == pytest.approx(plain(normal)) and density == pytest.approx(problem.log_posterior(normal))
    assert gradient == pytest.approx(differences(plain, normal), rel=1e-4, abs=1e-4)
    search = space.from_normal(normal)
    derivatives = np.dstack(problem.term_jacobians(search)[1:])
    expected = differences(lambda rows: np.hstack(problem.terms(rows)), search)
    assert derivatives == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_derivatives_match_differences(build, case):
    check(build(**CASES[case]))


def test_a_series_too_long_to_record_is_differenced_along_each_unknown(build, monkeypatch):
    monkeypatch.setattr("fractb.inference.gradients.recording._MOST_NODES", 200)
    monkeypatch.setattr("fractb.inference.gradients.tracing._MOST_DIFFERENCED", 20)
    check(build(), Differenced)


def test_an_added_factor_and_periods_left_out(build):
    problem = build()
    target = problem.targets[0].with_factor(DetectionChange(problem.targets[0].data))
    check(replace(problem, targets=(target,), counted=np.arange(26) < 20))


def test_a_row_that_cannot_be_solved_has_no_density_and_spares_the_rest(build):
    problem = build()
    normal = np.zeros((2, len(problem.space)))
    normal[0, problem.space.names.index("S")] = -25
    density, gradient = problem.log_posterior.with_gradient(normal)
    assert density[0] == -np.inf and not gradient[0].any()
    assert gradient[1] == pytest.approx(
        pickle.loads(pickle.dumps(problem)).log_posterior.with_gradient(normal[1:])[1][0]
    )
    assert problem.log_posterior.with_gradient(normal[:1])[0] == -np.inf
