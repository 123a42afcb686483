"""Rough copies of a posterior, against the posterior itself and against closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fractb.api.fitting import inputs_of
from fractb.api.national import national_inputs
from fractb.inference.fit import estimate_problem
from fractb.inference.mcmc.trajectories import Trajectories
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.guide import CompiledGuide, compiled_guides, guide_for
from fractb.solvers.threads import using_threads

DECAY = """
[compartments]
X = { value = 1000, prior = "uniform(500, 2000)" }
[parameters]
rate = { value = 0.2, prior = "beta(3, 9)" }
seen = { value = 0.5, prior = "halfnormal(0.7)" }
[[flows]]
name = "out"
from = "X"
rate = "rate * X"
[definitions]
cases = "seen * out"
"""
YEARS = np.arange(8)


@cache
def national(country, **options):
    estimate = estimate_problem(build_problem(national_inputs(country, **options)), 1, 0)
    return estimate, estimate.problem.space.to_normal(estimate.approximate)


def decay(tmp_path, **options):
    (tmp_path / "decay.toml").write_text(DECAY)
    table = pd.DataFrame({"year": 2000 + YEARS, "cases": 90.5 * np.exp(-0.2 * YEARS)})
    usual = {"model": tmp_path / "decay.toml", "order": 1, "observe": "cases", "noise": {"sd": 0.5}}
    return build_problem(inputs_of(table, usual | {"likelihood": "log-least-squares"} | options))


@pytest.mark.parametrize("measure", ["period", "start", "middle"])
def test_readings_approach_the_closed_form_at_other_draws(tmp_path, measure):
    problem = decay(tmp_path, measure=measure)
    known, fresh = np.random.default_rng(0).standard_normal((2, 21, 3))
    shares = dict(zip(problem.space.names, stats.norm.cdf(fresh.T[:, :, None]), strict=True))
    rate = stats.beta(3, 9).ppf(shares["rate"])
    first = (500 + 1500 * shares["X"]) * stats.halfnorm(scale=0.7).ppf(shares["seen"])
    factor = {"period": -np.expm1(-rate), "start": rate, "middle": rate * np.exp(-rate / 2)}[measure]
    expected = first * np.exp(-rate * YEARS) * factor
    finest = list(compiled_guides(problem.sampled, known))[-1]
    assert finest.readings(fresh) == pytest.approx(expected, rel=0.01 if measure == "period" else 0.03)


@pytest.mark.parametrize(("country", "strata"), [("Peru", "none"), ("Kenya", "hiv")])
def test_a_compiled_guide_ranks_other_draws_nearly_alike_and_has_its_own_gradient(country, strata):
    estimate, draws = national(country, strata=strata)
    guide, others = guide_for(estimate.problem.sampled, draws[:24]), draws[-99:]
    density, gradient = guide(others)
    assert isinstance(guide, CompiledGuide)
    assert np.std(density - estimate.problem.log_posterior(others)) < 0.6
    assert estimate.problem.sampled(others) == pytest.approx(estimate.problem.log_posterior(others), abs=1e-3)
    moves = 1e-5 * np.random.default_rng(0).standard_normal(others.shape) @ estimate.frame.scale
    changes = (guide(others + moves)[0] - guide(others - moves)[0]) / 2e-5
    errors = (
        changes - (gradient * moves).sum(axis=1) / 1e-5
    )  # of a gradient that is as rough as a Newton step
    assert errors.std() < 0.01 * changes.std()


def test_a_row_is_untouched_by_its_neighbours_even_if_they_fail():
    estimate, draws = national("Peru", strata="none")
    guide = guide_for(estimate.problem.sampled, draws[:24])
    alone, rows = guide(draws[:1]), draws[:8].copy()
    rows[1], rows[2], rows[3] = np.nan, 1e6, -np.inf
    density, gradient = guide(rows)
    assert density[0] == alone[0][0] and np.array_equal(gradient[0], alone[1][0])
    assert (density[1:4] == -np.inf).all() and not gradient[1:4].any()
    assert np.array_equal(guide(draws[:8])[1][4:], gradient[4:]) and np.isfinite(guide(draws[:8])[0]).all()


@pytest.mark.parametrize("threads", [1, 3])
def test_compiled_trajectories_are_those_taken_step_by_step(threads):
    estimate, draws = national("Peru", strata="none")
    guide, frame, points = guide_for(estimate.problem.sampled, draws[:24]), estimate.frame, draws[:19]
    density, gradient = guide(points)
    framed, scores = frame.inward(points, gradient)
    velocity, found = np.random.default_rng(0).standard_normal(points.shape), []
    for steering in (guide, lambda rows: guide(rows)):
        paths = Trajectories(
            frame.new_tables(), framed, scores + framed, density, velocity, np.full(19, 0.02), 9
        )
        with using_threads(threads):
            paths.follow(steering)
        found.append(paths.ends()[0])
        assert paths.energies()[:, -1] == pytest.approx(paths.first_energy, abs=0.1)
    assert found[0] == pytest.approx(found[1], abs=1e-9) and np.abs(found[0] - points).max() > 0.2


@pytest.mark.parametrize("options", [{"order": 0.9}, {"order": "uniform(0.5, 1)"}, {"method": "abm"}])
def test_other_equations_keep_their_own_solver(tmp_path, options):
    draws = np.random.default_rng(0).standard_normal((8, len(decay(tmp_path, **options).space)))
    assert not list(compiled_guides(decay(tmp_path, **options).sampled, draws))


def test_a_guide_that_would_need_too_much_memory_gives_way_to_the_solver(tmp_path, monkeypatch):
    posterior, draws = decay(tmp_path).sampled, 0.1 * np.random.default_rng(0).standard_normal((8, 3))
    assert isinstance(guide_for(posterior, draws), CompiledGuide)
    monkeypatch.setattr("fractb.inference.problem.guide._MOST_FACTORS", 10)
    assert not isinstance(guide_for(posterior, draws), CompiledGuide)


def test_a_fractional_guide_has_fewer_steps_and_ranks_other_draws_nearly_alike():
    estimate, draws = national("Peru", strata="none", order=0.9)
    guide = guide_for(estimate.problem.sampled, draws[:24]).__self__
    assert guide.log_likelihood.forward.steps < 0.8 * estimate.problem.forward.steps
    assert np.std(guide(draws[-100:]) - estimate.problem.log_posterior(draws[-100:])) < 0.6
