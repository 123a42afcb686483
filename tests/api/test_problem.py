import lmfit
import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy import stats

import fractb
from fractb.models.priors import cut_to, parse_prior
from fractb.models.schema import Setting

YEARS = np.arange(2000, 2012)
COUNTS = np.array([905, 812, 760, 655, 611, 540, 502, 441, 399, 371, 330, 305])
DATA = pd.DataFrame({"year": YEARS, "cases": COUNTS})
DECAY = {
    "compartments": {"y": "start"},
    "parameters": {"λ": "gamma(2, 10)", "start": "lognormal(9, 1)"},
    "flows": [{"name": "cases", "from": "y", "rate": "λ * y"}],
}


def exact(rate, start, years=YEARS):
    return start * np.exp(-rate * (years - 2000)) * -np.expm1(-rate)


@pytest.fixture(scope="module")
def problem():
    return fractb.problem(DATA, model=DECAY, order=1, likelihood="poisson")


@given(st.floats(0.05, 0.3), st.floats(5000, 20000))
def test_densities_and_gradient_are_the_closed_forms(problem, rate, start):
    def likelihood(x):
        return stats.poisson.logpmf(COUNTS, exact(*x)).sum()

    def prior(x):
        return stats.gamma.logpdf(x[0], 2, scale=0.1) + stats.lognorm.logpdf(x[1], 1, scale=np.exp(9))

    x = np.array([rate, start])
    assert problem.log_prior(x) == pytest.approx(prior(x))
    assert problem.log_likelihood(x) == pytest.approx(likelihood(x), rel=1e-6)
    assert problem.log_posterior({"λ": rate, "start": start}) == pytest.approx(
        prior(x) + likelihood(x), rel=1e-6
    )
    slopes = [
        (prior(x + h) + likelihood(x + h) - prior(x - h) - likelihood(x - h)) / (2 * h.sum())
        for h in np.diag(1e-6 * x)
    ]
    assert problem.gradient(x) * x == pytest.approx(slopes * x, rel=1e-4, abs=0.01)


def test_out_of_bounds_is_impossible_and_not_clipped():
    free = fractb.problem(DATA, model=DECAY)
    rows = np.tile(free.start, (5, 1))
    rows[1, free.names.index("order")], rows[2, free.names.index("order")] = 0.4, 1.01
    rows[3, 0], rows[4, 1] = -0.1, np.nan
    assert np.isfinite(free.log_posterior(rows)).tolist() == [True, False, False, False, False]
    assert free.bounds[free.names.index("order")].tolist() == [0.5, 1]
    assert free.log_posterior(free.parameters()) == free.log_posterior(free.start)


