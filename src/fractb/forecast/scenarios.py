"""Scenarios: reading them, and writing their changes into a fitted model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fractb.errors import InputError
from fractb.examples import locate
from fractb.inference.inputs.load import with_tables
from fractb.inference.inputs.spec import Change, Scenario
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.changes import with_changes
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.schema import Setting
from fractb.paths import relative_to
from fractb.tomlfile import TomlTable, parse_toml, read_text, validate

Scenarios = str | Path | Sequence[Mapping[str, Any]]


class _ScenarioFile(TomlTable):
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)]


def read_scenarios(given: Scenarios) -> tuple[Scenario, ...]:
    """From a file of `[[scenarios]]`, which may be a fit file, or from the same tables as dictionaries."""
    if not isinstance(given, str | Path):
        return with_tables(validate(_ScenarioFile, {"scenarios": given}, "The scenarios").scenarios)
    path = locate(given)
    content = parse_toml(read_text(path), str(path))
    if "data" in content:
        content = {key: value for key, value in content.items() if key == "scenarios"}
    return with_tables(relative_to(validate(_ScenarioFile, content, str(path)), path.parent).scenarios)


def under_scenario(
    dynamics: Dynamics, values: Values, scenario: Scenario, rng: np.random.Generator, source: str
) -> tuple[Dynamics, Values]:
    """The changed dynamics, and the same draws with a value from each prior that the scenario adds."""
    where = f'{source}, scenario "{scenario.name}"'
    changing = with_changes(dynamics.changing, scenario.changes, dynamics.clock, where)
    return with_priors_drawn(dynamics, changing, values, rng)


def with_priors_drawn(
    dynamics: Dynamics, changing: ChangingModel, values: Values, rng: np.random.Generator
) -> tuple[Dynamics, Values]:
    """The dynamics of `changing`, and the draws with a value from each prior that it adds and they lack."""
    added = {
        name: quantity.prior.quantile(rng.random(len(values["order"])))
        for name, quantity in changing.constant.parameters.items()
        if quantity.prior and name not in dynamics.changing.constant.parameters and name not in values
    }
    return replace(dynamics, changing=changing), {**values, **added}


def first_time(scenario: Scenario, dynamics: Dynamics, now: float = math.inf) -> float:
    """When the scenario parts from the baseline, on the data's axis. A logistic change has no beginning.

    A plan begins `now`, at the end of the data, but for its services.
    """
    axis = dynamics.clock.axis
    times = [axis.period(change.times[0])[0] if change.times else -math.inf for change in scenario.changes]
    times += [max(each.year, now) if each.measure == "services" else now for each in scenario.targets]
    return min(times)


def described(change: Change) -> str:
    """A change in words, such as "k2 × 1.5 by 2028, starting in 2025"."""
    sign = "×" if change.factors else "="
    levels = [f"{sign} {_text(level)}" for level in change.factors or change.values]
    if change.midpoint and change.duration:
        how = f"{levels[0]} on an S-curve around {_text(change.midpoint)}, over {_text(change.duration)}"
    else:
        word = "from" if change.shape == "steps" else "by"
        parts = [f"{a} {word} {b}" for a, b in zip(levels, change.times[-len(levels) :], strict=True)]
        parts = parts if len(parts) <= 4 else [parts[0], "...", parts[-1]]
        how = ", ".join(parts + [f"starting in {change.times[0]}"] * (len(change.times) > len(levels)))
    return f"{change.parameter} {how}"


def _text(setting: Setting) -> str:
    if setting.prior:
        return setting.prior
    return f"{setting.value:g}" if isinstance(setting.value, float) else str(setting.value)


def simple_scenario(
    name: str | None,
    factors: Mapping[str, float | str],
    values: Mapping[str, float | str],
    start: str,
    reached: str | None,
) -> dict[str, Any]:
    """One scenario whose changes all come at `start`, or on a ramp from then until `reached`."""
    both = factors.keys() & values.keys()
    if both:
        raise InputError(f'"{min(both)}" is both scaled and set. Keep one of the two.')
    timing = {"shape": "linear", "times": [start, reached]} if reached else {"times": [start]}
    kinds = (("factors", " x ", factors), ("values", " = ", values))
    return {
        "name": name
        or ", ".join(f"{key}{sign}{to}" for _, sign, given in kinds for key, to in given.items()),
        "changes": [
            {"parameter": key, kind: [to], **timing} for kind, _, given in kinds for key, to in given.items()
        ],
    }
