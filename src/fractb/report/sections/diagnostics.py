"""Whether the model, the sampler, the search and the solver can be trusted."""

from collections.abc import Iterator
from functools import partial

from fractb.inference.mcmc.convergence import AUTOCORRELATION_TIMES
from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, Facts, SideBySide, Table, Text
from fractb.report.figures import distributions, timelines
from fractb.report.view import Results
from fractb.results.diagnostics import Criteria, Sampling
from fractb.results.series import FittedSeries
from fractb.text import in_words

_DOUBTFUL = 0.05
_PREDICTIVE = {
    "scatter": "too much scatter",
    "largest_residual": "an extreme value",
    "autocorrelation": "runs of like errors",
    "trend": "a trend in the errors",
}
_CLASSICAL = {"ljung_box_p": "autocorrelation (Ljung–Box)", "normality_p": "non-normality (Shapiro–Wilk)"}
SOLVERS = {"collocation": "Radau collocation", "abm": "the Adams–Bashforth–Moulton predictor-corrector"}
_rhat = partial(words.decimals, places=3)


def check_blocks(results: Results) -> Iterator[Block]:
    every = [each for each in results.summary.series if each.likelihood != "survey" or each is results.main]
    doubts = [
        f"for {results.noun(series.observable)} they find {in_words(failed)}"
        for series in every
        if (failed := [test for test, p in _p_values(series).items() if _is_low(p)])
    ]
    yield Text(
        f"At the {_DOUBTFUL:.0%} level, the checks cast doubt on the fit: {'; '.join(doubts)}."
        if doubts
        else f"No check fails at the {_DOUBTFUL:.0%} level. That does not prove the model right.",
        "lead",
    )
    yield Text(
        "A sound model can simulate data like the real ones, first loosely from its priors and then "
        "closely once fitted. Its residuals, after any carry-over from earlier periods, show no pattern."
    )
    for series in every:
        if len(every) > 1:
            yield Text(words.capital(results.noun(series.observable)), "heading")
        simulated = (_simulated(results, series, source) for source in ("prior", "posterior"))
        yield SideBySide([*simulated, _residuals(results, series), _tests(series)])


def _p_values(series: FittedSeries) -> dict[str, float | None]:
    if series.likelihood == "estimate":  # smooth by construction, so patterns mean nothing
        return {_PREDICTIVE["scatter"]: series.predictive_p_values.scatter}
    predictive = {label: getattr(series.predictive_p_values, key) for key, label in _PREDICTIVE.items()}
    return predictive | {label: getattr(series.residual_tests, key) for key, label in _CLASSICAL.items()}


def _is_low(p: float | None) -> bool:
    return p is not None and p < _DOUBTFUL


def _simulated(results: Results, series: FittedSeries, source: str) -> Chart:
    observable = series.observable
    unit = results.unit(observable, series)
    return Chart(
        f"{source}-predictive-{observable}",
        f"Data simulated from the {source}",
        partial(timelines.replicated, results.timeline, series, f"{source}_predictive", unit),
        f"The data for {results.noun(observable)} over the 95% band of data simulated from the {source}.",
    )


def _residuals(results: Results, series: FittedSeries) -> Chart:
    correlation = series.residual_tests.autocorrelation
    reading = "" if correlation is None else f"Their correlation at lag one is {words.decimals(correlation)}."
    return Chart(
        f"residuals-{series.observable}",
        "Residuals",
        partial(timelines.residuals, results.timeline, series),
        words.sentences(f"Residuals of {results.noun(series.observable)} over time.", reading),
        reading,
    )


def _tests(series: FittedSeries) -> Table:
    return Table(
        f"checks-{series.observable}",
        "Tests of the residuals",
        ["Looks for", "p"],
        [
            [Cell(test[0].upper() + test[1:]), words.number_cell(p, words.p_value, _is_low(p))]
            for test, p in _p_values(series).items()
        ],
        "These data are smooth estimates, not separate measurements, so only their scatter is tested."
        if series.likelihood == "estimate"
        else "The first four are posterior predictive p-values. A small p is a sign of misfit.",
    )


