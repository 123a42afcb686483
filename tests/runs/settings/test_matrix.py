"""Every key of a fit file against every kind of fit: it takes effect, or the user is told.

A key has taken effect if the stage that it belongs to gets something else with it than without. So that the
whole matrix takes seconds, nothing is solved: a fit's stages are compared by what they are given.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.data.options import DataOptions
from fractb.errors import FractbWarning, InputError
from fractb.forecast.discrepancy import has_trend
from fractb.inference.inputs.spec import FitSpec, SamplerSpec, SeriesSpec
from fractb.inference.problem.varying.influence import Influence
from fractb.runs.settings.check import checked

YEARS = np.arange(2008, 2024)
CASES = np.where(YEARS == 2020, 300, 500 + 7 * (YEARS - 2008))
PEOPLE = {"years": [2000, 2030], "population": [1e5, 1.2e5], "birth_rate": [25, 20], "death_rate": [9, 8]}
LIFE_TABLE = pd.DataFrame(
    {"year": range(6), "cases": [40, 20, 10, 6, 4, 2], "n": [900, 850, 820, 800, 780, 760]}
).assign(a=5, b=0.5)
BY_AGE = pd.DataFrame(
    {"year": [*YEARS] * 2, "age": np.repeat(["young", "old"], len(YEARS)), "cases": [*CASES, *CASES * 3 + 1]}
)
AGES = {"age": {"levels": ["young", "old"]}}
KINDS = {
    "plain": {},
    "several series": {"series": [{"column": "deaths"}]},
    "by level": {"strata": AGES, "by": "age"},
    "with a table": {"demography": PEOPLE},
    "from equilibrium": {"initial_state": "equilibrium"},
    "no MCMC": {"mcmc": False},
    "order 1": {"order": 1},
    "own orders": {"order": {"S": 0.9, "I": "uniform(0.5, 1)"}},
    **{name: {"likelihood": name} for name in ("lognormal", "least-squares", "poisson", "negative-binomial")},
    **{name: {"likelihood": name, "relative_error": 0.1} for name in ("estimate", "survey")},
    "cohort": {"model": "cohort", "at_risk": "n"},
}
# For each key, values that no kind of fit has by default.
TRIED = {
    "order": [0.8],
    "operator": ["caputo-fabrizio"],
    "time_scale": [2.0],
    "convention": ["printed"],
    "fractal": [0.9],
    "slope": [{"I": 5}],
    "level_error": [0.4],
    "relative_to": ["incidence"],
    "revised_by": ["beta"],
    "start": [-1, 2000],
    "initial_state": ["equilibrium"],
    "discrepancy": ["trend", "none"],
    "covid": ["passing"],
    "check": ["power"],
    "profile": ["order"],
    "likelihood": ["log-least-squares"],
    "parameters": [{"mu": 0.03}, {"spare": 2}, {"I": 500}, {"beta": "uniform(0.5, 2)"}],
    "compartments": [{"I": 500}],
    "changes": [[{"parameter": "beta", "times": 2015, "factors": 2}]],
    "drifts": [[{"parameter": "beta", "scale": 0.1}]],
    "run_in": [{"length": 5, "parameters": {"beta": 0.9}}],
    "demography": [PEOPLE | {"population": [2e5, 3e5]}],
    "scenarios": [[{"name": "plan", "changes": [{"parameter": "beta", "times": 2025, "factors": 2}]}]],
    "published_r0": [{"value": 2, "source": "a paper"}],
    "observe": ["incidence"],
    "measure": ["middle"],
    "autocorrelated": [True, False],
    "degrees_of_freedom": [7],
    "noise": [{"sd": 0.1}],
    "relative_error": [0.3],
    "change_error": [0.02],
    "reporting": [0.5],
    "harmonics": [1],
    "exclude": [2, 2012],
    "disrupted": [2012],
    "points": [[{"time": 2012, "value": 5, "lower": 4, "upper": 6}]],
    "interval": ["b"],
    "lost": ["a"],
    "background": [0.001],
    "by": ["age"],
    "ensembles": [6],
    "walkers": [40],
    "min_ess": [100],
    "max_rhat": [1.1],
    "min_steps": [100],
    "max_steps": [500],
}
# What is done anyway in a kind of fit, and so must pass without a word.
RESTATED = {
    "discrepancy": lambda kind, value: value == ("none" if kind in ("cohort", "estimate") else "trend"),
    "autocorrelated": lambda kind, value: (
        value != (kind in ("least-squares", "poisson", "negative-binomial", "survey", "cohort"))
    ),
}
# Keys that no kind of fit can pass over, with the test that shows their effect.
ELSEWHERE = {
    "tests/data": set(DataOptions.model_fields),
    "tests/inference/inputs": {"model", "data", "series", "file", "strata", "format_version", "later_file"},
    "tests/inference/problem": {"scaling", "method", "rtol", "at_risk"},
    "tests/runs": {"title", "seed", "mcmc", "starts", "sampler"},
    "tests/forecast": {"until"},
    "tests/countries": {"nation"},
    "tests/api": {"switch"},
}


def test_every_key_is_tried():
    keys = {*FitSpec.model_fields, *SeriesSpec.model_fields, *SamplerSpec.model_fields}
    assert keys == {*TRIED, *set().union(*ELSEWHERE.values())}


def what_is_fitted(target):
    data, errors = target.data, target.errors
    arrays = (data.end, data.population, data.background, target.disrupted, getattr(errors, "width", None))
    described = target.name, target.measure, errors.description, target.own, target.revised_by
    return *described, [np.ravel(a).tolist() for a in arrays]


def what_the_stages_get(inputs, problem):
    spec, model, dynamics = inputs.spec, problem.model, problem.dynamics
    influence = Influence(dynamics.changing)
    acting = influence.at(0.5) | influence.at(15)
    if not dynamics.from_equilibrium:
        acting |= influence.on_initial_values
    has_memory = bool(problem.order.prior) or problem.order.formula < 1 or isinstance(spec.order, dict)
    series = [what_is_fitted(target) for target in problem.targets]
    return [
        {name: model.quantities[name] for name in acting},
        (dynamics.clock, dynamics.from_equilibrium, problem.order, series),
        model.operator if has_memory else None,
        spec.sampler if spec.mcmc else None,
        None if spec.is_cohort else (spec.scenarios, has_trend(problem, spec.discrepancy)),
        (spec.check, spec.profile) if problem.order.prior else None,
        spec.published_r0 if model.infected else None,
    ]


def outcome(load):
    """What the stages get, or None if the user is told that a setting cannot take effect."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", FractbWarning)
        try:
            return what_the_stages_get(*checked(load()))
        except (InputError, FractbWarning):
            return None


@pytest.mark.parametrize("kind", KINDS)
def test_each_key_takes_effect_or_the_user_is_told(kind, model, table):
    data = {"cohort": LIFE_TABLE, "by level": BY_AGE}.get(kind, table)
    usual = {"model": model, "column": "cases"} | KINDS[kind]
    without = outcome(lambda: inputs_of(data, usual))
    assert without is not None
    silent, alarmed = [], []
    for key, values in TRIED.items():
        for value in (value for value in values if value != usual.get(key)):
            found = outcome(lambda given={key: value}: inputs_of(data, usual | given))
            if key in RESTATED and RESTATED[key](kind, value):
                alarmed += [] if found == without else [(key, value)]
            elif found == without:
                silent.append((key, value))
    assert (silent, alarmed) == ([], [])
