"""The extended operators and delays in model files, analyses and fits."""

import io

import numpy as np
import pandas as pd
import pytest

import fractb

SIR = {
    "time_unit": "day",
    "compartments": {"S": 9990, "I": {"value": 10, "infected": True}, "R": 0},
    "parameters": {"beta": "lognormal(0, 0.5)", "gamma": 0.3},
    "flows": [
        {"name": "cases", "from": "S", "to": "I", "rate": "beta * S * I / 10000", "infection": True},
        {"from": "I", "to": "R", "rate": "gamma * I"},
    ],
}
DELAYED = SIR | {
    "parameters": SIR["parameters"] | {"tau": {"value": 1.0, "prior": "uniform(0.2, 4)"}},
    "flows": [SIR["flows"][0] | {"rate": "beta * S * I(t - tau) / 10000"}, SIR["flows"][1]],
}
DAYS = np.arange(30)


def outbreak(model, order, **options):
    ill = fractb.simulate(model, order, times=DAYS, **options)["I"][0]
    return pd.DataFrame({"day": DAYS, "ill": ill * np.random.default_rng(4).lognormal(0, 0.01, len(DAYS))})


def fitted(data, model=SIR, **options):
    return fractb.fit(data, model=model, observe="I", kind="head-count", mcmc=False, starts=4, **options)


@pytest.mark.parametrize(
    ("model", "true", "asked", "expected"),
    [
        (SIR, {"order": 0.9, "fractal": 0.8}, {"order": 0.9, "fractal": "uniform(0.6, 1)"}, {"fractal": 0.8}),
        (
            SIR,
            {"order": 1, "switch": {9.5: 0.7}},
            {"order": 1, "switch": "uniform(5, 15)=uniform(0.5, 1)"},
            {"switch_time": 9.5, "switch_order": 0.7},
        ),
        (
            SIR,
            {"order": "0.95 - 0.01 * t"},
            {"order": "a - b * t", "parameters": {"a": "uniform(0.8, 1)", "b": "uniform(0, 0.015)"}},
            {"a": 0.95, "b": 0.01},
        ),
        (SIR, {"order": 1.02, "values": {"beta": 0.5}}, {"order": "uniform(0.8, 1.1)"}, {"order": 1.02}),
        (DELAYED, {"order": 0.9, "values": {"tau": 2.3}}, {"order": 0.9}, {"tau": 2.3}),
    ],
    ids=["fractal", "switch", "variable", "above one", "delay"],
)
def test_each_number_is_recovered_and_stored(model, true, asked, expected, tmp_path):
    fitted(outbreak(model, **true), model, out=tmp_path / "run", **asked)
    run = fractb.load_run(tmp_path / "run")
    assert {name: run.estimates[name] for name in expected} == pytest.approx(expected, rel=0.03)
    assert fractb.simulate(run, times=DAYS)["I"][0] == pytest.approx(
        run.summary["series"][0]["estimate"], rel=1e-3
    )
    assert fractb.analyze(run).r0 == pytest.approx(run.estimates["beta"] / 0.3)


def test_a_fractal_dimension_weighs_the_flows_that_are_counted(fixtures):
    written = SIR | {"flows": [flow | {"rate": f"0.8 * t^(-0.2) * {flow['rate']}"} for flow in SIR["flows"]]}
    problems = (
        fractb.problem(fixtures / "outbreak.csv", model=model, order=0.9)
        for model in (SIR | {"fractal": 0.8}, written)
    )
    flagged, by_hand = (problem.predict(problem.start).to_numpy() for problem in problems)
    assert flagged == pytest.approx(by_hand, rel=1e-4)


def test_a_fits_switch_is_at_a_time_of_the_data():
    years = outbreak(SIR, 1, switch={10: 0.7}).rename(columns={"day": "year"}).assign(year=1990 + DAYS)
    run = fitted(years, SIR | {"time_unit": "year"}, order=1, switch="2000=uniform(0.5, 1)", until=2022)
    assert run.estimates["switch_order"] == pytest.approx(0.7, abs=0.01)


def test_compare_says_what_the_data_can_tell_apart():
    data = outbreak(SIR, 1, fractal=0.8)
    free = "uniform(0.6, 1)"
    runs = {
        "order": fitted(data),
        "fractal": fitted(data, order=1, fractal=free),
        "both": fitted(data, fractal=free),
    }
    table = fractb.compare(runs, predictive=False)
    assert table["verdict"].to_dict() == {
        "fractal": "best",
        "both": "cannot be told from the best",
        "order": "worse",
    }
    assert table.loc["fractal", "operator"] == "caputo, fractal"


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (DELAYED, {}),
        (SIR, {"fractal": 0.9}),
        (SIR, {"switch": "5=0.8"}),
        (SIR, {"order": "0.8 + 0.1 * cos(t)"}),
    ],
)
def test_analysis_makes_no_claim_from_the_wrong_theory(model, options):
    found = fractb.analyze(model, **options)
    assert found.r0 == pytest.approx(1 / 0.3) and found.disease_free.stable is None
    assert found.existence.lipschitz is None and "no verdict is given" in " ".join(found.notes)
    assert "table at this order" not in repr(found) and "none goes negative" not in repr(found)
    with pytest.raises(fractb.InputError, match="bifurcation diagram is not supported with a"):
        fractb.analyze(model, vary={"beta": (0.1, 1)}, **options)


def test_stability_above_order_one_is_matignons():
    """Eigenvalues -1 ± i lie at 135°, so the critical order is 1.5."""
    spiral = {"compartments": {"x": 1, "y": 1}, "equations": {"x": "4 - x - y", "y": "x - y"}}
    model = fractb.load_model(spiral)
    below, above = (fractb.analyze(model, order).endemic for order in (1.4, 1.6))
    assert (below.stable, above.stable) == (True, False) and below.critical_order == pytest.approx(1.5)


def test_r0_where_a_delay_is_the_latent_period():
    arriving = "beta * S(t - tau) * I(t - tau) * exp(-mu * tau)"
    model = {
        "compartments": {
            "S": 0.9,
            "E": {"value": 0.05, "infected": True},
            "I": {"value": 0.05, "infected": True},
        },
        "parameters": {"beta": 2, "mu": 0.1, "tau": 3},
        "equations": {
            "S": "mu - beta*S*I - mu*S",
            "E": f"beta*S*I - {arriving} - mu*E",
            "I": f"{arriving} - 0.5*I",
        },
    }
    assert fractb.analyze(model).r0 == pytest.approx(2 * np.exp(-0.3) / 0.5)


def test_the_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "square.toml").write_text('compartments = { y = 0 }\nequations = { y = "t^2" }')
    printed = ("--operator", "atangana-baleanu", "--convention", "printed", "--order", 0.75)
    done = cli("simulate", "square.toml", *printed, "--until", 1)
    assert pd.read_csv(io.StringIO(done.out))["y"].iloc[-1] == pytest.approx(0.683425, abs=1e-6)
    assert "jumps" in done.err
    for kind, *flags in (
        ("orders", "--fractal", 0.9),
        ("orders", "--order", "0.8 + 0.1 * cos(t)"),
        ("sweep", "--vary", "beta=0.2,0.4", "--order", 1.2, "--switch", "5=0.9"),
    ):
        assert cli("plot", kind, "sitr", *flags).code == 0
    refused = cli("plot", "series", "sitr", "--fractal", 0.9)
    assert refused.code == 2 and "not supported with a fractal dimension" in refused.err
