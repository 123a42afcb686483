"""Global sensitivity: partial rank correlations and Sobol indices, each with a 95% interval."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from fractb.arrays import Floats, frozen
from fractb.errors import FractbError, InputError

MAX_SAMPLES = 2**18
_RESAMPLES = 200  # of the bootstrap: enough for an index's interval to two figures


@dataclass(frozen=True)
class IndexEstimates:
    """Estimates and their 95% limits, with the input as the last axis. NaN where undefined."""

    estimate: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class SobolIndices:
    """The share of variance due to each input alone, and with all its interactions: (outputs, inputs)."""

    first_order: IndexEstimates
    total: IndexEstimates
    samples: int


def prcc(inputs: ArrayLike, output: ArrayLike) -> IndexEstimates:
    """Each input's rank correlation with the output once the other inputs are regressed out of both.

    Limits come from Fisher's transformation and take the rows as independent. The index means little where
    the output is not monotonic in the input. Rows that are not finite are left out.
    """
    table = np.column_stack([np.asarray(inputs, float), np.asarray(output, float)])
    table = table[np.isfinite(table).all(axis=1)]
    count, size = table.shape[0], table.shape[1] - 1
    if count < size + 4:
        raise InputError(f"PRCC of {size} inputs needs {size + 4} finite rows, not {count}. Draw more.")
    ranks = stats.rankdata(table, axis=0) - (count + 1) / 2
    estimate = np.full(size, np.nan)
    for column in range(size):
        pair, others = ranks[:, [column, size]], np.delete(ranks, [column, size], axis=1)
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        spread, before = np.linalg.norm(left, axis=0), np.linalg.norm(pair, axis=0)
        unexplained = spread > 1e-9 * before
        if unexplained.all():
            estimate[column] = np.clip(left[:, 0] @ left[:, 1] / spread.prod(), -1, 1)
        elif unexplained[0] and before[1] > 0:  # the other inputs leave nothing to explain
            estimate[column] = 0.0
    with np.errstate(divide="ignore"):
        centre = np.arctanh(estimate)
    margin = stats.norm.ppf(0.975) * np.sqrt(1.06 / (count - size - 2))  # 1.06: the variance for ranks
    return IndexEstimates(
        frozen(estimate), frozen(np.tanh(centre - margin)), frozen(np.tanh(centre + margin))
    )


def sobol(
    function: Callable[[Floats], ArrayLike], dimension: int, samples: int = 1024, seed: int = 0
) -> SobolIndices:
    """Sobol indices of a function from rows of the unit cube, (n, dimension), to (n, outputs).

    `samples` is rounded up to a power of two, and the function sees `samples * (dimension + 2)` rows. The
    inputs must be independent, which posterior draws are not. Limits come from a bootstrap, and err wide.
    """
    if dimension < 1 or not 8 <= samples <= MAX_SAMPLES:
        raise InputError(
            f"Sobol indices need at least one input and 8 to {MAX_SAMPLES:,} samples, "
            f"not {dimension} and {samples:,}."
        )
    samples = 1 << (samples - 1).bit_length()
    generator = np.random.default_rng(seed)
    points = stats.qmc.Sobol(2 * dimension, bits=64, rng=generator).random(samples)
    first, second = points[:, :dimension], points[:, dimension:]
    mixed = [np.where(np.arange(dimension) == column, second, first) for column in range(dimension)]
    outputs = np.array([np.reshape(function(x), (samples, -1)).T for x in (first, second, *mixed)], float)
    failed = int((~np.isfinite(outputs).all(axis=1)).sum())
    if failed:
        raise FractbError(
            f"Sobol indices need a finite output everywhere, but {failed:,} of {samples * (dimension + 2):,} "
            "points gave none. Narrow the ranges of the inputs."
        )
    estimate = _saltelli(outputs)
    again = [_saltelli(outputs[..., generator.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    margin = stats.norm.ppf(0.975) * np.std(again, axis=0, ddof=1)
    alone, total = (
        IndexEstimates(frozen(e), frozen(e - m), frozen(e + m)) for e, m in zip(estimate, margin, strict=True)
    )
    return SobolIndices(alone, total, samples)


def _saltelli(outputs: Floats) -> Floats:
    """(2, outputs, inputs), from (inputs + 2, outputs, samples)."""
    size, count = len(outputs) - 2, outputs.shape[1]
    # SciPy mishandles a lone index, so there is always a second copy of each output.
    doubled = np.concatenate([outputs, outputs], axis=1)
    with np.errstate(all="ignore"):
        result = stats.sobol_indices(
            func={"f_A": doubled[0], "f_B": doubled[1], "f_AB": doubled[2:]}, n=outputs.shape[2]
        )
    indices = np.reshape([result.first_order, result.total_order], (2, 2 * count, size))[:, :count]
    indices[:, np.ptp(outputs, axis=(0, 2)) == 0] = np.nan
    return indices
