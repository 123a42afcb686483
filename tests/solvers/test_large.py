"""Models of many compartments, whose Jacobian is sparse but for the population and the force of infection."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm, expm_frechet

from fractb.models.equations import Equations
from fractb.models.expressions import symbol
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Task
from fractb.solvers.translation.callables import functions_of


def ageing(groups):
    """SI in equal groups, with fast moves round a ring. Their totals follow the model of one group."""
    beta, names = symbol("beta"), [f"{kind}{group}" for kind in "SI" for group in range(groups)]
    people = [symbol(name) for name in names]
    well, ill = people[:groups], people[groups:]
    force = beta * sympy.Add(*ill) / sympy.Add(*people)
    rates = [
        sign * force * well[g] + 50 * (own[g - 1] - own[g]) - death * own[g]
        for own, sign, death in ((well, -1, 0), (ill, 1, 0.5))
        for g in range(groups)
    ]
    equations = Equations(tuple(names), ("beta",), tuple(rates), (sympy.Add(*ill),))
    return Task(equations, Readout([2 * groups], [3], [3]))


def test_entries_follow_the_flows():
    small, large = (functions_of(ageing(groups).equations).pattern for groups in (20, 200))
    assert large.unknowns <= 400 + 4
    assert large.entries < 11 * small.entries


def test_many_groups_add_up_to_one():
    def total(beta):
        def rates(t, y):
            new = beta * y[0] * y[1] / y.sum()
            return [-new, new - 0.5 * y[1]]

        return solve_ivp(rates, (0, 3), start.sum(axis=1), "DOP853", rtol=1e-13, atol=1e-13).y[1, -1]

    start = np.random.default_rng(0).uniform(size=(2, 200)) * [[1], [0.05]]
    batch = Batch([start.ravel()], [[2]], [1])
    result, pullback = choose_plan(ageing(200), batch, 1e-9).linearised(batch, in_order=False)
    assert result.values[0, 0] == pytest.approx(total(2), rel=1e-8)
    assert pullback([[1]]).parameters[0, 0] == pytest.approx((total(2.0001) - total(1.9999)) / 2e-4, rel=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(2, 12), st.floats(0.1, 1))
def test_any_pattern_of_flows(seed, size, density):
    random = np.random.default_rng(seed)
    flows = 10 ** random.uniform(-1, 3, (size, size)) * (random.uniform(size=(size, size)) < density)
    matrix, start = flows - np.diag(flows.sum(axis=0) + 0.3), random.uniform(0.5, 1, size)
    names = tuple(f"x{index}" for index in range(size))
    rates = sympy.Matrix(matrix) * sympy.Matrix([*map(symbol, names)])
    rates[0] -= symbol("k") * symbol("x0")
    task = Task(Equations(names, ("k",), tuple(rates)), Readout(range(size), [1] * size, [1] * size))
    batch, weights, corner = Batch([start], [[0]], [1]), random.normal(size=size), np.zeros((size, size))
    corner[0, 0] = -1
    result, pullback = choose_plan(task, batch, 1e-9).linearised(batch, in_order=False)
    gradient = pullback([weights])
    assert result.values[0] == pytest.approx(expm(matrix) @ start, rel=1e-7, abs=1e-9)
    assert gradient.initial[0] == pytest.approx(weights @ expm(matrix), abs=1e-6)
    slope = weights @ expm_frechet(matrix, corner)[1] @ start
    assert gradient.parameters[0, 0] == pytest.approx(slope, abs=1e-6)
