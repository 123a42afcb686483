"""Opening a run folder, with any Python functions that its fit used."""

from dataclasses import replace
from pathlib import Path

from fractb.errors import InputError
from fractb.inference.problem.build import build_problem
from fractb.models.code import Function
from fractb.models.loading import BuildsModel
from fractb.runs import folder as folders
from fractb.runs.run import Run, fitted_inputs, results_of
from fractb.runs.stored.edits import listed_edits
from fractb.runs.stored.replay import departures


def load_run(
    folder: str | Path, *, model: BuildsModel | None = None, likelihood: Function | None = None
) -> Run:
    """Open a run folder. One that is damaged, or whose inputs no longer match its draws, is refused.

    No code is run. If the fit used Python functions, its results, report and figures open without them. A new
    forecast, `problem`, `to_arviz` and a predictive comparison need them again.

    Args:
        folder: The folder that a fit wrote.
        model: The `System` or `Simulator` that was fitted. One that gives other results is refused.
        likelihood: Your own likelihood, if the fit had one.

    Returns:
        The run.

    Examples:
        `load_run("runs/india-seitr").parameters`
    """
    run = folders.load_run(folder)
    if model is None and likelihood is None:
        return run
    inputs = run.inputs
    if model is not None and (inputs.model.code is None or not isinstance(model, BuildsModel)):
        raise InputError(
            f"model= gives back a System or a Simulator, and only to a run of one. {folder} needs none."
        )
    if likelihood is not None and all(entry.likelihood != "own" for entry in inputs.spec.all_series):
        raise InputError(f"{folder} was not fitted with a likelihood of your own. Leave out likelihood=.")
    inputs = replace(inputs, model=model.to_model() if model else inputs.model, own_likelihood=likelihood)
    run = replace(run, inputs=inputs)
    found = departures(results_of(run), inputs, build_problem(fitted_inputs(run)))
    if found:
        raise InputError(
            f"These functions do not give the results in {folder}: {listed_edits(found)}. Give those that "
            "were fitted, or fit again."
        )
    return run
