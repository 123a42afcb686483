"""What the publishers say about one country."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fractb.arrays import Floats
from fractb.data.axis import TimeAxis
from fractb.data.series import Kind, Series

AGE_BANDS = ("0_4", "5_14", "15_64", "65_plus")  # as in `population_0_4`
Figures = Mapping[int, float | tuple[float, float, float]]  # by year: a value, alone or with its bounds

_YEARS = TimeAxis("year", calendar=True)
_NOT_TB = ("population", "birth_rate", "death_rate", "life_expectancy", "hiv_prevalence", "art_coverage")


@dataclass(frozen=True)
class Credit:
    publisher: str
    edition: str
    terms: str

    def __str__(self) -> str:
        return f"{self.publisher}, {self.edition}"


@dataclass(frozen=True)
class Survey:
    """A national prevalence survey, per 100,000 people of `youngest` years or more."""

    year: int
    value: float
    lower: float
    upper: float
    case_type: Literal["all forms", "confirmed pulmonary", "smear-positive"]
    youngest: int
    in_estimates: bool = False  # whether WHO's estimate of incidence already rests on it


@dataclass(frozen=True)
class PartYear:
    """Provisional notifications in a year's first months or quarters, or in all of them."""

    year: int
    parts: int  # in a whole year: 12 or 4
    counts: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Country:
    """A country's yearly series, by the keys in `datasets/README.md`. A key without data is absent.

    Counts are people, rates are per person a year and shares lie in [0, 1].
    """

    name: str
    iso3: str
    region: str
    series: Mapping[str, Series]
    surveys: tuple[Survey, ...] = ()
    credits: tuple[Credit, ...] = ()
    notes: tuple[str, ...] = ()  # on borders and sources; a series has notes of its own
    dissolved: int | None = None  # the last year of a state that no longer exists
    provisional: tuple[PartYear, ...] = ()

    def with_series(self, **series: Series) -> Country:
        return replace(self, series={**self.series, **series})

    def noted(self, *notes: str) -> Country:
        return replace(self, notes=(*self.notes, *notes))

    def people(self, times: Floats | float, key: str = "population") -> Floats:
        """A series of mid-year figures at the given times, held level beyond its ends."""
        series = self.series[key]
        return np.interp(np.asarray(times), series.start + 0.5, series.value)

    def through(self, year: int) -> Country:
        """Without the TB data of later years. Demography and HIV stay whole."""
        cut = {
            key: series.select(series.start <= year) if is_tb(key) else series
            for key, series in self.series.items()
        }
        return replace(
            self,
            series={key: series for key, series in cut.items() if len(series)},
            surveys=tuple(survey for survey in self.surveys if survey.year <= year),
            provisional=tuple(part for part in self.provisional if part.year <= year),
        )


def is_tb(key: str) -> bool:
    return not key.startswith(_NOT_TB)


def yearly(key: str, figures: Figures, credit: Credit | str, notes: Iterable[str] = ()) -> Series:
    """A series of calendar years. A population is that of the middle of its year."""
    years = np.array(sorted(figures), dtype=np.float64)
    rows = [figures[year] for year in sorted(figures)]
    table = np.array([row if isinstance(row, tuple) else (row, math.nan, math.nan) for row in rows])
    value, lower, upper = table.reshape(-1, 3).T
    bounds = {"lower": lower, "upper": upper} if np.isfinite(lower).any() else {}
    kind: Kind = "new" if key.startswith(("notifications", "incidence", "deaths")) else "unstated"
    return Series(
        key, _YEARS, years, years + 1, value, kind, credit=str(credit), notes=tuple(notes), **bounds
    )
