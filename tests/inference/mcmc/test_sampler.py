from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from emcee.autocorr import integrated_time
from scipy.signal import lfilter

from fractb.inference.inputs.spec import SamplerSpec
from fractb.inference.mcmc import moves
from fractb.inference.mcmc.convergence import assess, integrated_times
from fractb.inference.mcmc.sampler import sample, start_chain

SCALES = np.geomspace(0.1, 10, 8)
COVARIANCE = 0.8 ** np.abs(np.subtract.outer(range(8), range(8))) * np.outer(SCALES, SCALES)
PRECISION = np.linalg.inv(COVARIANCE)
SPEC = SamplerSpec(min_ess=20_000)


def normal(rows):
    return -0.5 * np.einsum("ri,ij,rj->r", rows, PRECISION, rows)


def run(density, size, spec, **more):
    rng = np.random.default_rng(0)
    return sample(density, start_chain(density, rng.standard_normal((200, size)), spec, rng), spec, 1, **more)


def variance_ratios(chain):
    return chain.draws.reshape(-1, 8).var(axis=0) / SCALES**2


def test_recovers_the_variances_of_an_eight_dimensional_normal():
    chain = run(normal, 8, SPEC)
    assert assess(chain.draws).meets(SPEC)
    assert variance_ratios(chain) == pytest.approx(1, abs=0.03)


def test_a_move_without_its_correction_fails_that_check(monkeypatch):
    accept = moves.GroupedMove._accept
    monkeypatch.setattr(moves.GroupedMove, "_accept", lambda *given: accept(*given[:-1], 0.0))
    assert variance_ratios(run(normal, 8, SamplerSpec(max_steps=1000))).max() < 0.9


def test_a_curved_ridge_with_a_hard_edge():
    def banana(rows):
        x, y = rows.T
        return np.where(x > 0, -0.5 * x**2 - 0.5 * ((y - x**2) / 0.3) ** 2, -np.inf)

    x, y = run(banana, 2, SamplerSpec(min_ess=20_000, walkers=32)).draws.reshape(-1, 2).T
    assert (x.mean(), y.mean()) == pytest.approx((np.sqrt(2 / np.pi), 1), abs=0.03)


def test_continuing_from_any_block_gives_the_same_chain():
    spec, blocks = SamplerSpec(ensembles=2, walkers=16), []
    whole = run(normal, 8, spec, on_block=blocks.append)
    for saved in (blocks[0], blocks[3], blocks[-2], blocks[-1]):
        assert np.array_equal(
            sample(normal, saved.from_arrays(saved.to_arrays()), spec, 1).draws, whole.draws
        )


def test_the_cap_stops_a_chain_that_has_not_converged():
    spec = SamplerSpec(max_steps=60)
    chain = run(normal, 8, spec)
    assert chain.steps == 60 and not assess(chain.draws).meets(spec)


def test_diagnostics_see_autocorrelation_and_disagreement():
    rng = np.random.default_rng(1)
    draws = rng.standard_normal((2000, 4, 8, 1))
    for step in range(1, len(draws)):
        draws[step] = 0.8 * draws[step - 1] + 0.6 * draws[step]
    found = assess(draws)
    assert found.ess[0] == pytest.approx(draws.size * 0.2 / 1.8, rel=0.15)  # AR(1): (1 - ρ) / (1 + ρ)
    assert found.meets(SamplerSpec()) and not replace(found, lengths=20).meets(SamplerSpec())
    draws[:, 0] += 0.5
    assert assess(draws).rhat[0] > 1.01


def test_an_interruption_prints_nothing(capsys):
    calls = []

    def interrupted(rows):
        calls.append(rows)
        if len(calls) > 5:
            raise KeyboardInterrupt
        return normal(rows)

    with pytest.raises(KeyboardInterrupt):
        run(interrupted, 8, SPEC)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("steps", [7, 100, 1500])
def test_autocorrelation_times_are_those_of_emcee(steps):
    noise = np.random.default_rng(steps).standard_normal((steps, 2, 3, 4))
    draws = np.stack([lfilter([1], [1, -0.3 * k], noise[..., k], axis=0) for k in range(4)], axis=-1)
    assert integrated_times(draws) == pytest.approx(integrated_time(draws.reshape(steps, 6, 4), tol=0))


def test_diagnostics_are_those_of_arviz():
    """One unknown drifts, one has an ensemble that is too wide, and one has ties."""
    draws = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((51, 4, 4, 3)), axis=0)
    draws[..., 0] += np.linspace(0, 1, 51)[:, None, None]
    draws[:, 0, :, 1] *= 2
    draws[..., 2] = draws[..., 2].round()
    by_walker = draws.transpose(3, 1, 2, 0).reshape(3, 4, -1)
    by_step = draws.transpose(3, 1, 0, 2).reshape(3, 4, -1)
    bulk, tails = array_stats.ess(by_walker), array_stats.ess(by_walker, method="tail", prob=(0.05, 0.95))
    assert assess(draws).ess == pytest.approx(np.minimum(bulk, tails))
    assert assess(draws).rhat == pytest.approx(np.maximum(*map(array_stats.rhat, (by_walker, by_step))))
