import json
import math
import warnings

import numpy as np
import pytest
from scipy.linalg import toeplitz

import fractb
from fractb.models.loading import parse_model

LINEAR = '[compartments]\nx = 1\n[parameters]\nu = 0\n[equations]\nx = "-x - u"\n'
QUADRATIC = {"controls": {"u": (-2, 2)}, "cost": "(x^2 + u^2) / 2", "until": 1}


@pytest.fixture(scope="module")
def linear():
    return parse_model(LINEAR, "linear")


def by_superposition(instant, memory, power, cells=800):
    """The least cost and its control, from the exact responses to a step and linear least squares."""
    times = (np.arange(cells) + 0.5) / cells
    argument = -memory / (1 + instant) * times**power
    free = sum(argument**k / math.gamma(power * k + 1) for k in range(60))
    response = toeplitz(np.diff(1 - free / (1 + instant), prepend=0), np.zeros(cells))
    control = np.linalg.solve(response.T @ response + np.eye(cells), response.T @ free)
    return np.mean((free - response @ control) ** 2 + control**2) / 2, times, control


def test_the_command_finds_the_exact_optimum_at_order_one(cli, tmp_path):
    (tmp_path / "linear.toml").write_text(LINEAR)
    flags = ["--control", "u=-2:2", "--cost", QUADRATIC["cost"], "--until", 1, "--json"]
    files = ["--out", tmp_path / "u.svg", "--out", tmp_path / "u.csv"]
    found = json.loads(cli("optimize", tmp_path / "linear.toml", *flags, *files).out)
    root, left = math.sqrt(2), 1 - np.array(found["time"])
    exact = np.sinh(root * left) / (root * math.cosh(root) + math.sinh(root))
    assert found["cost"] == pytest.approx(0.192909, abs=5e-7)
    assert found["controls"]["u"] == pytest.approx(exact, abs=1e-4)
    assert found["uncontrolled_cost"] == pytest.approx((1 - math.exp(-2)) / 4)
    assert "No control" in (tmp_path / "u.svg").read_text(encoding="utf-8")
    assert (tmp_path / "u.csv").read_text().startswith("order,time,u\n1.0,0.0,0.385")


@pytest.mark.parametrize(
    ("operator", "order", "form"),
    [
        ("caputo", 0.8, (0, 1, 0.8)),
        ("caputo", 0.5, (0, 1, 0.5)),
        ("caputo-fabrizio", 0.8, (0.2, 0.8, 1)),
        ("atangana-baleanu", 0.8, (0.2, 0.8, 0.8)),
    ],
)
def test_fractional_orders_agree_with_an_independent_solution(linear, operator, order, form):
    cost, times, control = by_superposition(*form)
    found = fractb.optimize(linear, **QUADRATIC, order=order, operator=operator, intervals=24)
    assert found.cost == pytest.approx(cost, rel=1e-4)
    assert np.interp(times, found.time, found.controls["u"])[8:-8] == pytest.approx(control[8:-8], abs=3e-3)


def test_a_final_cost_and_a_bound_that_binds(linear):
    """The costate is 2 exp(t - 1), and the control is that, up to its bound."""
    found = fractb.optimize(linear, {"u": (0, 1.5)}, "u^2 / 2", final="2 * x", until=1, intervals=40)
    assert found.controls["u"] == pytest.approx(np.minimum(2 * np.exp(found.time - 1), 1.5), abs=0.01)


def test_the_published_two_strain_problem(fixtures):
    bounds = dict.fromkeys(("u1", "u2"), (0.05, 0.95))
    found = fractb.optimize(fixtures / "two-strain.toml", bounds, "L2 + I2 + 25 * u1^2 + 250 * u2^2", until=5)
    paths = found.schedules[0].paths
    assert found.cost == pytest.approx(5152.0731, rel=1e-5)
    assert paths["L2"][-1] + paths["I2"][-1] == pytest.approx(1123, abs=1)


def test_on_a_run_the_fitted_history_and_its_memory_go_on(small_run):
    found = fractb.optimize(
        small_run, {"gamma": (1, 3)}, "I + 100 * (gamma - 1)^2", relative=True, intervals=4
    )
    (schedule,), end = found.schedules, small_run.inputs.series[0].end[-1]
    past, medians = found.path_time < end, small_run.parameters["median"]
    values, elapsed = (
        medians[["beta", "gamma"]].to_dict(),
        found.path_time - small_run.inputs.series[0].start[0],
    )
    whole = fractb.simulate(small_run.inputs.model, medians["order"], times=elapsed, values=values)["I"][0]
    assert found.time[0] == end and schedule.cost < schedule.uncontrolled_cost
    assert schedule.uncontrolled_paths["I"] == pytest.approx(whole, rel=0.03)
    assert schedule.paths["I"][past] == pytest.approx(schedule.uncontrolled_paths["I"][past], rel=1e-3)
    assert schedule.paths["I"][-1] < 0.9 * schedule.uncontrolled_paths["I"][-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": {"v": (0, 1)}}, 'no parameter "v"'),
        ({"controls": {"u": (1, 0)}}, "the lower first"),
        ({"cost": "y^2"}, '"y" is unknown'),
        ({"until": None}, "Give --until"),
        ({"relative": True}, "which is 0"),
        ({"order": 1.2}, "an order above 1"),
        ({"out": "u.bmp"}, "cannot be saved"),
    ],
)
def test_bad_problems_are_refused(linear, changes, message):
    with pytest.raises(fractb.InputError, match=message):
        fractb.optimize(linear, **QUADRATIC | changes)


def test_a_long_horizon_gets_the_knots_that_it_needs(linear):
    """Riccati's equation settles at √2 - 1, and the cost is half of that."""
    with warnings.catch_warnings(action="error"):
        found = fractb.optimize(linear, **QUADRATIC | {"until": 1000})
    assert found.cost == pytest.approx((math.sqrt(2) - 1) / 2, rel=2e-5)


def test_too_few_given_intervals_are_kept_with_a_warning(linear):
    with pytest.warns(fractb.FractbWarning, match="With 10 intervals the cost is at least"):
        assert len(fractb.optimize(linear, **QUADRATIC | {"until": 100}, intervals=10).time) == 11
