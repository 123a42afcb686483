"""How the order and R0 move when the fit is repeated with other priors or another first year."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fractb.errors import FractbError
from fractb.inference.fit import Fit, estimate_problem, infer, with_posterior
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import r0_of
from fractb.models.model import Quantity
from fractb.models.priors import Prior
from fractb.results.interval import band

Rows = list[dict[str, Any]]
_MOVED = 0.5  # of the main fit's 95% interval


def other_priors(fit: Fit) -> tuple[Rows, list[str]]:
    variants: dict[str, Callable[[], Fit]] = {
        "priors twice as wide": lambda: _refit(fit, _widened(fit.problem, 2.0)),
        "priors half as wide": lambda: _refit(fit, _widened(fit.problem, 0.5)),
    }
    prior = fit.problem.order.prior
    if prior and prior.support[0] > 0.25:
        wider = replace(fit.problem.order, prior=Prior("uniform", (0.25, 1.0)))
        variants["order uniform(0.25, 1)"] = lambda: _refit(fit, replace(fit.problem, order=wider))
    return _compared(fit, variants)


def other_starts(fit: Fit) -> tuple[Rows, list[str]]:
    """Memory starts with the data, so dropping the first periods tests that assumption."""
    inputs, series = fit.inputs, fit.inputs.series[0]
    variants: dict[str, Callable[[], Fit]] = {}
    for first in sorted({len(series) // 8, len(series) // 4} - {0}):
        label = f"from {series.axis.period_name(series.start[first], series.end[first])}"
        variants[label] = partial(infer, inputs.between(series.start[first], np.inf).revised(start=None))
    return _compared(fit, variants)


def _refit(fit: Fit, problem: Problem) -> Fit:
    return with_posterior(fit.inputs, estimate_problem(problem, fit.inputs.spec.starts, fit.inputs.spec.seed))


def _widened(problem: Problem, factor: float) -> Problem:
    """Normal and lognormal priors scaled about their medians, and beta and gamma about their means."""

    def scaled(quantity: Quantity) -> Quantity:
        prior = quantity.prior
        if prior and prior.family in ("normal", "lognormal"):
            prior = replace(prior, arguments=(prior.arguments[0], prior.arguments[1] * factor))
        elif prior and prior.family in ("beta", "gamma"):
            prior = replace(prior, arguments=tuple(argument / factor**2 for argument in prior.arguments))
        return replace(quantity, prior=prior)

    changing = problem.dynamics.changing
    tables = {
        t: {n: scaled(q) for n, q in getattr(changing.constant, t).items()}
        for t in ("parameters", "compartments")
    }
    constant = replace(
        changing.constant, parameters=tables["parameters"], compartments=tables["compartments"]
    )
    dynamics = problem.dynamics.with_constant(constant)
    return replace(problem, dynamics=dynamics, forward=replace(problem.forward, model=dynamics.model))


def _row(label: str, fit: Fit) -> dict[str, Any]:
    draws = fit.draws(4000)
    converged = fit.convergence.meets(fit.inputs.spec.sampler) if fit.convergence else None
    order, r0 = band(fit.problem.values(draws)["order"]), band(r0_of(fit.problem, draws))
    return {"label": label, "order": order, "r0": r0, "converged": converged}


def _compared(fit: Fit, variants: Mapping[str, Callable[[], Fit]]) -> tuple[Rows, list[str]]:
    rows, warnings = [_row("as fitted", fit)], []
    for label, refit in variants.items():
        try:
            rows.append(_row(label, refit()))
        except FractbError as error:
            warnings.append(f'The check "{label}" could not be fitted. {error}')
            continue
        for key, name in (("order", "the order"), ("r0", "R0")):
            main, other = rows[0][key], rows[-1][key]
            if abs(other["median"] - main["median"]) > _MOVED * (main["upper"] - main["lower"]):
                warnings.append(
                    f'In the check "{label}", {name} moves from {main["median"]:.3g} to '
                    f"{other['median']:.3g}. "
                    "Its interval understates how much rests on that choice."
                )
    return rows, warnings
