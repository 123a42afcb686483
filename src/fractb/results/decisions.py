"""Interventions compared with the baseline. Only DALYs and money are discounted."""

from typing import Literal

from fractb.results.base import Number, Numbers, Result
from fractb.results.interval import Interval
from fractb.results.series import Periods
from fractb.text import in_words


class Amount(Interval):
    mean: Number


class Mix(Result):
    """Coverages, and what they avert and cost."""

    name: str
    coverages: dict[str, float]
    reached: dict[str, Interval]
    cases: Amount
    deaths: Amount
    dalys: Amount
    spending: Amount  # on the interventions
    saved: Amount  # on treatment
    net_cost: Amount
    cost_per_daly: Number  # mean over mean
    falls: dict[str, Interval]  # in percent, from End TB's base year to the target's
    cases_by_period: Numbers  # medians

    @property
    def in_words(self) -> str:
        parts = [f"{name} {100 * share:.3g}%" for name, share in self.coverages.items() if share]
        return in_words(parts) if parts else "no intervention"


class Option(Mix):
    status: Literal["frontier", "dominated", "extended"]
    incremental: Number  # cost per DALY, over the option before it on the frontier
    acceptability: Numbers  # the chance that it is the best, at each threshold
    points: dict[str, Numbers]  # some draws of `dalys` and `net_cost`

    @property
    def standing(self) -> str:
        return {"frontier": "on the frontier", "extended": "extendedly dominated"}.get(
            self.status, self.status
        )


class BudgetMix(Mix):
    limit: float


class TargetMix(Mix):
    wanted: dict[str, float]
    chance: float  # asked for, of each fall
    met: bool
    probability: Number  # of all the falls together


class InterventionFacts(Result):
    name: str
    title: str
    coverage_of: str
    coverage: float
    start: str
    scale_up: float
    among: str
    unit: str
    unit_cost: str
    assumptions: list[str]

    @property
    def in_words(self) -> str:
        among = f" among {self.among}" if self.among else ""
        pace = (
            f", reached over {self.scale_up:g} year{'s' if self.scale_up != 1 else ''}"
            if self.scale_up
            else ""
        )
        return (
            f"{self.title}: {100 * self.coverage:.3g}% of {self.coverage_of}{among}{pace} from {self.start}."
        )


class Evidence(Result):
    owner: str
    what: str
    value: str
    source: str  # a citation, or "assumption", "illustration" or "your input"


class Decisions(Result):
    currency: str
    illustrated: list[str]  # what has an example cost
    discount: float
    periods: Periods
    target_year: int | None
    draws: int
    interventions: list[InterventionFacts]
    evidence: list[Evidence]
    options: list[Option]  # the baseline first
    thresholds: Numbers
    notes: list[str]
    budget: BudgetMix | None = None
    target: TargetMix | None = None

    @property
    def money(self) -> str:
        """The unit to print beside every cost."""
        return f"illustrative {self.currency}" if self.illustrated else self.currency

    @property
    def caution(self) -> str:
        if not self.illustrated:
            return ""
        return (
            f"The costs of {in_words(self.illustrated)} are illustrations, not any country's prices. Give "
            "your own to `fractb decide` with --cost NAME=AMOUNT before you compare value for money."
        )
