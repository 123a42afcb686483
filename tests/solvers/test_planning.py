import math
import pickle

import numpy as np
import pytest
from scipy.special import erfcx

from fractb.errors import InputError, SolverError
from fractb.solvers import scheme
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Status, Task

SIR = {"S": "0.1 - 0.1 * S - b * S * I", "I": "b * S * I - g * I"}
METHODS = pytest.mark.parametrize("method", ["collocation", "abm"])


def epidemics(count, spread=0.1, seed=0):
    random = np.random.default_rng(seed)
    rates = [1.5, 1] * np.exp(spread * random.normal(size=(count, 2)))
    return Batch([[0.99, 0.01]] * count, rates, np.minimum(random.uniform(0.5, 1.1, count), 1))


@pytest.fixture(scope="module")
def yearly(make_task):
    return make_task(SIR, ["b", "g"], periods=[(year, year + 1) for year in range(20)], outputs=["g * I"])


@pytest.mark.parametrize(("method", "rtol"), [("collocation", 1e-9), ("abm", 1e-5)])
def test_instants_and_overlapping_periods_in_any_order(make_task, method, rtol):
    times = np.array([2.2, 0, 0.37, 5, 2.2])
    periods = np.array([(1, 4), (0, 5), (0.1, 0.11), *((end / 3, end / 2) for end in range(1, 11))])
    task = make_task({"y": "-y"}, (), times, periods, ["2 * y + t"])
    batch = Batch([[1]], [[]], [0.5])
    values = choose_plan(task, batch, rtol, method).run(batch).values.reshape(-1, 2)
    states = erfcx(np.sqrt(times))
    integrals = np.diff(erfcx(np.sqrt(periods)) + 2 * np.sqrt(periods / np.pi))[:, 0]
    assert values[:, 0] == pytest.approx([*states, *integrals], abs=2 * rtol)
    outputs = [*(2 * states + times), *(2 * integrals + np.diff(periods**2)[:, 0] / 2)]
    assert values[:, 1] == pytest.approx(outputs, abs=20 * rtol)


@METHODS
def test_batch_equals_single_solves_whatever_came_before(yearly, method, monkeypatch):
    batch = epidemics(12)
    plan = choose_plan(yearly, batch, 1e-4, method)
    batch.parameters[3, 0] = np.nan
    singles = [plan.run(batch.take(slice(row, row + 1))).values[0] for row in reversed(range(12))][::-1]
    np.testing.assert_array_equal(plan.run(batch).values, singles)
    monkeypatch.setattr(scheme, "_COST_PER_CALL", 2 * plan.scheme.cost)
    np.testing.assert_array_equal(plan.run(batch).values, singles)


def test_tolerance_holds_for_every_row(yearly):
    batch = epidemics(30, spread=0.5)
    plan = choose_plan(yearly, batch, 1e-6, floor=1e-4)
    close = choose_plan(yearly, batch, 1e-10, floor=1e-4).run(batch).values.reshape(30, -1, 3)
    scale = np.maximum(abs(close), 1e-4 * abs(close).max(axis=1, keepdims=True))
    errors = (abs(plan.run(batch).values.reshape(close.shape) - close) / scale).max(axis=(1, 2))
    assert errors.max() <= plan.error <= 1e-6
    assert plan.error_on(batch).max() == pytest.approx(plan.error)


def test_plan_stays_sound_far_from_its_batch(yearly):
    plan, wide = choose_plan(yearly, epidemics(20), 1e-5), epidemics(200, spread=1.5, seed=1)
    assert wide.parameters.max() > 50
    result, close = plan.run(wide), choose_plan(yearly, wide, 1e-7).run(wide).values
    assert not result.status.any()
    assert (abs(result.values - close).max(axis=1) / abs(close).max(axis=1)).max() < 1e-3
    assert np.isfinite(plan.error_on(wide)).all()


@METHODS
@pytest.mark.parametrize("direction", ["rate", "order"])
def test_results_are_smooth_on_a_plan(yearly, method, direction):
    plan, line = choose_plan(yearly, epidemics(10), 1e-4, method), np.linspace(0, 1, 2001)
    rates = np.column_stack([1.2 + line * (direction == "rate") / 2, np.ones_like(line)])
    values = plan.run(Batch([[0.99, 0.01]] * len(line), rates, 1 - line * (direction == "order") / 2)).values
    assert abs(np.diff(values, 4, axis=0) / values[2:-2]).max() < 6e-9  # 6 times any kick to one value


