"""The times that a solver's steps must respect: where a rate jumps or bends, and where it is steep."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from fractb.arrays import Floats, Ints, Mask
from fractb.errors import InputError
from fractb.models.equations import Equations
from fractb.models.expressions import ORDER, TIME, Larger, Step, names_in
from fractb.models.formulas.notation import as_text
from fractb.solvers.enclosures import TimeCells, degree, value_at
from fractb.solvers.searches import TooIntricateError, steep_edges, zeros
from fractb.solvers.task import Batch, Task

MAX_BREAKS = 2_000  # that a task names
MAX_FOUND = 15_000  # a pulse every week for a century, with room for the mesh to be refined
SAME_TIME = 1e-11  # as a share of the horizon
_PROBES = np.array([0.125, 0.875])
_ALWAYS_SEEN = 1 / 16  # of the horizon: the first mesh has a node in any longer stretch


@dataclass(frozen=True)
class Timeline:
    """Times in (0, horizon], in order."""

    jumps: Floats  # of a rate
    breaks: Floats  # of a rate or its slope
    edges: Floats  # that grade the steps toward a brief but smooth change
    briefest: float  # the shortest stretch that the rates mark out, which one step must not span
    has_moving_pulses: bool  # some pulse starts or ends at a time that differs between rows
    doubts: tuple[str, ...]  # a sentence for each part of a rate that could not be searched


class _Switch(NamedTuple):
    node: sympy.Expr
    sign: sympy.Expr  # picks the branch, and holds no state


@lru_cache(maxsize=128)
def parts_of(equations: Equations) -> tuple[sympy.Expr, ...]:
    """Every function and power that the equations hold, inner ones first."""
    found: dict[sympy.Expr, None] = {}

    def visit(node: sympy.Expr) -> None:
        if node not in found:
            for argument in node.args:
                visit(argument)
            found[node] = None

    for expression in equations.derivatives + equations.outputs + equations.arguments:
        visit(expression)
    return tuple(node for node in found if node.is_Function or node.is_Pow)


def is_of_time(formula: sympy.Expr, equations: Equations) -> bool:
    """Whether it depends on time and on no state."""
    names = names_in(formula)
    return TIME.name in names and names.isdisjoint(equations.states)


def jumps_with_state(equations: Equations) -> bool:
    """Whether a rate jumps when a state crosses a threshold."""
    steps = (part for part in parts_of(equations) if isinstance(part, Step))
    return any(not names_in(step).isdisjoint(equations.states) for step in steps)


@lru_cache(maxsize=128)
def _switches(equations: Equations) -> tuple[_Switch, ...]:
    """Those that time throws. `max(0, S * cos(t))` is one, as its sign has a factor without states."""
    found = []
    for node in parts_of(equations):
        if isinstance(node, Step | Larger | sympy.Abs):
            sign = node.args[0] - node.args[1] if isinstance(node, Larger) else node.args[0]
            factors = [sign] if is_of_time(sign, equations) else sympy.Mul.make_args(sign)
            found += [_Switch(node, factor) for factor in factors if is_of_time(factor, equations)]
    return tuple(found)


@lru_cache(maxsize=128)
def _curves(equations: Equations) -> tuple[sympy.Expr, ...]:
    """The smooth functions of time that can be flat but for a moment. Waves and power laws never are."""
    return tuple(
        part
        for part in parts_of(equations)
        if is_of_time(part, equations)
        and degree(part) > 1
        and (isinstance(part, sympy.exp | sympy.tanh) or (part.is_Pow and not _is_power_law(part)))
    )


def _is_power_law(power: sympy.Expr) -> bool:
    return degree(power.base) < 2 and degree(power.exp) == 0


def values_of(equations: Equations, batch: Batch) -> dict[str, Floats]:
    """The parameters and the order, by row."""
    orders = batch.order.reshape(len(batch), -1)[:, 0]
    return dict(zip(equations.parameters, batch.parameters.T, strict=False)) | {ORDER.name: orders}


@np.errstate(all="ignore")
def find_timeline(task: Task, batch: Batch) -> Timeline:
    """The breaks that the task names, and all that its formulas of time hold."""
    survey = _TimeSurvey(task, batch)
    equations = task.equations
    if task.operator.variable_order is not None:
        equations = replace(equations, outputs=(*equations.outputs, task.operator.variable_order))
    for switch in _switches(equations):
        try:
            survey.add(switch)
        except TooIntricateError:
            survey.doubt(switch.node)
    edges = np.empty(0)
    for curve in _curves(equations):
        if not task.gradual.isdisjoint(names_in(curve)):
            continue
        try:
            more = np.union1d(edges, steep_edges(curve, survey.values, survey.inner_cells(curve)))
            edges = _within_limit(more)
        except TooIntricateError:
            survey.doubt(curve)
    return survey.timeline(edges)


def _within_limit(times: Floats) -> Floats:
    if len(times) > MAX_FOUND:
        raise TooIntricateError
    return times


class _TimeSurvey:
    """Switches are added from the innermost, so that each is smooth between the times found before it."""

    def __init__(self, task: Task, batch: Batch) -> None:
        self.task, self.values, self.count = task, values_of(task.equations, batch), len(batch)
        self.horizon = task.readout.horizon
        self.margin = SAME_TIME * self.horizon
        self.jumps, self.breaks = list(task.jumps), [*task.jumps, *task.kinks]
        named = len(_tidy(self.breaks, task))
        if named > MAX_BREAKS:
            raise InputError(
                f"The rates jump or bend at {named:,} times, past the limit of {MAX_BREAKS:,}. Use fewer."
            )
        self.pulse_ends: list[float] = []  # shared breaks, other than the corners of plain ramps
        self.moving = np.empty((0, 3))  # the row, the time and whether it is a jump, of those not shared
        self.doubts: list[str] = []

    def doubt(self, part: sympy.Expr) -> None:
        self.doubts.append(
            f"{as_text(part)[:120]} changes too often to be followed up to t = {self.horizon:g}, so the "
            "solver may have stepped over some of it. End earlier, or use its average."
        )

    def cells(self, formula: sympy.Expr) -> TimeCells:
        """From break to break, in every row or, if the formula is the same in all, in the first."""
        differs = any(np.ptp(self.values[name]) != 0 for name in names_in(formula) - {TIME.name})
        count = self.count if differs else 1
        shared = np.union1d(_tidy(self.breaks, self.task), [0, self.horizon])
        own = self.moving[self.moving[:, 0] < count]
        rows = np.append(np.arange(count).repeat(len(shared)), own[:, 0].astype(np.int64))
        times = np.append(np.tile(shared, count), own[:, 1])
        order = np.lexsort((times, rows))
        rows, times = rows[order], times[order]
        return TimeCells(rows[1:], times[:-1], times[1:]).take(np.diff(times) > 0)

    def inner_cells(self, formula: sympy.Expr) -> TimeCells:
        return just_inside(self.cells(formula), self.horizon)

    def add(self, switch: _Switch) -> None:
        is_jump = isinstance(switch.node, Step)
        intercept, rest = switch.sign.as_coeff_Add()
        slope, variable = rest.as_coeff_Mul()
        if variable == TIME:
            shared = [-float(intercept) / float(slope)]
        else:
            cells = self.cells(switch.sign)
            if degree(switch.sign) < 2:
                rows, times = self._linear_zeros(switch.sign, cells)
            else:
                rows, times = zeros(switch.sign, self.values, just_inside(cells, self.horizon))
            is_shared = self._is_shared(rows, times, cells.row.max() + 1)
            shared = times[is_shared & (rows == 0)].tolist()
            _within_limit(np.append(self.breaks, shared))
            own = np.column_stack([rows, times, np.full(len(rows), is_jump)])
            self.moving = np.vstack([self.moving, own[~is_shared & (times > 0) & (times < self.horizon)]])
            self.pulse_ends += shared
        self.breaks += shared
        if is_jump:
            self.jumps += shared

    def _linear_zeros(self, sign: sympy.Expr, cells: TimeCells) -> tuple[Ints, Floats]:
        probes = cells.start + np.outer(_PROBES, cells.widths)
        first, second = value_at(sign, self.values, cells.row, probes)
        times = probes[0] - first / ((second - first) / (probes[1] - probes[0]))
        inside = (times > cells.start - self.margin) & (times < cells.end + self.margin)
        return cells.row[inside], times[inside]

    def _is_shared(self, rows: Ints, times: Floats, count: int) -> Mask:
        """Which of the times all `count` rows have."""
        order = times.argsort()
        clusters = np.empty(len(times), np.int64)
        clusters[order] = (np.diff(times[order], prepend=-np.inf) > self.margin / 4).cumsum()
        having = np.bincount(np.unique(clusters * count + rows) // count, minlength=1)
        return having[clusters] == count

    def _moving_pulses(self) -> Floats:
        """The rows of `moving` with another switch close by. A lone one is found by refining the steps."""
        fixed = [0.0, *self.jumps, *self.pulse_ends]
        close = np.zeros(len(self.moving), bool)
        for row in np.unique(self.moving[:, 0]):
            own = self.moving[:, 0] == row
            times = np.union1d(self.moving[own, 1], [-np.inf, *fixed, np.inf])
            gaps, places = np.diff(times), times.searchsorted(self.moving[own, 1])
            close[own] = np.minimum(gaps[places - 1], gaps[places]) < _ALWAYS_SEEN * self.horizon
        return self.moving[close]

    def timeline(self, edges: Floats) -> Timeline:
        pulses = self._moving_pulses()
        if len(self.breaks) + len(pulses) > MAX_FOUND:
            self.doubts.append(
                "The rates have pulses at too many different times for one solve, so the solver may have "
                "stepped over some. Fix the pulses' times, or end earlier."
            )
            pulses = pulses[:0]
        jumps = _tidy([*self.jumps, *pulses[pulses[:, 2] > 0, 1]], self.task)
        breaks = _tidy([*self.breaks, *pulses[:, 1]], self.task)
        # Cells stop just short of the breaks, and their ends would leave slivers beside those.
        marks = np.union1d(breaks, [0, self.horizon])
        places = marks.searchsorted(edges)
        edges = edges[np.minimum(edges - marks[places - 1], marks[places] - edges) > 10 * self.margin]
        edges = edges[np.diff(edges, prepend=0) > 10 * self.margin]
        switches = _tidy([*jumps, *self.pulse_ends, *pulses[:, 1]], self.task)
        briefest = min(
            float(np.diff(each, prepend=0).min(initial=self.horizon)) for each in (switches, edges)
        )
        return Timeline(jumps, breaks, edges, briefest, bool(pulses[:, 2].any()), tuple(self.doubts))


def just_inside(cells: TimeCells, horizon: float) -> TimeCells:
    """The cells without their ends, at which a rate that jumps could be read on the wrong side."""
    inset = 2 * SAME_TIME * horizon
    return TimeCells(cells.row, cells.start + inset, cells.end - inset).take(cells.widths > 4 * inset)


def _tidy(times: list[float], task: Task) -> Floats:
    """Sorted times in (0, horizon]. Those that differ by rounding become one, a readout's time if near it."""
    horizon, wanted = task.readout.horizon, task.readout.times
    margin, kept = SAME_TIME * horizon, [0.0]
    for time in sorted(time for time in times if margin < time <= horizon + margin):
        near = wanted[np.searchsorted(wanted, time - margin) :][:1]
        snapped = float(near[0]) if near.size and near[0] <= time + margin else min(time, horizon)
        if snapped > kept[-1] + margin:
            kept.append(snapped)
    return np.array(kept[1:])
