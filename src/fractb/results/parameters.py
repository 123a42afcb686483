"""The unknowns, R0, and how far the data determine them."""

from typing import Literal

from fractb.results.base import Number, Numbers, Result
from fractb.results.interval import Band, Interval, PointAndInterval


class DescribedEstimate(PointAndInterval):
    description: str


class Held(DescribedEstimate):
    """The order, or a part of an observation model, that the fit file fixed."""

    fixed: Literal[True]


class Unknown(DescribedEstimate):
    fixed: Literal[False]
    role: str
    prior: str
    prior_quantiles: Numbers  # evenly spaced from 0.5% to 99.5%
    determined: bool
    contraction: Number  # the share of the prior's variance that the data remove
    shift: Number  # in prior standard deviations
    at_bound: bool
    standard_error: Number
    ess: Number
    rhat: Number

    @property
    def is_vague(self) -> bool:
        """Whether its interval spans over a hundredfold, as one can that is narrow beside a wide prior."""
        return self.upper > 100 * self.lower > 0


class Fixed(Result):
    value: Number
    description: str
    driven: bool = False  # by a table of births and deaths, so that its own value is never used


class ParameterPath(Band):
    time: list[float]


class Published(Result):
    value: float
    source: str
    explanation: str


class DefinedR0(PointAndInterval):
    published: Published | None
    probability_above_one: Number
    prior_interval: Interval
    determined: bool | None
    at: str | None  # the period, if R0 changes over time


class UndefinedR0(PointAndInterval):
    published: Published | None
    undefined_because: str


class ReproductionOverTime(Result):
    time: list[float]
    r0: Band
    effective: Band


class LocalOptimum(Result):
    extra_deviance: Number
    values: dict[str, Number]


class Identifiability(Result):
    undetermined_combinations: list[dict[str, Number]]  # each unknown's loading
    best_optimum: dict[str, Number]
    other_optima: list[LocalOptimum]


class Profile(Result):
    values: list[float]
    deviance: Numbers
    lower: float | None  # None: every value tried on that side fits
    upper: float | None