def blocks(results: Results) -> Iterator[Block]:
    found, solver = results.summary.diagnostics, results.summary.solver
    yield Text(_verdict(results, found.sampling), "lead")
    error = "could not be estimated" if solver.error is None else f"is {words.small(solver.error)}"
    solving = (
        f"{words.capital(SOLVERS.get(solver.method, solver.method))} in {solver.steps:,} steps, for a "
        f"tolerance of {words.small(solver.rtol)}. Its largest relative error over the estimate and a sample "
        f"of draws {error}."
    )
    yield Facts(
        {
            **(_sampling(found.sampling, found.sampler_in_words) if found.sampling else {}),
            "Least squares": f"{found.starts} starts, of which {found.failed_starts or 'none'} failed.",
            "Solver": "" if results.run.inputs.model.is_simulator else solving,
            "Information criteria": _criteria(results.summary.criteria),
        }
    )
    if found.sampling:
        yield SideBySide(_slowest(results, found.sampling))
        yield _convergence(results)


def _verdict(results: Results, found: Sampling | None) -> str:
    if found is None:
        return (
            "No MCMC was run to convergence. Every interval comes from a few hundred draws by "
            f"{results.summary.diagnostics.sampler_in_words}, which only approximate the posterior."
        )
    wanted, converged = results.run.inputs.spec.sampler, results.summary.diagnostics.converged
    times = found.autocorrelation_times
    length = f"The chain is {times:.0f} autocorrelation times long (at least {AUTOCORRELATION_TIMES})."
    if found.is_inherited:
        length = "Its walkers began on an earlier run's draws, weighed by the new data, so took few steps."
    return (
        f"The sampler {'converged' if converged else 'has not converged'}. The smallest effective "
        f"sample size is {found.min_ess:,.0f} (at least {wanted.min_ess:,} wanted), and the largest R-hat is "
        f"{_rhat(found.max_rhat)} (at most {wanted.max_rhat:g}). {length}"
    )


def _sampling(found: Sampling, sampler: str) -> dict[str, str]:
    kept = f"One step in {found.thin}" if found.thin > 1 else "Every later step"
    return {
        "Sampler": f"{words.capital(sampler)}. "
        f"{found.ensembles} independent ensembles of {found.walkers} walkers took "
        f"{found.steps:,} steps, of which {found.warmup_steps:,} were warm-up. "
        f"{kept} was kept. Stuck walkers moved during warm-up: {found.relocated or 'none'}.",
        "Proposals": f"{found.acceptance:.0%} were accepted, and {found.lowest_acceptance:.0%} for the "
        f"slowest walker. {found.unsolved_share:.2%} could not be solved and were rejected.",
    }


def _criteria(criteria: Criteria) -> str:
    names = {"log_likelihood": "Log likelihood", "aic": "AIC", "aicc": "AICc", "bic": "BIC", "waic": "WAIC"}
    known = (
        f"{name} {words.decimals(getattr(criteria, key), 1)}"
        for key, name in names.items()
        if getattr(criteria, key)
    )
    return (
        f"{', '.join(known)}, from {criteria.points:,} points and {criteria.unknowns} unknowns. "
        "They compare only fits to the same data."
    )


def _slowest(results: Results, found: Sampling) -> list[Chart]:
    draws = results.draws(min(results.summary.unknowns, key=lambda name: results.summary.unknowns[name].ess))
    return [
        Chart(
            "trace",
            f"Paths of {draws.name}, the slowest to mix",
            partial(distributions.trace, draws, found.walkers, found.thin),
            f"The value of {draws.name} at each kept step, for one walker from each of several ensembles.",
            "Each line is a walker from a different ensemble. They should cross often and not drift.",
        ),
        Chart(
            "ensembles",
            "Agreement between the ensembles",
            partial(distributions.by_ensemble, draws),
            f"The density of {draws.name} in each of {found.ensembles} ensembles.",
            "Each line is one ensemble's posterior. They should coincide.",
        ),
    ]


def _convergence(results: Results) -> Table:
    wanted = results.run.inputs.spec.sampler
    return Table(
        "convergence",
        "Convergence of each unknown",
        ["Parameter", "Effective sample size", "R-hat"],
        [
            [
                Cell(words.shown(name)),
                words.number_cell(entry.ess, words.whole, entry.ess < wanted.min_ess),
                words.number_cell(entry.rhat, _rhat, entry.rhat > wanted.max_rhat),
            ]
            for name, entry in results.summary.unknowns.items()
        ],
        "Both are rank-normalised. The sample size is the smaller of the bulk's and the tails'.",
        folded=not results.caveat,
    )
