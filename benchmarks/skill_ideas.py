"""Measure what each idea adds to the forecast, by taking it away.

The remaining constants are learnt again each time, without the large countries that are scored. The
scored fits use no MCMC, as several variants need their own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import skill_cases as cases
from skill_learn import RANGES, learn, lessons_from

NONE = 1e-6
WITHOUT = {
    "No local trend, only a level": {"slope": NONE, "slope_years": 5},
    "No damping of the local trend": {"slope_years": 1000},
    "No jumps or blips": {"jump_rate": NONE, "blip_chance": NONE, "shock": 1, "least_shock": NONE},
    "One setting for every series, with no averaging": {"spread": NONE, "variety": 0, "memory_years": 1000},
    "Old years weigh as much as recent ones": {"memory_years": 1000},
    "None of the model's trend": {"trust": 0, "doubt": 0},
    "All of the model's trend": {"trust": 1, "doubt": 0},
}
DETECTION = {
    "parameter": "k2",
    "shape": "linear",
    "times": [cases.FIRST_YEAR, 2006, 2012],
    "factors": [{"prior": "lognormal(0, 0.4)"}, {"prior": "lognormal(0, 0.5)"}],
}
REFITS = {
    "Order fixed at 1": {"order": 1},
    "Detection changes slowly, in the model": {"changes": [DETECTION]},
}


def main() -> None:
    arguments = cases.parser(__doc__).parse_args()
    table = cases.notifications(arguments.notifications)
    chosen = cases.cases_of(cases.large(table), cases.ORIGINS)
    lessons = lessons_from(cases.sizeable(table).drop(cases.large(table).index), arguments)
    fits, whole = cases.fitted(chosen, arguments, mcmc=False), learn(lessons)
    reference = pd.concat(fit.scored(fit.quantiles(whole)) for fit in fits)

    def show(name: str, fits: list[cases.Fitted], prior=whole, **settings: object) -> None:
        scored = pd.concat(fit.scored(fit.quantiles(prior, **settings)) for fit in fits)
        lower, upper = 100 * np.quantile(np.divide(*cases.resampled(scored, reference)) - 1, [0.025, 0.975])
        change = 100 * (scored["score"].mean() / reference["score"].mean() - 1)
        print(cases.row(name, scored), f"{change:+.1f}% ({lower:+.1f} to {upper:+.1f}) |", flush=True)

    print(cases.heading("Variant", "Change in score (95% interval)"))
    print(cases.row("The whole method", reference), "|")
    show("No discrepancy: the model with its AR(1) errors", fits, discrepancy="none")
    for name, fixed in WITHOUT.items():
        show(name, fits, learn(lessons, **fixed))
    guesses = {name: guess for name, (guess, _, _) in RANGES.items()}
    show("Nothing learnt: round guesses and a vague scale", fits, replace(whole, **guesses | {"spread": 2}))
    for name, options in REFITS.items():
        refits = cases.fitted(chosen, arguments, mcmc=False, **options)
        show(name, refits)
        show(f"{name}, and no discrepancy", refits, discrepancy="none")


if __name__ == "__main__":
    main()