def test_predictions_and_prior_draws(problem):
    table = problem.predict([0.1, 9000], times=[2003, 2040])
    assert table["cases"].to_dict() == pytest.approx({y: exact(0.1, 9000, y) for y in (2003, 2040)}, rel=1e-5)
    draws = problem.sample_prior(2000, seed=3)
    assert stats.kstest(draws[:, 0], stats.gamma(2, scale=0.1).cdf).pvalue > 0.01
    assert problem.predict(draws[:3]).shape == (36, 1)
    assert problem.prior_transform([0.5, 0.5]) == pytest.approx([stats.gamma.median(2, scale=0.1), np.exp(9)])


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([1, 2, 3], "Give 2"),
        ({"λ": 1}, "leave out start"),
        ({"λ": 1, "strat": 2}, 'mean "start"'),
        (["a", 1], "numbers"),
    ],
)
def test_values_that_cannot_be_read(problem, x, words):
    with pytest.raises(fractb.InputError, match=words):
        problem.log_posterior(x)


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ("uniform(1, 3)", stats.uniform(1, 2)),
        ("loguniform(0.1, 5)", stats.loguniform(0.1, 5)),
        ("normal(1, 2)", stats.norm(loc=1, scale=2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("halfnormal(2)", stats.halfnorm(0, 2)),
        ("exponential(2)", stats.expon(0, 0.5)),
        ("gamma(3, 2)", stats.gamma(a=3, scale=0.5)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("scipy.weibull_min(2, 1, 3)", stats.weibull_min(2, 1, 3)),
    ],
)
def test_a_priors_density_is_scipys(text, peer):
    points = np.append(peer.ppf([0.1, 0.3, 0.5, 0.9]), -5)
    for prior in (parse_prior(text, ""), parse_prior(Setting.model_validate(peer).prior, "")):
        assert prior.log_density(points) == pytest.approx(peer.logpdf(points))
        cut = cut_to(prior, (points[0], points[3]), "")
        assert cut.log_density(points[1:3]) == pytest.approx(peer.logpdf(points[1:3]) - np.log(0.8))


def test_a_run_gives_up_its_parts(small_run, cli):
    import arviz

    run = fractb.load_run(small_run.folder)
    assert tuple(run.estimates) == run.problem.names
    by_hand = lmfit.minimize(run.problem.residuals, run.problem.parameters())
    for name in ("beta", "gamma", "order"):
        assert by_hand.params[name].value == pytest.approx(run.estimates[name], rel=1e-3)
        assert run.least_squares.params[name].stderr == pytest.approx(
            run.summary["parameters"][name]["standard_error"], rel=0.15
        )
    data = run.to_arviz()
    first = {name: draws[0, 0] for name, draws in run.chains.items()}
    assert float(data.log_likelihood["infection"][0, 0].sum()) == pytest.approx(
        run.problem.log_likelihood(first)
    )
    assert arviz.summary(data).loc["beta", "mean"] == pytest.approx(run.draws["beta"].mean(), abs=0.01)
    assert arviz.loo(data).elpd_loo == pytest.approx(-run.summary["criteria"]["waic"] / 2, abs=1)
    assert arviz.plot_ppc(data, num_pp_samples=5).has_data()
    assert fractb.analyze(run).r0 == pytest.approx(run.estimates["beta"] / run.estimates["gamma"])
    assert f"ϑ = {run.estimates['order']:g}" in cli("analyze", run.folder).out
    assert "ϑ = 0.5" in cli("analyze", run.folder, "--order", "0.5").out
    values = {name: run.estimates[name] for name in ("beta", "gamma")}
    alone = fractb.simulate(run.folder / "model.toml", run.estimates["order"], values=values, until=30)
    assert fractb.simulate(run)["I"] == pytest.approx(alone["I"])


def test_figures_take_the_users_style_and_symbol(small_run):
    with matplotlib.style.context({"axes.prop_cycle": matplotlib.cycler(color=["#123456"]), "font.size": 20}):
        figure = small_run.figure("order-one-against-free", symbol="alpha")
    texts = {text.get_text(): text.get_fontsize() for text in figure.findobj(Text)}
    assert texts["α = 1"] == 18 and not any("ϑ" in text for text in texts)
    assert to_hex(figure.axes[0].lines[-1].get_color()) == "#123456"
    assert all(small_run.figure(name).axes for name in small_run.figures)
    with pytest.raises(fractb.InputError, match='mean "forecast"'):
        small_run.figure("forcast")


def test_what_a_paper_reports():
    free, one = (
        fractb.fit(DATA, model=DECAY, years="2000:2009", mcmc=False, **given) for given in ({}, {"order": 1})
    )
    missed = exact(one.estimates["λ"], one.estimates["start"])[:10] - COUNTS[:10]
    ahead = one.forecast.query("observable == 'notifications' and quantile == 0.5")["value"][:2] - COUNTS[10:]
    row = fractb.compare({"free": free, "one": one}, predictive=False).loc["one"]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(missed**2)), rel=1e-4)
    assert row["held_out_mae"] == one.errors.loc["held out", "mae"] == pytest.approx(ahead.abs().mean())
    assert one.summary["goodness"]["mae"] == pytest.approx(np.abs(missed).mean(), rel=1e-4)
    table = free.table("order-one-against-free").set_index("Quantity")
    assert table.loc["AIC", "ϑ = 1"] == pytest.approx(row["aic"], abs=0.1)
    rate = one.parameters.loc["λ"]
    assert rate["lower"] < rate["estimate"] < rate["upper"] and rate["approximate"]
