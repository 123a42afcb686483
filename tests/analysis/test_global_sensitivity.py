import numpy as np
import pytest
from scipy import stats

from fractb.analysis.global_sensitivity import prcc, sobol
from fractb.errors import FractbError, InputError


def ishigami(unit):
    x = np.pi * (2 * unit - 1)
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def test_sobol_indices_of_the_ishigami_function():
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    shares = np.array([[first, second, 0], [first + joint, second, joint]]) / (first + second + joint)
    result = sobol(ishigami, 3, 4000)
    assert result.samples == 4096
    for found, exact in zip((result.first_order, result.total), shares, strict=True):
        assert found.estimate[0] == pytest.approx(exact, abs=0.02)
        assert ((found.lower < exact) & (exact < found.upper)).all()
        assert (found.upper - found.lower < 0.15).all()


def test_sobol_keeps_outputs_apart_and_gives_none_for_a_constant():
    result = sobol(lambda x: np.column_stack([x @ [1, 2], x[:, 0], np.ones(len(x))]), 2, 512)
    expected = np.array([[0.2, 0.8], [1, 0], [np.nan, np.nan]])
    assert result.total.estimate == pytest.approx(expected, abs=0.01, nan_ok=True)


def test_sobol_of_one_input():
    assert sobol(np.square, 1, 256).first_order.estimate == pytest.approx(np.ones((1, 1)), abs=0.02)


def test_sobol_refuses_missing_outputs():
    with pytest.raises(FractbError, match="finite output"):
        sobol(lambda x: np.where(x[:, 0] < 0.1, np.nan, 1), 2, 64)


def test_prcc_of_a_monotonic_function_of_correlated_normals():
    """Normals with correlation r have the rank correlation 6 asin(r / 2) / π."""
    mixing = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0.8, 0, 0.6, 0], [2, -1, 0, 1]]) / np.sqrt(
        [[1], [1], [1], [6]]
    )
    precision = np.linalg.inv(6 / np.pi * np.arcsin(mixing @ mixing.T / 2))
    exact = -precision[3, :3] / np.sqrt(precision[3, 3] * np.diag(precision)[:3])
    draws = np.random.default_rng(0).normal(size=(20_000, 4)) @ mixing.T
    result = prcc(np.exp(draws[:, :3]), draws[:, 3] ** 3)
    assert result.estimate == pytest.approx(exact, abs=0.015)
    assert abs(result.estimate[2]) < 0.1 < stats.spearmanr(draws[:, 2], draws[:, 3]).statistic


def test_prcc_intervals_cover_an_input_with_no_effect():
    samples = np.random.default_rng(0).uniform(size=(300, 60, 3))
    results = [prcc(x[:, :2], x[:, 0] + x[:, 2]) for x in samples]
    assert 0.92 < np.mean([found.lower[1] < 0 < found.upper[1] for found in results]) < 0.99


def test_prcc_of_an_exact_dependence_and_a_constant_input():
    inputs = np.column_stack([np.random.default_rng(0).uniform(size=(50, 2)), np.ones(50)])
    assert prcc(inputs, 1 / inputs[:, 0]).estimate == pytest.approx([-1, 0, np.nan], nan_ok=True)


def test_prcc_needs_enough_finite_rows():
    with pytest.raises(InputError, match="not 2"):
        prcc(np.eye(8, 2), [1, 2, *[np.nan] * 6])
