"""Hamiltonian moves on distributions whose moments are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import fractb
from fractb.api.fitting import inputs_of
from fractb.inference.fit import infer
from fractb.inference.inputs.spec import SamplerSpec
from fractb.inference.mcmc.approximation import WALKERS, short_run
from fractb.inference.mcmc.convergence import assess
from fractb.inference.mcmc.frame import SamplingFrame, fit_frame
from fractb.inference.mcmc.hamiltonian import HamiltonianMove
from fractb.inference.mcmc.sampler import sample, start_chain
from fractb.inference.mcmc.trajectories import Trajectories

SIZE = 40
TURN = stats.ortho_group.rvs(SIZE, random_state=0)
WIDTHS = np.append([0.05, 1, 1, 1], np.geomspace(0.1, 1, SIZE - 4))


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def untwisted(rows):
    """Independent: a normal, two normals that it bends with, the log of a gamma(3), and more normals."""
    x = rows @ TURN
    x[:, 0] -= 0.3 * x[:, 1] * x[:, 2] + 0.2 * x[:, 1] ** 2
    return x / WIDTHS


def ridge(rows):
    x = untwisted(rows)
    scores = -x / WIDTHS
    scores[:, 3] = 3 - np.exp(x[:, 3])
    scores[:, 1] -= scores[:, 0] * (0.3 * x[:, 2] + 0.4 * x[:, 1])
    scores[:, 2] -= scores[:, 0] * 0.3 * x[:, 1]
    return 3 * x[:, 3] - np.exp(x[:, 3]) - (np.delete(x, 3, axis=1) ** 2).sum(axis=1) / 2, scores @ TURN.T


def scores(draws):
    """Standard normals, if the draws are right."""
    x = untwisted(draws.reshape(-1, SIZE))
    x[:, 3] = stats.norm.ppf(stats.loggamma(3).cdf(x[:, 3]))
    return x


def approximate(seed=0):
    starts, covariance = np.zeros((WALKERS, SIZE)), TURN * WIDTHS**2 @ TURN.T
    return short_run(lambda rows: ridge(rows)[0], ridge, starts, covariance, np.random.default_rng(seed))


def run(spec, gradient=ridge, chain=None, seed=0, **more):
    def density(rows):
        return gradient(rows)[0]

    if chain is None:
        draws, frame = approximate(seed)
        chain = start_chain(density, draws, spec, np.random.default_rng(1), frame)
    return sample(density, chain, spec, 1, gradient=gradient, **more)


def is_right(chain):
    x = scores(chain.draws)
    return np.abs(x.mean(axis=0)).max() < 0.08 and np.abs(x.var(axis=0) - 1).max() < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_a_bent_and_skewed_ridge_in_forty_dimensions(seed):
    """Its bend makes the ridge look wider than four straight directions."""
    spec = SamplerSpec(min_ess=2500, max_steps=5000)
    chain = run(spec, seed=seed)
    assert assess(chain.draws).meets(spec) and is_right(chain)
    assert chain.proposed / assess(chain.draws).ess.min() < 40  # gradients for each effective draw


def test_a_wrong_guide_steers_the_moves_and_leaves_the_draws_right():
    def guide(rows):
        """The ridge, with one of its normals moved by half a standard deviation."""
        return ridge(rows + 0.5 * WIDTHS[10] * TURN[:, 10])

    spec = SamplerSpec(min_ess=2500, max_steps=8000)
    draws, frame = approximate()
    start = start_chain(lambda rows: ridge(rows)[0], draws, spec, np.random.default_rng(1), frame)
    assert is_right(sample(lambda rows: ridge(rows)[0], start, spec, 1, gradient=guide))
    assert scores(run(spec, guide).draws)[:, 10].mean() == pytest.approx(-0.5, abs=0.08)  # left to itself


def test_moves_that_are_all_accepted_fail_that_check(monkeypatch):
    class Lenient:
        """Its last uniform draw of a trajectory, which decides the acceptance, is zero."""

        def __init__(self, random):
            self.random, self.standard_normal, self.calls = random, random.standard_normal, 0

        def uniform(self, *limits, **size):
            self.calls += 1
            return self.random.uniform(*limits, **size) * (self.calls < 2)

    def advance(move, model, points, densities):
        return move.travel(Lenient(model.random), points[0], densities[0]).moved[None]

    monkeypatch.setattr(HamiltonianMove, "advance", advance)
    assert not is_right(run(SamplerSpec(min_steps=2500, max_steps=2500)))


def test_the_short_run_is_near_the_truth():
    x = scores(approximate()[0])
    assert np.abs(x.mean(axis=0)).max() < 0.35 and x.std(axis=0) == pytest.approx(1, abs=0.3)


def test_a_hard_edge_is_respected():
    def half(rows):
        density, scores = ridge(rows)
        inside = untwisted(rows)[:, 5] > 0
        return np.where(inside, density, -np.inf), scores * inside[:, None]

    chain = run(SamplerSpec(min_steps=2500, max_steps=2500), half)
    x = scores(chain.draws)[:, 5]
    assert x.min() > 0 and x.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.06) and chain.unsolved


def test_continuing_from_any_block_gives_the_same_chain():
    spec, blocks = SamplerSpec(max_steps=500), []
    whole = run(spec, on_block=blocks.append)
    for saved in (blocks[0], blocks[2], blocks[-1]):
        assert np.array_equal(run(spec, chain=saved.from_arrays(saved.to_arrays())).draws, whole.draws)


def outward(frame, framed):
    """The points, and the forces on them: a trajectory with no step stays where it is."""
    zeros = np.zeros(len(framed))
    paths = Trajectories(frame.new_tables(), framed, 0 * framed, zeros, 0 * framed, zeros, 1)
    paths.follow(ridge)
    return paths.ends()[::2]


def test_a_frame_keeps_volumes_and_carries_gradients():
    points = approximate()[0]
    frame = fit_frame(points, ridge(points)[1], np.eye(SIZE))
    framed, scores = frame.inward(points[:1], ridge(points[:1])[1])
    back, force = outward(frame, framed)
    assert back == pytest.approx(points[:1]) and force == pytest.approx(scores + framed)
    above, below = (outward(frame, framed + step * np.eye(SIZE))[0] for step in (1e-5, -1e-5))
    assert np.linalg.slogdet((above - below) / 2e-5)[1] == pytest.approx(np.linalg.slogdet(frame.scale)[1])
    assert (ridge(above)[0] - ridge(below)[0]) / 2e-5 == pytest.approx(scores[0], abs=1e-4)
    unbent = replace(frame, bend=0 * frame.bend)
    assert not np.allclose(outward(unbent, framed)[0], points[:1], atol=1e-3)


def test_a_trajectory_of_a_standard_normal_is_its_exact_rotation():
    framed, velocity = np.random.default_rng(0).standard_normal((2, 11, 5))
    step, frame = np.linspace(0.1, 1, 11), SamplingFrame.straight(np.zeros(5), np.eye(5)).new_tables()
    paths = Trajectories(frame, framed, 0 * framed, -(framed**2).sum(axis=1) / 2, velocity, step, 7)
    paths.follow(lambda rows: (-(rows**2).sum(axis=1) / 2, -rows))
    turn = 7 * step[:, None]
    assert paths.ends()[0] == pytest.approx(framed * np.cos(turn) + velocity * np.sin(turn))
    assert paths.energies() == pytest.approx(np.tile(paths.first_energy[:, None], 7))


def test_a_normal_is_found_exactly_from_points_that_do_not_follow_it():
    covariance, points = np.array([[2, 0.9], [0.9, 0.5]]), np.random.default_rng(0).uniform(0, 3, (4000, 2))
    frame = fit_frame(points, -(points - [1, -2]) @ np.linalg.inv(covariance), covariance)
    assert isinstance(frame, SamplingFrame) and frame.centre == pytest.approx([1, -2], abs=1e-3)
    assert frame.scale @ frame.scale == pytest.approx(covariance, abs=1e-3)


WALK = """
[compartments]
X = 0
[parameters]
rate = { value = 100, prior = "lognormal(5, 1)" }
[[flows]]
name = "cases"
to = "X"
rate = "rate"
"""
COUNTS = 100.5 * np.exp(0.2 * np.sin(np.arange(16)))


@pytest.fixture
def stepping(tmp_path):
    """Each later year has its own factor on one rate, so the posterior of their logs is a known normal."""
    (tmp_path / "walk.toml").write_text(WALK)
    factors = [{"prior": "lognormal(0, 0.3)"}] * 15
    changes = [{"parameter": "rate", "times": list(range(2001, 2016)), "factors": factors}]
    options = {"model": tmp_path / "walk.toml", "order": 1, "starts": 1, "changes": changes}
    table = pd.DataFrame({"year": range(2000, 2016), "cases": COUNTS})
    return table, options | {"likelihood": "log-least-squares", "noise": {"sd": 0.05}}


@pytest.mark.parametrize(("mcmc", "slack"), [(True, 0.1), (False, 0.35)])
def test_a_whole_fit_matches_its_closed_form(stepping, mcmc, slack):
    table, options = stepping
    fit = infer(inputs_of(table, options | {"mcmc": mcmc}))
    design = np.column_stack([np.ones(16), 0.3 * np.eye(16)[:, 1:]]) / 0.05
    covariance = np.linalg.inv(design.T @ design + np.eye(16))
    mean, spread = covariance @ design.T @ (np.log(COUNTS) - 5) / 0.05, np.sqrt(np.diag(covariance))
    draws = (fit.draws() - mean) / spread
    assert fit.estimate.frame and (not mcmc or fit.convergence.meets(fit.inputs.spec.sampler))
    assert draws.mean(axis=0) == pytest.approx(0, abs=slack) and draws.std(axis=0) == pytest.approx(
        1, abs=slack
    )


def test_a_stored_hamiltonian_run_extends(stepping, tmp_path):
    table, options = stepping
    before = fractb.fit(table, out=tmp_path / "run", max_steps=100, **options)
    longer = fractb.fit(tmp_path / "run" / "fit.toml", out=tmp_path / "run", extend=40)
    assert set(before.draws["rate"]) < set(longer.draws["rate"])
