"""Local stability of an equilibrium under each operator.

A mode `D y = λ y` has the poles `s^γ = bλ / (1 - aλ)` of its integral form, and decays if their argument
passes γπ/2. For Caputo that is Matignon's |arg λ| > ϑπ/2.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fractb.analysis.field import ParameterSets
from fractb.analysis.structure import changes_with_time, structure
from fractb.arrays import Floats, Mask
from fractb.models.model import Model
from fractb.models.schema import MAX_ORDER
from fractb.solvers.kernels.weights import integral_form

CRITERIA = {
    "caputo": "|arg λ| > ϑπ/2",
    "caputo-fabrizio": "Re[λ / (1 - aλ)] < 0, with a = (1 - ϑ) τ",
    "atangana-baleanu": "|arg[λ / (1 - aλ)]| > ϑπ/2, with a = (1 - ϑ) τ",
}


@dataclass(frozen=True)
class Equilibrium:
    state: dict[str, float]
    stable: bool | None  # None where linearisation cannot tell, or rates change with time
    eigenvalues: tuple[complex, ...]  # largest real part first
    critical_order: float | None  # with this Jacobian, stable below it: 0 for never, None for always
    notes: tuple[str, ...] = ()


def why_no_stability(model: Model) -> str | None:
    """What puts the model beyond these tests. Matignon's holds up to order 2, and in either convention."""
    return next((name for name in beyond_the_bounds(model) if name != "an order above 1"), None)


def beyond_the_bounds(model: Model) -> list[str]:
    """What the arguments for positivity, existence and Ulam-Hyers stability do not cover."""
    return [name for name in model.extensions if name != "the printed convention"]


@np.errstate(all="ignore")
def assess(
    model: Model, rows: ParameterSets, state: Floats, order: float, *, with_critical_order: bool = True
) -> Equilibrium:
    """The stability of `state`, for the single parameter set in `rows`. Rates that change get no verdict."""
    shape, named = structure(model), dict(zip(model.compartments, state.tolist(), strict=True))
    net, jacobians = shape.derivatives.linearise(state[:, None], rows.constants, shape.live)
    jacobian = jacobians[0][shape.live]
    if not np.isfinite(jacobian).all() or np.abs(jacobian).max() > 1e30:
        return Equilibrium(named, None, (), None, ("The rates have no derivative here.",))
    largest, notes = np.abs(jacobian).max(), []
    for group in shape.groups:
        growth = net[group.live].sum() / state[group.live].sum()
        if not abs(growth) > 1e-9 * largest:
            continue
        if len(group.fed):
            places = np.searchsorted(shape.live, group.live)
            jacobian[places, places] -= growth
            notes.append(
                f"Only the shares are steady: the population changes at a rate of {growth:.4g} a "
                f"{model.time_unit}. It is shown at its initial size, and stability is that of the shares."
            )
        else:
            notes.append(
                "Without births this state is not steady: it is the initial population, all susceptible."
            )
    roots = np.linalg.eigvals(jacobian).astype(complex)
    zero = np.abs(roots) <= 1e-11 * largest
    roots[zero] = 0
    # Zeros are expected of a family of equilibria; any more leave the linear test undecided.
    healthy = ~np.isin(shape.live, shape.infected)
    if state[shape.infected].any():
        expected = sum(group.conserved or group.scale_free for group in shape.groups)
    else:
        block = jacobian[np.ix_(healthy, healthy)]
        expected = int((np.abs(np.linalg.eigvals(block)) <= 1e-11 * largest).sum())
    undecided = zero.sum() > expected
    if undecided:
        notes.append("An eigenvalue is zero, so linearisation cannot show stability.")
    elif zero.any():
        notes.append(
            "Zero eigenvalues lead to neighbouring equilibria, such as other totals, and are set aside."
        )
    modes = roots[~zero]
    stable = decays(model, modes, order)
    if stable and model.operator.kind != "caputo" and (modes.real[modes.imag == 0] > 0).any():
        notes.append(
            "A growing mode counts as stable only because 1 - aλ < 0, where the operator is ill-posed."
        )
    ordered = tuple(sorted(roots.tolist(), key=lambda root: (-root.real, -root.imag)))
    if (stable and undecided) or changes_with_time(model) or why_no_stability(model):
        return Equilibrium(named, None, ordered, None, tuple(notes))
    return Equilibrium(
        named, stable, ordered, critical_order(model, modes) if with_critical_order else None, tuple(notes)
    )


def growing_modes(model: Model, eigenvalues: np.ndarray, order: Any) -> Mask:
    """Which modes fail to decay. A column of orders gives a row for each."""
    form = integral_form(model.operator, order)
    with np.errstate(all="ignore"):
        poles = eigenvalues / (1 - form.instant * eigenvalues)
    return ~(np.abs(np.angle(poles)) > form.power * np.pi / 2)


def decays(model: Model, eigenvalues: np.ndarray, order: float) -> bool:
    return not growing_modes(model, eigenvalues, order).any()


def critical_order(model: Model, eigenvalues: np.ndarray) -> float | None:
    """The order at which the modes stop decaying: 0 if they never decay, and None if they always do."""
    highest = float(MAX_ORDER if model.operator.passes_one else 1)
    if decays(model, eigenvalues, highest):
        return None
    orders = np.linspace(highest, 0, 1001)[1:].clip(1e-9)
    decaying = orders[~growing_modes(model, eigenvalues, orders[:, None]).any(axis=1)]
    if not len(decaying):
        return 0.0
    below = float(decaying[0])
    above = min(below + 1e-3 * highest, highest)
    for _ in range(45):
        middle = (below + above) / 2
        below, above = (middle, above) if decays(model, eigenvalues, middle) else (below, middle)
    return below
