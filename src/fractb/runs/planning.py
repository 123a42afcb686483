"""A run's plans as tables, and its present values for a starter sheet."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.plans.measures import present_values, present_year, require_plannable
from fractb.forecast.plans.outcomes import target_in_words, value_in_words
from fractb.forecast.plans.sheet import starter_rows
from fractb.inference.fit import spread_out
from fractb.results.forecast import EndTbTarget, ScenarioOutcome
from fractb.results.interval import Interval, plain
from fractb.runs.extending import restored
from fractb.runs.run import Run, results_of
from fractb.text import rounded

_DRAWS = 500


def starter(run: Run) -> list[list[Any]]:
    """The rows of a sheet of targets that hold the place's present values."""
    problem, draws = restored(run)
    require_plannable(run.inputs, problem, ())
    present = present_values(run.inputs, problem, problem.dynamics, problem.values(spread_out(draws, _DRAWS)))
    if "incidence" in results_of(run).uninformed:
        del present["treatment_coverage"]
    return starter_rows(
        {name: float(np.nanmedian(each)) for name, each in present.items()}, present_year(problem)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Plans:
    """What `plan` returns. `run` is the run, in which each of the plans `names` is now a scenario."""

    run: Run
    names: tuple[str, ...]

    @property
    def _outcomes(self) -> list[ScenarioOutcome]:
        return [each for each in results_of(self.run).forecast.scenarios if each.name in self.names]

    def _end_tb(self, name: str) -> list[EndTbTarget]:
        return [target for target in results_of(self.run).end_tb if target.scenario == name]

    @property
    def targets(self) -> pd.DataFrame:
        """One row for each target: its value, the median that is reached, and the chance of meeting it."""
        rows = [
            [
                plan.name,
                each.measure,
                each.year,
                each.value,
                each.reached.median,
                each.chance,
                each.is_reachable,
            ]
            for plan in self._outcomes
            for each in plan.targets
        ]
        columns = ["plan", "measure", "year", "value", "reached", "chance", "reachable"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:3])

    @property
    def averted(self) -> pd.DataFrame:
        """Cases and deaths averted over the forecast, with 95% limits. Negative means added."""
        rows = [
            [plan.name, what, *each.values]
            for plan in self._outcomes
            for what, each in plan.averted.items()
            if each and what != "notifications"
        ]
        return pd.DataFrame(rows, columns=["plan", "measure", "median", "lower", "upper"]).set_index(
            ["plan", "measure"]
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What `fractb plan --json` prints."""
        plans = {
            plan.name: {
                "targets": plan.targets,
                "unreachable": [
                    {"measure": each.measure, "year": each.year, "best": each.reached.median}
                    for each in plan.targets
                    if not each.is_reachable
                ],
                "averted": plan.averted,
                "end_tb": self._end_tb(plan.name),
            }
            for plan in self._outcomes
        }
        return plain({"plans": plans, "warnings": self.run.summary["forecast"]["warnings"]})

    def __repr__(self) -> str:
        summary = results_of(self.run)
        labels = summary.forecast.labels
        parts = [f"Against the baseline, {labels[0]} to {labels[-1]}, with 95% intervals"]
        parts += ["\n".join(self._lines(plan)) for plan in self._outcomes]
        return "\n\n".join([*parts, textwrap.fill(" ".join(summary.missing), 110)]).rstrip()

    def _lines(self, plan: ScenarioOutcome) -> list[str]:
        rows = []
        for each in plan.targets:
            best = value_in_words(each.measure, float(f"{each.reached.median:.3g}"))
            rows.append(
                (
                    "Target",
                    target_in_words(each) + ("" if each.is_reachable else f": UNREACHABLE, at best {best}"),
                )
            )
        for what, averted in plan.averted.items():
            if averted and what != "notifications":
                rows.append((what.capitalize(), _averted(averted)))
        for target in (
            each for each in self._end_tb(plan.name) if each.year == self._end_tb(plan.name)[0].year
        ):
            fall = target.fall
            change = f"{-fall.median:+.0f}% ({-fall.upper:+.0f}% to {-fall.lower:+.0f}%)"
            rows.append(
                (
                    "End TB",
                    f"{target.measure} {change}, {BASE_YEAR} to {target.year}; the target is "
                    f"-{target.target}%",
                )
            )
        return [plan.name, *(f"  {name:<7} {text}" for name, text in rows)]

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _averted(entry: Interval) -> str:
    sign, word = (-1, "added") if entry.median < 0 else (1, "averted")
    median, *limits = (sign * value for value in entry.values)
    median_text, lower, upper = (
        rounded(v) if abs(v) >= 100 else f"{v:z.0f}" for v in (median, *sorted(limits))
    )
    return f"{median_text} {word} ({lower} to {upper})"
