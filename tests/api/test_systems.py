import math

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fractb
from fractb.analysis.r0.next_generation import elasticities, reproduction_number

PARAMETERS = {
    "beta": {"value": 0.8, "prior": "lognormal(0, 1)"},
    "gamma": {"value": 0.4, "prior": stats.uniform(0.05, 1.95)},
}
DAYS = np.arange(20)
FALLING = pd.DataFrame({"day": DAYS, "cases": np.random.default_rng(2).poisson(500 * np.exp(-0.1 * DAYS))})


@numba.njit
def new(t, y, p):
    return p[0] * y[0] * y[1] / y.sum()


@numba.njit
def plain(t, y, p):
    out = np.empty(3)
    out[0] = -new(t, y, p)
    out[2] = p[1] * y[1]
    out[1] = -out[0] - out[2]
    return out


def branching(t, y, p):
    moved = new(t, y, p) if t >= 0 else 0.0
    return -moved, moved - p[1] * y[1], p[1] * y[1]


def in_python(t, y, p):
    return list(plain.py_func(t, np.asarray(pd.array(y, float)), p))


def sir(rhs):
    initial = {"S": 9990, "I": 10, "R": 0}
    return fractb.System(
        rhs, initial, PARAMETERS, flows={"infection": new}, infected=["I"], infections=new, time_unit="day"
    )


def test_a_system_has_the_posterior_of_its_model_file(small_run, fixtures, tmp_path):
    run = fractb.fit(fixtures / "outbreak.toml", model=sir(plain), out=tmp_path / "run")
    assert run.inputs.model.code.functions.are_formulas
    assert (np.abs(run.draws.median() - small_run.draws.median()) / small_run.draws.std()).max() < 0.2
    assert run.summary["order_evidence"]["verdict"] == "fractional"
    stored = fractb.load_run(run.folder)
    assert stored.figure("r0-posterior").axes and fractb.write_report(stored).exists()
    for needs_it in (lambda: stored.problem, lambda: fractb.extend_forecast(run.folder, until=50)):
        with pytest.raises(fractb.InputError, match='needs the Python function "plain" again'):
            needs_it()
    again = fractb.load_run(run.folder, model=sir(plain))
    assert fractb.extend_forecast(again, until=50).run.summary["forecast"]["labels"][-1] == "day 50"
    other = sir(lambda t, y, p: 1.1 * plain(t, y, p))
    with pytest.raises(fractb.InputError, match="do not give the results"):
        fractb.load_run(run.folder, model=other)
    with pytest.raises(fractb.InputError, match="model changed"):
        fractb.fit(fixtures / "outbreak.toml", model=other, out=run.folder, resume=True)
    with pytest.raises(fractb.InputError, match="needs a model's formulas"):
        fractb.analyze(again)


@pytest.mark.filterwarnings("ignore:Numba cannot compile")
@pytest.mark.parametrize("rhs", [branching, in_python])
def test_a_function_that_must_be_called_gives_the_same(rhs, fixtures):
    changes = [{"parameter": "beta", "times": [12], "factors": [0.7]}]
    called, written = (
        fractb.problem(fixtures / "outbreak.toml", changes=changes, **given)
        for given in ({"model": sir(rhs)}, {})
    )
    assert not called._inputs.model.code.functions.are_formulas
    assert called.log_posterior(called.start) == pytest.approx(written.log_posterior(written.start), rel=1e-6)
    assert called.gradient(called.start) == pytest.approx(written.gradient(written.start), rel=1e-4)


@pytest.mark.parametrize("births", [lambda y: 30, lambda y: 0.03 * y.sum()], ids=["constant", "growing"])
def test_r0_with_births_and_vaccination(births):
    def infections(t, y, p):
        return np.array([p[0] * y[0] * y[3] / y.sum(), 0])

    def rhs(t, y, p):
        S, V, E, ill = y
        moved, mu = infections(t, y, p)[0], 0.02
        return [
            births(y) - moved - (mu + 0.06) * S,
            0.06 * S - mu * V,
            moved - (p[1] + mu) * E,
            p[1] * E - (1 + mu) * ill,
        ]

    initial, values = {"S": 900, "V": 50, "E": 30, "I": 20}, {"beta": 8, "k": 0.1}
    model = fractb.System(rhs, initial, values, infected=["E", "I"], infections=infections).to_model()
    susceptible = 0.02 / 0.08 if births(np.zeros(1)) else 0.03 / 0.09
    assert reproduction_number(model, model.resolve(), 1.0) == pytest.approx(
        8 * susceptible / 1.2 / 1.02, rel=1e-4
    )
    assert elasticities(model, model.resolve(), 1.0)["k"] == pytest.approx(1 / 6, rel=1e-3)


