"""From what the model expects of the first series to what will be reported."""

from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import sympy

from fractb.arrays import Floats, Ints
from fractb.data.axis import unit_ratio
from fractb.forecast.limits import is_running_total
from fractb.forecast.national.lessons import lessons_through
from fractb.forecast.national.record import counts_tb_cases, is_yearly
from fractb.forecast.national.steering import Steering
from fractb.forecast.trend import Paths, State, TrendPrior, counting_variance, filtered, normalised, simulated
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Discrepancy
from fractb.inference.observation.base import Values
from fractb.inference.problem.pandemic import UPHEAVAL
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.target import Target
from fractb.models.expressions import TIME, symbol

LEAST_YEARS = 2.0  # a shorter series is an outbreak, which national series say nothing about
_MONTH = 0.075  # in years, with room for February
_STEERED = (
    "Each draw starts from the last counts, and takes a course like those of other countries: slopes fade, "
    "jumps partly stay, and a wide gap between incidence and notifications closes. Its risk of disease and "
    "its case finding move year by year to follow that course, and every series comes from that one solve."
)


class Reported(NamedTuple):
    """Each is shaped (paths, periods)."""

    values: Floats
    expected: Floats  # without each period's own noise


class Reporter(Protocol):
    """Holds its random numbers, so that every scenario gets the same ones."""

    @property
    def trust(self) -> float: ...

    @property
    def description(self) -> str: ...

    def __call__(self, expected: Floats) -> Reported:
        """The reported series, given the model's expected values under the baseline or a scenario."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the model expects of the first series under the baseline, with one row for each path."""

    values: Values
    past: Floats  # in the fitted periods
    future: Floats
    start: Floats
    end: Floats
    ceiling: Floats | None = None  # on the future reported level
    shaken: bool = False  # by a passing shock from COVID-19, after which the level is less sure


def has_trend(problem: Problem, choice: Discrepancy) -> bool:
    """Rates that drift carry the future's uncertainty themselves."""
    return choice == "trend" or (
        choice == "auto" and not problem.dynamics.changing.walks and _is_national(problem)
    )


def reporter_for(
    problem: Problem, outlook: Outlook, choice: Discrepancy, prior: TrendPrior, rng: np.random.Generator
) -> Reporter:
    if has_trend(problem, choice):
        return _with_trend(problem, outlook, prior, rng)
    errors = problem.main.errors.description
    if problem.dynamics.changing.walks:
        description = (
            "In each draw the drifting rates go on wandering, with slopes that fade, and every series comes "
            f"from that one solve. The first series also gets the fit's {errors}."
        )
    else:
        description = (
            f"The forecast is the model's own curve with the fit's {errors}. Its intervals assume that the "
            "model stays right."
        )
    return _OwnErrors(problem.main, outlook, rng, description)


def prior_for(problem: Problem) -> TrendPrior:
    """Yearly TB counts get what all countries' have taught. Other series are pulled towards no slope."""
    if not (counts_tb_cases(problem) and is_yearly(problem)):
        return TrendPrior()
    return lessons_through(problem.main.data.start[-1]).bare_prior


def steered_reporter(
    inputs: Inputs,
    problem: Problem,
    outlook: Outlook,
    steered: Steering,
    rows: Ints,
    rng: np.random.Generator,
) -> Reporter:
    """For the steered draws in `rows`. A year's count is its path's, whatever the steering missed."""
    running = inputs.spec.nation.running_year if inputs.spec.nation else None
    description = f"{_STEERED} {running.description if running else ''}".strip()
    if not is_yearly(problem):
        return _OwnErrors(problem.main, outlook, rng, description)
    later = np.ix_(rows, np.searchsorted(steered.edges, (outlook.start + outlook.end) / 2) - 1)
    paths = Paths(*(part[later] for part in steered.notified))
    return _Trend(problem.main, paths.level - steered.reached[later], paths, 0.0, description)


