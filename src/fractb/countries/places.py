"""A place's figures: the bundled ones, WHO's own files, or a user's notifications and population."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fractb.countries.own import with_own_counts
from fractb.countries.recipe import FIRST_YEAR
from fractb.data.options import DataOptions
from fractb.data.publishers.countries import published_country
from fractb.data.publishers.country import Country
from fractb.data.series import Series
from fractb.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Place(NamedTuple):
    country: Country
    later: Series | None  # notifications after `through`, to set beside the forecast


def place_of(
    name: str | Path,
    *,
    who: str | Path | None = None,
    notifications: str | Path | pd.DataFrame | None = None,
    reading: DataOptions | None = None,
    through: int | None = None,
    trust_counts: bool = False,
) -> Place:
    """`name` may be any place that has its own `notifications` and population, or such a file."""
    reading = reading or DataOptions()
    if notifications is None and Path(name).suffix and Path(name).expanduser().is_file():
        name, notifications = "", name
    if notifications is None:
        given = sorted(reading.model_fields_set)
        if given:
            raise InputError(
                f"--{given[0].replace('_', '-')} says how to read your own file. Add --notifications."
            )
        if trust_counts:
            raise InputError("--trust-counts is for your own counts. Add --notifications.")
        country = published_country(str(name), who)
        series = country.series.get("notifications")
        if series:
            country = country.with_series(notifications=series.select(series.start >= FIRST_YEAR))
    else:
        country = with_own_counts(str(name), who, notifications, reading, trust_counts)
    series = country.series.get("notifications")
    if through is None or series is None:
        return Place(country, None)
    if len(series) and through < series.start[0]:
        raise InputError(f"--through {through} leaves no notifications: they start in {series.start[0]:.0f}.")
    later = series.select(series.start >= through + 1)
    cut = country.through(through).with_series(notifications=series.select(series.start < through + 1))
    return Place(cut, later if len(later) else None)
