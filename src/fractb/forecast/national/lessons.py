"""The few numbers that say how national TB series move. `datasets/learn_lessons.py` learns them."""

import json
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from fractb.forecast.trend import TrendPrior

TABLE = Path(__file__).with_name("lessons.json")


@dataclass(frozen=True)
class Lessons:
    """Slopes are yearly, and all sizes are on logs. The gap is the log of incidence over notifications."""

    # Notifications wander about their usual course. These are as in `TrendPrior`.
    scale: float
    spread: float
    noise: float
    slope: float
    slope_years: float
    jump_rate: float
    blip_chance: float
    shock: float
    least_shock: float
    lasting: float
    # That course.
    usual: float  # the slope of the notification rate, where there is no gap
    closing: float  # the share of a gap that closes in a year
    carry: float  # the share of incidence's own recent slope, beyond the usual, that notifications take on
    usual_gap: float  # where no estimate gives one
    usual_growth: float  # of the population, where none is given
    # Incidence moves with notifications where the gap is narrow, and on its own where it is wide.
    wide_gap: float  # at which it takes a share 1/e of their changes
    incidence_slope: float  # to which its own returns
    incidence_years: float  # for that to take a factor e
    incidence_error: float  # of its own future slope

    @cached_property
    def prior(self) -> TrendPrior:
        """For a series whose curve is the whole of its usual course."""
        shared = {
            name: value for name, value in vars(self).items() if name in TrendPrior.__dataclass_fields__
        }
        return TrendPrior(**shared, memory_years=math.inf, noise_varies=False)

    @property
    def bare_prior(self) -> TrendPrior:
        """For counts that come with no population and no estimate."""
        slope = self.usual + self.closing * self.usual_gap + self.usual_growth
        return replace(self.prior, usual_slope=slope)


@cache
def _table() -> dict[int, Lessons]:
    return {int(year): Lessons(**numbers) for year, numbers in json.loads(TABLE.read_text()).items()}


def lessons_through(year: float) -> Lessons:
    """The latest that were learnt from no year after this one, or failing that the earliest."""
    return _table()[max((last for last in _table() if last <= year), default=min(_table()))]
