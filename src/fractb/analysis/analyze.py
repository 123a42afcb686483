"""Everything that can be said about a model without data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fractb.analysis.arguments import ModelLike, Values, positive, prepared, system_orders
from fractb.analysis.bifurcation.diagram import bifurcation
from fractb.analysis.equilibria import waiting
from fractb.analysis.equilibria.boundaries import MOST_BOUNDARIES, boundaries
from fractb.analysis.equilibria.endemic import all_endemic_states
from fractb.analysis.equilibria.existence import existence
from fractb.analysis.equilibria.region import feasible_region
from fractb.analysis.equilibria.stability import CRITERIA, assess, beyond_the_bounds, why_no_stability
from fractb.analysis.field import ParameterSets
from fractb.analysis.r0.disease_free import disease_free_states
from fractb.analysis.r0.formula import r0_formula
from fractb.analysis.r0.next_generation import (
    elasticities,
    parameters_in_rates,
    reproduction_of_rows,
    why_no_r0,
)
from fractb.analysis.r0.periodic import seasons
from fractb.analysis.r0.strains import strain_numbers
from fractb.analysis.result import Analysis
from fractb.analysis.structure import changes_with_time, structure
from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.models.derive.account import reading
from fractb.models.expressions import TIME, names_in
from fractb.models.formulas.notation import as_latex, as_text
from fractb.models.model import Model
from fractb.models.operator.definition import operator_options
from fractb.models.operator.delays import without_lags
from fractb.models.waiting.modes import require_ordinary_system

_MOST_ISOLATED = 5  # more endemic equilibria than this are points of one continuum


def analyze(
    model: ModelLike,
    order: float | str | None = None,
    *,
    values: Values | None = None,
    operator: str | None = None,
    time_scale: float | None = None,
    convention: str | None = None,
    fractal: float | None = None,
    switch: Mapping[float, float] | Sequence[str] | str | None = None,
    slope: Mapping[str, float] | None = None,
    time: float = 0.0,
    horizon: float = 1.0,
    vary: Mapping[str, tuple[float, float]] | None = None,
    period: float | None = None,
) -> Analysis:
    """R0, equilibria, stability, sensitivity and the bounds that make the model well posed.

    Args:
        model: A built-in model's name, a model file or a loaded model. A run, or its folder, is analysed at
            its estimates, with rates that change held as they were at the end of its data.
        order: The fractional order, above 0 and at most 2, or a formula of `t`. By default, as in `simulate`.
        values: Parameters and initial values to set, as numbers or formulas.
        operator: "caputo", "caputo-fabrizio" or "atangana-baleanu". By default, the model's.
        time_scale: The time scale τ of the memory. By default, the model's.
        convention: "printed" solves a non-singular operator as papers do, with a jump at the start.
        fractal: The fractal dimension K. Each right-hand side is multiplied by K t^(K-1).
        switch: For each time, the order from then on. Memory starts afresh there.
        slope: Initial derivatives by compartment, for an order above 1. By default, 0.
        time: When rates that change are frozen, for R0 and the equilibria.
        horizon: The time up to which the Ulam-Hyers bound holds.
        vary: One parameter, initial value or "order" with its range, as in {"beta": (0.1, 2)}. The
            equilibria are followed over it, to find the bifurcations.
        period: The time after which the rates repeat, to find the threshold of a seasonal model.

    Returns:
        The findings. Print them, or use `to_dict()` or `to_frame()`.

    Examples:
        >>> round(analyze("sitr", values={"beta": 0.4}).r0, 6)
        3.0
    """
    given: dict[str, object] = {"operator": operator, "time_scale": time_scale, "convention": convention}
    given |= {"fractal": fractal, "switch": switch, "slope": slope}
    model = prepared(model, values, operator_options(given), order)
    model.require_formulas("Analysis")
    (order,), horizon = system_orders(model, order), positive("horizon", horizon)
    if not 0 <= time < math.inf:
        raise InputError(f"The time is {time:g}. Give a finite number from 0 up.")
    if vary and (len(vary) > 1 or any(np.shape(ends) != (2,) for ends in vary.values())):
        raise InputError('A bifurcation diagram varies one value between two ends, as in {"beta": (0.1, 2)}.')
    if vary or period:
        allowed = ["the printed convention"] if vary else []
        model.require_classical("A bifurcation diagram" if vary else "The threshold over a period", allowed)
    require_ordinary_system(model, order)
    resolved = model.resolve(order=order)
    rows, shape = ParameterSets.of(model, resolved, order, time), structure(model)
    _require_rates(model, rows)
    exact = waiting.exact_for_r0(model)
    exact_values = exact.resolve(order=order)
    exact_rows = ParameterSets.of(exact, exact_values, order, time)
    r0 = float(reproduction_of_rows(exact, exact_rows)[0])
    formula, zeros = (None, ()) if exact.modes else r0_formula(_at_rest(exact), exact_rows)
    with np.errstate(all="ignore"):
        healthy = disease_free_states(model, rows)[:, 0]
    has_healthy = len(shape.infected) and not shape.imports and np.isfinite(healthy).all()
    states = all_endemic_states(model, rows) if waiting.settles(model, time) else []
    isolated = _without_continua(states)
    endemic = [waiting.folded(model, assess(model, rows, state, order)) for state in isolated]
    notes = _notes(model, r0, zeros, bool(endemic), time)
    if len(isolated) < len(states):
        notes.append("The endemic equilibria form a continuum, of which one is shown.")
    with np.errstate(all="ignore"):
        if not boundaries(model, rows)[1]:
            notes.append(
                f"Equilibria that lack some of the infected were sought for only {MOST_BOUNDARIES} of the "
                "combinations, so there may be more."
            )
    region = feasible_region(model, rows, max(horizon, time))
    seasonal = None if period is None else seasons(model, positive("period", period), order)
    return Analysis(
        model=model.name,
        operator=model.operator.label,
        order=order,
        time_unit=model.time_unit,
        r0=r0 if math.isfinite(r0) else None,
        r0_formula=None if formula is None else as_text(formula),
        r0_latex=None if formula is None else as_latex(formula),
        elasticities=_elasticities(exact, order, time) if 0 < r0 < math.inf else None,
        criterion="" if why_no_stability(model) else CRITERIA[model.operator.kind],
        disease_free=waiting.folded(model, assess(model, rows, healthy, order)) if has_healthy else None,
        endemic=endemic[0] if endemic else None,
        other_endemic=tuple(endemic[1:]),
        region=waiting.folded_region(model, region),
        existence=waiting.no_existence(region, horizon)
        if model.modes or beyond_the_bounds(model)
        else existence(model, rows, region.bound or region.initial_total or 1.0, order, horizon),
        notes=(*notes, *waiting.wait_notes(model, time), *_operator_notes(model)),
        strains={name: float(v[0]) for name, v in strain_numbers(exact, exact_values, order, time).items()},
        frozen_at=time if changes_with_time(model) else None,
        r0_periodic=seasonal.r0 if seasonal and math.isfinite(seasonal.r0) else None,
        seasons=seasonal,
        bifurcation=next(
            (bifurcation(model, n, *ends, order, time) for n, ends in (vary or {}).items()), None
        ),
        reading=tuple(reading(model.written)),
        formula=formula,
        subject=model,
    )


def _at_rest(model: Model) -> Model:
    if not model.delays:
        return model
    flows = (
        replace(flow, rate=without_lags(flow.rate), written=without_lags(flow.written))
        for flow in model.flows
    )
    return replace(model, flows=tuple(flows))


def _operator_notes(model: Model) -> list[str]:
    notes = list(model.operator.sentences())
    reason = why_no_stability(model)
    if reason:
        notes.append(
            f"With {reason}, R0 and the equilibria still hold, as they balance the rates. The eigenvalues no "
            "longer decide stability, so no verdict is given. Simulate to see."
        )
    return notes


def _elasticities(model: Model, order: float, time: float) -> dict[str, float]:
    """Of the parameters in the rates, and of any other that R0 depends on through what is derived from it."""
    in_rates, whole = parameters_in_rates(model), model.base or model.written
    behind = [name for name in model.parameters if name not in whole.compartments and model.followers(name)]
    names = [name for name in model.parameters if name in in_rates or name in behind]
    found = elasticities(model, model.resolve(order=order), order, time, names)
    return {name: float(index[0]) for name, index in found.items() if name in in_rates or index[0]}


def _without_continua(states: list[Floats]) -> list[Floats]:
    """Of very many equilibria with the same compartments occupied, only the first."""
    occupied = [tuple(state > 1e-12 * state.max()) for state in states]
    return [
        state
        for place, (state, which) in enumerate(zip(states, occupied, strict=True))
        if occupied.count(which) <= _MOST_ISOLATED or occupied.index(which) == place
    ]


def _require_rates(model: Model, rows: ParameterSets) -> None:
    if not len(structure(model).live):
        raise InputError(
            f"{model.name}: no flow leaves or depends on a compartment, so there is nothing to analyse."
        )
    with np.errstate(all="ignore"):
        rates = structure(model).rates(rows.initial + 1e-9, rows.constants)[:, 0]
    for flow, rate in sorted(zip(model.flows, rates, strict=True), key=lambda pair: not pair[0].infection):
        if math.isfinite(rate):
            continue
        subject = f"{model.name}: the rate of {flow.label}, {as_text(flow.written)},"
        if flow.rate.has(TIME):
            raise InputError(
                f"{subject} is infinite or undefined at t = {rows.constants[-1, 0]:g}, where R0 and the "
                "equilibria are taken. Look for a division by zero or a negative power of t, or choose "
                "another time with `fractb analyze --time`."
            )
        raise InputError(
            f"{subject} is not finite at these values. Look for a division by zero or a power of a negative "
            "number."
        )


def _notes(model: Model, r0: float, zeros: tuple[str, ...], endemic: bool, time: float) -> list[str]:
    notes = []
    changing = changes_with_time(model)
    if changing:
        notes.append(
            f"Rates change with time, so no stability verdict is given. R0 and the equilibria take the rates "
            f"as they are at t = {time:g}, and do not tell whether infection persists. If the rates repeat, "
            "--period gives the true threshold."
        )
    reason = why_no_r0(model)
    if reason:
        notes.append(reason)
    elif not math.isfinite(r0):
        notes.append(
            "R0 is undefined at these values: births and deaths have no balance, the infected never leave, "
            "or a rate is negative."
        )
    if zeros:
        notes.append(f"The formula for R0 takes {', '.join(zeros)} at zero.")
    if r0 < 1 and endemic and not changing:
        notes.append("Infection can persist although R0 is below 1: a backward bifurcation.")
    if not model.infected:
        notes.append("No compartment is marked infected = true, so any equilibrium is listed as endemic.")
    if any("order" in names_in(flow.rate) for flow in model.flows):
        notes.append(
            "Rates depend on the order. A critical order holds for the rates as they are at this one."
        )
    return notes
