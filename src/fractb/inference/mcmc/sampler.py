"""Adaptive warm-up, then sampling with frozen proposals until converged or capped."""

import math
from collections.abc import Callable
from dataclasses import replace

import emcee
import numpy as np

from fractb.arrays import Floats
from fractb.errors import InputError, SolverError
from fractb.inference.inputs.spec import SamplerSpec
from fractb.inference.mcmc.chain import Chain
from fractb.inference.mcmc.convergence import (
    AUTOCORRELATION_TIMES,
    Convergence,
    assess_slowest,
    autocorrelation_time,
    lengths,
)
from fractb.inference.mcmc.frame import SamplingFrame
from fractb.inference.mcmc.hamiltonian import (
    HamiltonianMove,
    LogDensity,
    Round,
    leapfrog_count,
    tuning_round,
)
from fractb.inference.mcmc.mixture import Mixture, fit_mixture
from fractb.inference.mcmc.moves import DifferentialMove, GroupedMove, MixtureMove, donors
from fractb.inference.mcmc.shear import NO_SHEAR, fit_shear
from fractb.inference.problem.guide import Gradient

BLOCK_STEPS = 50  # between chances to save and to show progress
_BLOCK_TRAJECTORIES = 10  # the same, for Hamiltonian moves
MOST_STORED_VALUES = 30_000_000  # 240 MB
GRADIENTS_FROM = 12  # unknowns; with fewer, moves that need no gradient are quicker
_FIRST_ROUND = 50  # steps of warm-up; each round doubles it
_FIRST_TRAJECTORIES = 40  # the same, for Hamiltonian moves
_FIRST_STEP = 0.4  # only a start for the tuning
_FIRST_CHECK = 60  # draws
_FEWEST_DRAWS = 4  # of each walker
_STORED_PER_ROUND = 100


def walker_count(spec: SamplerSpec, size: int) -> int:
    if size >= GRADIENTS_FROM:
        return spec.walkers or 4
    if spec.walkers and spec.walkers < 2 * size:
        raise InputError(f"walkers = {spec.walkers} is too few for {size} unknowns. Use at least {2 * size}.")
    return spec.walkers or max(16, 2 * size + 2)


