"""The second stage: every place's departures, with their spreads learnt from all places together.

Linearised, the model is a linear mixed model on logs. Each year has an effect that all places share, which
takes up any difference from WHO's counts and the completeness of death registration. The spreads maximise the
restricted likelihood (Patterson and Thompson, Biometrika 58:545, 1971), with weak priors. Counts enter by
Laplace's approximation to the Poisson, and the model is linearised again about each place's estimate.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from fractb.arrays import Floats, Ints
from fractb.subnational.response import (
    DEATHS,
    DETECTION,
    LEVEL,
    REPORTING,
    STEPS,
    TRANSMISSION,
    Linearised,
    Response,
)

# Deaths cannot tell slow diagnosis from poor reporting, or from high fatality. So these two are assumed: 95%
# of places have within twice or half the nation's rate of diagnosis, and its odds of reporting.
ASSUMED_SPREAD = 0.35
# Assumed too. Learnt freely, it would shrink until the spreads above explained every difference in deaths.
_LEAST_DEATHS_SPREAD = 0.15
_SLOPE_YEARS = 6  # for a place's own slope to fade by a factor e
_UNSEEN = 1e4  # a variance that makes an observation as good as missing
_YEAR_STEP = 0.1  # the prior's step between shared effects, which matters only in a year without data
_OUTLYING = 3  # standard deviations, beyond which a count pulls no harder (Huber, 1964)
_ROUNDS = 3  # of learning the spreads, and of Laplace's approximation within each
_FURTHEST = 2  # on logs: no model is solved at departures beyond this


class Spreads(NamedTuple):
    """Standard deviations between places, on logs. The defaults are their priors' medians."""

    level: float = 0.5
    deaths: float = 0.2
    transmission: float = 0.1
    walk: float = 0.03  # of a yearly step that lasts
    slope: float = 0.01  # of the steps' own slope
    noise: float = 0.03  # of one year's cases, beyond chance
    deaths_noise: float = 0.07
    steadying: float = 0.15  # walk, slope and noise fall as a place's cases to this power


class Observed(NamedTuple):
    """Columns of figures, each of one output in one year. The arrays are shaped (places, columns)."""

    outputs: list[str]
    years: Ints  # each column's place among the years
    counts: Floats  # NaN where missing, and in the columns of surveys
    logs: Floats  # of a survey over the nation's; of counts, the log of what the place would have by its size
    variances: Floats  # of surveys, and NaN elsewhere


def prior_covariance(spreads: Spreads, scales: Floats, columns: int) -> Floats:
    """(places, columns, columns). `scales` say how much each place's course wanders."""
    lags = np.abs(np.subtract.outer(*[np.arange(columns - STEPS)] * 2))
    steps = spreads.walk**2 * (lags == 0) + spreads.slope**2 * np.exp(-lags / _SLOPE_YEARS)
    constant = np.zeros(columns)
    constant[[LEVEL, DEATHS, TRANSMISSION]] = spreads.level, spreads.deaths, spreads.transmission
    constant[[DETECTION, REPORTING]] = ASSUMED_SPREAD
    return np.diag(constant**2) + scales[:, None, None] ** 2 * np.pad(steps, (STEPS, 0))


@dataclass(frozen=True, eq=False)
class MixedModel:
    """For each place, `working` = shared effects + `design` @ departures + errors."""

    observed: Observed
    sizes: Floats  # each place's usual cases, over the median place's
    design: Floats  # (places, figures, columns)
    working: Floats  # (places, figures)
    sampling: Floats  # the variance of each by chance, or a survey's
    extra: Floats  # that which disarms an outlier
    spreads: Spreads

    @cached_property
    def scales(self) -> Floats:
        return self.sizes**-self.spreads.steadying

    @cached_property
    def prior(self) -> Floats:
        return prior_covariance(self.spreads, self.scales, self.design.shape[2])

    @cached_property
    def errors(self) -> Floats:
        outputs = np.array(self.observed.outputs)
        of_cases = np.outer((self.spreads.noise * self.scales) ** 2, outputs == "notifications")
        return self.sampling + self.extra + of_cases + self.spreads.deaths_noise**2 * (outputs == "deaths")

    @cached_property
    def _covariance(self) -> Floats:
        return self.design @ self.prior @ self.design.swapaxes(1, 2) + self.errors[:, None] * np.eye(
            self.errors.shape[1]
        )

    @cached_property
    def precision(self) -> Floats:
        return np.asarray(np.linalg.inv(self._covariance), float)

    @cached_property
    def _shared_precision(self) -> Floats:
        """Of the shared effects. Surveys have none, as they are already set against the nation."""
        blocks, outputs = [], self.observed.outputs
        for name in dict.fromkeys(outputs):
            count = outputs.count(name)
            steps = np.diff(np.eye(count), axis=0) / _YEAR_STEP
            is_count = name in ("notifications", "deaths")
            blocks.append(steps.T @ steps + 1e-4 * np.eye(count) if is_count else 1e8 * np.eye(count))
        return self.precision.sum(axis=0) + block_diag(*blocks)

    @cached_property
    def _weighted(self) -> Floats:
        return np.einsum("pij,pj->pi", self.precision, self.working)

    @cached_property
    def shared(self) -> Floats:
        return np.linalg.solve(self._shared_precision, self._weighted.sum(axis=0))

    @cached_property
    def scores(self) -> Floats:
        """The precision times the residuals from the shared effects."""
        return self._weighted - self.precision @ self.shared

    @cached_property
    def departures(self) -> Floats:
        return np.einsum("pcd,pd->pc", self.prior, np.einsum("pic,pi->pc", self.design, self.scores))

    @property
    def deviance(self) -> float:
        """-2 times the restricted log likelihood, up to a constant."""
        squares = (self.working * self._weighted).sum() - self._weighted.sum(axis=0) @ self.shared
        logs = np.linalg.slogdet(self._covariance)[1].sum() + np.linalg.slogdet(self._shared_precision)[1]
        return float(squares + logs)

    def surprises(self) -> tuple[Floats, Floats]:
        """How far each figure lies from what all the others foretell, on logs, and the variance of that."""
        own = np.diagonal(self.precision, axis1=1, axis2=2)
        return self.scores / own, 1 / own - self.extra

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Shared effects (draws, figures) and departures (places, draws, columns), by Matheron's rule."""
        root = np.linalg.cholesky(np.linalg.inv(self._shared_precision))
        shared = self.shared + rng.standard_normal((count, len(root))) @ root.T
        found = np.empty((len(self.design), count, self.design.shape[2]))
        for place, (design, prior) in enumerate(zip(self.design, self.prior, strict=True)):
            unseen = rng.standard_normal((count, len(prior))) @ np.linalg.cholesky(prior).T
            errors = rng.standard_normal(shared.shape) * np.sqrt(self.errors[place])
            misses = self.working[place] - shared - unseen @ design.T - errors
            found[place] = unseen + misses @ self.precision[place] @ design @ prior
        return shared, found


