"""The forecast's summary. Its quantiles for each period are in `forecast.csv`."""

from pydantic import ConfigDict, Field

from fractb.results.base import Number, Result
from fractb.results.interval import Interval
from fractb.results.series import Periods


class Final(Interval):
    """The last period's forecast."""

    observable: str
    label: str


class Method(Result):
    description: str
    anchor: str | None = None  # the last fitted period
    model_trust: float | None = None  # the share of the model's own trend that is followed


class Averted(Interval):
    """The baseline less a scenario, summed over the forecast."""

    observable: str
    percent: Interval


class TargetOutcome(Result):
    """One target of a plan."""

    measure: str
    year: int
    value: float
    reached: Interval
    chance: Number  # the share of draws that meet it, or pass it
    is_reachable: bool  # in the median


class ScenarioOutcome(Result):
    model_config = ConfigDict(populate_by_name=True)

    name: str
    description: str
    changes: list[str]
    # The first period that it changes.
    first: str | None = Field(validation_alias="from", serialization_alias="from")
    final: dict[str, Interval]  # by observable
    averted: dict[str, Averted | None]  # cases, deaths and notifications
    targets: tuple[TargetOutcome, ...] = ()  # if it is a plan


class EndTbTarget(Result):
    scenario: str
    measure: str
    year: int
    target: int  # percent below 2015
    fall: Interval
    probability: Number


class SkillRecord(Result):
    """How the method did on this series, from its earlier years. Errors are mean absolute, in percent."""

    first: int  # the origins
    last: int
    forecasts: int
    covered: int  # by their 95% intervals
    next_year: dict[str, Number]  # by "method", "no_change" and "line"
    five_years: dict[str, Number]  # one to five years ahead


class Forecast(Periods):
    observable: str  # the name of the first series' forecast
    observables: list[str]
    final: Final
    method: Method
    scenarios: list[ScenarioOutcome]
    end_tb: list[EndTbTarget] | None
    notes: list[str]
    warnings: list[str]
    milestones: tuple[EndTbTarget, ...] = ()  # of a national fit: End TB's for 2025
    record: SkillRecord | None = None