def _in_years(problem: Problem, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The periods' middles and lengths."""
    clock, ratio = problem.clock, unit_ratio(problem.model.time_unit, "year")
    first, last = clock.elapsed(start) * ratio, clock.elapsed(end) * ratio
    return (first + last) / 2, last - first


def _is_national(problem: Problem) -> bool:
    """Whether the series is of the slow kind that the trend's priors were learnt on."""
    target = problem.main
    middles, lengths = _in_years(problem, target.data.start, target.data.end)
    epidemic = problem.model.time_unit in ("day", "week") and np.median(lengths) < _MONTH
    is_other_kind = target.likelihood == "estimate" or epidemic or is_running_total(problem)
    return bool(not is_other_kind and np.ptp(middles) >= LEAST_YEARS)


@dataclass(frozen=True, eq=False)
class _OwnErrors:
    target: Target
    outlook: Outlook
    rng: np.random.Generator
    description: str
    trust = 1.0

    def __call__(self, expected: Floats) -> Reported:
        outlook, own = self.outlook, self.target.own_values(self.outlook.values)
        values = self.target.errors.extend(outlook.past, expected, outlook.start, own, deepcopy(self.rng))
        return Reported(values, expected)


@dataclass(frozen=True, eq=False)
class _Trend:
    target: Target
    correction: Floats  # on logs, from the baseline's expected values to the reported level
    paths: Paths
    trust: float
    description: str

    def __call__(self, expected: Floats) -> Reported:
        errors = self.target.errors
        level = _logs(expected, errors.offset) + self.correction
        counting = np.sqrt(counting_variance(level, _one_case(self.target))) * self.paths.counting
        noise = self.paths.noise + counting
        noisy, smooth = (np.exp(np.minimum(logs, 100)) - errors.offset for logs in (level + noise, level))
        return Reported(errors.as_data(noisy), np.maximum(smooth, 0))


def _one_case(target: Target) -> float:
    """1 for whole counts, the smallest value of other data that hold zeros, and otherwise 0."""
    return 2 * target.errors.offset


def _logs(values: Floats, offset: float) -> Floats:
    return np.log(np.maximum(values + offset, 1e-300))


def _with_trend(problem: Problem, outlook: Outlook, prior: TrendPrior, rng: np.random.Generator) -> _Trend:
    """The reported log is exposure + trust × (the rest of the model's log) + the local trend.

    The filter runs once for each trust and each member of the prior. A pair of draws then takes one of
    those by its posterior weight, and carries that filter's last state into the future.
    """
    target, pairs = problem.main, len(outlook.past) // 2
    data, offset = target.data, target.errors.offset
    # For each trust, the curve about which the observed logs wander.
    exposure = _log_exposure(target, data.start, data.end, outlook.values)
    own = _logs(outlook.past, offset) - exposure
    typical = np.median(own, axis=0)
    trusts, chances = _trusts(problem, outlook.values, prior)
    years, lengths = _in_years(problem, data.start, data.end)
    usual = (1 - trusts[:, None]) * prior.usual_slope
    curves = np.median(exposure, axis=0) + trusts[:, None] * typical + usual * years

    # The level's extra variance in each step between periods, which is nil outside the years of COVID-19.
    middles = data.axis.years(np.append(data.start + data.end, outlook.start + outlook.end) / 2)
    before, after = np.split(outlook.shaken * np.diff(middles.clip(*UPHEAVAL)), [len(data) - 1])
    found = filtered(prior, years, lengths, _logs(data.value, offset), curves, _one_case(target), before)

    weights = normalised(found.evidence)[0] * chances
    weights = weights[:, None] / weights.sum() * found.weights
    row, member = np.unravel_index(rng.choice(weights.size, pairs, p=weights.ravel()), weights.shape)
    state = State(*(part[row, member] for part in vars(found.state).values()))

    ahead, lengths = _in_years(problem, outlook.start, outlook.end)
    paths = simulated(prior, state, member, np.diff(ahead, prepend=years[-1]), lengths, rng, after)
    future = _logs(outlook.future, offset) - _log_exposure(target, outlook.start, outlook.end, outlook.values)
    # Each draw's curve is joined to the typical one at the last observation, where the filter stands.
    joined = future - own[:, -1:] + typical[-1]
    shift = np.median(exposure.mean(axis=1)) - exposure.mean(axis=1, keepdims=True)  # a reporting fraction
    both = np.tile(row, 2)
    correction = paths.level + trusts[both, None] * joined + usual[both] * ahead + shift - future
    if outlook.ceiling is not None:
        correction = np.minimum(correction, _logs(outlook.ceiling, offset) - _logs(outlook.future, offset))
    trust = float(weights.sum(axis=1) @ trusts)
    description = (
        f"The forecast starts from the last fitted observations and follows {trust:.0%} of the model's own "
        "trend, plus a damped local trend with occasional jumps, whose size is learnt from this series and "
        "from other countries'. Scenarios act through the model in full."
    )
    return _Trend(target, correction, paths, trust, description)


def _log_exposure(target: Target, start: Floats, end: Floats, values: Values) -> Floats:
    """Period length, seasons and reporting, which count in full whatever the trust."""
    lengths = np.ones(len(start)) if target.measure in ("start", "middle") else end - start
    return _logs(target.reported(np.tile(lengths, (len(values["order"]), 1)), start, end, values), 0)


def _trusts(problem: Problem, values: Values, prior: TrendPrior) -> tuple[Floats, Floats]:
    """The shares of the model's trend to weigh, and their prior chances.

    The curve was fitted to these same data, so only overwhelming evidence moves the trust from its usual
    value. A change that the user planned for after the data is not a trend, and counts in full.
    """
    if changes_later(problem, values):
        return np.ones(1), np.ones(1)
    return np.array([0, prior.trust, 1]), np.array([prior.doubt, 1 - 2 * prior.doubt, prior.doubt])


def changes_later(problem: Problem, values: Values) -> bool:
    """Whether a step is still to come after the data, a ramp has not ended, or an S-curve is short of 90%."""
    changing, model = problem.dynamics.changing, problem.model
    last = float(problem.clock.elapsed(problem.main.data.end[-1]))
    if max(changing.jumps, default=0) >= last - 1e-9 or max(changing.kinks, default=0) > last + 1e-9:
        return True
    curves = {curve for formula in changing.time_varying.values() for curve in formula.atoms(sympy.tanh)}
    if not curves:
        return False
    typical = model.resolve({name: np.median(values[name]) for name in model.quantities if name in values})
    then = {TIME: last} | {symbol(name): float(value) for name, value in typical.items()}
    return any((1 + float(curve.xreplace(then))) / 2 < 0.9 for curve in curves)
