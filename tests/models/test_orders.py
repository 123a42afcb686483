import re

import numpy as np
import pandas as pd
import pytest
from waiting_times import mittag_leffler

import fractb
from fractb.api.fitting import inputs_of
from fractb.inference.problem.build import build_problem
from fractb.models.loading import parse_model

CHAIN = parse_model(
    """
    flows = [{ from = "A", to = "B", rate = "k * A" }]
    compartments = { A = 1000, B = 0 }
    parameters = { k = { value = 0.5, prior = "lognormal(0, 1)" } }
    """,
    "chain.toml",
)


def test_each_compartment_follows_its_own_order_and_the_loss_is_stated():
    with pytest.warns(fractb.FractbWarning, match="do not conserve people") as caught:
        result = fractb.simulate(CHAIN, {"A": 0.6}, until=8, every=2)
    exact = [1000 * mittag_leffler(0.6, 0.5 ** (1 / 0.6) * t) for t in result.times]
    assert result["A"][0] == pytest.approx(exact, rel=1e-5)
    created = float(re.search(r"created ([\d,.]+) people", str(caught[0].message))[1].replace(",", ""))
    assert created == pytest.approx(result.values[0, -1].sum() - 1000, abs=1)


@pytest.mark.filterwarnings("error")
def test_equal_orders_are_the_systems_order(cli):
    own = fractb.simulate(CHAIN, {"A": 0.7, "B": 0.7})
    assert own.values == pytest.approx(fractb.simulate(CHAIN, 0.7).values, rel=1e-5)


@pytest.mark.parametrize(
    ("order", "code", "message"),
    [
        ("S=0.9,I=0.8", 0, "% of the population"),
        ("S=0.9,X=0.8", 2, 'no compartment "X"'),
        ("S=2.2", 2, "out of range"),
        ("S=0.9,S=0.8", 2, "two orders"),
        ("S=0.9,0.8", 2, "NAME=ORDER"),
    ],
)
def test_the_command(cli, order, code, message):
    outcome = cli("simulate", "sitr", "--order", order, "--until", 2)
    assert outcome.code == code
    assert message in outcome.err


def test_a_fit_estimates_one_compartments_order(tmp_path):
    times = np.arange(16)
    exact = 1000 * np.array([mittag_leffler(0.6, 0.5 ** (1 / 0.6) * t) for t in times])
    table = pd.DataFrame({"time": times, "A": exact * np.exp(np.random.default_rng(0).normal(0, 0.01, 16))})
    run = fractb.fit(table, model=CHAIN, observe="A", order="A=uniform(0.2, 1), B=0.9", mcmc=False)
    assert run.summary["parameters"]["order.A"]["estimate"] == pytest.approx(0.6, abs=0.02)
    assert any("do not conserve people" in warning for warning in run.summary["warnings"])
    stored = fractb.load_run(fractb.save_run(run, tmp_path / "run").folder)
    assert stored.inputs.spec.order == run.inputs.spec.order
    assert "0.900 for B" in repr(stored)


def test_the_gradient_follows_each_compartments_order():
    table = pd.DataFrame({"time": np.arange(1, 9), "B": np.linspace(300.5, 900, 8)})
    orders = {"A": {"bounds": [0.2, 1]}, "B": {"bounds": [0.2, 1]}}
    problem = build_problem(inputs_of(table, {"model": CHAIN, "observe": "B", "order": orders, "start": 0}))
    point, steps = np.full((1, len(problem.space)), 0.3), 1e-5 * np.eye(len(problem.space))
    differences = (problem.log_posterior(point + steps) - problem.log_posterior(point - steps)) / 2e-5
    assert problem.log_posterior.with_gradient(point)[1][0] == pytest.approx(differences, rel=1e-4)
