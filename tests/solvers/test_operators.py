import math

import mpmath
import numpy as np
import pytest

from fractb.errors import InputError, SolverError
from fractb.solvers.api import solve

DECAY = {"y": "-k * y"}
TIMES = np.array([0.1, 1, 5])
METHODS = pytest.mark.parametrize(("method", "rtol"), [("collocation", 1e-9), ("abm", 1e-5)])


@METHODS
@pytest.mark.parametrize("scale", [1, 2.5])
@pytest.mark.parametrize("order", [0.4, 0.8])
class TestLinearSolutions:
    def solved(self, operator, order, scale, method, rtol):
        options = {"operator": operator, "time_scale": scale, "method": method, "rtol": rtol}
        return solve(DECAY, 1, TIMES, order, parameters={"k": 0.7}, **options)["y"]

    def test_caputo(self, relaxation, order, scale, method, rtol):
        exact = relaxation(order, 0.7 * scale ** (1 - order), TIMES)
        assert self.solved("caputo", order, scale, method, rtol) == pytest.approx(exact, abs=rtol)

    def test_caputo_fabrizio(self, order, scale, method, rtol):
        exact = np.exp(-order * 0.7 / (1 + (1 - order) * scale * 0.7) * TIMES)
        assert self.solved("caputo-fabrizio", order, scale, method, rtol) == pytest.approx(exact, abs=rtol)

    def test_atangana_baleanu(self, relaxation, order, scale, method, rtol):
        exact = relaxation(order, order * scale ** (1 - order) * 0.7 / (1 + (1 - order) * scale * 0.7), TIMES)
        assert self.solved("atangana-baleanu", order, scale, method, rtol) == pytest.approx(exact, abs=rtol)


@METHODS
def test_atangana_baleanu_with_two_orders(inverse_laplace, method, rtol):
    def transform(s):
        first, second = (1 - order + order / s ** mpmath.mpf(order) for order in (0.5, 0.8))
        x = 1.5 / s / (1 + first)
        return (second * x - 0.2 / s) / (1 + 2 * second)

    options = {"operator": "atangana-baleanu", "method": method, "rtol": rtol}
    solution = solve({"x": "-x", "y": "x - 2 * y"}, [1, 0], TIMES, [0.5, 0.8], **options)
    assert solution["y"] == pytest.approx(inverse_laplace(transform, TIMES), abs=rtol)


@METHODS
def test_state_jumps_with_the_rate_under_caputo_fabrizio(method, rtol):
    options = {"operator": "caputo-fabrizio", "method": method, "rtol": rtol}
    solution = solve({"y": "step(t - 1) - y"}, 0, [1, 2, 4], 0.5, **options)
    assert solution["y"] == pytest.approx([0, *(1 - 2 / 3 * np.exp(-np.array([1, 3]) / 3))], abs=rtol)


@pytest.mark.parametrize("method", ["collocation", "abm"])
@pytest.mark.parametrize(
    ("rate", "start", "time"),
    [("2 * y", 1, 0), ("t * y", 1, 2), ("y^2", 0.5, 2 - 2 * math.log(2))],
    ids=["at the start", "crossing", "fold"],
)
def test_singular_matrix_is_named_with_its_time(method, rate, start, time):
    with pytest.raises(SolverError, match=rf"singular near t = {time:.4g},.*Raise the order"):
        solve({"y": rate}, start, [3], 0.5, operator="caputo-fabrizio", method=method)


def test_order_inside_a_rate(relaxation):
    assert solve({"y": "-3^order * y"}, 1, TIMES, 0.6)["y"] == pytest.approx(
        relaxation(0.6, 1, 3 * TIMES), 1e-5
    )


def test_order_inside_a_rate_needs_one_order():
    with pytest.raises(InputError, match="one order for all"):
        solve({"x": "-order * x", "y": "x"}, 1, TIMES, [0.5, 0.6])
