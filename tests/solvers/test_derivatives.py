"""Derivatives of the readings, against differences and exact series."""

import mpmath
import numpy as np
import pytest

from fractb.errors import InputError
from fractb.solvers.kernels.weights import KINDS
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch

COURSE = " + ".join(f"k{i} * (max(t - {i / 2}, 0) - max(t - {i / 2 + 0.5}, 0))" for i in range(5))
INFECTION = f"b^order * exp({COURSE}) * S * (I + 0.3 * E) / (S + E + I + R + X)"
EPIDEMIC = {
    "S": f"0.1 * (S + E + I + R + X) - {INFECTION} - 0.1 * S",
    "E": f"{INFECTION} - g * E * (1 + k0 * step(t - 1.25))",
    "I": "g * E - sqrt(g) * I + 0.1 * sin(b * t)",
    "R": f"sqrt(g) * I - 0.1 * R - 0.2 * {INFECTION} * R",
    "X": f"0.2 * {INFECTION} * R - tanh(X)",
}
PARAMETERS = ("b", "g", *(f"k{i}" for i in range(5)))
METHODS = [("collocation", 0.4), ("abm", 0.071)]


@pytest.fixture(scope="module")
def epidemic(make_task):
    def make(operator, order, method="collocation", step=0.4, **options):
        task = make_task(
            EPIDEMIC,
            PARAMETERS,
            times=[0, 0.004, *np.linspace(0.3, 3, 9)],
            periods=[(0, 1), (0.2, 2.9), (1, 1.1)],
            outputs=[INFECTION, "log(I) * g", "b"],
            operator=operator,
            time_scale=0.7,
        )
        random = np.random.default_rng(0)
        batch = Batch(
            random.uniform(0.2, 1, (2, 5)), random.uniform(0.1, 0.6, (2, 7)), np.array([order, order])
        )
        return choose_plan(task, batch, 1e-9, method, step, **options), batch

    return make


def flat(batch):
    return np.column_stack([batch.initial, batch.parameters, batch.order])


def like(batch, table):
    initial, parameters, order = np.split(
        table, np.cumsum([batch.initial.shape[1], batch.parameters.shape[1]]), axis=1
    )
    return Batch(initial, parameters, order.reshape(-1, *batch.order.shape[1:]))


def check_derivatives(plan, batch, tolerance=2e-6):
    """Tangents against one-sided differences, which can start from order 1, and gradients against them."""
    random, point = np.random.default_rng(1), flat(batch)
    units = np.eye(point.shape[1])
    result, derivatives = plan.tangents(batch, like(batch, np.tile(units, (len(batch), 1))))
    assert np.array_equal(result.values, plan.run(batch).values)
    for index, unit in enumerate(units):
        moved = [plan.run(like(batch, point - 1e-3 * n * unit)).values for n in range(4)]
        differences = np.tensordot([11, -18, 9, -2], moved, 1) / 6e-3
        assert derivatives[:, index] == pytest.approx(differences, rel=tolerance, abs=tolerance)
    _, pullback = plan.linearised(batch)
    for weights in random.normal(size=(2, *result.values.shape)):
        expected = np.einsum("rdv,rv->rd", derivatives, weights)
        assert flat(pullback(weights)) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    without = plan.linearised(batch, in_order=False)[1](weights)
    assert without.parameters == pytest.approx(pullback(weights).parameters, rel=1e-9, abs=1e-9)
    assert without.initial == pytest.approx(pullback(weights).initial, rel=1e-9, abs=1e-9)
    assert not without.order.any()
    fixed = np.tile(units[:3], (len(batch), 1))
    assert plan.tangents(batch, like(batch, fixed))[1] == pytest.approx(
        derivatives[:, :3], rel=1e-9, abs=1e-9
    )


@pytest.mark.parametrize(("method", "step"), METHODS)
@pytest.mark.parametrize("operator", KINDS)
@pytest.mark.parametrize("order", [1, 0.7])
def test_against_differences(epidemic, operator, order, method, step):
    check_derivatives(*epidemic(operator, order, method, step))


