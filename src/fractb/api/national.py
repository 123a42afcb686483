"""One command for a country."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fractb.api.fitting import fit_inputs
from fractb.countries.assembly import whole_recipe
from fractb.countries.evidence import read_evidence, within_reach
from fractb.countries.places import place_of
from fractb.data.options import DataOptions
from fractb.forecast.horizon import yearly_stop
from fractb.forecast.scenarios import Scenarios, read_scenarios
from fractb.inference.inputs.keywords import NationalKeywords, listing
from fractb.inference.inputs.load import Inputs
from fractb.runs.run import Run
from fractb.tomlfile import validate

if TYPE_CHECKING:
    import pandas as pd


@listing(NationalKeywords)
def national(
    place: str | Path,
    *,
    out: str | Path | None = None,
    through: int | None = None,
    who: str | Path | None = None,
    notifications: str | Path | pd.DataFrame | None = None,
    trust_counts: bool = False,
    evidence: str | Path | pd.DataFrame | None = None,
    estimates: bool = True,
    strata: str | Sequence[str] = "auto",
    latency: bool = False,
    scenarios: Scenarios = (),
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    **options: Unpack[NationalKeywords],
) -> Run:
    """Fit the `national` model to a country, and forecast. The published figures come with fractb.

    Args:
        place: A country's name or ISO code. With `notifications` and a `population`, it may be a province.
        out: A folder for the run and its report. Without it, nothing is written.
        through: Ignore TB data after this year.
        who: A folder of WHO's files, to use in place of the bundled figures.
        notifications: A file or table of your own counts.
        trust_counts: Fit those without checking them against WHO's and against each other.
        evidence: A sheet of prevalence surveys, inventory studies and registered deaths.
        estimates: Whether to fit WHO's estimates of incidence and deaths.
        strata: "none", or any of "age", "hiv" and "resistance". "auto" adds HIV where it has been common.
        latency: Make the wait from infection to disease a flow with its own order.
        scenarios: A TOML file of `[[scenarios]]`, or a list of the same tables.
        overwrite: Replace a run that is in `out` already.
        resume: Continue that run from its last checkpoint.
        progress: Print the choices made and a progress bar.
        **options: As for `fit`: for example `until`, `mcmc` and `seed`. The order is 1 unless you give one.

    Returns:
        A run, with the fitted years in `history`.

    Examples:
        ```python
        run = national("Kenya", mcmc=False)
        print(run.summary["national"]["burden"])
        ```
    """
    inputs = national_inputs(
        place,
        through=through,
        who=who,
        notifications=notifications,
        trust_counts=trust_counts,
        evidence=evidence,
        estimates=estimates,
        strata=strata,
        latency=latency,
        scenarios=scenarios,
        **options,
    )
    return fit_inputs(inputs, out, overwrite=overwrite, resume=resume, progress=progress)


def national_inputs(
    place: str | Path,
    *,
    through: int | None = None,
    who: str | Path | None = None,
    notifications: str | Path | pd.DataFrame | None = None,
    trust_counts: bool = False,
    evidence: str | Path | pd.DataFrame | None = None,
    estimates: bool = True,
    strata: str | Sequence[str] = "auto",
    latency: bool = False,
    scenarios: Scenarios = (),
    **options: Any,
) -> Inputs:
    reading = {key: value for key, value in options.items() if key in DataOptions.model_fields}
    country, later = place_of(
        place,
        who=who,
        notifications=notifications,
        reading=validate(DataOptions, reading, "The options"),
        through=through,
        trust_counts=trust_counts,
    )
    given, notes = ({}, []) if evidence is None else within_reach(read_evidence(evidence), country, through)
    recipe = whole_recipe(country.noted(*notes), given, estimates=estimates, strata=strata, latency=latency)
    # Months and quarters too run to the End TB targets.
    recipe = recipe.adding(until=math.ceil(yearly_stop(country.series["notifications"].end[-1])) - 1)
    if scenarios:
        recipe = recipe.adding(scenarios=list(read_scenarios(scenarios)))
    return recipe.inputs({key: value for key, value in options.items() if key not in reading}, later)
