"""How far a plan's draws reached its targets, and those targets in words."""

from collections.abc import Iterator

import numpy as np

from fractb.forecast.plans.solving import FOUND, PlannedDraws
from fractb.inference.inputs.spec import SHARE_MEASURES, PlanTarget, Scenario
from fractb.results.forecast import TargetOutcome
from fractb.results.interval import Interval, band

_MET_WITHIN = 0.01  # finer than any plan states its targets


def value_in_words(measure: str, value: float) -> str:
    return f"{100 * value:.3g}%" if measure in (*SHARE_MEASURES, "services") else f"{value:,.0f}"


def target_in_words(target: PlanTarget | TargetOutcome) -> str:
    word, value = (
        "from" if target.measure == "services" else "by",
        value_in_words(target.measure, target.value),
    )
    return f"{target.measure.replace('_', ' ')} {value} {word} {target.year}"


def target_outcomes(plan: Scenario, draws: PlannedDraws) -> tuple[TargetOutcome, ...]:
    """For the targets within the forecast."""
    found = []
    for target in (each for each in plan.targets if each.year in draws.years):
        reached = draws.reached[target.measure][:, draws.years.tolist().index(target.year)]
        found.append(
            TargetOutcome(
                **target.model_dump(),
                reached=Interval(**band(reached)),
                chance=float(np.mean(reached >= (1 - _MET_WITHIN) * target.value)),
                is_reachable=bool(np.nanmedian(reached) >= (1 - _MET_WITHIN) * target.value),
            )
        )
    return tuple(found)


def shortfalls(plan: Scenario, draws: PlannedDraws) -> Iterator[str]:
    """Each target that most draws cannot reach, and each that they reach but cannot keep to."""
    name, outcomes = f'The plan "{plan.name}"', target_outcomes(plan, draws)
    for target in (each for each in outcomes if not each.is_reachable):
        best = value_in_words(target.measure, float(f"{target.reached.median:.3g}"))
        yield f"{name} cannot reach {target_in_words(target)}. The nearest is {best}, which it uses."
    for late in (each for each in plan.targets if each.year not in draws.years):
        yield f"{name} has {target_in_words(late)}, after the forecast ends. Give a later --until."
    for measure, wanted in draws.wanted.items():
        words, middle = measure.replace("_", " "), np.nanmedian(draws.reached[measure], axis=0)
        is_short = middle < (1 - _MET_WITHIN) * np.nanmedian(wanted, axis=0)
        if is_short.any() and all(each.is_reachable for each in outcomes if each.measure == measure):
            first = draws.years[is_short][0]
            yield f"{name} falls short of its {words} from {first:.0f}, as too few people are there to find."
        if measure in FOUND and draws.finds_fewer[-1]:
            yield (
                f"{name} holds {words} below the baseline's. In the model that means finding fewer of those "
                "who are ill, which adds cases and deaths."
            )
