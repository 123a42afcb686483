"""Prior distributions, written as `family(arguments)` and optionally cut to bounds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # its parts load on first use, which most commands never come to
from numpy.typing import ArrayLike

from fractb.arrays import Floats
from fractb.errors import InputError, suggestion
from fractb.models.expressions import parse_expression


class _Family(NamedTuple):
    arguments: str
    rule: str
    valid: Callable[..., bool]
    cdf: Callable[..., Any]
    quantile: Callable[..., Any]
    log_density: Callable[..., Any]


def _normal_log_density(x: Any, mean: float, sd: float) -> Any:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


_FAMILIES = {
    "uniform": _Family(
        "lower, upper", "the lower bound must be below the upper", lambda a, b: 0 < b - a < math.inf,
        lambda x, a, b: (x - a) / (b - a), lambda u, a, b: a + u * (b - a),
        lambda x, a, b: 0 * x - math.log(b - a),
    ),
    "loguniform": _Family(
        "lower, upper", "the lower bound must be positive and below the upper", lambda a, b: 0 < a < b,
        lambda x, a, b: np.log(x / a) / np.log(b / a), lambda u, a, b: a * (b / a) ** u,
        lambda x, a, b: -np.log(x * math.log(b / a)),
    ),
    "normal": _Family(
        "mean, sd", "the sd must be positive", lambda m, s: s > 0,
        lambda x, m, s: scipy.special.ndtr((x - m) / s), lambda u, m, s: m + s * scipy.special.ndtri(u),
        _normal_log_density,
    ),
    "lognormal": _Family(
        "mean of the log, sd of the log", "the sd must be positive and the mean of the log within ±100",
        lambda m, s: s > 0 and abs(m) < 100,
        lambda x, m, s: scipy.special.ndtr((np.log(x) - m) / s),
        lambda u, m, s: np.exp(m + s * scipy.special.ndtri(u)),
        lambda x, m, s: _normal_log_density(np.log(x), m, s) - np.log(x),
    ),
    "halfnormal": _Family(
        "scale", "the scale must be positive", lambda s: s > 0,
        lambda x, s: 2 * scipy.special.ndtr(x / s) - 1, lambda u, s: s * scipy.special.ndtri((1 + u) / 2),
        lambda x, s: _normal_log_density(x, 0, s) + math.log(2),
    ),
    "exponential": _Family(
        "rate", "the rate must be positive", lambda r: r > 0,
        lambda x, r: -np.expm1(-r * x), lambda u, r: -np.log1p(-u) / r,
        lambda x, r: math.log(r) - r * x,
    ),
    "gamma": _Family(
        "shape, rate", "both must be positive", lambda k, r: min(k, r) > 0,
        lambda x, k, r: scipy.special.gammainc(k, r * x), lambda u, k, r: scipy.special.gammaincinv(k, u) / r,
        lambda x, k, r: scipy.special.xlogy(k - 1, r * x) - r * x + math.log(r) - math.lgamma(k),
    ),
    "beta": _Family(
        "a, b", "both must be positive", lambda a, b: min(a, b) > 0,
        lambda x, a, b: scipy.special.betainc(a, b, x), lambda u, a, b: scipy.special.betaincinv(a, b, u),
        lambda x, a, b: (
            scipy.special.xlogy(a - 1, x) + scipy.special.xlog1py(b - 1, -x) - scipy.special.betaln(a, b)
        ),
    ),
}  # fmt: skip
_SCIPY = "scipy."  # starts the name of any other family, whose arguments are SciPy's shapes, loc and scale
_CALL = re.compile(r"\s*((?:scipy\.)?[\w-]+)\s*\((.*)\)\s*", re.DOTALL)
_RANGES = {"normal": (-math.inf, math.inf), "beta": (0, 1)}  # the other shaped ones are positive


def _scipy_distribution(family: str) -> Any:
    found = getattr(scipy.stats, family.removeprefix(_SCIPY), None) if family.startswith(_SCIPY) else None
    return found if isinstance(found, scipy.stats.rv_continuous) else None


def _family(name: str) -> _Family:
    if name in _FAMILIES:
        return _FAMILIES[name]
    distribution = _scipy_distribution(name)
    return _Family(
        ", ".join(filter(None, [distribution.shapes, "loc, scale"])),
        "SciPy does not allow these arguments",
        lambda *arguments: np.isfinite(distribution.median(*arguments)),
        distribution.cdf,
        distribution.ppf,
        distribution.logpdf,
    )


def scipy_prior_text(frozen: Any) -> str:
    """A frozen SciPy distribution as a prior's text, which a run folder can store."""
    name = getattr(getattr(frozen, "dist", None), "name", "")
    known = _scipy_distribution(_SCIPY + name)
    if known is None or type(known) is not type(frozen.dist):
        raise ValueError(
            "a prior must be one of scipy.stats' own continuous distributions, with its arguments, such as "
            "scipy.stats.weibull_min(2, scale=0.5). A run stores it by that name."
        )
    keys = _family(_SCIPY + name).arguments.split(", ")
    given = {"loc": 0, "scale": 1} | dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
    *shapes, loc, scale = (float(given[key]) for key in keys)
    if name == "uniform":
        return f"uniform({loc!r}, {loc + scale!r})"
    if name == "norm":
        return f"normal({loc!r}, {scale!r})"
    if name == "lognorm" and loc == 0 and scale > 0:
        return f"lognormal({math.log(scale)!r}, {shapes[0]!r})"
    if name in ("loguniform", "reciprocal") and loc == 0:
        return f"loguniform({shapes[0] * scale!r}, {shapes[1] * scale!r})"
    return f"{_SCIPY}{name}({', '.join(map(repr, [*shapes, loc, scale]))})"


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    bounds: tuple[float, float] = (-math.inf, math.inf)

    def __str__(self) -> str:
        text = f"{self.family}({', '.join(f'{argument:.4g}' for argument in self.arguments)})"
        cut = self.mass != (0, 1)
        return f"{text} within {self.support[0]:.4g} to {self.support[1]:.4g}" if cut else text

    @property
    def flat(self) -> bool:
        """Whether it only sets limits, on the value or on its log."""
        return self.family in ("uniform", "loguniform")

    @cached_property
    def support(self) -> tuple[float, float]:
        lowest, highest = self.arguments if self.flat else _RANGES.get(self.family, (0, math.inf))
        if self.family.startswith(_SCIPY):
            lowest, highest = _scipy_distribution(self.family).support(*self.arguments)
        return max(float(lowest), self.bounds[0]), min(float(highest), self.bounds[1])

    @cached_property
    def mass(self) -> tuple[float, float]:
        """The uncut distribution function at the two ends of the support."""
        with np.errstate(all="ignore"):
            below, above = _family(self.family).cdf(np.array(self.support), *self.arguments)
        return float(below), float(above)

    def quantile(self, probability: ArrayLike) -> Floats:
        below, above = self.mass
        uncut = below + np.asarray(probability) * (above - below)
        value = _family(self.family).quantile(uncut, *self.arguments)
        return np.minimum(np.maximum(value, self.support[0]), self.support[1])  # rounding only

    def cdf(self, value: ArrayLike) -> Floats:
        below, above = self.mass
        with np.errstate(divide="ignore"):
            uncut = _family(self.family).cdf(np.clip(np.asarray(value), *self.support), *self.arguments)
        return (uncut - below) / (above - below)

    @np.errstate(all="ignore")
    def log_density(self, value: Floats) -> Floats:
        """Minus infinity outside the support."""
        below, above = self.mass
        density = _family(self.family).log_density(value, *self.arguments) - math.log(above - below)
        is_inside = (value >= self.support[0]) & (value <= self.support[1])
        return np.where(is_inside & ~np.isnan(density), density, -np.inf)


