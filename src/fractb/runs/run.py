"""A finished fit, as users hold it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fractb.arrays import Floats
from fractb.forecast.rows import ForecastRow
from fractb.inference.inputs.load import Inputs
from fractb.results.summary import Summary
from fractb.runs.headline import headline
from fractb.runs.summary.errors import errors_by_status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORECAST_COLUMNS = ("scenario", "observable", "time", "quantile", "value")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A fit's results, as `fit`, `national` and `load_run` return them. The properties give pandas tables.

    Attributes:
        summary: The content of `summary.json`.
        folder: Where the run is stored, if it is.

    Examples:
        ```python
        run = load_run("runs/mine")
        run.parameters.loc["order"]
        run.figure(run.figures[0]).savefig("fit.pdf")
        ```
    """

    summary: dict[str, Any]
    inputs: Inputs
    forecast_rows: tuple[ForecastRow, ...]
    chains: Mapping[str, Floats]  # each unknown, and R0, shaped (chains, draws)
    folder: Path | None = None
    history_rows: tuple[ForecastRow, ...] = ()  # of a national fit

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each estimated quantity, and for R0, with its 95% interval.

        Without MCMC the intervals are rough, and the column `approximate` says so.
        """
        rows = dict(self.summary["parameters"])
        own_orders = self.summary.get("own_orders")
        if own_orders:
            del rows["order"]  # the system has no one order
            for order in own_orders:
                rows.setdefault(order["name"], order | {"description": f"order of {order['owner']}"})
        rows["R0"] = self.summary["r0"]
        columns = ["estimate", "median", "lower", "upper", "determined", "prior", "description"]
        rows = {name: row | (row.get("approximate") or {}) for name, row in rows.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
        return table.assign(approximate=self.summary["approximate"])

    @property
    def estimates(self) -> dict[str, float]:
        """The best fit's value of each name in `problem.names`."""
        return {name: entry.estimate for name, entry in results_of(self).unknowns.items()}

    @property
    def errors(self) -> pd.DataFrame:
        """RMSE, MAE and MAPE of the first series, over the periods that were fitted and those held out."""
        found = errors_by_status(results_of(self), self.forecast_rows, self.inputs.series[0].axis)
        return pd.DataFrame.from_dict(found, orient="index")

    @cached_property
    def problem(self) -> Any:
        """The likelihood, priors and predictions that were fitted, as `fractb.problem` returns them."""
        return _above("api.parts").problem_of(self)

    @cached_property
    def least_squares(self) -> Any:
        """lmfit's `MinimizerResult` at the least-squares fit, in natural units."""
        return _above("api.parts").least_squares_of(self)

    def to_arviz(self) -> Any:
        """ArviZ's groups `posterior`, `log_likelihood`, `posterior_predictive` and `observed_data`.

        With errors that carry over, each period's log likelihood is given those before it.
        """
        return _above("api.parts").inference_data(self)

    @cached_property
    def figures(self) -> tuple[str, ...]:
        """The names of the report's figures."""
        return _above("report.parts").figure_names(self)

    def figure(self, name: str, *, symbol: str = "ϑ", width: float | None = None) -> Figure:
        """One of the report's figures, drawn afresh in the Matplotlib style that is in force.

        Args:
            name: One of `figures`.
            symbol: The letter for the order, such as "α".
            width: In inches. By default, as in the report.
        """
        return _above("report.parts").figure(self, name, symbol, width)

    @cached_property
    def tables(self) -> tuple[str, ...]:
        """The names of the report's tables."""
        return _above("report.parts").table_names(self)

    def table(self, name: str) -> pd.DataFrame:
        """The table of this `name` among `tables`, with its numbers unrounded."""
        return _above("report.parts").table(self, name)

    def latex(self, name: str, *, symbol: str = "ϑ") -> str:
        """The table of this `name` as LaTeX for booktabs, with the letter `symbol` for the order."""
        return _above("report.parts").latex(self, name, symbol)

    @property
    def forecast(self) -> pd.DataFrame:
        """The rows of `forecast.csv`. Times are numbers, or dates for dated series."""
        return self._table(self.forecast_rows)

    @property
    def history(self) -> pd.DataFrame:
        """The rows of `history.csv`: a national fit's past, in the forecast's columns."""
        return self._table(self.history_rows)

    def _table(self, rows: tuple[ForecastRow, ...]) -> pd.DataFrame:
        table = pd.DataFrame(list(rows), columns=list(FORECAST_COLUMNS))
        axis = self.inputs.series[0].axis
        convert = pd.to_datetime if axis.calendar and axis.unit == "day" else pd.to_numeric
        return table.assign(time=convert(table["time"]))

    @property
    def draws(self) -> pd.DataFrame:
        """Posterior draws indexed by chain and draw. Without MCMC they are approximate."""
        shape = next(iter(self.chains.values())).shape
        index = pd.MultiIndex.from_product([range(size) for size in shape], names=["chain", "draw"])
        return pd.DataFrame({name: values.ravel() for name, values in self.chains.items()}, index=index)

    def __repr__(self) -> str:
        summary = results_of(self)
        return "\n".join([*headline(summary), *(f"Warning: {text}" for text in summary.warnings)])

    def _repr_html_(self) -> str:
        table = self.parameters.drop(columns="approximate").to_html(float_format="{:.4g}".format, na_rep="")
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>{table}'


def _above(module: str) -> Any:
    """A module that builds on runs, and so cannot be imported with this one."""
    return import_module(f"fractb.{module}")


def results_of(run: Run) -> Summary:
    """A run's summary as a typed value."""
    return Summary.model_validate(run.summary)


def fitted_inputs(run: Run) -> Inputs:
    """A run's inputs with, of several orders, only the one that its fit chose."""
    orders, chosen = run.inputs.spec.order, run.summary["parameters"]["order"]["estimate"]
    if not isinstance(orders, tuple):
        return run.inputs
    return run.inputs.revised(order=(min(orders, key=lambda order: abs(order - chosen)),))
