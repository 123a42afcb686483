"""A stored run's interventions compared again, from its own draws."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape

import pandas as pd

from fractb.decisions.summary import Questions, decisions_entry
from fractb.errors import FractbWarning, InputError, suggestion
from fractb.forecast.end_tb import BASE_YEAR, END_TB
from fractb.interventions.schema import Programme
from fractb.results.decisions import Decisions, Mix, TargetMix
from fractb.results.interval import Interval, plain
from fractb.runs.extending import restored
from fractb.runs.run import Run, results_of
from fractb.text import in_words, rounded

Target = str | Mapping[str, float]
_AMOUNTS = ("cases", "deaths", "dalys", "spending", "saved", "net_cost")
_END_TB_YEARS = tuple(END_TB["incidence"])


def questions(budget: float | None, target: Target | None, by: int | None, chance: float) -> Questions:
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"The budget is {budget:g}. Give a finite amount of 0 or more.")
    if not 0 < chance < 1:
        raise InputError(f"The chance is {chance:g}. Give one between 0 and 1, such as 0.8.")
    if not target and chance != Questions.chance:
        warnings.warn("--chance is that of a --target, and there is none.", FractbWarning, stacklevel=2)
    if isinstance(target, str):
        if target.lower().replace(" ", "-") != "end-tb":
            raise InputError(f'"{target}" is not a target. Give end-tb, or a percent fall as incidence=50.')
        by = by or _END_TB_YEARS[-1]
        if by not in _END_TB_YEARS:
            raise InputError(f"End TB has no target for {by}. Give --by 2030 or 2035.")
        target = {name: falls[by] for name, falls in END_TB.items()}
    for name, fall in (target or {}).items():
        if name not in END_TB:
            raise InputError(f'A target cannot be set for "{name}". {suggestion(name, END_TB)}')
        if isinstance(fall, str) or not -100 < fall < 100:
            raise InputError(f"The target for {name} is {fall}. Give a percent fall below 100, such as 50.")
    return Questions(budget, target, by, chance)


def decided(run: Run, programme: Programme, asked: Questions, notes: list[str]) -> Run:
    """The run with this comparison in place of any that it had, and nothing written."""
    problem, draws = restored(run)
    entry = decisions_entry(run.inputs, problem, draws, programme, asked, notes, results_of(run).end_tb)
    return replace(run, summary=run.summary | {"decisions": plain(entry)})


def target_sentence(target: TargetMix, year: int | None) -> str:
    wanted = in_words([f"{name} by {fall:g}%" for name, fall in target.wanted.items()])
    aim = f"cuts {wanted} from {BASE_YEAR} to {year}, with a chance of {target.chance:.0%}"
    aim += " each" * (len(target.wanted) > 1)
    if target.met:
        return f"The cheapest mix that {aim}, is {target.in_words}."
    return f"No mix of these interventions {aim}. The nearest is {target.in_words}."


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What `decide` returns. `run` is the run with the new comparison."""

    run: Run

    @property
    def _results(self) -> Decisions:
        return Decisions.model_validate(self.run.summary["decisions"])

    @property
    def table(self) -> pd.DataFrame:
        """One row for each option: means over the draws, and its standing. `money` names the costs' unit."""
        results = self._results
        rows = {
            option.name: {key: getattr(option, key).mean for key in _AMOUNTS}
            | option.model_dump(include={"cost_per_daly", "incremental", "status"})
            | {"money": results.money}
            for option in results.options
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("option")

    @property
    def within_budget(self) -> dict[str, float] | None:
        """The best coverages, if a budget was given."""
        mix = self._results.budget
        return mix.coverages if mix else None

    @property
    def for_target(self) -> dict[str, float] | None:
        """The cheapest coverages that reach the target, or the nearest if `target_met` is false."""
        mix = self._results.target
        return mix.coverages if mix else None

    @property
    def target_met(self) -> bool | None:
        mix = self._results.target
        return mix.met if mix else None

    def __repr__(self) -> str:
        results = self._results
        labels, money, rows, before = results.periods.labels, results.money, {}, None
        for option in results.options[1:]:
            name = (
                option.name.replace(before, "  the above", 1)
                if before and option.name.startswith(f"{before} + ")
                else option.name
            )
            before = option.name if " + " in option.name else None
            rows[name] = {
                "cases": _short(option.cases.mean),
                "deaths": _short(option.deaths.mean),
                "DALYs": _short(option.dalys.mean),
                "net cost": _short(option.net_cost.mean),
                "per DALY": _short(option.cost_per_daly),
                "next step": _short(option.incremental) if option.status == "frontier" else "dominated",
            }
        parts = [
            f"Averted from {labels[0]} to {labels[-1]}, as means of {results.draws:,} draws. "
            f"Costs are in {money}.\n" + pd.DataFrame.from_dict(rows, "index").to_string()
        ]
        best = results.budget
        if best:
            opening = f"The best mix within {_short(best.limit)} {money} is {best.in_words}."
            parts.append(_mix(opening, best, results))
        target = results.target
        if target:
            parts.append(_mix(target_sentence(target, results.target_year), target, results))
        assumed = dict.fromkeys(row.owner for row in results.evidence if row.source == "assumption")
        notes = [results.caution, *results.notes]
        notes += (
            [f"Figures for {in_words(assumed)} rest in part on assumptions, which the report lists."]
            if assumed
            else []
        )
        return "\n\n".join([*parts, textwrap.fill(" ".join(filter(None, notes)), 110)]).rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _short(value: float) -> str:
    if math.isnan(value):
        return "-"
    size, word = next(((s, w) for s, w in ((1e9, "bn"), (1e6, "M")) if abs(value) >= s), (1, ""))
    return rounded(value / size) + word if value else "0"


def _mix(opening: str, mix: Mix, results: Decisions) -> str:
    def spread(entry: Interval, unit: str = "") -> str:
        return "{} (95% interval {} to {})".format(*(_short(value) + unit for value in entry.values))

    rows = {
        "DALYs averted": spread(mix.dalys),
        "Spending": f"{_short(mix.spending.mean)} {results.money} on average",
        **{
            f"Fall in {name}": f"{spread(fall, '%')} by {results.target_year}"
            for name, fall in mix.falls.items()
        },
    }
    return "\n".join([textwrap.fill(opening, 110), *(f"  {name:<18} {text}" for name, text in rows.items())])
