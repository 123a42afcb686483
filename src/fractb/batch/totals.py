"""The rows of the countries' overview, and their sums over WHO's regions and the world."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import multimode
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.predict import BASELINE, QUANTILES
from fractb.results.interval import BAND, band, plain
from fractb.results.national import National
from fractb.runs import folder as folders
from fractb.runs.run import FORECAST_COLUMNS

TARGET_YEAR = 2030
_FIGURES = (
    *("year", "incidence", "incidence_lower", "incidence_upper", "incidence_rate"),
    *("deaths", "deaths_lower", "deaths_upper", "missed_percent", "change_since_2015", "change_by_2030"),
)
COLUMNS = (
    *("place", "iso3", "region", "status", *_FIGURES),
    *("r0", "r0_lower", "r0_upper", "mape", "warnings", "folder", "reason"),
)
TOTAL_COLUMNS = ("place", "countries", *_FIGURES)
_DRAWS = 4000  # for the 2.5% and 97.5% points to have 100 beyond them


@dataclass(frozen=True, eq=False)
class CountryQuantiles:
    """A country's past and forecast as one table, by observable and year, with a column for each quantile."""

    national: National
    table: pd.DataFrame

    def medians(self, observable: str) -> pd.Series:
        return self.table.loc[observable][0.5]


def read_outlook(folder: Path) -> CountryQuantiles:
    national = folders.read_summary(folder)[1].national
    if national is None:
        raise InputError(f"{folder} is not a national fit. Choose another --out.")
    rows = [row for name in (folders.HISTORY, folders.FORECAST) for row in folders.read_rows(folder / name)]
    table = pd.DataFrame(rows, columns=list(FORECAST_COLUMNS)).astype({"time": float})
    baseline = table[table["scenario"] == BASELINE]
    return CountryQuantiles(
        national, baseline.pivot(index=["observable", "time"], columns="quantile", values="value")
    )


def country_row(outlook: CountryQuantiles) -> dict[str, Any]:
    national = outlook.national
    figures = _figures([outlook], national.burden.year)
    return {"iso3": national.iso3, "region": national.region} | figures


def total_rows(outlooks: Sequence[CountryQuantiles]) -> list[dict[str, Any]]:
    """For the usual last year of data. A country whose data end sooner counts with its forecast."""
    if not outlooks:
        return []
    year = max(multimode(outlook.national.burden.year for outlook in outlooks))
    counted = [outlook for outlook in outlooks if year in outlook.medians("incidence").index]
    regions = sorted({outlook.national.region for outlook in counted})
    groups = {name: [outlook for outlook in counted if outlook.national.region == name] for name in regions}
    return [
        {"place": name, "countries": len(members)} | _figures(members, year)
        for name, members in ({"World": counted} | groups).items()
        if members
    ]


def _figures(members: Sequence[CountryQuantiles], year: int) -> dict[str, Any]:
    """Also `curve`, the incidence rate by year. A year's rate is that of the countries that have one."""
    cases, people = (
        pd.concat([outlook.medians(name) for outlook in members], axis=1).sum(axis=1).sort_index()
        for name in ("incidence", "population")
    )
    rate = 1e5 * cases / people
    missed = (o.medians("incidence")[year] * o.national.burden.missed_percent.median / 100 for o in members)
    row = {
        "year": year,
        "incidence_rate": rate[year],
        "missed_percent": 100 * sum(missed) / cases[year],
    }
    for name in ("incidence", "deaths"):
        quantiles = np.array([outlook.table.loc[(name, year)] for outlook in members])
        row |= zip((name, f"{name}_lower", f"{name}_upper"), _sum(quantiles), strict=True)
    for key, last in (("change_since_2015", year), ("change_by_2030", TARGET_YEAR)):
        row[key] = 100 * (rate.get(last, np.nan) / rate.get(BASE_YEAR, np.nan) - 1)
    return plain(row | {"curve": list(rate.items())})


def _sum(quantiles: Floats) -> list[float]:
    """The sum of the medians, and the 95% limits of a sum of independent countries, moved to that centre."""
    own = quantiles[:, [QUANTILES.index(level) for level in BAND.values()]]
    if len(quantiles) == 1:
        return own[0].tolist()
    scores = np.random.default_rng(0).standard_normal((len(quantiles), _DRAWS))
    draws = sum(np.interp(row, ndtri(QUANTILES), each) for row, each in zip(scores, quantiles, strict=True))
    summed = np.array(list(band(np.asarray(draws)).values()))
    return (summed - summed[0] + own[:, 0].sum()).tolist()
