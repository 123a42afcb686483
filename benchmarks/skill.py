"""Score the default forecast on WHO's large countries, beside the forecasts that use no model.

Each case is fitted as `fractb fit cases.csv` fits a bare year,cases file. `--origins 2020 2021 2022`
scores the years after COVID-19, and `--countries held-out` the countries that had no say in the method.
"""

import numpy as np
import pandas as pd
import skill_cases as cases

from fractb.backtesting.baselines import BASELINES
from fractb.forecast.predict import BASELINE
from fractb.forecast.summary import forecast_results
from fractb.forecast.trend import TrendPrior

GENERAL = "without the lessons of TB"
GROUPS = {
    "large": cases.large,
    "medium": lambda table: cases.sizeable(table).drop(cases.large(table).index),
    "small": lambda table: table[cases.usual(table).between(100, cases.SIZEABLE, inclusive="left")],
    "tiny": lambda table: table[cases.usual(table).between(1, 100, inclusive="left")],
}


def forecasts(fit: cases.Fitted, settings: dict[str, str]) -> dict[str, pd.DataFrame]:
    """The model's quantiles are those of `forecast.csv`."""
    rows = forecast_results(fit.inputs.revised(**settings), fit.problem, fit.draws)[0]
    values = [row[-1] for row in rows if row[:2] == (BASELINE, "notifications")]
    quantiles = {"fractb": np.reshape(values, (len(fit.case.observed), -1))}
    quantiles |= fit.baselines() | {GENERAL: fit.quantiles(TrendPrior(), **settings)}
    return {method: fit.scored(each) for method, each in quantiles.items()}


def print_tables(tables: dict[str, pd.DataFrame]) -> None:
    own = tables["fractb"]
    print(f"{own['country'].nunique()} countries, {len(own)} forecasts\n")
    print(cases.heading("Method", "fractb's score over it (95% interval)"))
    print(cases.row("fractb", own), "|")
    for name in (*BASELINES, GENERAL):
        lower, upper = np.quantile(np.divide(*cases.resampled(own, tables[name])), [0.025, 0.975])
        ratio = own["score"].mean() / tables[name]["score"].mean()
        print(cases.row(name, tables[name]), f"{ratio:.3f} ({lower:.2f} to {upper:.2f}) |")
    for key in ("horizon", "origin"):
        print(f"\n{cases.heading(key.capitalize(), *map(str.capitalize, BASELINES))}")
        for value, rows in own.groupby(key):
            others = (tables[name].groupby(key)["score"].mean()[value] for name in BASELINES)
            print(cases.row(str(value), rows), *(f"{score:.4f} |" for score in others))


def main() -> None:
    parser = cases.parser(__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--countries", choices=[*GROUPS, "held-out"], default="large")
    which.add_argument("--only", nargs="+", default=(), metavar="ISO3", help="Score these countries.")
    parser.add_argument("--origins", type=int, nargs="+", default=cases.ORIGINS)
    parser.add_argument("--horizon", type=int, default=cases.HORIZON)
    parser.add_argument("--no-mcmc", action="store_true")
    parser.add_argument("--no-discrepancy", action="store_true", help="Use the fit's own errors.")
    parser.add_argument("--covid", choices=["passing", "lasting"], help="As `fractb fit` takes it.")
    arguments = parser.parse_args()
    only = cases.HELD_OUT.split() if arguments.countries == "held-out" else arguments.only
    table = cases.notifications(arguments.notifications, only)
    table = table if only else GROUPS[arguments.countries](table)
    chosen = cases.cases_of(table, arguments.origins, arguments.horizon)
    options = ({"mcmc": False} if arguments.no_mcmc else {}) | (
        {"covid": arguments.covid} if arguments.covid else {}
    )
    settings = {"discrepancy": "none"} if arguments.no_discrepancy else {}
    scored = [forecasts(fit, settings) for fit in cases.fitted(chosen, arguments, **options)]
    print_tables({method: pd.concat(each[method] for each in scored) for method in scored[0]})


if __name__ == "__main__":
    main()
