"""Keys of a series that do nothing for it, and series that are not of the kind that they are fitted to."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fractb.data.options import DataOptions
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import SeriesSpec
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.target import Target, within
from fractb.models.expressions import symbol
from fractb.models.model import Model
from fractb.runs.settings.objection import Objection


class _Need(NamedTuple):
    """Keys, and what a series must be for them to act."""

    keys: tuple[str, ...]
    purpose: str
    is_met: Callable[[SeriesSpec, Target], bool]


_WITH_KNOWN_ERRORS = ("estimate", "survey")
_READING = tuple(key for key in DataOptions.model_fields if key not in ("per", "credit"))
_NEEDS = (
    _Need(("interval", "lost", "background"), 'a cohort, with "at_risk"', lambda _, t: t.is_cohort),
    _Need(("degrees_of_freedom",), "the likelihood student-t", lambda _, t: t.likelihood == "student-t"),
    _Need(
        ("relative_error",),
        "the likelihoods estimate and survey",
        lambda _, target: target.likelihood in _WITH_KNOWN_ERRORS,
    ),
    _Need(
        ("change_error", "level_error"), "the likelihood estimate", lambda _, t: t.likelihood == "estimate"
    ),
    _Need(("relative_to", "revised_by"), "a series over time, not a cohort", lambda _, t: not t.is_cohort),
    _Need(
        ("autocorrelated",),
        "errors whose size is estimated: an estimate's are shared, and a survey's independent",
        lambda entry, target: (
            (target.likelihood, entry.autocorrelated) not in (("estimate", False), ("survey", True))
        ),
    ),
    _Need(("measure",), "a series over time, not a cohort", lambda entry, t: t.measure == entry.measure),
    _Need(("later_file",), "[data], which is forecast", lambda _, target: not target.prefix),
    _Need(("points",), "a further [[series]]", lambda _, target: bool(target.prefix)),
    _Need(_READING, 'a file, not "points"', lambda entry, target: not (entry.points and target.prefix)),
)
_DEFAULTS = SeriesSpec()


def idle_series_keys(inputs: Inputs, problem: Problem) -> Iterator[Objection]:
    for index, (entry, target) in enumerate(zip(inputs.spec.all_series, problem.targets, strict=True)):
        table, where = ("series", f"series (entry {index})") if index else ("data", "data")
        for need in (need for need in _NEEDS if not need.is_met(entry, target)):
            for key in (key for key in need.keys if getattr(entry, key) != getattr(_DEFAULTS, key)):
                text = f'{where}: "{key}" does nothing here, as it is for {need.purpose}. Remove it.'
                yield Objection((table, key), text, because=("likelihood", "at_risk", "relative_error"))
        for key in ("exclude", "disrupted"):
            for time in getattr(entry, key):
                if not within(target.series, (time,), f"{inputs.source}, {where}.{key}").any():
                    text = f'{where}.{key}: "{time}" is not among the periods of the data. Check it.'
                    yield Objection((table, key), text, because=("years", "country"), harmless=True)
        for text, is_certain in _mismatch(entry, target, problem.model):
            yield Objection((table, "kind", "observe", "model"), f"{where}: {text}", harmless=not is_certain)
    if inputs.spec.data.later_file and inputs.later is None:
        text = 'data: "later_file" has no period of this series after the data, so nothing of it is shown.'
        yield Objection(("data", "later_file"), text, because=("years", "country"), harmless=True)


def _mismatch(entry: SeriesSpec, target: Target, model: Model) -> Iterator[tuple[str, bool]]:
    """What is amiss, and whether that is certain. A column's name alone may mislead."""
    series, name = target.series, target.name
    if target.is_cohort or model.is_simulator:
        return
    is_flow, is_stated = model.observables[name].is_flow, entry.kind not in (None, "rate")
    if is_flow and series.kind == "head-count" and target.measure == "period":
        yield (
            f'"{series.name}" holds head counts, but "{name}" is a flow, totalled over each period. Observe '
            'a compartment, or give the kind "new" if these are events.',
            is_stated,
        )
    elif not is_flow and series.kind == "new" and entry.measure is None:
        counts = _only_grows(model, name)
        remedy = "Observe the flow into it" if counts else "Observe a flow"
        yield (
            f'"{series.name}" holds the new cases of each period, but "{name}" is a '
            f'{"running total" if counts else "head count"}. {remedy}, or give the kind "head-count" to '
            "compare the values as they stand.",
            is_stated or counts,
        )
    elif not is_flow and entry.kind == "cumulative" and not model.code and not _only_grows(model, name):
        yield (
            f'"{series.name}" holds running totals, but people also leave "{name}". To fit the new cases, '
            "observe a flow.",
            False,
        )


def _only_grows(model: Model, name: str) -> bool:
    """Whether no flow takes anyone out of what an observable counts."""
    if model.code:
        return False
    expression = model.observables[name].expression
    ones = dict.fromkeys(expression.free_symbols, 1)
    weights = {state: expression.diff(symbol(state)).xreplace(ones) for state in model.compartments}
    gains = [weights.get(flow.target or "", 0) - weights.get(flow.source or "", 0) for flow in model.flows]
    return bool(np.all(np.array(gains, dtype=float) >= 0))
