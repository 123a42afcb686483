"""What a fit of places finds, as users hold it."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fractb.arrays import Floats
from fractb.forecast.predict import BASELINE, QUANTILES
from fractb.results.interval import band
from fractb.runs.run import FORECAST_COLUMNS, Run
from fractb.subnational.joint import JointDraws
from fractb.subnational.table import TOTAL, PlaceTable
from fractb.text import rounded

DEPARTS_AT = 0.01  # the share of places that chance alone would name
_FIRST = 5  # places, among which a programme would look first


@dataclass(frozen=True, eq=False, repr=False)
class Provinces:
    """What `provinces` returns.

    Attributes:
        table: A row for each place and for `Total`, in the last year fitted, with 95% limits.
        forecast: The rows of `places.csv`, for fitted and forecast years.
        departures: The counts that lie outside what was foretold of them.
        summary: The notes, warnings, spreads and ratios to WHO's counts, as in `summary.json`.
        draws: Each observable by name, shaped (places, draws, years), in the order of `table` and `years`.
        years: The years fitted and forecast.
        nation: The national run that the places add up to.
        folder: Where it is stored, or None.
    """

    table: pd.DataFrame
    forecast: pd.DataFrame
    departures: pd.DataFrame
    summary: dict[str, Any]
    draws: Mapping[str, Floats]
    years: Floats
    nation: Run
    folder: Path | None = None

    def _lines(self) -> list[str]:
        summary, places = self.summary, self.table.drop(TOTAL)
        lines = [f"{summary['country']}: {len(places):,} places in {summary['year']}"]
        first = places.sort_values("missed", ascending=False).head(_FIRST)
        for name, row in pd.concat([self.table.loc[[TOTAL]], first]).iterrows():
            ill, missed, lower, upper = (
                _people(row[key]) for key in ("incidence", "missed", "missed_lower", "missed_upper")
            )
            lines.append(f"  {name:<24} {ill:>9} fell ill, {missed} missed ({lower} to {upper})")
        return [*lines, *summary["notes"], *(f"Warning: {text}" for text in summary["warnings"])]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:,.1f}".format, na_rep="", max_rows=60)
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>{table}'


def _people(value: float) -> str:
    return rounded(value) if value >= 100 else f"{value:.0f}"


def forecast_table(table: PlaceTable, joint: JointDraws) -> pd.DataFrame:
    """The total's quantiles are those of the sum in each draw."""
    quantiles = {
        name: np.quantile(np.concatenate([draws, draws.sum(axis=0, keepdims=True)]), QUANTILES, axis=1)
        for name, draws in joint.observables.items()
    }
    if table.population is not None:
        people = np.vstack([joint.people, joint.people.sum(axis=0)])
        quantiles["population"] = np.broadcast_to(people, (len(QUANTILES), *people.shape))
    values = np.array(list(quantiles.values())).transpose(2, 0, 3, 1)
    levels = [[*table.names, TOTAL], [BASELINE], list(quantiles), joint.years.astype(int), QUANTILES]
    index = pd.MultiIndex.from_product(levels, names=["place", *FORECAST_COLUMNS[:-1]])
    return pd.DataFrame({"value": values.ravel().round(3)}, index).reset_index()


def overview(table: PlaceTable, joint: JointDraws, has_evidence: bool) -> pd.DataFrame:
    """With notifications alone, no place has a share missed: its differences would be the prior's."""
    last = len(table.years) - 1
    now = {
        name: np.vstack([each[:, :, last], each[:, :, last].sum(axis=0)])
        for name, each in joint.observables.items()
    }
    columns: dict[str, Any] = {"cases": np.append(table.cases[:, last], table.cases[:, last].sum())}
    measures = {name: now[name] for name in ("incidence", "missed", "deaths")}
    if table.population is not None:
        columns["population"] = people = np.append(joint.people[:, last], joint.people[:, last].sum())
        measures["incidence_rate"] = 1e5 * now["incidence"] / people[:, None]
    measures["missed_percent"] = 100 * now["missed"] / now["incidence"]
    if not has_evidence:
        measures["missed_percent"][:-1] = np.nan
    for name, draws in measures.items():
        columns |= {name if key == "median" else f"{name}_{key}": each for key, each in band(draws.T).items()}
    is_telling = now["missed"][-1] > 0  # a draw in which nobody is missed ranks no place
    missed, percent = (each[:, is_telling] for each in (now["missed"], measures["missed_percent"]))
    ranks = (-missed[:-1]).argsort(axis=0).argsort(axis=0)
    with np.errstate(invalid="ignore"):
        columns["chance_among_first"] = np.append((ranks < _FIRST).sum(axis=1) / is_telling.sum(), np.nan)
        is_worse = (percent[:-1] > percent[-1]).sum(axis=1) / is_telling.sum()
    columns["chance_share_above_total"] = np.append(is_worse if has_evidence else is_worse * np.nan, np.nan)
    return pd.DataFrame(columns, pd.Index([*table.names, TOTAL], name="place"))


def departures_of(table: PlaceTable, later: PlaceTable, joint: JointDraws) -> pd.DataFrame:
    """The last fitted year against all other figures, and each later count against its forecast."""
    last, rows = len(table.years) - 1, []
    surprise, variance = (each[:, last] for each in joint.model.surprises())
    means = 1 / joint.model.sampling[:, last]  # about which each count's working residual is taken
    expected = means * np.exp(table.cases[:, last] / means - 1 - surprise)
    for place in np.flatnonzero(np.isfinite(table.cases[:, last])):
        rank = ndtr(surprise[place] / np.sqrt(variance[place]))
        rows.append((table.names[place], table.years[last], table.cases[place, last], expected[place], rank))
    for place, column in np.argwhere(np.isfinite(later.cases) & (later.years <= joint.years[-1])):
        year, count = later.years[column], later.cases[place, column]
        draws = joint.observables["notifications"][place, :, int(year - joint.years[0])]
        rank = (np.mean(draws < count) + np.mean(draws <= count)) / 2
        rows.append((table.names[place], year, count, np.median(draws), rank))
    found = pd.DataFrame(rows, columns=["place", "year", "observed", "expected", "quantile"]).astype(
        {"year": int}
    )
    return found[(found["quantile"] - 0.5).abs() > (1 - DEPARTS_AT) / 2].reset_index(drop=True)