@METHODS
def test_failed_rows_get_a_status_and_a_time(make_task, method):
    task = make_task({"y": "k * y^2"}, ["k"], [2])
    batch = Batch([[1], [1], [1], [np.inf], [1]], [[-1], [1], [-1], [-1], [np.nan]], [1, 1, 1.5, 1, 1])
    plan = choose_plan(task, batch, 1e-5, method)
    result = plan.run(batch)
    assert plan.error <= 1e-5
    assert plan.steps == choose_plan(task, batch.take(slice(1)), 1e-5, method).steps
    assert result.values[0] == pytest.approx(1 / 3, rel=1e-5)
    assert np.isnan(result.values[1:]).all()
    assert (result.status != 0).tolist() == np.isinf(plan.error_on(batch)).tolist() == [False] + [True] * 4
    assert result.status[2] == result.status[3] == Status.BAD_VALUES
    assert result.time[1] == pytest.approx(1, abs=0.05)
    with pytest.raises(SolverError, match="t = "):
        result.raise_if_failed()


@METHODS
def test_blow_up_names_the_time_and_the_remedy(make_task, method):
    with pytest.raises(SolverError, match=r"t = 0\.5\b.*(?i:end before that time)"):
        choose_plan(make_task({"y": "y^2"}, (), [2]), Batch([[2]], [[]], [1]), 1e-6, method)


@METHODS
def test_undefined_output_is_a_failure(make_task, method):
    with pytest.raises(SolverError, match="finite number near t = 3"):
        choose_plan(
            make_task({"y": "-1"}, (), [1, 3], outputs=["log(y)"]), Batch([[2]], [[]], [1]), 1e-6, method
        )


def test_auto_takes_the_cheaper_method(make_task):
    task, batch = make_task({"y": "-k * y"}, ["k"], [5]), Batch([[1]], [[0.1]], [1])
    for rtol, method in ((0.05, "abm"), (1e-6, "collocation")):
        plans = {name: choose_plan(task, batch, rtol, name) for name in ("auto", "abm", "collocation")}
        assert plans["auto"].method == method
        assert plans["auto"].scheme.cost == min(plan.scheme.cost for plan in plans.values())
    assert choose_plan(task, Batch([[1]], [[50]], [0.2]), 0.05).method == "collocation"


def test_fixed_step_reports_its_error(make_task):
    batch = Batch([[1]], [[]], [1])
    plan = choose_plan(make_task({"y": "-y"}, (), [2]), batch, 1e-6, "abm", 0.1)
    error = abs(plan.run(batch).values[0, 0] / math.exp(-2) - 1)
    assert plan.steps == 20
    assert 1e-6 < error < plan.error < 2 * error


@METHODS
def test_plan_survives_pickling(yearly, method):
    batch = epidemics(3)
    plan = choose_plan(yearly, batch, 1e-4, method)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(plan)).run(batch).values, plan.run(batch).values)


def test_nothing_to_do(yearly):
    plan = choose_plan(yearly, epidemics(1), 1e-4)
    assert plan.run(epidemics(1).take(slice(0))).values.shape == (0, 60)
    unread = choose_plan(Task(yearly.equations, Readout([], [], [])), epidemics(2), 1e-4)
    assert unread.run(epidemics(2)).values.shape == (2, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda task: Readout([0], [2], [1]), "period 2 to 1"),
        (lambda task: Readout([0], [0, 1], [1]), "one length"),
        (lambda task: Task(task.equations, Readout([3], [1], [1])), "of only 3"),
        (lambda task: Batch([[1, 1]], [[1, 1]], [1, 1, 1]), r"not \(1, 2\), \(1, 2\) and \(3,\)"),
        (lambda task: choose_plan(task, Batch([[1]], [[1, 1]], [1]), 1e-3), "need 2 and 2"),
        (lambda task: choose_plan(task, Batch([[1, 1]], [[1]], [1]), 1e-3), "need 2 and 2"),
        (lambda task: choose_plan(task, epidemics(1).take(slice(0)), 1e-3), "empty"),
        (lambda task: choose_plan(task, epidemics(1), 1e-3, floor=-1), "floor is -1"),
    ],
)
def test_shapes_are_checked_before_compiled_code_sees_them(yearly, make, message):
    with pytest.raises(InputError, match=message):
        make(yearly)