def test_an_error_points_to_the_users_line():
    def late(t, y, p):
        if t > 1:
            return -p[3] * y
        return -y

    with pytest.raises(
        fractb.InputError, match=r"(?s)IndexError.*test_systems.py, line \d+\s+return -p\[3\] \* y"
    ):
        fractb.simulate(fractb.System(late, {"y": 1}, {"k": 1}), until=2)
    with pytest.raises(fractb.InputError, match=r"(?s)ValueError.*math.log\(-1\)"):
        fractb.System(lambda t, y, p: math.log(-1), {"y": 1})
    with pytest.raises(fractb.InputError, match="returned 1 numbers, and must return 2"):
        fractb.System(lambda t, y, p: 1.0, {"a": 1, "b": 2})


def falling(times, p):
    return {"cases": p[0] * np.exp(-p[1] * times)}


CURVE = {"top": "lognormal(6, 1)", "rate": "uniform(0, 1)"}


@pytest.mark.parametrize("flows", [(), ("cases",)])
def test_a_simulator_is_read_at_a_time_or_totalled(flows):
    model = fractb.Simulator(falling, CURVE, flows=flows, time_unit="day")
    problem = fractb.problem(FALLING, model=model, likelihood="poisson")
    expected = 500 * np.exp(-0.1 * DAYS) * (-np.expm1(-0.1) / 0.1 if flows else 1)
    assert problem.log_likelihood([500, 0.1]) == pytest.approx(
        stats.poisson.logpmf(FALLING["cases"], expected).sum()
    )


def test_a_simulator_with_an_order_and_an_own_likelihood(tmp_path):
    def stretched(times, p):
        return {"cases": p[0] * np.exp(-((p[1] * times) ** p[2]))}

    def counts(expected):
        return stats.poisson(expected)

    model = fractb.Simulator(stretched, CURVE | {"order": "uniform(0.5, 1)"}, time_unit="day")
    own = fractb.fit(FALLING, model=model, likelihood=counts, mcmc=False, out=tmp_path / "run")
    usual = fractb.fit(FALLING, model=model, likelihood="poisson", mcmc=False)
    assert own.estimates == pytest.approx(usual.estimates, rel=0.01)
    assert own.summary["criteria"]["aic"] == pytest.approx(usual.summary["criteria"]["aic"], abs=0.05)
    assert own.summary["order_evidence"]["verdict"] == usual.summary["order_evidence"]["verdict"] != "fixed"
    with pytest.raises(fractb.InputError, match="likelihood="):
        fractb.load_run(own.folder, model=model)
    assert fractb.load_run(own.folder, model=model, likelihood=counts).problem.names == (
        "top",
        "rate",
        "order",
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": 0.8}, "among its parameters"),
        ({"changes": [{"parameter": "rate", "times": [3], "factors": [2]}]}, "none can change over time"),
        ({"initial_state": "equilibrium"}, "needs a model's formulas"),
        ({"likelihood": lambda expected: -expected}, "must return a frozen SciPy"),
        ({"likelihood": lambda expected, sd: stats.norm(expected, sd)}, "each name in noise="),
    ],
)
def test_what_a_simulator_cannot_do_is_refused(options, words):
    with pytest.raises(fractb.InputError, match=words):
        fractb.problem(FALLING, model=fractb.Simulator(falling, CURVE, time_unit="day"), **options)


def test_a_simulator_that_counts_its_times_is_refused():
    with pytest.raises(fractb.InputError, match="which other times"):
        fractb.Simulator(lambda times, p: {"cases": p[0] ** np.arange(len(times))}, {"factor": 2})
