"""`fractb national`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fractb.cli.fit import batch_and_print, fit_and_print
from fractb.cli.option_groups import option_groups
from fractb.cli.shared import SchedulerOption, SetOption, WorkersOption, given_options
from fractb.data.options import DataOptions
from fractb.errors import InputError
from fractb.inference.inputs.spec import SamplerSpec


@option_groups
def national(
    own_data: DataOptions,
    sampler: SamplerSpec,
    place: Annotated[
        str | None, typer.Argument(help="A country's name or ISO code.", show_default=False)
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: runs/PLACE.")] = None,
    through: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Ignore TB data after this year.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="YEAR", help="The last year to forecast. Default: 2035.")
    ] = None,
    who: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="WHO's files, in place of the bundled.")
    ] = None,
    notifications: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own counts.")] = None,
    trust_counts: Annotated[
        bool, typer.Option("--trust-counts", help="Fit your own counts as they are, without checks.")
    ] = False,
    evidence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Surveys, inventory studies and registered deaths.")
    ] = None,
    estimates: Annotated[bool, typer.Option(help="Fit WHO's incidence and deaths too.")] = True,
    latency: Annotated[
        bool, typer.Option("--latency", help="Make the wait from infection to disease Mittag-Leffler's.")
    ] = False,
    strata: Annotated[
        str, typer.Option(metavar="LIST", help="Any of age,hiv,resistance; none; or auto: HIV where common.")
    ] = "auto",
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="A file of scenarios.")] = None,
    order: Annotated[str | None, typer.Option(help="An order, several, or a prior. Default: 1.")] = None,
    mcmc: Annotated[bool, typer.Option(help="Sample the posterior, or stop at an approximation.")] = True,
    seed: Annotated[int | None, typer.Option(help="The seed of every random number. Default: 1.")] = None,
    check: Annotated[list[str] | None, typer.Option(help="A check, as in `fractb fit`. Repeatable.")] = None,
    values: SetOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue an interrupted run.")] = False,
    every: Annotated[bool, typer.Option("--all", help="Fit every country, and write an overview.")] = False,
    only: Annotated[list[str] | None, typer.Option(help="With --all, a country to fit. Repeatable.")] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Fit a country's tuberculosis to its own data, forecast, and write the report."""
    chosen = {"until": until, "order": order, "seed": seed, "check": check, "scenarios": scenarios}
    options: dict[str, Any] = {key: value for key, value in chosen.items() if value is not None}
    options |= given_options(values, own_data, sampler)
    options |= {"through": through, "who": who, "estimates": estimates, "mcmc": mcmc, "progress": True}
    options |= {"strata": strata, "latency": latency}
    if every:
        if place or notifications:
            raise InputError(
                "--all fits every country's own figures. Leave out the place, or name it with --only."
            )
        if evidence or trust_counts:
            raise InputError("--evidence and --trust-counts are for one place. Name it, and leave out --all.")
        if own_data.model_fields_set:
            flag = "--" + min(own_data.model_fields_set).replace("_", "-")
            raise InputError(
                f"{flag} says how to read a file of your own, and --all reads none. Leave it out."
            )
        if resume and overwrite:
            raise InputError("--overwrite discards the runs that would be resumed. Leave out one of the two.")
        _fit_all(
            out or Path("runs", "national"),
            only or [],
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            **options,
        )
        return
    if only or workers is not None or scheduler is not None:
        raise InputError("--only, --workers and --scheduler are for many countries. Add --all.")
    where = place or notifications
    if not where:
        raise InputError("Name a country, as in `fractb national Kenya`, or add --all.")

    from fractb.inference.kernels.density import density_in_lanes
    from fractb.inference.kernels.leapfrog import travel
    from fractb.jobs.precompiling import compile_ahead

    compile_ahead([density_in_lanes, travel])
    from fractb.api.national import national as fit_country
    from fractb.text import file_stem

    name = file_stem(Path(where).stem if Path(where).is_file() else str(where)) or "place"
    own = notifications if place else None
    options |= {"notifications": own, "trust_counts": trust_counts, "evidence": evidence}
    options |= {"overwrite": overwrite, "resume": resume}
    fit_and_print(lambda folder: fit_country(where, out=folder, **options), name, out, resume or overwrite)


def _fit_all(folder: Path, only: list[str], **options: Any) -> None:
    from fractb.batch.countries import national_many

    batch_and_print(lambda: national_many(folder, only=only, **options), folder)
