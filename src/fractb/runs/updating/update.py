"""What new counts did to a run."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from fractb.forecast.predict import BASELINE, QUANTILES
from fractb.inference.inheriting import EarlierPosterior
from fractb.results.interval import BAND, Interval, plain
from fractb.runs.extending import restored
from fractb.runs.headline import headline
from fractb.runs.run import Run, results_of
from fractb.runs.updating.counts import NewCounts, NewPeriod
from fractb.text import rounded


def earlier_posterior(run: Run) -> EarlierPosterior | None:
    """None unless its chain converged, since other draws are too few or too rough to inherit."""
    return EarlierPosterior(*restored(run)) if results_of(run).diagnostics.converged else None


@dataclass(frozen=True, eq=False, repr=False)
class Update:
    """What `update` returns. `run` is the new run, and `before` the old."""

    before: Run
    run: Run
    _news: NewCounts

    @property
    def periods(self) -> pd.DataFrame:
        """Each new count, and the quantile of the old forecast at which it fell."""
        return pd.DataFrame(self.summary["periods"], columns=["time", "observed", "quantile"]).set_index(
            "time"
        )

    @property
    def revised(self) -> pd.DataFrame:
        """Each old count that has changed."""
        return pd.DataFrame(self.summary["revised"], columns=["time", "before", "now"]).set_index("time")

    @property
    def changes(self) -> pd.DataFrame:
        """The main results before and after, with 95% limits."""
        rows = {name: [*before.values, *after.values] for name, before, after in self._changes()}
        columns = pd.MultiIndex.from_product([["before", "after"], list(BAND)])
        return pd.DataFrame(list(rows.values()), list(rows), columns)

    @property
    def summary(self) -> dict[str, Any]:
        """What `fractb update --json` prints."""
        news = self._news
        found = {
            "periods": [
                {"time": _as_number(each.time), "observed": each.observed, "quantile": each.quantile}
                for each in news.periods
            ],
            "revised": [
                {"time": _as_number(each.time), "before": each.before, "now": each.now}
                for each in news.revised
            ],
            "changes": {name: {"before": before, "after": after} for name, before, after in self._changes()},
            "notes": news.notes,
            "warnings": self.run.summary["warnings"],
        }
        return plain(found)

    def _changes(self) -> Iterator[tuple[str, Interval, Interval]]:
        before, after = results_of(self.before), results_of(self.run)
        if after.order_evidence.verdict != "fixed":
            yield "Order", _interval(before.order), _interval(after.order)
        if before.r0.is_known and after.r0.is_known:
            yield "R0", _interval(before.r0), _interval(after.r0)
        old, new = _baseline(self.before), _baseline(self.run)
        axis, forecast = self.run.inputs.series[0].axis, after.forecast
        shared = [
            at
            for at, start in enumerate(forecast.start)
            if (forecast.observable, axis.label(start), 0.5) in old
        ]
        burden = [
            name
            for name in ("incidence", "deaths")
            if name in forecast.observables and name not in after.uninformed
        ]
        for name in dict.fromkeys([forecast.observable, *burden]):
            for at in dict.fromkeys(shared[:1] + shared[-1:]):
                time = axis.label(forecast.start[at])
                first, second = (
                    Interval(**{key: rows[name, time, q] for key, q in BAND.items()}) for rows in (old, new)
                )
                yield f"{name.capitalize()} in {forecast.labels[at]}", first, second

    def __repr__(self) -> str:
        news = self._news
        parts = {
            "New counts, against the old forecast": [_placed(each) for each in news.periods],
            "Revised counts": [
                f"{each.label}: {each.now:,.12g}, which was "
                f"{'missing' if pd.isna(each.before) else f'{each.before:,.12g}'}"
                for each in news.revised
            ],
            "What changed, with 95% intervals": [
                f"{name}: {_written(before)} is now {_written(after)}"
                for name, before, after in self._changes()
            ],
        }
        blocks = ["\n  ".join([title, *lines]) for title, lines in parts.items() if lines]
        return "\n\n".join([*blocks, *news.notes, "\n".join(headline(results_of(self.run)))])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _as_number(time: str) -> float | str:
    """Dates stay text."""
    try:
        return int(time) if time.isdecimal() else float(time)
    except ValueError:
        return time


def _interval(entry: Interval) -> Interval:
    return Interval(median=entry.median, lower=entry.lower, upper=entry.upper)


def _baseline(run: Run) -> dict[tuple[str, str, float], float]:
    return {
        (name, time, level): value
        for scenario, name, time, level, value in run.forecast_rows
        if scenario == BASELINE
    }


def _written(entry: Interval) -> str:
    return "{} ({} to {})".format(*map(rounded, entry.values))


def _placed(period: NewPeriod) -> str:
    start = f"{period.label}: {period.observed:,.12g}"
    if period.forecast is None or period.quantile is None:
        return f"{start}, which the forecast did not reach"
    median, lower, upper = (period.forecast[QUANTILES.index(level)] for level in BAND.values())
    side = "above" if period.observed > upper else "below" if period.observed < lower else "inside"
    forecast = _written(Interval(median=median, lower=lower, upper=upper))
    return f"{start}, {side} the forecast's {forecast}, at its quantile {period.quantile:.3f}"
