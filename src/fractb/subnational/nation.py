"""The first stage: a national fit's draws, for the years of a file and of its forecast."""

from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats
from fractb.forecast.predict import BASELINE, predict
from fractb.inference.forward.base import Request
from fractb.inference.problem.dynamics import Dynamics
from fractb.runs.extending import restored
from fractb.runs.run import Run

_TOTALS = ("notifications", "incidence", "deaths")


@dataclass(frozen=True, eq=False)
class NationDraws:
    """Arrays are shaped (draws, years). Within a row they come from one course of the epidemic."""

    years: Floats
    notifications: Floats  # expected
    counts: Floats  # as WHO has them, and otherwise as they may come
    incidence: Floats
    deaths: Floats
    prevalence: Floats
    underreporting: Floats
    dynamics: Dynamics
    typical: dict[str, float]  # the values of the draw that lies nearest the medians


def nation_draws(run: Run, years: Floats, count: int) -> NationDraws:
    """At most `count` draws, over consecutive `years`."""
    problem, search = restored(run)
    observed = problem.main.data
    ahead = np.arange(observed.end[-1], max(years[-1], observed.end[-1]) + 1)
    future = predict(run.inputs, problem, search, ahead, ahead + 1).futures[BASELINE]
    available = len(future.values["order"])
    rows = np.unique(np.linspace(0, available - 1, count).astype(int))
    values = {name: column[rows] for name, column in future.values.items()}
    requests = [Request(name, years, years + 1, "period") for name in _TOTALS]
    requests += [Request(name, years, years + 1, "middle") for name in ("prevalence", "underreporting")]
    notified, incidence, deaths, prevalence, underreporting = future.dynamics.answer(requests, values)

    is_ahead, columns = years >= ahead[0], (years[years >= ahead[0]] - ahead[0]).astype(int)
    known = np.array([observed.total(year) for year in years])
    counts = np.where(known > 0, known, notified)
    counts[:, is_ahead] = future.draws["notifications"][rows][:, columns]
    notified[:, is_ahead] = future.expected["notifications"][rows][:, columns]
    logs = np.log(np.hstack([notified, incidence]) + 0.5)
    nearest = np.nanargmin(((logs - np.nanmedian(logs, axis=0)) ** 2).sum(axis=1))
    typical = {name: float(column[nearest]) for name, column in values.items()}
    solved = np.isfinite(logs.sum(axis=1))
    arrays = (each[solved] for each in (notified, counts, incidence, deaths, prevalence, underreporting))
    return NationDraws(years, *arrays, dynamics=future.dynamics, typical=typical)  # type: ignore[misc]
