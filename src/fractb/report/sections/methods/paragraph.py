"""The paragraph itself, and what it takes to repeat the run."""

import re
from collections.abc import Iterator

from fractb.data.cells.names import counted
from fractb.models.operator.definition import NAMES
from fractb.report import words
from fractb.report.blocks import Block, Facts, Text
from fractb.report.sections.diagnostics import SOLVERS
from fractb.report.sections.methods.settings import cited, model_settings, series_settings
from fractb.report.view import Results, span, unfitted
from fractb.results.order import OwnOrder
from fractb.results.parameters import Unknown
from fractb.results.series import FittedSeries
from fractb.text import in_words

_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba"}


def blocks(results: Results) -> Iterator[Block]:
    summary = results.summary
    parts = (_model, _data, _solver, _order, _estimation, _analysis, _software)
    yield Text(words.sentences(*(part(results) for part in parts)), "quote")
    yield Facts(
        {
            "Data credit": "; ".join(_credits(results)),
            "Versions": ", ".join(
                f"{_LIBRARIES.get(name, name)} {v}" for name, v in summary.versions.items()
            ),
            "Seed": str(summary.seed),
            "Data fingerprint": summary.data_digest,
            "To repeat": "Run “fractb fit” on the fit.toml in this run's folder.",
        }
    )


def _credits(results: Results) -> list[str]:
    return list(dict.fromkeys(series.credit for series in results.summary.series if series.credit))


def _model(results: Results) -> str:
    model, size = results.summary.model, len(results.run.inputs.model.compartments)
    fitted = (
        f"We fitted the compartmental model {model.name}{cited(model.citation)}, with {size} "
        f"compartments and {NAMES[model.operator]} derivatives of order ϑ."
    )
    if results.run.inputs.model.is_simulator:
        fitted = f"We fitted the model {model.name}, which is a Python function."
    if results.summary.cohort and model.name == "cohort":
        fitted = (
            "We fitted the cumulative risk share × (1 − E(−(t/scale)^ϑ)), with E Mittag-Leffler's function."
        )
    return words.sentences(fitted, *model_settings(results))


def _series(results: Results, series: FittedSeries) -> str:
    left_out = "".join(f"; {periods} not fitted, as {status}" for status, periods in unfitted(series).items())
    return (
        f"{results.noun(series.observable)} for {span(series.labels)} ({len(series.status)} "
        f"periods{left_out}), modelled with {series.errors}"
    )


def _data(results: Results) -> str:
    place, credits = results.main.place, _credits(results)
    described = "; ".join(_series(results, series) for series in results.summary.series)
    return words.sentences(
        f"The data{f' for {place}' if place else ''} were {described}.",
        f"The source was {in_words(credits).rstrip('.')}." if credits else "",
        *_links(results),
        _seasons(results),
    )


def _links(results: Results) -> Iterator[str]:
    """A national fit's further series are part of the national model, and too many to describe."""
    spec = results.run.inputs.spec
    pairs = list(zip(results.summary.series, spec.all_series, strict=True))
    for series, entry in pairs[:1] if spec.nation else pairs:
        yield from series_settings(results, series, entry)


def _seasons(results: Results) -> str:
    waves = (re.search(r"season\.(?:cos|sin)(\d+)$", name) for name in results.summary.unknowns)
    harmonics = max((int(wave[1]) for wave in waves if wave), default=0)
    return f"We described the seasons by {counted(harmonics, 'yearly harmonic')}." if harmonics else ""


def _solver(results: Results) -> str:
    solver = results.summary.solver
    if results.run.inputs.model.is_simulator:
        return ""
    error = f", with an estimated relative error of {words.small(solver.error)}" if solver.error else ""
    return f"The equations were solved by {SOLVERS.get(solver.method, solver.method)}{error}."


def _order(results: Results) -> str:
    summary, order = results.summary, results.summary.order
    if summary.model.variable_order:  # which the model's own sentences give
        return ""
    if summary.own_orders:
        own = (_own_order(results, each) for each in summary.own_orders)
        return words.sentences(*own, "Anything else in the system was ordinary.")
    if summary.orders:
        tried = in_words(f"{each.order:g}" for each in summary.orders)
        return f"The order was fixed in turn at {tried}; {order.estimate:g} fitted best."
    if isinstance(order, Unknown):
        return f"The prior of the order was {order.prior}."
    return f"The order was fixed at {order.estimate:g}."


def _own_order(results: Results, order: OwnOrder) -> str:
    if order.name in results.summary.unknowns:
        return f"The order of {order.owner} had the prior {results.summary.unknowns[order.name].prior}."
    if order.lower == order.upper:
        return f"The order of {order.owner} was fixed at {order.estimate:g}."
    return f"The order of {order.owner} was {order.name}."


def _estimation(results: Results) -> str:
    found, unknowns = results.summary.diagnostics, counted(len(results.summary.unknowns), "unknown")
    search = f"We estimated {unknowns} by least squares from {counted(found.starts, 'start')} (lmfit)"
    if found.estimate_is_peak:
        search += " and from there by maximising the penalised likelihood"
    chain = found.sampling
    if chain is None:
        return (
            f"{search}. No MCMC was run to convergence: intervals are approximate, from a few hundred draws "
            f"by {found.sampler_in_words}."
        )
    if chain.is_inherited:
        search = f"{search}, resampled an earlier fit's draws by their new likelihood"
    return (
        f"{search}, then sampled their posterior by {found.sampler_in_words}, in {chain.ensembles} "
        f"independent ensembles of {chain.walkers} walkers, for {chain.steps:,} steps including "
        f"{chain.warmup_steps:,} of warm-up. The chains "
        f"{'converged' if found.converged else 'had not converged'} (smallest effective sample size "
        f"{chain.min_ess:,.0f}, largest R-hat {chain.max_rhat:.3f}). We report posterior medians with "
        "central 95% intervals."
    )


def _analysis(results: Results) -> str:
    evidence, forecast = results.summary.order_evidence, results.summary.forecast
    backtest = results.summary.checks.backtest
    tests = "a likelihood-ratio test corrected for the boundary"
    if evidence.bayes_factor is not None:
        tests += " and by a Bayes factor"
    return words.sentences(
        f"We compared the fit with one at ϑ = 1 by {tests}." if evidence.verdict != "fixed" else "",
        "R0 was the spectral radius of the next-generation matrix." if results.has_r0 else "",
        f"Forecasts to {forecast.labels[-1]} continued each draw with its whole history.",
        forecast.method.description,
        f"We scored forecasts from {len(backtest.origins)} rolling origins against naive ones, by "
        "the weighted interval score on logs."
        if backtest
        else "",
    )


def _software(results: Results) -> str:
    versions = results.summary.versions
    return (
        f"The analysis used fractb {versions['fractb']} on Python {versions['python']}, with random seed "
        f"{results.summary.seed}."
    )
