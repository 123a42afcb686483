"""A bifurcation diagram in words."""

import math
from collections.abc import Iterator

from fractb.analysis.bifurcation.diagram import Bifurcation, Stretch

VERDICTS = {True: "stable", False: "unstable", None: "stability not judged"}
_DIRECTIONS = {
    "forward": "The bifurcation is forward: the endemic branch leaves toward R0 above 1.",
    "backward": "The bifurcation is backward: the endemic branch leaves toward R0 below 1, so bringing R0 "
    "under 1 is not enough to end infection.",
    None: "No branch of endemic equilibria leaves there.",
}


def findings(found: Bifurcation) -> Iterator[str]:
    name = found.parameter
    for threshold in found.thresholds:
        yield f"R0 is 1 at {name} = {threshold.value:.6g}. {_DIRECTIONS[threshold.direction]}"
    if not found.thresholds and any(math.isfinite(r0) for stretch in found.stretches for r0 in stretch.r0):
        yield "R0 does not cross 1 in this range, so there is no direction to give."
    for fold in found.folds:
        yield f"Fold at {_place(name, fold.value, fold.r0, 6)}: two equilibria meet and vanish."
    for onset in found.oscillations:
        yield (
            f"Oscillation sets in at {_place(name, onset.value, onset.r0, 6)}: a pair of complex modes "
            "crosses the limit of stability at this order (a Hopf point)."
        )
    if not any(stretch.branch for stretch in found.stretches):
        yield "No endemic equilibrium was found in this range."
    elif not found.folds and not found.oscillations:
        judged = any(stretch.stable is not None for stretch in found.stretches)
        yield f"There is no fold{', and no oscillation sets in' if judged else ''}."
    yield from found.notes


def stretch_words(found: Bifurcation, stretch: Stretch) -> tuple[str, str, str, str]:
    """The branch, the two ends with the lower first, and the verdict."""
    several = any(other.branch > 1 for other in found.stretches)
    branch = f"Endemic{f' {stretch.branch}' if several else ''}" if stretch.branch else "Disease-free"
    low, high = sorted((0, -1), key=stretch.values.__getitem__)
    first, last = (_place(found.parameter, stretch.values[k], stretch.r0[k], 5) for k in (low, high))
    return branch, first, last, VERDICTS[stretch.stable]


def _place(name: str, value: float, r0: float, digits: int) -> str:
    return f"{name} = {value:.{digits}g}" + (f" (R0 = {r0:.{digits}g})" if math.isfinite(r0) else "")