@pytest.mark.parametrize(("method", "step"), METHODS)
@pytest.mark.parametrize("operator", KINDS)
def test_an_order_for_each_state(make_task, operator, method, step):
    task = make_task({"x": "-a * x * y", "y": "x - y"}, ["a"], [0.01, 1, 2], [(0, 2)], operator=operator)
    batch = Batch([[1, 0.5]], [[0.8]], [[0.6, 0.9]])
    check_derivatives(choose_plan(task, batch, 1e-9, method, step), batch)


@pytest.mark.parametrize(("method", "rtol"), [("collocation", 1e-9), ("abm", 1e-6)])
def test_against_the_mittag_leffler_series(make_task, method, rtol):
    def exact(start, rate, order):
        return start * mpmath.fsum((-rate * 2**order) ** n / mpmath.gamma(order * n + 1) for n in range(90))

    point = (1.5, 0.8, 0.6)
    expected = [float(mpmath.diff(exact, point, tuple(each))) for each in np.eye(3, dtype=int).tolist()]
    batch = Batch([point[:1]], [point[1:2]], point[2:])
    plan = choose_plan(make_task({"y": "-k * y"}, ["k"], [2]), batch, rtol, method)
    assert flat(plan.linearised(batch)[1]([[1.0]]))[0] == pytest.approx(expected, rel=30 * rtol)


def test_more_corrections(epidemic):
    check_derivatives(*epidemic("atangana-baleanu", 0.8, "abm", 0.125, corrections=3))


def test_fast_rates(make_task):
    task = make_task({"x": "-a * x", "y": "a * x - 1e5 * y"}, ["a"], [1])
    batch = Batch([[1, 0]], [[2]], [1])
    gradient = choose_plan(task, batch, 1e-9, floor=0).linearised(batch, False)[1]([[0, 1]])
    exact = mpmath.diff(lambda a: a * mpmath.exp(-a) / (1e5 - a), 2)
    assert gradient.parameters[0, 0] == pytest.approx(float(exact), rel=1e-7)


def test_retried_rows_get_their_derivatives_and_failed_rows_none(make_task):
    task = make_task({"x": "-a * y + c * x^2", "y": "a * x"}, ["a", "c"], [2])
    plan = choose_plan(task, Batch([[1, 0]], [[0.1, 0]], [1]), 1e-6)
    batch = Batch([[1, 0]] * 4, [[0.1, 0], [0, 5], [40, 0], [0.1, 0]], [1, 1, 1, 2])
    result, pullback = plan.linearised(batch, in_order=False)
    assert (result.status != 0).tolist() == [False, True, False, True]
    assert plan.scheme.run(batch).values[2, 0] != pytest.approx(np.cos(80), abs=1e-3)
    expected = pytest.approx([-2 * np.sin(0.2), np.nan, -2 * np.sin(80), np.nan], rel=1e-4, nan_ok=True)
    assert pullback(np.tile([1.0, 0], (4, 1))).parameters[:, 0] == expected
    assert plan.tangents(batch, Batch(np.zeros((4, 2)), [[1, 0]] * 4, np.zeros(4)))[1][:, 0, 0] == expected


def test_an_output_that_is_undefined_and_unread_spoils_nothing(make_task):
    task = make_task({"x": "-a * x", "y": "0"}, ["a"], [1], [(0, 1)], outputs=["a * x", "a * y / y"])
    kept = task.readout.column < 3
    readout = type(task.readout)(task.readout.column[kept], task.readout.start[kept], task.readout.end[kept])
    batch = Batch([[1, 0]], [[2]], [1])
    check_derivatives(choose_plan(type(task)(task.equations, readout), batch, 1e-9, step=0.2), batch)


def test_many_directions_and_wrong_shapes(epidemic):
    plan, batch = epidemic("caputo", 0.8)
    table = np.random.default_rng(2).normal(size=(2, 70, 13))
    whole = plan.tangents(batch, like(batch, np.tile(np.eye(13), (2, 1))))[1]
    assert plan.tangents(batch, like(batch, table.reshape(-1, 13)))[1] == pytest.approx(table @ whole)
    with pytest.raises(InputError, match="directions have initial of shape"):
        plan.tangents(batch, like(batch, table[0, :3]))
    with pytest.raises(InputError, match="weights have shape"):
        plan.linearised(batch)[1](np.ones((2, 3)))
