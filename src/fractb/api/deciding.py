"""Interventions on a finished run, and optimal control."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fractb.analysis.arguments import ModelLike, Values, checked_orders, prepared
from fractb.api.storing import revise_run
from fractb.decisions.control.optimum import Optimum, optimum_of_fit, optimum_of_model
from fractb.decisions.control.problem import Aim
from fractb.decisions.summary import usual_interventions
from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.interventions.reading import Interventions, built_in, read_programme
from fractb.models.operator.definition import operator_options
from fractb.report import style
from fractb.report.figures.decisions import control_figure
from fractb.runs.deciding import Decision, Target, decided, questions
from fractb.runs.extending import restored
from fractb.runs.folder import SUMMARY, is_run, load_run
from fractb.runs.run import Run
from fractb.runs.storing import summary_bytes

_INTERVALS, _INTERVALS_ON_A_RUN = 80, 20


def decide(
    run: Run | str | Path,
    interventions: Interventions = (),
    *,
    coverage: Mapping[str, Any] | None = None,
    cost: Mapping[str, Any] | None = None,
    budget: float | None = None,
    target: Target | None = None,
    by: int | None = None,
    chance: float = 0.5,
    **settings: Any,
) -> Decision:
    """Compare interventions over a run's draws, with no refit. A run that has a folder is updated there.

    Args:
        run: A run, or its folder.
        interventions: Built-in names, files of one intervention, tables, or a programme's file. By default,
            the set of a national report, and any other built-in one that `coverage` or `cost` names.
        coverage: Shares from 0 to 1, by intervention.
        cost: Unit costs by intervention, and under "treatment" that of treating one case.
        budget: Find the coverages that avert the most DALYs for this mean discounted spending.
        target: Find the cheapest coverages that reach "end-tb", or percent falls from 2015 such as
            `{"incidence": 50}`.
        by: The target's year. By default 2035 for "end-tb", and otherwise the last one.
        chance: How likely each fall must be.
        **settings: A programme's keys, such as `start`, `until`, `discount`, `currency` and `draws`.

    Returns:
        The comparison, with `table`, `within_budget`, `for_target` and `target_met`.

    Examples:
        ```python
        print(decide("runs/india", budget=2e9))
        ```
    """
    asked = questions(budget, target, by, chance)

    def compared(run: Run) -> Run:
        chosen: Interventions = interventions
        skipped: list[str] = []
        if run.summary.get("cohort"):
            raise InputError("This run is of a cohort, which has no forecast for interventions to change.")
        if not chosen:
            usual, skipped = usual_interventions(run.inputs.model)
            named = [name for name in (*(coverage or ()), *(cost or ())) if name in built_in()]
            chosen = list(dict.fromkeys([*(each.name for each in usual), *named]))
            if not chosen:
                raise InputError(f"{skipped[0].removeprefix('Left out: ')} Write that in a programme's file.")
        return decided(run, read_programme(chosen, coverage, cost, **settings), asked, skipped)

    return Decision(revise_run(run, compared, lambda result: {SUMMARY: summary_bytes(result.summary)}))


def optimize(
    model: ModelLike | Run,
    controls: Mapping[str, tuple[float, float]],
    cost: str,
    *,
    until: str | float | None = None,
    final: str = "0",
    order: float | Sequence[float] | None = None,
    relative: bool = False,
    intervals: int | None = None,
    values: Values | None = None,
    operator: str | None = None,
    time_scale: float | None = None,
    show: str | Sequence[str] = (),
    out: str | Path | Sequence[str | Path] = (),
) -> Optimum:
    """Find how parameters should vary over time, within bounds, for the least cost.

    Args:
        model: A built-in model's name, a model file or a loaded model. Or a run or its folder, whose fitted
            history is then continued, and whose cost is the mean over its draws.
        controls: The lowest and highest value of each parameter that is controlled.
        cost: A formula, whose ordinary integral over time is minimised.
        until: The end, in the model's time unit. On a run, the last period; by default, its forecast's.
        final: A formula that is added at the end.
        order: One order or several, each solved for its own optimum. Default: 1.
        relative: Let each control multiply its parameter, in place of replacing it.
        intervals: The straight pieces of each control. Default: 80, or 20 on a run, and more where needed.
        values: Parameters and initial values to set.
        operator: As in `simulate`.
        time_scale: As in `simulate`.
        show: Compartments, flows or definitions to follow. By default, the compartments or a run's burden.
        out: Files to write: a figure as .png, .svg or .pdf, or the controls as .csv.

    Returns:
        The best controls over time, with their cost.

    Examples:
        ```python
        print(optimize("sitr", {"gamma": (0, 2)}, "I + 0.5 * gamma^2", until=10))
        ```
    """
    paths = [Path(each).expanduser() for each in ([out] if isinstance(out, str | Path) else out)]
    figures = [path for path in paths if path.suffix.lower() != ".csv" and style.format_of(path)]
    shown = [show] if isinstance(show, str) else show
    if isinstance(model, str | Path) and is_run(Path(model).expanduser()):
        model = load_run(model)
    usual = _INTERVALS_ON_A_RUN if isinstance(model, Run) else _INTERVALS
    aim = Aim(
        controls,
        str(cost),
        str(final),
        relative,
        usual if intervals is None else intervals,
        intervals is None,
    )
    if not isinstance(model, Run):
        orders = checked_orders(1.0 if order is None else order)
        ready = prepared(
            model, values, operator_options({"operator": operator, "time_scale": time_scale}), orders
        )
        optimum = optimum_of_model(ready, aim, orders, until, shown)
    elif values or any(given is not None for given in (order, operator, time_scale)):
        raise InputError("A run has its own order, operator and values. Leave them out, or name a model.")
    else:
        optimum = optimum_of_fit(model.inputs, *restored(model), aim, until, shown)
    for path in paths:
        if path in figures:
            style.save_figure(control_figure(optimum), path)
        else:
            write_atomically(path, optimum.to_csv())
    return optimum
