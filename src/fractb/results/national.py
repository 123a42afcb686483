"""What a national fit says about its country. Rates are per 100,000 people, and changes are in percent."""

from pydantic import Field

from fractb.results.base import Number, Result
from fractb.results.interval import Band, Interval

FEW_CASES = 100  # a year
SURE = 0.9  # the chance from which a change is called a rise or a fall

# A smaller count is mostly chance, which says nothing of who is missed, so the expected one stands in.
STEADY_COUNT = 1000


class RateChange(Interval):
    """In the incidence rate, between two years."""

    first: int
    last: int
    probability_of_fall: Number
    published: Number  # the same change in the fitted estimate

    @property
    def direction(self) -> str:
        sure = max(self.probability_of_fall, 1 - self.probability_of_fall) >= SURE
        return "unclear" if not sure else "falling" if self.median < 0 else "rising"


class Burden(Result):
    """In the last whole year of the data."""

    year: int
    notified: Number
    incidence: Interval
    incidence_rate: Interval
    deaths: Interval
    missed: Interval  # people who fell ill, less those notified
    missed_percent: Interval
    published_incidence: Number
    undiagnosed: Interval | None = None  # these two make up the missed
    unreported: Interval | None = None


class SourceEffect(Result):
    series: int  # its position in the summary's series
    moved: Number  # the last year's incidence, against a fit without it
    opposed_by: int | None  # the series that pulls hardest against it


class AssumptionEffect(Result):
    """What follows if a prior is moved from its `usual` median to its `high` 95% limit."""

    parameter: str
    description: str
    usual: float
    high: float
    moved: Number  # the last year's incidence


class National(Result):
    name: str
    iso3: str
    region: str
    credits: list[str]
    notes: list[str]
    burden: Burden
    yearly_change: RateChange  # the mean over the last ten years
    recent_change: RateChange  # and over the last four
    since_base_year: RateChange | None
    years: list[float]  # of the bands below
    incidence_rate: Band
    notified_percent: Band  # of the people who fall ill
    annual_risk: Band | None  # of infection, in percent
    duration: Band | None  # of untreated disease, in years
    case_fatality: Band  # in percent
    history: dict[str, Band]  # by observable, over `history_times`
    history_times: list[float]  # the middle of each period
    figures: dict[str, float] = Field(default_factory=dict)  # as the programme reports them
    sources: tuple[SourceEffect, ...] = ()
    assumptions: tuple[AssumptionEffect, ...] = ()  # the most telling first

    @property
    def is_small(self) -> bool:
        """Whether it has so few cases that chance hides any trend or gap."""
        return self.burden.incidence.median < FEW_CASES

    @property
    def has_turned(self) -> bool:
        """Whether the last years show a rise or a fall that the ten do not."""
        return not self.is_small and self.recent_change.direction not in (
            "unclear",
            self.yearly_change.direction,
        )
