"""R0, what drives it, and how it changes over time."""

from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.inference.evidence.identifiability import DETERMINED_FROM
from fractb.inference.fit import Fit, spread_out
from fractb.inference.problem.r0 import changes_over_time, elasticities_of, over_time, r0_of, why_no_r0_of
from fractb.results.interval import band, estimate_entry

_INDEX_DRAWS = 2000
_PATH_DRAWS = 300
_LARGE_MODEL = 50  # compartments, past which those counts fall, as a draw's work grows with the square


def reproduction_entries(fit: Fit, drawn: Floats) -> dict[str, Any]:
    """`drawn` is R0 at each of the fit's draws."""
    problem, published = fit.problem, fit.inputs.spec.published_r0
    entry = estimate_entry(r0_of(problem, fit.estimate.point)[0], drawn, approximate=fit.chain is None)
    entry["published"] = published.model_dump() if published else None
    reason = why_no_r0_of(problem)
    if reason or not np.isfinite(drawn).any():
        entry["undefined_because"] = reason or "R0 could not be computed at these values."
        return {"r0": entry, "sensitivity": {}, "reproduction_over_time": None}
    prior = r0_of(problem, problem.space.draw(_affordable(_INDEX_DRAWS, fit), fit.rng("prior of R0")))
    with np.errstate(all="ignore"):
        spreads = [np.subtract(*np.nanquantile(np.log(values), [0.84, 0.16])) for values in (drawn, prior)]
        contraction = 1 - (spreads[0] / spreads[1]) ** 2
    data = problem.main.data
    entry |= {
        "probability_above_one": np.mean(drawn[np.isfinite(drawn)] > 1),
        "prior_interval": band(prior),
        "contraction": contraction,
        "determined": contraction >= DETERMINED_FROM if np.isfinite(contraction) else None,
        "at": data.axis.period_name(data.start[-1], data.end[-1]) if changes_over_time(problem) else None,
    }
    return {"r0": entry, "sensitivity": _indices(fit), "reproduction_over_time": _reproduction_over_time(fit)}


def _affordable(draws: int, fit: Fit) -> int:
    return round(draws * np.clip((_LARGE_MODEL / len(fit.problem.model.compartments)) ** 2, 0.25, 1))


def _indices(fit: Fit) -> dict[str, Any]:
    """Largest first. Parameters that R0 does not depend on are left out."""
    indices = elasticities_of(
        fit.problem, np.vstack([fit.estimate.point, fit.draws(_affordable(_INDEX_DRAWS, fit))])
    )
    sizes = {name: np.abs(np.nan_to_num(values)).mean() for name, values in indices.items()}
    return {
        name: estimate_entry(indices[name][0], indices[name][1:], fit.chain is None)
        | {"description": fit.problem.model.parameters[name].description}
        for name in sorted(indices, key=lambda name: -sizes[name])
        if sizes[name] > 1e-7
    }


def _reproduction_over_time(fit: Fit) -> dict[str, Any] | None:
    if fit.problem.model.code:  # the effective number needs each flow's formula
        return None
    series = fit.problem.main.series
    start, end = spread_out(series.start, 60), spread_out(series.end, 60)
    basic, effective = over_time(fit.problem, fit.draws(_affordable(_PATH_DRAWS, fit)), start, end)
    return {"time": (start + end) / 2, "r0": band(basic), "effective": band(effective)}
