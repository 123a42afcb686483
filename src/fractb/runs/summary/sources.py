"""What a national fit's incidence rests on: each source of evidence, and each assumption."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from fractb.arrays import Floats
from fractb.forecast.predict import request_for
from fractb.inference.evidence.sources import peaks_without
from fractb.inference.fit import Fit
from fractb.inference.problem.target import Target
from fractb.models.level_names import has_levels

_PRIOR_SHIFT = 1.96  # standard deviations, to the top of a prior's 95% range
_NUDGE = 0.05  # of that shift, over which the model is nearly linear
_TELLING_GAIN = 0.25  # in a sum of squares; less does not show that two sources pull apart
_ASSUMPTIONS = 5


def source_entries(fit: Fit, year: float) -> dict[str, Any]:
    """The summary's `sources` and `assumptions`, as percent changes in the incidence of `year`."""
    problem, space = fit.problem, fit.problem.space
    positions = [at for at, target in enumerate(problem.targets) if at and _is_a_source(target)]
    peaks, assumed = peaks_without(problem, fit.draws(), positions), _assumed(fit)
    nudged = peaks.whole + _NUDGE * _PRIOR_SHIFT * peaks.covariance[assumed]
    request = request_for(problem, "incidence", np.array([year]), np.array([year + 1]))
    rows = space.from_normal(np.vstack([peaks.whole, peaks.without, nudged]))
    logs = np.log(problem.answer([request], problem.values(rows))[0][:, 0])
    without, shifted = np.split(logs[1:] - logs[0], [len(positions)])
    sources = [
        {"series": at, "moved": 100 * np.expm1(-change), "opposed_by": _opposed(at, positions, peaks.gains)}
        for at, change in zip(positions, without, strict=True)
    ]
    assumptions = [
        {
            "parameter": space.names[column],
            "description": problem.quantities[space.names[column]].description,
            "usual": space.priors[column].quantile(0.5),
            "high": space.priors[column].quantile(ndtr(_PRIOR_SHIFT)),
            "moved": 100 * np.expm1(change / _NUDGE),
        }
        for column, change in zip(assumed, shifted, strict=True)
        if np.isfinite(change)
    ]
    assumptions.sort(key=lambda entry: -abs(entry["moved"]))
    return {"sources": sources, "assumptions": assumptions[:_ASSUMPTIONS]}


def _is_a_source(target: Target) -> bool:
    """A share of another series is not one, but a survey always is."""
    return target.ratio is None or target.likelihood == "survey"


def _opposed(position: int, positions: list[int], gains: Floats) -> int | None:
    """The other source without which this one would be fitted best."""
    gain = np.nan_to_num(np.where(np.equal(positions, position), 0, gains[:, position]))
    return positions[int(gain.argmax())] if gain.max() > _TELLING_GAIN else None


def _assumed(fit: Fit) -> list[int]:
    """The unknowns that rest on their priors: the disease's biology, and a later revision."""
    inputs, varying = fit.inputs, fit.problem.dynamics.changing.time_varying
    own = {name for name, quantity in inputs.model.parameters.items() if quantity.prior}
    own |= {name for name, setting in inputs.spec.parameters.items() if setting.description}
    own |= {entry.revised_by for entry in inputs.spec.series if entry.revised_by}
    names = enumerate(fit.problem.space.names)
    return [column for column, name in names if name in own and name not in varying and not has_levels(name)]
