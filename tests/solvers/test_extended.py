import exact_operators as exact
import numpy as np
import pandas as pd
import pytest
from exact_operators import CASES, TIMES
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import gamma

import fractb
from fractb import InputError, SolverError, solve

SIR = {"S": "-0.6 * S * I", "I": "0.6 * S * I - 0.3 * I"}
START = {"S": 0.99, "I": 0.01}


@pytest.mark.parametrize("name", CASES)
def test_against_closed_forms(name):
    rate, order, options, values = CASES[name]
    assert solve({"y": rate}, 1, TIMES, order, **options)["y"] == pytest.approx(
        values, abs=1e-6 * max(1, values.max())
    )


@given(st.floats(0.6, 1), st.floats(0.7, 1.3))
def test_any_fractal_dimension(order, dimension):
    found = solve(lambda t, y: -y / 2, 1, TIMES, order, fractal=dimension, rtol=1e-4)
    assert found["y0"] == pytest.approx(exact.fractal(order, dimension, -0.5), abs=1e-4)


@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
@pytest.mark.parametrize("order", [0.8, {"S": 0.9, "I": 0.7}])
def test_a_dimension_of_one_is_the_plain_operator(operator, order):
    plain, same = (
        solve(SIR, START, 10 * TIMES, order, operator=operator, time_scale=2, **more)
        for more in ({}, {"fractal": 1})
    )
    assert same.values == pytest.approx(plain.values, abs=2e-6)


def test_a_variable_order_on_a_nonlinear_system():
    """Against the product trapezoid rule on 3,000 steps, with each step's own order."""
    step, y = 0.001, np.ones(3001)
    rates = np.full(3001, -1.0)
    for n in range(1, 3001):
        order, back = 0.8 + 0.1 * np.cos(n * step), np.arange(n - 1, 0, -1.0)
        inner = (back + 1) ** (order + 1) - 2 * back ** (order + 1) + (back - 1) ** (order + 1)
        first, size = (n - 1) ** (order + 1) - (n - 1 - order) * n**order, step**order / gamma(order + 2)
        known = 1 + size * (first * rates[0] + inner @ rates[1:n])
        y[n] = (np.sqrt(1 + 4 * size * known) - 1) / (2 * size)
        rates[n] = -(y[n] ** 2)
    found = solve({"y": "-y^2"}, 1, TIMES, "0.8 + 0.1 * cos(t)")["y"]
    assert found == pytest.approx(y[np.rint(TIMES / step).astype(int)], abs=3e-6)


def test_order_two_is_newtons_law():
    found = solve({"x": "-sin(x)"}, 1, 4 * TIMES, 2, slope={"x": 0.3})["x"]
    peer = solve_ivp(
        lambda t, y: [y[1], -np.sin(y[0])], (0, 12), [1, 0.3], t_eval=4 * TIMES, rtol=1e-11, atol=1e-12
    )
    assert found == pytest.approx(peer.y[0], abs=2e-6)


def test_a_history_and_a_lag_of_a_formula():
    """y = exp(r t) for all t, if r = exp(-r τ)."""
    rate = 0.5671432904097838
    found = solve({"y": "lag(y * exp(-t), 1) * exp(t - 1)"}, 1, TIMES, 1, history={"y": f"exp({rate} * t)"})
    assert found["y"] == pytest.approx(np.exp(rate * TIMES), rel=2e-6)


def test_rows_with_their_own_times_share_a_mesh():
    """As in a fit, where the plan is chosen for some times of switch and delays, and run at others."""
    data = {"time": np.arange(1, 13) / 4, "y": np.linspace(1, 0.2, 12)}
    options = {"observe": "y", "kind": "head-count", "start": 0, "order": 0.9}

    model = {"compartments": {"y": 1}, "equations": {"y": "-y"}}
    problem = fractb.problem(
        pd.DataFrame(data), model=model, switch="uniform(0.3, 4)=uniform(0.5, 1)", **options
    )
    rows = np.tile(problem.start, (3, 1))
    rows[:, :2] = [0.4, 0.6], [2.1, 0.95], [3.9, 0.5]
    for draw, (time, order, *_) in enumerate(rows):
        expected = exact.switched(0.9, time, order, data["time"])
        assert problem.predict(rows).loc[draw, "y"].to_numpy() == pytest.approx(expected, rel=3e-5)


@pytest.mark.parametrize(
    ("order", "options", "words"),
    [
        (2.1, {}, "at most 2"),
        (1.4, {"operator": "caputo-fabrizio"}, "not supported with an order above 1"),
        ("0.9", {"operator": "atangana-baleanu"}, "not supported with a variable order"),
        ("0.9 + 0.1 * t", {}, "is 1 at t = 1.00"),
        (0.5, {"fractal": 0.4}, "above 0.5"),
        (0.9, {"fractal": 0.9, "method": "abm"}, "abm is not supported with a fractal dimension"),
        (0.9, {"slope": {"S": 1}}, "order above 1"),
        (0.9, {"switch": ["2=0.8", "1=0.7"]}, "rising times"),
        (0.9, {"switch": "2"}, "TIME=ORDER"),
        (0.9, {"history": {"S": 1}}, "no expression has one"),
    ],
)
def test_what_is_not_supported_is_named(order, options, words):
    with pytest.raises(InputError, match=words):
        solve(SIR, START, TIMES, order, **options)


@pytest.mark.parametrize("convention", ["continuous", "printed"])
def test_a_singular_start_is_no_solution(convention):
    """1 - (1 - ϑ) K t^(K-1) J passes through 0 near t = 4e-5, and other roots lie beyond."""
    with pytest.raises(SolverError, match="singular"):
        solve(SIR, START, 20 * TIMES, 0.9, operator="atangana-baleanu", fractal=0.6, convention=convention)