def is_prior(text: str) -> bool:
    """Whether it names a family and gives its arguments. `beta(1 - u)` is a product."""
    match = _CALL.fullmatch(text[:1000])
    if match and match[1].startswith(_SCIPY):
        return True
    if match is None or _family_name(match[1]) not in _FAMILIES:
        return False
    return match[1].lower() not in ("beta", "gamma") or len(_split_arguments(match[2])) == 2


def _family_name(written: str) -> str:
    if written.startswith(_SCIPY):
        return written
    return re.sub("[-_]", "", written.lower())


def parse_prior(text: str, where: str, constants: Mapping[str, float] | None = None) -> Prior:
    """Read `lognormal(log(0.5), 1)` and the like. Arguments may be arithmetic on `constants`."""
    match = _CALL.fullmatch(text[:1000])
    if not match:
        raise InputError(f'{where}: "{text[:80]}" is not a prior. Write one such as "uniform(0.1, 2)".')
    name = _family_name(match[1])
    if name not in _FAMILIES and not _scipy_distribution(name):
        raise InputError(f'{where}: "{match[1]}" is not a known prior. {suggestion(name, _FAMILIES)}')
    family, parts = _family(name), _split_arguments(match[2])
    if len(parts) != len(family.arguments.split(",")):
        raise InputError(
            f'{where}: "{text}" has the wrong number of arguments. Write {name}({family.arguments}).'
        )
    arguments = tuple(float(parse_expression(part, (), where, constants)) for part in parts)
    if not family.valid(*arguments):
        raise InputError(f'{where}: in "{text}", {family.rule}. Write {name}({family.arguments}).')
    return Prior(name, arguments)


def cut_to(prior: Prior | None, bounds: tuple[float, float], where: str) -> Prior:
    """Bounds cut a shaped prior, and replace the limits of a flat or absent one."""
    if prior is None or prior.family == "uniform":
        return Prior("uniform", bounds)
    if prior.flat and bounds[0] > 0:
        return Prior(prior.family, bounds)
    result = Prior(prior.family, prior.arguments, bounds)
    if not result.mass[1] - result.mass[0] > 1e-9:
        raise InputError(
            f"{where}: the bounds {list(bounds)} leave nothing of the prior {prior}. Change one."
        )
    return result


def _split_arguments(text: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts
