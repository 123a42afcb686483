"""The error of the modes that carry a flow with its own order."""

import warnings

import numpy as np

from fractb.arrays import Floats
from fractb.errors import FractbWarning
from fractb.models.model import Model
from fractb.models.waiting.modes import SHIFT, span_of_modes
from fractb.solvers.planning import Plan
from fractb.solvers.task import Batch

_TOLERANCE, _WITH_CHOSEN_MODES = 1e-4, 1e-2  # a user who chooses the modes has asked for speed


def wait_errors(model: Model, plan: Plan, batch: Batch) -> Floats:
    """Each row's largest error, as a share of its column's peak. Infinite where a row fails.

    The solve is repeated with every trap half way to the next, which reverses the error of their spacing
    and moves both ends of their span. The first instant is left out, as a wait's flow is infinite there.
    """
    shifted = batch.parameters.copy()
    shifted[:, list(model.parameters).index(SHIFT)] = 0.5
    readout = plan.scheme.task.readout
    later = readout.end > 0
    first, second = (plan.run(each).values for each in (batch, Batch(batch.initial, shifted, batch.order)))
    errors = np.zeros(len(batch))
    for column in np.unique(readout.column[later]):
        own = readout.column == column
        is_state = column < len(model.compartments)
        peak = np.abs(first[:, own & (later | is_state)]).max(axis=1)
        change = np.abs(first - second)[:, own & later].max(axis=1)
        errors = np.maximum(errors, change / np.maximum(peak, 1e-300))
    return np.nan_to_num(errors, nan=np.inf)


def wait_caution(model: Model, error: float) -> str | None:
    if error <= (_WITH_CHOSEN_MODES if model.waiting.modes else _TOLERANCE):
        return None
    shortest, longest = span_of_modes(model)
    return (
        f"The modes that carry a flow's own order err by about {error:.2g} of the peak. They follow waits "
        f"of {shortest:g} to {longest:g} {model.time_unit}s. Under [waiting] in the model file, widen the "
        "span or add modes."
    )


def checked_wait_error(model: Model, plan: Plan, batch: Batch) -> float | None:
    if not model.modes:
        return None
    error = float(wait_errors(model, plan, batch).max())
    caution = wait_caution(model, error)
    if caution:
        warnings.warn(caution, FractbWarning, stacklevel=4)
    return error
