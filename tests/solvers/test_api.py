import doctest
import math
import re
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfcx

from fractb.errors import FractbWarning, InputError, SolverError
from fractb.solvers import api
from fractb.solvers.api import solve

TIMES = np.array([0, 0.3, 4])
HALF_ORDER = np.column_stack([erfcx(np.sqrt(TIMES)), erfcx(3 * np.sqrt(TIMES))])


def two_decays(t, y):
    return [-y[0], -3 * y[1]]


@pytest.mark.parametrize(("method", "rtol"), [("auto", 1e-8), ("abm", 1e-3)])
@pytest.mark.parametrize(
    "derivatives",
    [{"a": "-a", "b": "-3 * b"}, two_decays, numba.njit(two_decays)],
    ids=["text", "python", "numba"],
)
def test_every_kind_of_right_hand_side(derivatives, method, rtol):
    solution = solve(derivatives, {"a": 1, "b": 1}, TIMES, 0.5, method=method, rtol=rtol)
    assert solution.names == ("a", "b")
    assert solution.values == pytest.approx(HALF_ORDER, abs=rtol)


def test_stiff_function_with_more_states_than_lanes():
    rates = np.geomspace(1, 1e4, 11)
    solution = solve(lambda t, y: -rates * y, np.ones(11), TIMES, 0.5)
    assert solution.names[-1] == "y10"
    assert solution.values == pytest.approx(erfcx(np.outer(np.sqrt(TIMES), rates)), abs=1e-6)
    assert solution.steps < 20


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "numba"])
def test_scalar_function(wrap):
    assert solve(wrap(lambda t, y: -y[0]), 1, TIMES, 0.5)["y0"] == pytest.approx(HALF_ORDER[:, 0], abs=1e-6)


def test_exception_in_the_function_reaches_the_caller():
    with pytest.raises(KeyError, match="late"):
        solve(lambda t, y: {}["late"] if t > 1 else -y, 1, TIMES, 0.5)


def test_function_that_becomes_undefined_names_the_time():
    with pytest.raises(SolverError, match=r"near t = 2\b"):
        solve(lambda t, y: math.sqrt(2 - t), 0, TIMES, 1)


def test_solution_is_frozen_and_converts_to_a_frame():
    solution = solve({"a": "-a", "b": "-3 * b"}, {"b": 2, "a": 1}, TIMES, {"b": 1, "a": 0.5})
    frame = solution.to_frame()
    assert frame.index.name == "time"
    assert frame["b"].to_numpy() == pytest.approx(2 * np.exp(-3 * TIMES), abs=2e-6)
    assert "a, b at 3 times; collocation" in repr(solution)
    with pytest.raises(ValueError, match="read-only"):
        solution.values[0, 0] = 0
    with pytest.raises(InputError, match='Did you mean "a"'):
        solution["A"]


@pytest.mark.parametrize("options", [{"method": "abm", "step": 0.1}, {"rtol": 1e-16}])
def test_missed_tolerance_is_told(options):
    with pytest.warns(FractbWarning, match="exceeds rtol"):
        solve({"y": "-y"}, 1, TIMES, 0.5, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 2.5}, "order 2.5 is out"),
        ({"order": 0}, "order 0 is out"),
        ({"order": [0.5, 0.6]}, "2 orders for 1 states"),
        ({"initial": {"Y": 1}}, 'Did you mean "y"'),
        ({"initial": {}}, "leave out y"),
        ({"initial": math.nan}, "include nan"),
        ({"times": [-1]}, "time -1"),
        ({"times": []}, "0 times"),
        ({"times": "soon"}, "not all numbers"),
        ({"derivatives": {"y": "-k * y"}}, '"k" is unknown'),
        ({"derivatives": {"t": "1"}}, '"t" is already taken'),
        ({"derivatives": {"a b": "1"}}, "cannot be a name"),
        ({"derivatives": "-y"}, "Give a mapping"),
        ({"derivatives": {}}, "0 states"),
        ({"derivatives": lambda t, y: [1, 2]}, r"shape \(2,\) for 1 states"),
        ({"derivatives": lambda t, y: y, "parameters": {"k": 1}}, "expressions only"),
        ({"derivatives": lambda t, y: y, "initial": np.ones(300)}, "1 to 256"),
        ({"operator": "capto"}, 'Did you mean "caputo"'),
        ({"method": "euler"}, "auto, abm, collocation"),
        ({"time_scale": 0}, "time_scale: 0"),
        ({"rtol": 0}, "rtol is 0"),
        ({"step": -1}, "step is -1"),
        ({"step": 1e-9}, "limit of 20,000,000"),
        ({"step": 1e-6, "method": "collocation"}, "limit of 200,000"),
        ({"corrections": 0}, "0 corrections"),
    ],
)
def test_bad_input_names_the_value(change, message):
    with pytest.raises(InputError, match=message):
        solve(**{"derivatives": {"y": "-y"}, "initial": 1, "times": [1], "order": 0.5} | change)


def test_examples_in_the_docstring_and_the_manual_run():
    assert doctest.testmod(api) == (0, 1)
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    examples, names = re.findall(r"```python\n(.*?)```", manual, re.DOTALL), {}
    assert examples
    for example in examples:
        exec(example, names)


def test_a_false_root_in_a_long_first_step_is_not_taken_for_a_blow_up():
    def sir(t, y, beta, gamma):
        return [-beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - gamma * y[1]]

    system = {"S": "-beta * S * I / 1e4", "I": "beta * S * I / 1e4 - gamma * I"}
    rng, times = np.random.default_rng(0), [10, 20, 30]
    for beta, gamma in [
        (1.1812540324098404, 0.2214883470900797),
        *rng.uniform([0.9, 0.1], [2, 0.4], (60, 2)),
    ]:
        found = solve(system, {"S": 9990, "I": 10}, times, 1, parameters={"beta": beta, "gamma": gamma})
        peer = solve_ivp(sir, (0, 30), [9990, 10], "DOP853", times, args=(beta, gamma), rtol=1e-10, atol=1e-9)
        assert found.values == pytest.approx(peer.y.T, abs=1e-5 * peer.y.max())
