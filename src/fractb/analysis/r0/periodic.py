"""The threshold of a model whose rates repeat, at order 1.

With F(t) and V(t) taken along the disease-free cycle, R0 is the number by which F must be divided for
x' = (F - V) x neither to grow nor to shrink over a period. Each short step is solved exactly for the rates
at its middle, which keeps fast rates stable, and the result is extrapolated to a step of zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from fractb.analysis.field import ParameterSets
from fractb.analysis.r0.disease_free import disease_free_balance, disease_free_states
from fractb.analysis.r0.next_generation import generations_of, why_no_r0
from fractb.analysis.structure import probe, structure
from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.models.model import Model

_STEPS = (128, 256, 512, 1024, 2048, 4096)
_MOST_ENTRIES = 4_000_000  # in all the steps' matrices


@dataclass(frozen=True)
class SeasonalR0:
    period: float
    r0: float  # at order 1
    error: float  # of `r0`, from halving the step
    r0_averaged: float  # with F and V averaged over the period
    # With every rate held at its least and its most favourable to infection, at the order asked for. None if
    # the disease-free state is not constant.
    r0_least: float | None
    r0_most: float | None


@np.errstate(all="ignore")
def seasons(model: Model, period: float, order: float) -> SeasonalR0:
    reason = why_no_r0(model)
    if reason:
        raise InputError(f"{reason} So it has no threshold over a period either.")
    _require_period(model, period)
    found: list[float] = []
    extrapolated, size = [math.nan], len(structure(model).infected)
    for count in [n for n in _STEPS if n * size**2 <= _MOST_ENTRIES or n < 512]:
        new, moves, is_constant = _matrices(model, period, count, 1.0)
        averaged = _radius(new.mean(axis=0), moves.mean(axis=0))
        found.append(_threshold(new, moves, period / count, found[-1] if found else averaged))
        extrapolated.append((4 * found[-1] - found[-2]) / 3 if found[1:] else found[-1])
        error = abs(extrapolated[-1] - extrapolated[-2])
        if not error > 1e-7 * found[-1] and found[1:]:
            break
    if error > 1e-6 * found[-1]:  # rates that jump: the error falls more slowly, and unevenly
        error = float(np.ptp(found[-3:]))
    new, moves, _ = _matrices(model, period, 1024, order, offset=0.0)
    least, most = _radius(new.min(axis=0), moves.max(axis=0)), _radius(new.max(axis=0), moves.min(axis=0))
    return SeasonalR0(
        period, extrapolated[-1], error, averaged, *((least, most) if is_constant else (None, None))
    )


def _rows(model: Model, times: Floats, order: float) -> ParameterSets:
    return ParameterSets.of(model, model.resolve(order=order), order, times)


def _require_period(model: Model, period: float) -> None:
    times = period * (np.arange(200) + 0.382) / 200
    state = probe(model, keep_zeros=True)[0][:, :1].repeat(len(times), axis=1)
    first, *later = (
        structure(model).rates(state, _rows(model, times + cycles * period, 1.0).constants)
        for cycles in (0, 1, 7)
    )
    # The margin allows for 2π typed as 6.283, which can also move a jump past a time.
    differs = np.abs(np.array(later) - first) > 0.005 * np.abs(first).max(axis=1, keepdims=True)
    if differs.any(axis=(0, 1)).mean() > 0.02:
        raise InputError(
            f"The rates of {model.name} do not repeat after a time of {period:g}. Give the period in "
            f"{model.time_unit}s, such as 1 for cos(2*π*t)."
        )


def _matrices(
    model: Model, period: float, count: int, order: float, offset: float = 0.5
) -> tuple[Floats, Floats, bool]:
    """F and V at each step, and whether the disease-free state is constant."""
    rows = _rows(model, period * (np.arange(count) + offset) / count, order)
    state = disease_free_states(model, rows)
    is_constant = bool(np.allclose(state, state[:, :1], rtol=1e-9, atol=0))
    if not is_constant:
        state = _cycle(model, rows, period / count)
    generations = generations_of(model)
    jacobians = generations.field.linearise(state, rows.constants, generations.infected)[1]
    new, moves = np.split(jacobians, [len(generations.entries)], axis=1)
    return generations.arrivals @ new, moves, is_constant


def _cycle(model: Model, rows: ParameterSets, step: float) -> Floats:
    """The uninfected through a period, by Newton's method on the whole cycle."""
    from scipy.linalg import expm

    frozen, balance = disease_free_states(model, rows), disease_free_balance(model)
    state = np.nanmedian(frozen, axis=1, keepdims=True).repeat(len(rows), axis=1)
    for _ in range(20 if balance and np.isfinite(state).all() else 0):
        assert balance is not None
        net, jacobians = balance.linearise(state, rows)
        before, size = state[balance.unknown], len(balance.unknown)
        scale = before.max() or 1.0
        systems = np.zeros((len(rows), size + 1, size + 1))  # the last column carries the inflow
        systems[:, :size, :size] = jacobians
        systems[:, :size, size] = (net.T - np.einsum("nij,jn->ni", jacobians, before)) / scale
        whole, to_middle = np.eye(size + 1), []
        for half in expm(systems * step / 2):
            to_middle.append(half @ whole)
            whole = half @ to_middle[-1]
        start = np.linalg.lstsq(np.eye(size) - whole[:size, :size], whole[:size, size], rcond=None)[0]
        state[balance.unknown] = scale * (np.array(to_middle) @ np.append(start, 1))[:, :size].T
        if np.abs(state[balance.unknown] - before).max() <= 1e-10 * scale:
            return state
    raise InputError(
        f"{model.name} settles into no disease-free cycle, so it has no threshold over a period."
    )


def _radius(new: Floats, moves: Floats) -> float:
    """Of F V⁻¹. Infinite if the infected need no new infections to persist."""
    if not np.isfinite([new, moves]).all():
        return math.nan
    if np.linalg.eigvals(moves).real.min() <= 0:
        return math.inf
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(moves, new.clip(0)))).max())


def _threshold(new: Floats, moves: Floats, step: float, guess: float) -> float:
    from scipy.linalg import expm
    from scipy.optimize import brentq

    if not 0 < guess < math.inf:
        return guess

    def growth(log_r0: float) -> float:
        return _log_growth(expm(step * (new * math.exp(-log_r0) - moves)))

    near, at_near = math.log(guess), growth(math.log(guess))
    for width in 1e-3 * 5.0 ** np.arange(8):
        far = near + math.copysign(width, at_near)
        at_far = growth(far)
        if at_far * at_near <= 0:
            return math.exp(brentq(growth, near, far, xtol=1e-11))
        near, at_near = far, at_far
    return math.nan


def _log_growth(steps: Floats) -> float:
    """The log of the spectral radius of the steps' product. Their number is a power of two."""
    total = 0.0
    while len(steps) > 1:
        sizes = np.abs(steps).max(axis=(1, 2), keepdims=True)
        total += np.log(sizes).sum()
        steps = (steps / sizes)[1::2] @ (steps / sizes)[::2]
    return total + np.log(np.abs(np.linalg.eigvals(steps[0])).max()) if np.isfinite(steps).all() else math.nan
