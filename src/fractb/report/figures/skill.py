"""Figures of a backtest."""

from collections.abc import Sequence

from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fractb.report import style
from fractb.report.figures.panel import PeriodAxis, floats, panel
from fractb.report.figures.timelines import draw_area, draw_observed
from fractb.results.backtest import PastForecast, ScoredMethod
from fractb.results.series import FittedSeries


def past_forecasts(
    timeline: PeriodAxis, series: FittedSeries, paths: Sequence[PastForecast], unit: str, width: float
) -> Figure:
    figure, axes = timeline.panel(width, unit)
    draw_observed(axes, timeline, series)
    for index, path in enumerate(paths):
        x, is_first = timeline.middles(path), index == 0
        draw_area(
            axes, x, path.lower, path.upper, to_rgba(style.BLUE, 0.1), "95% interval" if is_first else ""
        )
        label = "Forecast, median" if is_first else ""
        axes.plot(
            x,
            floats(path.median),
            color=style.BLUE,
            lw=1.1,
            marker="o",
            ms=2.5,
            markevery=[0],
            label=label,
        )
    timeline.mark(axes, width)
    return figure


def scores(methods: Sequence[ScoredMethod], across: str, width: float) -> Figure:
    figure, axes = panel(width, across, "Interval score on logs (lower is better)")
    for index, method in enumerate(methods):
        found, line = method.by_horizon, style.line_style(index)
        line["linewidth"] = 1.3 if index else 2.4
        axes.plot(
            found.horizon,
            floats(found.score),
            marker="o",
            ms=2.5,
            label=method.name.capitalize(),
            **line,
        )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=0)
    return figure
