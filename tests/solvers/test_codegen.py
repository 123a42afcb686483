"""Generated code against SymPy's own evaluation and derivatives."""

import ctypes

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from fractb.errors import InputError
from fractb.models.equations import Equations
from fractb.models.expressions import as_function, symbol
from fractb.models.loading import load_model
from fractb.solvers import program
from fractb.solvers.codegen import GeneratedFunctions

EVERY_FUNCTION = {
    "x": "a^order * x / (x + y + b) - exp(-a * t) * sqrt(y) + log(1 + x^2) + y^-1.5 + x^y + 2^x + x^12",
    "y": "sin(x * t) * cos(y) + tanh(a * x) + max(x, y) - min(b, y) + abs(x - 1) + step(y - 1) * x",
    "z": "a * b + t + sqrt((x - y)^2) + x^0.3",
    "constant": "3",
}


def call(functions, name, *arrays):
    if address := functions.address(name):
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(address)(*(array.ctypes.data for array in arrays))


def check_against_sympy(equations):
    functions, random, states = GeneratedFunctions(equations), np.random.default_rng(0), len(equations.states)
    rates, order = random.uniform(0.5, 1.5, len(equations.parameters)), np.array([0.7])
    y, times = random.uniform(0.5, 1.5, (2 * states, 8)), random.uniform(0, 2, 8)
    constants, timed = np.zeros(functions.constants), np.tile(times, (functions.timed, 1))
    call(functions, "prepare", rates, order, order, constants)
    call(functions, "schedule", constants, timed, y, timed[1:])

    def expected(expressions):
        names = (*equations.states, *equations.parameters, "order", "t")
        values = as_function(expressions, names)(*y[:states], *rates, order, times)
        return np.array([np.broadcast_to(value, 8) for value in values], float)

    def computed(name, lane=0):
        out = np.zeros((states, 8))
        call(functions, name, constants, timed[:, lane:], y[:, lane:], out[:, lane:])
        return out

    slopes = expected(equations.derivatives)
    assert computed("derivatives") == pytest.approx(slopes, rel=1e-11)
    assert computed("derivatives_in_lane", 3)[:, 3] == pytest.approx(slopes[:, 3], rel=1e-11)
    jacobian = expected([f.diff(symbol(state)) for f in equations.derivatives for state in equations.states])
    tangents = np.einsum("ijl,jl->il", jacobian.reshape(states, states, 8), y[states:])
    assert computed("tangents") == pytest.approx(tangents, rel=1e-10)


def test_every_function(make_task):
    check_against_sympy(make_task(EVERY_FUNCTION, ["a", "b"], [1]).equations)


@pytest.mark.parametrize("name", ["seitr", "smeaitr"])
def test_built_in_models(name):
    check_against_sympy(load_model(name).equations())


@settings(max_examples=8)
@given(
    st.recursive(
        st.sampled_from(["x", "y", "a", "t", "order", "2", "x * y", "(x + a)"]),
        lambda parts: st.builds(
            str.format,
            st.sampled_from(["({} + {})", "({} - {})", "{} * {}", "{} / (1 + ({})^2)", "sin({} * {})"]),
            parts,
            parts,
        ),
        max_leaves=12,
    )
)
def test_regrouping_keeps_the_value(make_task, text):
    check_against_sympy(make_task({"x": text, "y": f"y - x * {text}"}, ["a"], [1]).equations)


def test_work_without_states_leaves_the_inner_function(make_task):
    task = make_task({"y": "-a * y - exp(b) * y - y * sin(t) * a"}, ["a", "b"], [1])
    steps = program.Program(task.equations)
    inner = [steps.operations[each] for each in steps.needed_for(steps.derivatives)]
    assert [step.name for step in inner if step.varies == program.Varies.WITH_STATE] == ["state", "multiply"]


def test_unknown_name_and_endless_equations_are_refused(monkeypatch):
    y = symbol("y")
    with pytest.raises(InputError, match='"k" is not a state'):
        GeneratedFunctions(Equations(("y",), (), (y * symbol("k"),)))
    monkeypatch.setattr(program, "MAX_OPERATIONS", 50)
    with pytest.raises(InputError, match="limit of 50 operations"):
        GeneratedFunctions(Equations(("y",), (), (sum(sympy.sin(n * y) for n in range(30)),)))
