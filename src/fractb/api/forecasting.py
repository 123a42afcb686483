"""Backtests, and new forecasts from a finished run."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from fractb.api.fitting import inputs_of
from fractb.api.storing import revise_run
from fractb.backtesting.run import run_backtest
from fractb.errors import InputError
from fractb.forecast.scenarios import Scenarios, read_scenarios
from fractb.inference.inputs.keywords import FitKeywords, listing
from fractb.inference.inputs.spec import Discrepancy
from fractb.jobs.progress import monitoring
from fractb.results.backtest import Backtest
from fractb.runs.extending import extended
from fractb.runs.folder import is_run
from fractb.runs.projection import Projection
from fractb.runs.run import Run
from fractb.runs.settings.check import checked
from fractb.runs.storing import forecast_files

if TYPE_CHECKING:
    import pandas as pd

Time = str | int | float | date
_AFTER_A_FIT = ("title", "until", "check", "profile")  # options for a run and its report


@listing(FitKeywords)
def backtest(
    data: str | Path | pd.DataFrame | pd.Series,
    *,
    origins: Time | Sequence[Time] = (),
    horizon: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Unpack[FitKeywords],
) -> Backtest:
    """Refit to the data up to each origin, and score the forecasts beside three that use no model.

    Args:
        data: A fit file, a data file or a pandas table. A run folder stands for its fit file.
        origins: The last periods to fit. By default, five from the later half of the series.
        horizon: The number of periods to score after each.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask cluster, to use in their place.
        progress: Print the choices made and a progress bar.
        **options: As for `fit`, but for `title`, `until`, `check` and `profile`.

    Returns:
        The forecasts and their scores. Print it for a table.

    Examples:
        ```python
        print(backtest("cases.csv", origins=[2014, 2016], mcmc=False))
        ```
    """
    for key in _AFTER_A_FIT:
        if options.get(key):
            raise InputError(
                f"--{key} has no effect on a backtest, which only scores forecasts. Leave it out."
            )
    if isinstance(data, str | Path) and is_run(Path(data).expanduser()):
        data = Path(data, "fit.toml").expanduser()
    times = [str(time) for time in ([origins] if isinstance(origins, Time) else origins)]
    inputs, _ = checked(inputs_of(data, options).revised(until=None, scenarios=(), check=(), profile=()))
    with monitoring(progress) as monitor:
        return run_backtest(inputs, times, horizon, monitor, workers=workers, scheduler=scheduler)


def extend_forecast(
    run: Run | str | Path,
    *,
    until: Time | None = None,
    scenarios: Scenarios = (),
    drop: str | Sequence[str] = (),
    discrepancy: Discrepancy | None = None,
) -> Projection:
    """Forecast again from a run's draws, with no refit.

    Args:
        run: A run, or its folder. A run that has a folder is updated there.
        until: The last period to forecast.
        scenarios: A TOML file of `[[scenarios]]`, or a list of the same tables. They join the stored ones,
            and replace any of the same name.
        drop: Stored scenarios to remove, by name.
        discrepancy: "trend" adds a local trend to the model, "none" does not, and "auto" chooses.

    Returns:
        The new forecast, with the updated `run`.

    Examples:
        ```python
        print(extend_forecast("runs/mine", until=2040))
        ```
    """
    added = read_scenarios(scenarios) if scenarios else ()
    settings = {
        key: value for key, value in (("until", until), ("discrepancy", discrepancy)) if value is not None
    }
    dropped = [drop] if isinstance(drop, str) else drop
    return Projection(
        revise_run(run, lambda stored: extended(stored, added, dropped, **settings), forecast_files)
    )
