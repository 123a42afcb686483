"""A forward model that is a user's function of times and parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.errors import InputError
from fractb.inference.forward.base import Forward, Request
from fractb.inference.forward.solved import resolved_values
from fractb.inference.problem.clock import Clock
from fractb.models.code import Function, is_undefined, located, name_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # a period's total is exact up to degree 5


@dataclass(frozen=True, eq=False)
class SimulatedForward(Forward):
    """The function is called once for each row, with rising times that start at 0."""

    clock: Clock

    def _rule(self, request: Request) -> tuple[Floats, Floats]:
        """The times at which each period is read, and their weights, both shaped (periods, points)."""
        start, end = (self.clock.elapsed(times)[:, None] for times in (request.start, request.end))
        if request.measure == "period":
            return start + (end - start) * (_NODES + 1) / 2, (end - start) * _WEIGHTS / 2
        return start if request.measure == "start" else (start + end) / 2, np.ones(start.shape)

    @cached_property
    def _readout(self) -> tuple[Floats, list[tuple[str, Ints, Floats]]]:
        """All the times, and for each request its output, its places among them and their weights."""
        rules = [self._rule(request) for request in self.requests]
        times = np.unique(np.concatenate([[0.0], *(own.ravel() for own, _ in rules)]))
        pairs = zip(self.requests, rules, strict=True)
        return times, [(each.observable, times.searchsorted(own), weights) for each, (own, weights) in pairs]

    @np.errstate(all="ignore")
    def predict(self, values: Mapping[str, Floats]) -> Floats:
        assert self.model.code is not None
        function, (times, parts) = self.model.code.functions.main, self._readout
        known = resolved_values(self.model, values, False) | {"order": values["order"]}
        arguments = np.column_stack([known[name] for name in self.model.code.entry.arguments])
        outputs = {name: np.full((len(arguments), len(times)), np.nan) for name, _, _ in parts}
        for row in np.flatnonzero(np.isfinite(arguments).all(axis=1)):
            try:
                result = function(times.copy(), arguments[row].copy())
            except Exception as error:
                if not is_undefined(error):
                    raise located(error, function) from error
                continue
            for name, table in outputs.items():
                table[row] = output_of(result, name, times, function)
        readings = np.hstack(
            [(outputs[name][:, places] * weights).sum(axis=2) for name, places, weights in parts]
        )
        readings[~np.isfinite(readings).all(axis=1)] = np.nan
        return readings


def output_of(result: Any, name: str, times: Floats, function: Function) -> Floats:
    """One output among those that a simulator returned."""
    try:
        output = np.asarray(result[name], np.float64)
    except (KeyError, IndexError, TypeError, ValueError):
        output = None
    if output is None or output.shape != times.shape:
        found = "no such numbers" if output is None else f"the shape {output.shape}"
        raise InputError(
            f'For {len(times)} times, the function "{name_of(function)}" returned {found} as "{name}". '
            "Return one number for each time."
        )
    return output
