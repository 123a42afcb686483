"""Age bands as tables label them, to tell whether they can be added."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from fractb.data.cells.names import unaccented

Band = tuple[float, float]  # the first age in years, and the first that is no longer included

_FILLER = re.compile(r"age ?group|age[ds]?|years?|yrs?|anos?|ans|jahre?|old|[歲歳岁]|ปี|^[ay](?=[\d_])|y$")
_UNITS = {"month": 1 / 12, "week": 7 / 365, "day": 1 / 365}
_RANGE = re.compile(r"(\d{1,3}) ?(?:-|–|~|\.\.|to|a|bis|t| ) ?y?(\d{1,3})")
_BELOW = re.compile(r"(?:<|under|below|less than|lt|menor de|menor) ?(\d{1,3})")
_UP_TO = re.compile(r"(?:<=|≤|le) ?(\d{1,3})")
_FROM = re.compile(
    r"(?:>=?|≥|ge|over|above) ?(\d{1,3})|(\d{1,3}) ?(?:\+|plus|以上|(?:and|or|&|e|y) ?(?:over|above|older|up|"
    r"mais|mas|\+))"
)


@lru_cache(maxsize=4096)
def age_band(label: str, single: bool = False) -> Band | None:
    """The ages in `15-24`, `Y_LT5`, `65 and over` or `1-5 months`, and if `single`, in `7`."""
    text = unaccented(label[:60]).casefold()
    unit = next((length for name, length in _UNITS.items() if name in text), 1.0)
    text = " ".join(re.sub(r"months?|weeks?|days?|_", " ", _FILLER.sub(" ", text)).split())
    found = _RANGE.fullmatch(text)
    if found:
        first, after = float(found[1]), float(found[2]) + 1
    elif found := _BELOW.fullmatch(text) or _UP_TO.fullmatch(text):
        first, after = 0, float(found[1]) + (found.re is _UP_TO)
    elif found := _FROM.fullmatch(text):
        first, after = float(found[1] or found[2]), math.inf
    elif single and text.isdecimal():
        first, after = float(text), float(text) + 1
    else:
        return None
    return (first * unit, after * unit) if first < after else None


def age_bands(labels: Iterable[str], single: bool) -> dict[str, Band]:
    """The labels that are bands, youngest and then widest first. `0-5, 5-10` are taken to meet at 5."""
    found = {label: band for label in labels if (band := age_band(label, single))}
    bands = dict(sorted(found.items(), key=lambda item: (item[1][0], -item[1][1])))
    joints = [earlier[1] - later[0] for earlier, later in pairwise(bands.values())]
    if (
        1 in joints
        and all(joint <= 1 for joint in joints)
        and all(b - a > 1 for a, b in list(bands.values())[1:])
    ):
        starts = [first for first, _ in bands.values()]
        if len(set(starts)) == len(starts):
            ends = zip(bands.items(), [*starts[1:], math.inf], strict=True)
            return {label: (first, min(after, following)) for (label, (first, after)), following in ends}
    return bands


def overlapping(bands: dict[str, Band]) -> tuple[str, str] | None:
    """Two of the sorted bands that share some ages. Days and months round by up to a week."""
    pairs = pairwise(bands)
    return next(((one, other) for one, other in pairs if bands[other][0] < bands[one][1] - 0.02), None)


def covering(bands: dict[str, Band]) -> list[str]:
    """The fewest of the sorted bands that hold every age in them exactly once, or none."""
    first, last = min(start for start, _ in bands.values()), max(end for _, end in bands.values())
    reached: dict[float, list[str]] = {first: []}
    for label, (start, end) in bands.items():
        if start in reached and (end not in reached or len(reached[start]) + 1 < len(reached[end])):
            reached[end] = [*reached[start], label]
    return reached.get(last, [])
