"""From a file or a DataFrame to a series."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractb.data.axis import TimeAxis
from fractb.data.options import DataOptions
from fractb.data.periods import parse_period
from fractb.data.series import Series
from fractb.data.stored import ABOUT_COLUMN, series_from_csv
from fractb.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd


def read_series(
    source: str | Path | pd.DataFrame,
    options: DataOptions = DataOptions(),
    *,
    head_count: bool = False,  # noqa: B008
) -> Series:
    """Read one series of counts from a plain table."""
    import pandas as pd

    name = "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read: {error}.") from None
    if ABOUT_COLUMN in frame:
        return series_from_csv(Path(source).read_text(encoding="utf-8"), name)
    time = next(
        (c for c in frame if c.lower() in ("year", "date", "time", "t", "day", "week")), frame.columns[0]
    )
    numeric = [c for c in frame.select_dtypes("number") if c not in (time, "population", "order")]
    column = options.column or next((c for c in numeric if c in ("notifications", "cases")), numeric[0])
    if column not in frame:
        raise InputError(f'{name} has no column "{column}". {suggestion(column, numeric)}')
    frame = frame.dropna(subset=[column]).sort_values(time)
    periods = [parse_period(str(cell)) for cell in frame[time]]
    known = [period for period in periods if period]
    if len(known) == len(periods):
        axis = TimeAxis("day" if known[0].grain in ("date", "week") else "year", True)
        start = np.array([axis.time_of(period.start) for period in known])
        end = np.array([axis.time_of(period.end) for period in known])
    else:
        axis = TimeAxis(time if time in ("day", "week", "year") else None, False)
        start = frame[time].to_numpy(float)
        end = start + np.diff(start).min()
    extra = {
        field: frame[given].to_numpy(float)
        for field, given in (
            ("lower", f"{column}_lo"),
            ("upper", f"{column}_hi"),
            ("population", "population"),
        )
        if given in frame
    }
    if isinstance(options.population, float):
        extra["population"] = np.full(len(start), options.population)
    credit = str(frame["source"].iloc[0]) if "source" in frame else ""
    kind = "head-count" if head_count else "unstated"
    series = Series(
        column, axis, start, end, frame[column].to_numpy(float), kind, source=name, credit=credit, **extra
    )  # type: ignore[arg-type]
    first, last = axis.period(options.years or ":")
    return series.select((start >= first) & (start < last))
