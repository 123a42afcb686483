"""From a fit to a run: every result that is reported."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.decisions.summary import usual_decisions
from fractb.forecast.summary import forecast_results
from fractb.inference.blas import on_one_blas_thread
from fractb.inference.evidence.criteria import criteria_at, information_criteria
from fractb.inference.evidence.design import design_for_order
from fractb.inference.evidence.identifiability import determination, identifiability
from fractb.inference.evidence.order import order_evidence
from fractb.inference.evidence.profiles import R0, profile, profiled_name
from fractb.inference.evidence.rivals import cohort_result
from fractb.inference.fit import Fit
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import r0_of
from fractb.jobs.monitor import Monitor
from fractb.models.expressions import names_in
from fractb.models.formulas.notation import as_text
from fractb.models.level_names import without_levels
from fractb.results.diagnostics import Sampler
from fractb.results.interval import plain
from fractb.results.order import OrderEvidence
from fractb.results.summary import BURDEN_FROM, Summary
from fractb.runs.checks.registry import run_checks
from fractb.runs.folder import FORMAT_VERSION
from fractb.runs.run import Run
from fractb.runs.stored.fingerprints import data_digest
from fractb.runs.summary import parameters
from fractb.runs.summary.alarms import alarms_for
from fractb.runs.summary.cautions import warnings_for
from fractb.runs.summary.errors import goodness_entries
from fractb.runs.summary.latency import latency_entry
from fractb.runs.summary.national import national_results
from fractb.runs.summary.orders import own_order_entries
from fractb.runs.summary.r0 import reproduction_entries
from fractb.runs.summary.series import data_warnings, mape, observations, series_entries
from fractb.runs.summary.strata import strata_entry

_LIBRARIES = ("fractb", "numpy", "scipy", "numba", "lmfit", "emcee")


@on_one_blas_thread
def summarise(fit: Fit, monitor: Monitor) -> Run:
    inputs, problem, spec = fit.inputs, fit.problem, fit.inputs.spec
    monitor.stage("Weighing the order")
    evidence = order_evidence(fit)
    profiles = {"order": evidence.profile} if evidence.profile else {}
    for name in (profiled_name(problem, name) for name in spec.profile):
        monitor.stage(f"Profiling {name}")
        profiles[name] = profiles.get(name) or profile(fit.estimate, name)
    monitor.stage("R0 and diagnostics")
    series, r0 = series_entries(fit), r0_of(problem, fit.draws())
    summary = {
        "format_version": FORMAT_VERSION,
        "title": spec.title,
        "approximate": fit.chain is None,
        "parameters": parameters.parameter_entries(fit, determination(fit)),
        **reproduction_entries(fit, r0),
        "order_evidence": evidence,
        "goodness": {key: series[0][key] for key in ("mape", "mape_fitted_periods")},
        "diagnostics": _diagnostics(fit),
        "solver": _solver(fit),
        "criteria": information_criteria(fit),
        "identifiability": identifiability(fit.estimate),
        "profiles": profiles,
        **parameters.other_quantities(fit),
        "courses": parameters.path_entries(fit),
        "strata": strata_entry(fit),
        "orders": [
            _order_entry(each.problem, each.estimate.point, each.estimate.mode.cost) for each in fit.tried
        ],
        "against_order_one": _against_order_one(fit, evidence),
        "series": series,
        "later": observations(inputs.later) if inputs.later else None,
        **_provenance(fit),
    }
    own_orders, order_warnings = own_order_entries(fit)
    summary |= own_orders
    if evidence.verdict == "undetermined":
        design = design_for_order(fit)
        if design:
            summary["order_design"] = design
    if problem.main.is_cohort:
        summary["cohort"] = cohort_result(fit)
    monitor.stage("Forecasting")
    rows, forecast = forecast_results(inputs, problem, fit.draws())
    summary["forecast"], forecast_warnings = forecast, forecast.warnings
    summary["national"], history = national_results(fit, forecast.observables)
    summary["latency"] = latency_entry(fit)
    if spec.nation:
        summary["decisions"] = None
    if spec.nation and _knows_its_burden(fit):
        rate, progress = summary["national"]["burden"]["incidence_rate"]["median"], forecast.end_tb or ()
        summary["decisions"], left_out = usual_decisions(inputs, problem, fit.draws(), rate, progress)
        forecast_warnings = [*forecast_warnings, *left_out]
    summary["driven"] = ["population"] if spec.demography else []
    summary["checks"], check_warnings = run_checks(fit, monitor)
    summary = plain(summary | {"warnings": [*order_warnings, *forecast_warnings, *check_warnings]})
    results = Summary.model_validate(summary)
    summary["goodness"] |= plain(goodness_entries(results, rows, problem.clock.axis))
    alarms = alarms_for(fit, results, evidence)
    summary["alarms"] = [alarm.finding for alarm in alarms]
    remedies = [f"{alarm.finding} {alarm.remedy}" for alarm in alarms]
    summary["warnings"] = [*data_warnings(fit), *remedies, *warnings_for(results, spec), *results.warnings]
    values = problem.space.values(fit.chains)
    chains = {name: values[:, :, column] for column, name in enumerate(problem.space.names)}
    if np.isfinite(r0).any():
        chains.setdefault(R0, r0.reshape(values.shape[:2]))
    return Run(summary, fit.asked, rows, chains, history_rows=history)


def _knows_its_burden(fit: Fit) -> bool:
    return any(without_levels(target.name) in BURDEN_FROM for target in fit.problem.targets)


def _diagnostics(fit: Fit) -> dict[str, Any]:
    squares, chain, convergence = fit.estimate.least_squares, fit.chain, fit.convergence
    search = {
        "starts": len(squares.ends) + squares.failed_starts,
        "failed_starts": squares.failed_starts,
        "sampler": _sampler(fit),
        "estimate_is_peak": fit.estimate.is_peak,
    }
    if chain is None or convergence is None:
        return {"converged": None, "min_ess": None, "max_rhat": None, **search}
    acceptance = chain.accepted / (chain.steps - chain.warmup_steps)
    return {
        "converged": convergence.meets(fit.inputs.spec.sampler),
        "min_ess": convergence.ess.min(),
        "max_rhat": convergence.rhat.max(),
        "autocorrelation_times": convergence.lengths,
        "ensembles": chain.positions.shape[0],
        "walkers": chain.positions.shape[1],
        **{key: getattr(chain, key) for key in ("steps", "warmup_steps", "thin", "relocated")},
        "is_inherited": chain.is_inherited,
        "max_steps": max(fit.inputs.spec.sampler.max_steps, fit.inputs.spec.sampler.min_steps),
        "acceptance": acceptance.mean(),
        "lowest_acceptance": acceptance.min(),
        "unsolved_share": chain.unsolved / chain.proposed,
        **search,
    }


def _sampler(fit: Fit) -> Sampler:
    if fit.chain is None:
        return "refits" if fit.estimate.frame is None else "short-hamiltonian"
    return "ensemble" if fit.chain.frame is None else "hamiltonian"


def _solver(fit: Fit) -> dict[str, Any]:
    """The error is the largest at the estimate and a hundred draws, by refining the mesh."""
    forward = fit.problem.forward
    errors = forward.error_on(fit.problem.values(np.vstack([fit.estimate.point, fit.draws(100)])))
    known = errors[np.isfinite(errors)]
    largest = known.max() if len(known) else None
    return {
        "method": forward.method,
        "steps": forward.steps,
        "rtol": fit.inputs.spec.rtol,
        "error": largest,
    }


def _order_entry(problem: Problem, point: Floats, cost: float) -> dict[str, Any]:
    values = problem.values(point)
    curve = problem.curves(values)[0][0]
    return {
        "order": values["order"][0],
        "mape": mape(problem.main, curve),
        "cost": cost,
        "r0": r0_of(problem, point)[0],
        "parameters": {name: column[0] for name, column in values.items() if name != "order"},
        "curve": curve,
    }


def _against_order_one(fit: Fit, evidence: OrderEvidence) -> list[dict[str, Any]]:
    """The fit at order 1 and the free one, each at its likelihood's peak, so that the criteria compare."""
    if evidence.peak_at_order_one is None:
        return []
    free, integer, at_one = fit.problem, fit.problem.with_order(1.0), np.array(evidence.peak_at_order_one)
    candidates = np.vstack([fit.estimate.mode.point, free.carry_over(integer, at_one)])
    entries = []
    for problem, peak in ((integer, at_one), (free, candidates[free.cost(candidates).argmin()])):
        entry = _order_entry(problem, peak, float(problem.cost(peak[None])[0]))
        entries.append(entry | criteria_at(problem, peak))
    return entries


def _provenance(fit: Fit) -> dict[str, Any]:
    model, clock = fit.problem.model, fit.problem.clock
    described = {key: getattr(model, key) for key in ("name", "description", "citation", "time_unit")}
    operator = model.operator
    described |= {"operator": operator.kind, "time_scale": operator.time_scale}
    if model.extensions:
        own = operator.parameters.union(*map(names_in, model.delays))
        described |= {
            "operator_label": operator.label + (", delay" if model.delays else ""),
            "operator_notes": list(operator.sentences()),
            "operator_numbers": [name for name in model.parameters if name in own],
            "variable_order": None if operator.variable_order is None else as_text(operator.variable_order),
        }
    return {
        "model": described,
        "axis": {"unit": clock.axis.unit, "calendar": clock.axis.calendar, "memory_starts": clock.origin},
        "choices": fit.problem.notes,
        "seed": fit.inputs.spec.seed,
        "data_digest": data_digest(fit.problem),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
    }
