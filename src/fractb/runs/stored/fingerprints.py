"""A fit's inputs in the form that a run folder stores, and their fingerprints."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fractb.data.options import DataOptions
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import SeriesSpec
from fractb.inference.problem.pandemic import is_passing
from fractb.inference.problem.problem import Problem
from fractb.models.schema import Setting

FIT_FILE, MODEL_FILE = "fit.toml", "model.toml"
# None of these changes a single draw, so a resumed run may differ in them.
AFTER_SAMPLING = {"title", "until", "discrepancy", "check", "profile", "scenarios", "published_r0", "mcmc"}
_AS_BY_DEFAULT = ("covid", "lasting")  # a stored run that set a fall aside says "passing"
_STOPPING = {"min_ess", "max_rhat", "min_steps", "max_steps"}
_STRATA_OUTPUTS = {"__all__": {"outputs"}}
LEAVES_DRAWS_ALONE: dict[str, Any] = {  # as the `exclude` of a dump
    **dict.fromkeys(AFTER_SAMPLING, True),
    "sampler": _STOPPING,
    "data": {"later_file"},
    "strata": _STRATA_OUTPUTS,
}


def resolved(inputs: Inputs, problem: Problem) -> Inputs:
    """The same inputs with each default written out and each path pointing into the run folder."""
    entries = []
    for index, (entry, target) in enumerate(zip(inputs.spec.all_series, problem.targets, strict=True)):
        stem = f"data/{index + 1}-{re.sub(r'[^A-Za-z0-9]+', '-', target.name)[:40].strip('-') or 'series'}"
        kept = entry.model_dump(exclude={*DataOptions.model_fields, "points"}, exclude_unset=True)
        kept |= {
            "file": f"{stem}.csv",
            "later_file": f"{stem}-later.csv" if inputs.later and not index else None,
        }
        kept |= {"observe": target.name, "measure": target.measure, "likelihood": target.likelihood}
        entries.append(SeriesSpec.model_validate(kept))
    order = inputs.spec.order
    model = problem.model
    is_in_model = model.order or model.modes or model.operator.variable_order is not None
    if order is None and not is_in_model:
        order = Setting(value=float(problem.order.formula), prior=str(problem.order.prior))
    settled = {
        "model": MODEL_FILE,
        "order": order,
        "operator": problem.model.operator.kind,
        "title": title_of(inputs),
    }
    if is_passing(inputs.spec, problem.main):
        settled["covid"] = "passing"  # so that refits to part of the data set it aside too
    return inputs.revised(data=entries[0], series=tuple(entries[1:]), **settled)


def title_of(inputs: Inputs) -> str:
    first = inputs.series[0]
    return inputs.spec.title or f"{first.place or first.source or first.name}: {inputs.model.name} fit"


def with_model_name(inputs: Inputs, name: str) -> Inputs:
    """A model file with no name of its own keeps the one that its original file gave it."""
    return replace(inputs, model=replace(inputs.model, name=name))


def data_digest(problem: Problem) -> str:
    """The same for any two fits to the same fitted values, whatever their models."""
    arrays = (part for t in problem.targets for part in (t.data.start, t.data.end, t.data.value))
    return _digest(np.round(array, 9).tobytes() for array in arrays)


def fingerprints(inputs: Inputs) -> dict[str, str]:
    """What must be unchanged for a chain to continue. `inputs` are resolved ones."""
    settings = inputs.spec.model_dump(mode="json", exclude=LEAVES_DRAWS_ALONE, exclude_defaults=True)
    settings = {
        key: value for key, value in settings.items() if value != {} and (key, value) != _AS_BY_DEFAULT
    }
    return {
        "data": _digest(_series_bytes(inputs)),
        "model": _digest([inputs.model.text.encode()]),
        "settings": _digest([json.dumps(settings, sort_keys=True).encode()]),
    }


def request_digest(inputs: Inputs) -> str:
    """The same for the same data, model and settings, wherever their files lie."""
    reading = {"file", "later_file", *DataOptions.model_fields}
    left_out = {"model": True, "data": reading, "series": {"__all__": reading}, "strata": _STRATA_OUTPUTS}
    settings = inputs.spec.model_dump_json(exclude=left_out, exclude_defaults=True)  # type: ignore[arg-type]
    return _digest([*_series_bytes(inputs), inputs.model.text.encode(), settings.encode()])


def _series_bytes(inputs: Inputs) -> list[bytes]:
    columns = ("start", "end", "value", "lower", "upper", "population", "background")
    arrays = (getattr(series, name) for series in inputs.series for name in columns)
    return [array.tobytes() for array in arrays if array is not None]


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"|".join(parts)).hexdigest()[:16]
