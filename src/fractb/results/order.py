"""The evidence on the fractional order."""

from math import nan
from typing import Literal

from pydantic import Field

from fractb.results.base import Number, Numbers, Result
from fractb.results.interval import PointAndInterval
from fractb.results.parameters import Profile

LEVEL = 0.05  # of every test of the order
Verdict = Literal["fractional", "integer", "undetermined", "fixed"]


class OrderEvidence(Result):
    """A fixed order has only the first two."""

    verdict: Verdict
    reason: str
    interval: tuple[Number, Number] | None = None  # 95%
    statistic: Number = nan  # twice the log likelihood ratio against ϑ = 1
    p_value: Number = nan
    p_value_with_detection_change: float | None = None  # tried only once ϑ = 1 is rejected without one
    order_with_detection_change: Number = nan
    bayes_factor: float | None = None  # for ϑ < 1 over ϑ = 1
    bayes_factor_is_bound: bool = False  # no draw came near 1, so it is at least this
    bound: float | None = None  # of the prior, if the data press the order against it
    profile: Profile | None = Field(default=None, exclude=True)  # it is stored among the other profiles
    peak_at_order_one: list[float] | None = Field(default=None, exclude=True)  # in search coordinates

    @property
    def rejects_order_one(self) -> bool:
        return self.p_value < LEVEL


class TriedOrder(Result):
    """The best fit at one of several fixed orders."""

    order: float
    mape: Number
    cost: Number
    r0: Number
    parameters: dict[str, Number]
    curve: Numbers


class PeakAtOrder(TriedOrder):
    """The likelihood's peak with the order fixed at 1, or free."""

    log_likelihood: Number
    unknowns: int
    aic: Number
    aicc: Number
    bic: Number


class OwnOrder(PointAndInterval):
    """The order of one flow or compartment."""

    owner: str
    name: str  # the parameter, or the formula, that sets it


class Design(Result):
    """What would bring the half-width of the order's 95% interval `within` a limit. None: nothing tried."""

    within: float
    now: Number  # the half-width that data like the present ones give
    more_periods: int | None
    most_periods: int
    quieter: float | None  # the factor by which the first series' errors must shrink
    quietest: float
    further: dict[str, Number]  # the half-width with each further series
    further_error: float
    all_further: float | None
