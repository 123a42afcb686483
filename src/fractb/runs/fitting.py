"""A fit from start to end."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fractb.errors import FractbError, InputError
from fractb.inference.blas import on_one_blas_thread
from fractb.inference.fit import infer
from fractb.inference.inheriting import EarlierPosterior
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import MAX_STEPS, SamplerSpec
from fractb.inference.mcmc.chain import Chain
from fractb.inference.problem.problem import Problem
from fractb.jobs.monitor import Monitor
from fractb.runs import folder as folders
from fractb.runs.resuming import as_begun, stored_chain, unfinished_fit
from fractb.runs.run import Run
from fractb.runs.settings.check import checked
from fractb.runs.stored.checkpoint import FILE as CHECKPOINT_FILE
from fractb.runs.stored.checkpoint import Checkpoint, checkpoint_bytes
from fractb.runs.stored.draws import as_stored
from fractb.runs.stored.fingerprints import fingerprints, resolved
from fractb.runs.stored.record import record_of
from fractb.runs.stored.transaction import Files
from fractb.runs.storing import input_files, replace_run, run_files, update_run
from fractb.runs.summary.assembly import summarise

SPACE_NEEDED = 20_000_000  # bytes; an ordinary run takes a few million
_SILENT = Monitor()


def fit_in_memory(inputs: Inputs, monitor: Monitor = _SILENT, earlier: EarlierPosterior | None = None) -> Run:
    """A whole fit with nothing written. It may start from an `earlier` one's posterior."""
    return _fit(*_prepared(inputs, monitor), monitor, earlier=earlier)[0]


def fit_to_files(inputs: Inputs) -> tuple[Run, Files]:
    """A whole fit with nothing written. Returns the run, and the files of its folder but for the report."""
    inputs, problem = _prepared(inputs, _SILENT)
    run, chain = _fit(inputs, problem, _SILENT)
    return run, _files(run, chain)


def fit_with_checkpoints(
    inputs: Inputs,
    folder: Path,
    monitor: Monitor = _SILENT,
    *,
    overwrite: bool = False,
    resume: bool = False,
    extend: int = 0,
    earlier: EarlierPosterior | None = None,
) -> tuple[Run, Files]:
    """The same, keeping in a claimed folder all that is needed to resume. A finished run there is untouched.

    `resume` continues the folder's chain, and `extend` takes that many steps beyond it. The stages before
    sampling are repeated, as they are quick and give the same numbers.
    """
    if overwrite and (resume or extend):
        raise InputError("--overwrite discards the run that would be continued. Leave out one of the two.")
    folders.check_free(folder, reuse=overwrite or resume or extend > 0)
    workplace = folder / folders.UNFINISHED if folders.is_finished(folder) else folder
    if resume or extend:
        inputs, problem, chain = _continued(inputs, folder, extend, monitor)
    else:
        inputs, problem = _prepared(inputs, monitor)
        chain = None
    _check_space(folder)
    marks = fingerprints(inputs)
    begun = input_files(inputs)
    if chain:
        begun[CHECKPOINT_FILE] = checkpoint_bytes(chain, marks)
    if workplace == folder and resume:
        update_run(folder, begun)
    else:
        replace_run(workplace, begun)
    try:
        run, longer = _fit(inputs, problem, monitor, Checkpoint(workplace, marks), chain, earlier)
    except FractbError:
        if workplace != folder and not (workplace / CHECKPOINT_FILE).exists():
            shutil.rmtree(workplace, ignore_errors=True)  # it holds nothing to resume
        raise
    if chain:
        with suppress(InputError):  # the first attempt never finished, or this one is to rebuild the file
            run = replace(run, chains=as_stored(run.chains, folders.read_draws(folder / folders.POSTERIOR)))
    return run, _files(run, longer)


def _continued(
    inputs: Inputs, folder: Path, extend: int, monitor: Monitor
) -> tuple[Inputs, Problem, Chain | None]:
    """Resuming takes up an interrupted fit if these are its inputs, and otherwise the folder's own run."""
    interrupted = None if extend else unfinished_fit(folder)
    refusals: list[InputError] = []
    for source in filter(None, (interrupted, folder)):
        ready, problem = _prepared(as_begun(inputs, source), _SILENT if refusals else monitor)
        try:
            chain = stored_chain(source, ready, problem)
        except InputError as error:
            refusals.append(error)
            continue
        if chain and not ready.spec.mcmc:
            raise InputError(
                f"{folder} holds a chain, which --no-mcmc would set aside. Choose another --out."
            )
        if source == interrupted:
            monitor.note(f"Continuing the interrupted fit in {source}, which will replace the finished run.")
        if extend:
            ready = _extended(ready, chain, extend, folder)
        return ready, problem, chain
    raise refusals[0]


def _check_space(folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    if free < SPACE_NEEDED:
        raise FractbError(
            f"{folder} has {free / 1e6:.0f} MB free, and a run may need {SPACE_NEEDED / 1e6:.0f}. "
            "Free some space, or choose another folder."
        )


def _files(run: Run, chain: Chain | None) -> Files:
    files = run_files(run)
    if chain:
        files[CHECKPOINT_FILE] = checkpoint_bytes(chain, run.summary["inputs"]["fingerprints"])
    return files


@on_one_blas_thread
def _prepared(inputs: Inputs, monitor: Monitor) -> tuple[Inputs, Problem]:
    """Check every setting before any long work."""
    monitor.stage("Preparing the model (compiled on first use)")
    inputs, problem = checked(inputs)
    for note in dict.fromkeys((*(note for series in inputs.series for note in series.notes), *problem.notes)):
        monitor.note(note)
    return resolved(inputs, problem), problem


def _extended(inputs: Inputs, chain: Chain | None, steps: int, folder: Path) -> Inputs:
    if chain is None:
        raise InputError(f"{folder} has no chain to extend. Run the fit first, without --no-mcmc.")
    sampler = inputs.spec.sampler
    if chain.steps + steps > MAX_STEPS:
        raise InputError(f"--extend {steps} would pass the limit of {MAX_STEPS:,} steps. Ask for fewer.")
    return inputs.revised(sampler=sampler.model_copy(update={"min_steps": chain.steps + steps}))


def _fit(
    inputs: Inputs,
    problem: Problem,
    monitor: Monitor,
    checkpoint: Checkpoint | None = None,
    resumed: Chain | None = None,
    earlier: EarlierPosterior | None = None,
) -> tuple[Run, Chain | None]:
    monitor.stage("Least squares")
    fit = infer(inputs, problem, resumed, _reporter(inputs.spec.sampler, monitor, checkpoint), earlier)
    if checkpoint and fit.chain:
        checkpoint.save(fit.chain)
    run = summarise(fit, monitor)
    return replace(run, summary=run.summary | {"inputs": record_of(inputs)}), fit.chain


def _reporter(spec: SamplerSpec, monitor: Monitor, checkpoint: Checkpoint | None) -> Callable[[Chain], None]:
    def on_block(chain: Chain) -> None:
        if checkpoint:
            checkpoint.save_if_due(chain)
        if chain.round_length:
            monitor.progress("Warming up", len(chain.draws) * chain.thin, chain.round_length)
        else:
            planned = min(chain.warmup_steps + chain.next_check * chain.thin, spec.max_steps)
            total = max(planned, spec.min_steps, chain.steps)
            monitor.progress("Sampling", chain.steps - chain.warmup_steps, total - chain.warmup_steps)

    return on_block
