"""How the model's past forecasts fared against naive ones."""

from collections.abc import Iterator, Mapping
from functools import partial

from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, SideBySide, Table, Text
from fractb.report.figures import skill
from fractb.report.view import Results
from fractb.results.backtest import ScoredMethod
from fractb.text import in_words

_share = "{:.0%}".format
_score = partial(words.decimals, places=3)
_MEASURES: dict[str, words.Writer] = {
    "score": _score,
    "coverage_50": _share,
    "coverage_95": _share,
    "bias": _score,
}


def blocks(results: Results) -> Iterator[Block]:
    backtest = results.summary.checks.backtest
    if not backtest:
        return
    origins, period = backtest.origins, results.period(results.main)
    unconverged = backtest.unconverged
    yield Text(backtest.verdict, "lead")
    yield Text(
        words.sentences(
            f"The model was fitted afresh to the data up to {in_words(origins)}, and each time forecast "
            f"up to {backtest.horizon} {period}s that it had not seen. That gave "
            f"{backtest.forecast_count} forecasts.",
            "The refits used no MCMC, so their intervals are approximate." if backtest.approximate else "",
            f"The chain did not converge for {in_words(unconverged)}." if unconverged else "",
            *(f"The fit to {each.origin} failed: {each.reason}" for each in backtest.failures),
        )
    )
    unit, noun = results.unit(results.reported), results.noun(results.reported)
    yield SideBySide(
        [
            Chart(
                "backtest-forecasts",
                "Past forecasts and what happened",
                partial(skill.past_forecasts, results.timeline, results.main, backtest.paths, unit),
                f"The model's forecasts of {noun} from {len(origins)} earlier dates, over the data.",
            ),
            Chart(
                "backtest-scores",
                "Score by distance ahead",
                partial(skill.scores, backtest.methods, f"{period.capitalize()}s ahead"),
                f"Each method's score by {period}s ahead. {backtest.verdict}",
            ),
        ]
    )
    header = ["Score", "Inside the 50% interval", "Inside the 95% interval", "Bias"]
    yield Table(
        "backtest",
        "The model and the naive forecasts",
        ["Method", *header, "Model's score over this"],
        [
            [Cell(method.name.capitalize()), *_measures(dict(method)), _ratio(method)]
            for method in backtest.methods
        ],
        "The score is the weighted interval score on logs, and lower is better. Bias is the mean log of the "
        "median over the outcome, so a positive bias is too high.",
    )
    yield Table(
        "backtest-by-horizon",
        "The backtest by distance ahead",
        ["Method", f"{period.capitalize()}s ahead", "Forecasts", *header],
        [
            [
                Cell(method.name.capitalize()),
                *(words.number_cell(row[key], words.whole) for key in ("horizon", "forecasts")),
                *_measures(row),
            ]
            for method in backtest.methods
            for row in _by_horizon(method)
        ],
        folded=True,
    )


def _by_horizon(method: ScoredMethod) -> list[dict[str, float | None]]:
    columns = dict(method.by_horizon)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _measures(scores: Mapping[str, float | None]) -> list[Cell]:
    return [words.number_cell(scores[name], write) for name, write in _MEASURES.items()]


def _ratio(method: ScoredMethod) -> Cell:
    return words.number_cell(method.ratio, words.decimals, flagged=method.beaten is False)
