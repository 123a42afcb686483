import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

from fractb.inference.gradients.tape import GradientTape
from fractb.inference.gradients.tracing import Differenced, differentiable

MATRIX = np.array([[1.0, 0, 2], [0, 0, -3], [0.5, 0, 1]])


def shifted(x):
    y = 2 * x
    y[:, 1:] -= y[:, :-1] * x[:, :1]
    return y


FUNCTIONS = [
    lambda x: x[:, :1] ** x[:, 1:] / (1 + x[:, 2:] ** 2) - 3 ** x[:, :2],
    lambda x: np.hstack([np.exp(x), np.log(x), np.log1p(x), np.sqrt(x), np.expm1(x), np.ones((len(x), 1))]),
    lambda x: np.sin(x) * np.cos(x[:, ::-1]) + np.tanh(x) + special.expit(x) + np.hypot(x, 2),
    lambda x: special.gammaln(x**4) + special.betaln(x, 30 * x[:, :1]) + special.xlogy([0, 1, 2], x),
    lambda x: np.maximum(x, 1) + np.minimum(x, x[:, ::-1] + 0.1) + np.abs(x - 1) + np.clip(x, 0.7, 1.5),
    lambda x: np.where([True, False, True], x**3, np.copysign(x, x - 0.8)) + np.heaviside(x - 1, 1),
    lambda x: x @ MATRIX + np.einsum("ri,ij->rj", x, MATRIX.T) * x.sum(axis=1, keepdims=True),
    shifted,
]


@pytest.mark.parametrize("function", FUNCTIONS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000))
def test_both_sweeps_match_numpy_and_its_differences(function, seed):
    rng, tape, reference = np.random.default_rng(seed), differentiable(function, 3), Differenced(function, 3)
    assert isinstance(tape, GradientTape)
    rows, directions = rng.uniform(0.3, 2, (4, 3)), rng.standard_normal((4, 11, 3))
    weights = rng.standard_normal(reference(rows).shape)
    assert tape(rows) == pytest.approx(reference(rows), rel=1e-10, abs=1e-10)
    assert tape.pull(rows, weights)[1] == pytest.approx(reference.pull(rows, weights)[1], rel=1e-6, abs=1e-6)
    derivatives = tape.push(rows, directions)[1]
    assert derivatives == pytest.approx(reference.push(rows, directions)[1], rel=1e-6, abs=1e-6)


def test_a_row_that_fails_spares_the_next():
    tape = differentiable(lambda x: np.maximum(np.log(x), 0), 1)
    values, gradients = tape.pull(np.array([[-1.0], [np.nan], [4.0]]), np.array([[1], [np.nan], [1]]))
    assert np.isnan(values[:2]).all() and gradients[2] == 0.25


@pytest.mark.parametrize(
    "function",
    [
        lambda x: linalg.solve(np.eye(2) / 2, x.T).T,
        lambda x: 2 * x if x[0, 0] > 0 else x,
        lambda x: np.cbrt(8 * x**3),
    ],
)
def test_what_cannot_be_recorded_is_still_differentiated(function):
    gradients = differentiable(function, 2).pull(np.array([[1.0, 3]]), np.ones((1, 2)))[1]
    assert gradients == pytest.approx(2)
