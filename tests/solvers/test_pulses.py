"""Rates that act only for a moment, or are infinite for one, against their integrals."""

import math
import warnings

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0e

from fractb import FractbWarning, InputError, simulate, solve
from fractb.models.expressions import parse_expression
from fractb.solvers.enclosures import TimeCells, enclose
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch

pytestmark = pytest.mark.filterwarnings("error")
DAY = 2 * math.acos(0.99996296) / (2 * math.pi)
YEARLY_DAY = "step(cos(2*pi*(t - 0.37)) - 0.99996296)"
PULSES = {
    YEARLY_DAY: 20 * DAY,
    "step(1e-6 - (t - 7.3)^2)": 2e-3,
    "max(0, 1 - abs(t - 7.3) / 0.001)": 1e-3,
    "exp(-((t - 7.3) / 0.001)^2)": 1e-3 * math.sqrt(math.pi),
    "exp(-((t - 10.0005) / 0.001)^2)": 1e-3 * math.sqrt(math.pi),
    "tanh((t - 7.3) / 1e-4) - tanh((t - 7.31) / 1e-4)": 0.02,
    "step(t - 7.3) * exp(-1e4 * max(t - 7.3, 0))": 1e-4,
    "exp(1e4 * (cos(2*pi*(t - 0.37)) - 1))": 20 * i0e(1e4),
    "sin(pi * (t - 0.1))^2000": 20 * math.comb(2000, 1000) / 2**2000,
    "1 / (1 + ((t - 7.3) / 0.001)^8)": 1e-3 * (math.pi / 4) / math.sin(math.pi / 8),
}


@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_is_stepped_over(pulse):
    found = solve({"y": f"-k * y * ({pulse})"}, 1, [20], 1, parameters={"k": 2 / PULSES[pulse]})
    assert found["y"] == pytest.approx(math.exp(-2), rel=1e-5)


def test_pulses_at_a_fractional_order():
    starts = np.arange(20) + 0.37 - DAY / 2
    expected = ((20 - starts) ** 0.6 - (20 - starts - DAY) ** 0.6).sum() / math.gamma(1.6)
    assert solve({"y": YEARLY_DAY}, 0, [20], 0.6)["y"] == pytest.approx(expected, rel=1e-5)


def test_abm_shortens_its_own_step_and_doubts_a_given_one():
    assert solve({"y": YEARLY_DAY}, 0, [20], 1, method="abm", rtol=1e-2)["y"] == pytest.approx(20 * DAY, 1e-2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        solve({"y": YEARLY_DAY}, 0, [20], 1, method="abm", step=0.1)
    assert any("stepped over a pulse" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [("step(t - a) * step(a + 0.01 - t)", 0.01), ("exp(-((t - a) / 0.001)^2)", 1e-3 * math.sqrt(math.pi))],
)
def test_each_row_has_its_own_pulse_and_a_row_elsewhere_is_known_to_be_wrong(make_task, pulse, area):
    def batch(*times):
        return Batch(np.zeros((len(times), 1)), np.c_[list(times)], np.ones(len(times)))

    plan = choose_plan(make_task({"y": pulse}, ["a"], [20]), batch(3.3, 7.7), 1e-6)
    assert plan.run(batch(3.3, 7.7)).values.ravel() == pytest.approx([area, area], rel=1e-5)
    seen, missed = plan.error_on(batch(3.3, 13.13))
    assert seen < 1e-4 and missed > 0.5


def test_pulses_too_many_to_follow_draw_a_warning():
    with pytest.warns(FractbWarning, match="changes too often"):
        solve({"y": "step(cos(1e6 * t) - 0.99999999)"}, 0, [20], 1)


@given(
    st.floats(-9, 9).map(lambda time: round(time, 3)),
    st.floats(0.001, 9),
    st.sampled_from(["sin(t)^3", "cos(t) / t", "t^-2 - exp(-t^2)"]),
)
def test_an_enclosure_holds_every_value(start, width, text):
    cell = TimeCells(np.zeros(1, int), np.array([start]), np.array([start + width]))
    times = np.linspace(start, start + width, 500)
    with np.errstate(all="ignore"):
        _, low, high = enclose(parse_expression(text, ["t"], ""), {}, cell, 1)
        values = sympy.lambdify("t", sympy.sympify(text))(times[times != 0])
    assert low <= values.min() + 1e-9 * (1 + abs(values.min()))
    assert high >= values.max() - 1e-9 * (1 + abs(values.max()))


def test_a_rate_that_is_infinite_at_the_start_has_its_value_and_its_gradient(make_task):
    def exact(order):
        return math.gamma(0.8) / math.gamma(0.8 + order) * 2 ** (order - 0.2)

    batch = Batch([[0]], [[0.8]], [0.9])
    plan = choose_plan(make_task({"y": "t^(k - 1)"}, ["k"], [2]), batch, 1e-7)
    result, pullback = plan.linearised(batch)
    assert result.values[0] == pytest.approx(exact(0.9), rel=1e-6)
    slope = (exact(0.9 + 1e-6) - exact(0.9 - 1e-6)) / 2e-6
    assert pullback(np.ones((1, 1))).order == pytest.approx(slope, rel=1e-4)


def model(rate):
    return {"compartments": {"y": 1}, "flows": [{"name": "loss", "from": "y", "rate": f"y * {rate}"}]}


@pytest.mark.parametrize(
    ("rate", "options", "words"),
    [
        ("1 / t", {}, "t = 0, .* too fast"),
        ("t^-0.6", {"order": [1, 0.5]}, "t = 0, .* order 0.5"),
        ("t^-0.1", {"order": 0.9, "operator": "atangana-baleanu"}, "t = 0, .* set the fractal dimension"),
        ("t^-0.1", {"method": "abm"}, "t = 0, .*collocation"),
        ("1 / (5 - t)", {}, "t = 5, .* End before"),
        ("1 / (t - 5.3)^2", {}, "t = 5.3, "),
        ("1 / sqrt(abs(t - 5))", {}, "t = 5, "),
        ("1 / (1 + cos(t))", {}, "t = 3.14159, "),
    ],
)
def test_any_other_infinite_rate_is_refused_by_name(rate, options, words):
    with pytest.raises(InputError, match=f'the flow "loss" from y is infinite at {words}'):
        simulate(model(rate), **options)


@pytest.mark.parametrize(
    ("rate", "integral"), [("1 / (1 + (2 / t)^2)", 2 - math.pi / 2), ("1 / (3 - t)", math.log(3))]
)
def test_a_rate_that_only_looks_infinite_is_solved(rate, integral):
    assert simulate(model(rate), until=2)["y"][0, -1] == pytest.approx(math.exp(-integral), rel=1e-5)