def fitted_together(
    observed: Observed, response: Response, has_populations: bool
) -> tuple[MixedModel, Linearised]:
    """Without populations, a place's level is only its size, and nothing draws it to the others'."""
    places = len(observed.counts)
    cases = np.nanmean(observed.counts[:, np.array(observed.outputs) == "notifications"], axis=1) + 1
    usual = Spreads() if has_populations else Spreads(level=3.0)
    at_nation = response.linearised(np.zeros((1, response.columns)))
    linear = Linearised(
        *(
            {name: each.repeat(places, axis=0) for name, each in part.items()}
            for part in vars(at_nation).values()
        )
    )
    means, extra, spreads = observed.counts + 0.5, np.zeros(observed.counts.shape), usual
    for round_number in range(_ROUNDS):
        model = _learnt(
            _mixed_model(observed, linear, means, cases / np.median(cases), extra, spreads), usual
        )
        for _ in range(_ROUNDS):  # Laplace's approximation, with outliers disarmed as they show
            means = means * np.exp(_gap(observed.counts, means) - model.sampling * model.scores)
            surprise, variance = model.surprises()
            extra = variance * np.maximum(np.abs(surprise) / np.sqrt(variance) / _OUTLYING - 1, 0)
            model = _mixed_model(observed, linear, means, model.sizes, extra, model.spreads)
        spreads = model.spreads
        if round_number == 0:
            own = response.linearised(model.departures.clip(-_FURTHEST, _FURTHEST))
            linear = _where_solved(own, linear)
    return model, linear


def _gap(counts: Floats, means: Floats) -> Floats:
    """A count's working residual on logs. It is bounded, as one step of Newton's method can overshoot."""
    return np.minimum(counts / means - 1, 2)


def _where_solved(own: Linearised, fallback: Linearised) -> Linearised:
    is_solved = np.isfinite(own.offsets["notifications"].sum(axis=1))
    return Linearised(
        {
            name: np.where(is_solved[:, None], each, fallback.offsets[name])
            for name, each in own.offsets.items()
        },
        {
            name: np.where(is_solved[:, None, None], each, fallback.slopes[name])
            for name, each in own.slopes.items()
        },
    )


def _mixed_model(
    observed: Observed, linear: Linearised, means: Floats, sizes: Floats, extra: Floats, spreads: Spreads
) -> MixedModel:
    """`means` are the counts' expected values, about which the Poisson is approximated."""
    pairs = list(zip(observed.outputs, observed.years, strict=True))
    design = np.stack([linear.slopes[name][:, year] for name, year in pairs], axis=1)
    offsets = np.stack([linear.offsets[name][:, year] for name, year in pairs], axis=1)
    is_count = np.isfinite(observed.counts)
    working = np.where(is_count, np.log(means) + _gap(observed.counts, means) - observed.logs, observed.logs)
    sampling = np.where(is_count, 1 / means, observed.variances)
    is_seen = np.isfinite(sampling)
    working = np.where(is_seen, working - offsets, 0)
    design = design * is_seen[:, :, None]
    return MixedModel(
        observed, sizes, design, working, np.where(is_seen, sampling, _UNSEEN), extra * is_seen, spreads
    )


def _learnt(model: MixedModel, usual: Spreads) -> MixedModel:
    """With the spreads that suit all places best. Each has a lognormal prior about the `usual` one."""

    def with_logs(logs: Floats) -> MixedModel:
        return replace(model, spreads=Spreads(*(np.exp(logs) * usual).tolist()))

    def cost(logs: Floats) -> float:
        return float(with_logs(logs).deviance + logs @ logs) / len(model.working)

    limits = [(-3.0, 2.5)] * (len(usual) - 1) + [(-3.0, 1.2)]
    limits[Spreads._fields.index("deaths")] = (float(np.log(_LEAST_DEATHS_SPREAD / usual.deaths)), 2.5)
    start = np.log(np.divide(model.spreads, usual))
    options = {"eps": 1e-5, "ftol": 1e-5, "maxiter": 30}
    return with_logs(minimize(cost, start, method="L-BFGS-B", bounds=limits, options=options).x)
