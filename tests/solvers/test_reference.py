"""The built-in models against trajectories computed elsewhere."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fractb.models.expressions import as_function
from fractb.models.loading import load_model
from fractb.models.operator.definition import Operator
from fractb.solvers.kernels.weights import KINDS
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Task

MODELS = ["seitr-linear", "seitr", "sitr", "low-risk", "smeaitr", "mslir"]


def trajectories(name, case, orders, operator="caputo", **options):
    equations = load_model(name).equations()
    states, times = equations.states, np.repeat(case["times"], len(equations.states))
    task = Task(equations, Readout(np.arange(len(times)) % len(states), times, times), Operator(operator))
    initial = [case["initial"][state] for state in states]
    parameters = [case["parameters"][parameter] for parameter in equations.parameters]
    batch = Batch([initial] * len(orders), [parameters] * len(orders), orders)
    plan = choose_plan(task, batch, **options)
    assert plan.error <= options["rtol"]
    return states, plan.run(batch).values.reshape(len(orders), -1, len(states))


def error_against_peak(values, expected):
    return (abs(values - expected) / abs(expected).max(axis=-2, keepdims=True)).max()


@pytest.mark.parametrize(("method", "rtol"), [("auto", 1e-5), ("collocation", 2e-9), ("abm", 1e-5)])
@pytest.mark.parametrize(
    ("name", "operator"), [*((name, "caputo") for name in MODELS), ("mslir", "caputo-fabrizio")]
)
def test_every_model_at_every_order(reference, name, operator, method, rtol):
    by_order = reference[name][operator]
    orders = [float(order) for order in by_order]
    states, values = trajectories(name, reference[name], orders, operator, method=method, rtol=rtol)
    expected = np.array([[curves[state] for state in states] for curves in by_order.values()]).mT
    assert error_against_peak(values, expected) <= rtol


@pytest.mark.parametrize("method", ["collocation", "abm"])
@pytest.mark.parametrize("operator", KINDS)
def test_every_operator_is_the_ode_at_order_one(reference, operator, method):
    case = reference["seitr"]
    states, values = trajectories("seitr", case, [1.0], operator, method=method, rtol=1e-7)
    expected = np.array([case["caputo"]["1.0"][state] for state in states]).T
    assert error_against_peak(values, expected) <= 1e-7


def test_stiff_epidemic_against_scipy(reference):
    case = reference["seitr"] | {"parameters": reference["seitr"]["parameters"] | {"beta": 80, "k2": 50}}
    states, values = trajectories("seitr", case, [1.0, 0.2], rtol=1e-7)
    f = as_function(load_model("seitr").equations().derivatives, (*states, *case["parameters"]))
    start, rates = [case["initial"][state] for state in states], case["parameters"].values()
    peer = solve_ivp(lambda t, y: f(*y, *rates), (0, 20), start, "LSODA", case["times"], rtol=1e-11)
    assert error_against_peak(values[0], peer.y.T) <= 1e-7
    assert (values[1] > 0).all()