def start_chain(
    log_density: LogDensity,
    candidates: Floats,
    spec: SamplerSpec,
    rng: np.random.Generator,
    frame: SamplingFrame | None = None,
) -> Chain:
    """Place the walkers on `candidates`, each ensemble on its own share of them.

    A `frame` asks for Hamiltonian moves.
    """
    size = candidates.shape[1]
    shape = (spec.ensembles, walker_count(spec, size))
    candidates = candidates[np.isfinite(log_density(candidates))]
    if not len(candidates):
        raise SolverError(
            "No starting point has a finite posterior density. Check the priors against the data."
        )
    chosen = np.resize(rng.permutation(candidates), (math.prod(shape), size))
    positions = chosen + (1e-3 * chosen.std(axis=0) + 1e-7) * rng.standard_normal(chosen.shape)
    positions = np.where(np.isfinite(log_density(positions))[:, None], positions, chosen)
    empty = np.empty(0)
    return Chain(
        positions.reshape(*shape, size),
        log_density(positions).reshape(shape),
        reach=_FIRST_STEP if frame else 0.6,
        weights=empty,
        centres=empty,
        factors=empty,
        **vars(NO_SHEAR),
        draws=np.empty((0, *shape, size)),
        accepted=np.zeros(shape),
        round_length=_FIRST_TRAJECTORIES if frame else min(_FIRST_ROUND, spec.max_steps // 2),
        frame=frame,
    )


def inherited_chain(
    log_density: LogDensity, draws: Floats, frame: SamplingFrame, step: float, spec: SamplerSpec
) -> Chain:
    """A walker on each of `draws`, which follow the posterior already. Its warm-up is over."""
    shape, empty = (spec.ensembles, len(draws) // spec.ensembles), np.empty(0)
    return Chain(
        draws.reshape(*shape, -1),
        log_density(draws).reshape(shape),
        reach=step,
        weights=empty,
        centres=empty,
        factors=empty,
        **vars(NO_SHEAR),
        draws=np.empty((0, *shape, draws.shape[1])),
        accepted=np.zeros(shape),
        thin=leapfrog_count(frame, step),
        next_check=_FEWEST_DRAWS,
        is_inherited=True,
        frame=frame,
    )


def sample(
    log_density: LogDensity,
    chain: Chain,
    spec: SamplerSpec,
    seed: int,
    on_block: Callable[[Chain], None] = lambda chain: None,
    gradient: Gradient | None = None,
) -> Chain:
    """Continue a chain until it converges or reaches the cap.

    One with a frame needs a `gradient`, which may be that of a rough copy of the density.
    """
    while chain.round_length:
        if gradient and chain.frame:
            rng = np.random.default_rng([seed, chain.blocks, 1])
            chain = _tune(log_density, gradient, chain, chain.frame, spec, rng)
        else:
            chain = _advance(log_density, chain, min(BLOCK_STEPS, chain.round_length - _taken(chain)), seed)
            if _taken(chain) >= chain.round_length:
                chain = _adapt(chain, spec, np.random.default_rng([seed, chain.blocks, 1]))
        on_block(chain)
    while (room := max(spec.max_steps, spec.min_steps) - chain.steps) > 0 or len(chain.draws) < _FEWEST_DRAWS:
        if len(chain.draws) >= chain.next_check and chain.steps >= spec.min_steps:
            shortfall = 1 if chain.is_inherited else AUTOCORRELATION_TIMES / (lengths(chain.draws) + 1e-9)
            if shortfall <= 1:
                found = _assessed(chain, spec)
                if found.meets(spec):
                    break
                shortfall = spec.min_ess / (found.ess.min() + 1)
            chain = replace(
                chain, next_check=math.ceil(len(chain.draws) * np.clip(1.05 * shortfall, 1.15, 2))
            )
        longest = _BLOCK_TRAJECTORIES * chain.thin if chain.frame else BLOCK_STEPS
        block = 1 if chain.is_inherited else int(np.clip(room, 1, longest))
        chain = _advance(log_density, chain, block, seed, gradient)
        if chain.draws.size > MOST_STORED_VALUES and len(chain.draws) % 2 == 0:
            chain = replace(
                chain, draws=chain.draws[1::2], thin=2 * chain.thin, next_check=chain.next_check // 2
            )
        on_block(chain)
    return chain


def _assessed(chain: Chain, spec: SamplerSpec) -> Convergence:
    """Of many unknowns, only the slowest are assessed while those fall short."""
    if chain.frame:
        slowest = replace(assess_slowest(chain.draws), may_be_short=chain.is_inherited)
        if not slowest.meets(spec):
            return slowest
    return chain.convergence


def _taken(chain: Chain) -> int:
    return len(chain.draws) * chain.thin


def _advance(
    log_density: LogDensity, chain: Chain, steps: int, seed: int, gradient: Gradient | None = None
) -> Chain:
    """One block of about `steps` steps."""
    ensembles, walkers, size = chain.positions.shape
    moves: list[tuple[GroupedMove, float]] = [(DifferentialMove(ensembles), 1.0)]
    leapfrogs = 1  # steps in one move
    if gradient and chain.frame:
        points = chain.positions.reshape(-1, size)
        moves = [(HamiltonianMove(log_density, gradient, chain.frame, chain.reach, points), 1.0)]
        leapfrogs = leapfrog_count(chain.frame, chain.reach)
    elif chain.weights.size:
        moves.append((MixtureMove(Mixture(chain.weights, chain.centres, chain.factors), chain.reach), 5.0))
    shift = chain.shear.shift
    sampler = emcee.EnsembleSampler(ensembles * walkers, size, log_density, moves=moves, vectorize=True)
    # emcee's own wrapper would print the walkers and a traceback on Ctrl-C.
    sampler.log_prob_fn = lambda rows: log_density(rows + shift(rows))
    random = np.random.RandomState(np.random.SeedSequence([seed, chain.blocks]).generate_state(4))
    state = emcee.State(
        (chain.positions - shift(chain.positions)).reshape(-1, size),
        chain.densities.ravel().copy(),
        random_state=random.get_state(),
    )
    stored = math.ceil(steps / chain.thin)
    draws, accepted = np.empty((stored, *chain.positions.shape)), chain.accepted.copy()
    last = chain.densities
    walk = sampler.sample(
        state, iterations=stored * chain.thin // leapfrogs, store=False, skip_initial_state_check=True
    )
    for step, state in enumerate(walk):
        densities = state.log_prob.reshape(ensembles, walkers).copy()
        accepted += leapfrogs * (densities != last)
        draws[step * leapfrogs // chain.thin], last = state.coords.reshape(chain.positions.shape), densities
    draws += shift(draws)
    tuning = moves[-1][0]
    return replace(
        chain,
        positions=draws[-1].copy(),
        densities=last,
        reach=tuning.tuned_reach() if chain.round_length and isinstance(tuning, MixtureMove) else chain.reach,
        draws=np.concatenate([chain.draws, draws]),
        accepted=accepted,
        blocks=chain.blocks + 1,
        steps=chain.steps + stored * chain.thin,
        proposed=chain.proposed + sum(move.proposed for move, _ in moves),
        unsolved=chain.unsolved + sum(move.unsolved for move, _ in moves),
    )


def _freed(chain: Chain, rng: np.random.Generator) -> Chain:
    """With each stuck walker, and its draws, replaced by another of its ensemble."""
    ensembles, walkers, size = chain.positions.shape
    places = np.array(
        [donors(*each, size, rng) for each in zip(chain.densities, chain.accepted, strict=True)]
    )
    own = np.arange(ensembles)[:, None]
    return replace(
        chain,
        positions=chain.positions[own, places],
        densities=chain.densities[own, places],
        draws=chain.draws[:, own, places],
        accepted=np.zeros_like(chain.accepted),
        relocated=chain.relocated + int((places != np.arange(walkers)).sum()),
    )


def _tune(
    log_density: LogDensity,
    gradient: Gradient,
    chain: Chain,
    frame: SamplingFrame,
    spec: SamplerSpec,
    rng: np.random.Generator,
) -> Chain:
    """A round of Hamiltonian warm-up: refit the frame, free stuck walkers, and decide whether to go on."""
    shape = chain.positions.shape

    def after(chain: Chain, count: int) -> tuple[Chain, Round]:
        count = int(np.clip(spec.max_steps // (4 * leapfrog_count(frame, chain.reach)), 1, count))
        points = chain.positions.reshape(-1, shape[2])
        taken = tuning_round(log_density, gradient, frame, chain.reach, points, count, rng)
        moved = replace(
            chain,
            positions=taken.draws[-1].reshape(shape),
            densities=taken.densities[-1].reshape(shape[:2]),
            draws=taken.draws.reshape(-1, *shape),
            accepted=taken.accepted.reshape(shape[:2]),
            reach=taken.step,
            steps=chain.steps + taken.leapfrogs,
        )
        return _freed(moved, rng), taken

    chain, taken = after(chain, chain.round_length)
    frame = taken.next_frame(frame, rng)
    settled = len(chain.draws) > 3 and len(chain.draws) >= 4 * autocorrelation_time(chain.draws)
    done = settled or chain.steps + 2 * taken.leapfrogs > spec.max_steps / 3
    if done:
        chain = after(chain, _FIRST_TRAJECTORIES // 5)[0]  # to find the step for the last frame
    return replace(
        chain,
        frame=frame,
        draws=chain.draws[:0],
        thin=leapfrog_count(frame, chain.reach),
        round_length=0 if done else 2 * chain.round_length,
        blocks=chain.blocks + 1,
        warmup_steps=chain.steps,
        next_check=_FIRST_CHECK,
    )


def _adapt(chain: Chain, spec: SamplerSpec, rng: np.random.Generator) -> Chain:
    """End a round of warm-up: free stuck walkers, refit the proposals, and decide whether to go on."""
    ensembles, walkers, size = chain.positions.shape
    chain = _freed(chain, rng)
    draws = chain.draws[len(chain.draws) // 4 :]
    time = autocorrelation_time(draws) * chain.thin if len(draws) > 3 else float(chain.round_length)
    effective = ensembles * walkers * max(1.0, len(draws) * chain.thin / time)
    by_ensemble = draws.swapaxes(0, 1).reshape(ensembles, -1, size)
    shear = fit_shear(by_ensemble, rng)
    mixture = fit_mixture((by_ensemble - shear.shift(by_ensemble)).reshape(-1, size), effective, rng)
    settled = chain.round_length >= max(4 * _FIRST_ROUND, 8 * time)
    done = settled or chain.steps + 2 * chain.round_length > spec.max_steps / 3
    length = 0 if done else 2 * chain.round_length
    room = max(spec.max_steps - chain.steps, 1)
    thin = max(1, min(round(time / 5), room // 100) if done else length // _STORED_PER_ROUND)
    return replace(
        chain,
        weights=mixture.weights,
        centres=mixture.centres,
        factors=mixture.factors,
        **vars(shear),
        draws=chain.draws[:0],
        thin=thin,
        round_length=length,
        warmup_steps=chain.steps,
        next_check=_FIRST_CHECK,
        proposed=0,
        unsolved=0,
    )
