import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fractb
from fractb.data.publishers.countries import find_country
from fractb.inference.inputs.specfile import load_spec
from fractb.report import answers
from fractb.report.view import Results
from fractb.runs.folder import read_inputs
from fractb.runs.run import results_of
from fractb.runs.stored.fingerprints import fingerprints
from fractb.runs.summary.conflicts import conflicts

OUTPUTS = {"notifications", "incidence", "deaths", "prevalence", "population"}


@pytest.fixture(scope="module")
def india(tmp_path_factory):
    return fractb.national("IND", mcmc=False, out=tmp_path_factory.mktemp("national") / "india")


def medians(run):
    table = pd.concat([run.history, run.forecast]).query("scenario == 'baseline' and quantile == 0.5")
    return table.pivot(index="time", columns="observable", values="value")


def test_india_falls_as_whos_figures_do_and_finds_more_of_its_cases(india):
    table, published = medians(india), find_country("India").series
    assert set(table) == OUTPUTS
    assert table.index.tolist() == list(range(2000, 2036))
    for name in ("incidence", "deaths"):
        fitted = table[name].loc[:2024].to_numpy()
        assert np.mean((published[name].lower <= fitted) & (fitted <= published[name].upper)) >= 0.9
    assert (table["notifications"] < table["incidence"]).all()
    assert table["population"].to_numpy() == pytest.approx(published["population"].value[50:86], rel=0.01)
    national = results_of(india).national
    assert national.yearly_change.direction == "falling"
    assert national.since_base_year.median == pytest.approx(national.since_base_year.published, abs=10)
    assert national.burden.missed.median == pytest.approx(table["incidence"][2024] - 2_498_584, rel=1e-6)


def test_every_forecast_widens_with_the_drift(india):
    table = india.forecast.query("scenario == 'baseline'").pivot(
        index=["observable", "time"], columns="quantile", values="value"
    )
    widths = np.log(table[0.975] / table[0.025])
    assert all(widths[name, 2035] > 1.5 * widths[name, 2025] for name in OUTPUTS - {"population"})


def test_the_report_answers_first_and_credits_its_sources(india):
    page = (india.folder / "report.html").read_text(encoding="utf-8")
    questions = re.findall(r'<div class="finding">\s*<h2><a [^>]*>([^<]*)', page)
    assert questions[:5] == [
        "Is TB falling?",
        "How many fell ill in 2024?",
        "How many are missed?",
        "Are the End TB targets in reach?",
        "What is R0 now?",
    ]
    for text in ("2025 edition", "CC BY 3.0 IGO", "not independent data", "Its record here", "90%"):
        assert text in page


def test_the_fit_error_is_that_of_the_drawn_curve(india):
    counts = find_country("India").series["notifications"].value[-25:]
    errors = np.abs(medians(india)["notifications"].loc[:2024].to_numpy() / counts - 1)
    assert india.summary["goodness"]["mape"] == pytest.approx(100 * errors.mean(), rel=0.02)
    assert errors[-10:].max() < 0.1


def test_the_forecast_starts_from_where_the_country_is(india):
    """India's count has risen four years running, and the first half of 2025 was higher again."""
    assert 1 < medians(india)["notifications"][2025] / 2_498_584 < 1.1
    assert [india.summary["fixed"][name]["driven"] for name in ("birth", "mu", "settling")] == [
        True,
        True,
        False,
    ]
    assert [each["target"] for each in india.summary["forecast"]["milestones"]] == [50, 75]


def test_a_recent_rise_is_not_called_a_fall(india):
    summary = json.loads(json.dumps(india.summary))
    summary["national"]["recent_change"].update(median=3, lower=1, upper=5, probability_of_fall=0.001)
    turned = replace(india, summary=summary, folder=None)
    assert "lately rising" in str(turned)
    assert answers.findings(Results(turned), None)[0].answer == "Not lately: up 3.0% a year"


def test_a_small_place_gets_whole_counts_and_no_false_precision(india):
    summary = json.loads(json.dumps(india.summary))
    summary["national"]["burden"].update(notified=16, incidence={"median": 19.4, "lower": 12, "upper": 28})
    summary["forecast"]["final"].update(median=8.0, lower=1.0, upper=40.0)
    small = replace(india, summary=summary, folder=None)
    assert "8 notifications in 2035 (95% interval 1 to 40)" in str(small)
    first = [finding.answer for finding in answers.findings(Results(small), None)[:3]]
    assert first == ["Too few cases to tell", "About 19", "Too few to tell"]


def test_the_folder_is_an_ordinary_run_whose_fit_file_repeats_it(india, tmp_path):
    folder = shutil.copytree(india.folder, tmp_path / "copy")
    assert fingerprints(read_inputs(folder)) == fingerprints(india.inputs)
    assert load_spec(folder / "fit.toml").drifts == india.inputs.spec.drifts
    assert fractb.load_run(folder).history.equals(india.history)
    fractb.extend_forecast(folder, until=2040)
    longer = medians(fractb.load_run(folder))["incidence"]
    assert longer.index[-1] == 2040
    assert longer.loc[:2035].to_numpy() == pytest.approx(medians(india)["incidence"].to_numpy(), rel=5e-3)
    (folder / "history.csv").write_text("scenario,observable,time,quantile,value\n")
    with pytest.raises(fractb.InputError, match=r"history\.csv is missing or damaged"):
        fractb.load_run(folder)


def test_conflicts_are_warned_of(india):
    def warned(edit):
        summary = json.loads(json.dumps(india.summary))
        edit(summary)
        return " ".join(conflicts(type(results_of(india)).model_validate(summary), india.inputs.spec))

    assert warned(lambda summary: None) == ""
    fewer = {"value": [9e4] * 25, "upper": [1e5] * 25}
    assert "published estimate of deaths" in warned(lambda summary: summary["series"][2].update(fewer))
    halved = {"value": [*india.summary["series"][0]["value"][:-1], 1e6]}
    assert "notifications of 2024 lie over" in warned(lambda summary: summary["series"][0].update(halved))
    shrunk = {"median": [1e8] * 25}
    assert "use --order 1" in warned(
        lambda summary: summary["national"]["history"]["population"].update(shrunk)
    )


def test_a_province_gets_no_incidence_stated_as_fact(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": range(2012, 2020), "cases": np.linspace(900, 700, 8).round()}).to_csv(
        "c.csv", index=False
    )
    outcome = cli(
        "national",
        "<b>Hills",
        "--notifications",
        "c.csv",
        "--population",
        "2e6",
        "--no-mcmc",
        "--until",
        2022,
    )
    assert outcome.code == 0, outcome.err
    assert "Not known" in outcome.out and "Fell ill" not in outcome.out
    page = (tmp_path / "runs/b-hills/report.html").read_text(encoding="utf-8")
    assert not any(text in page for text in ("<b>Hills", "The incidence rate", 'id="interventions"'))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "Name a country"), (("India", "--all"), "--only"), (("India", "--workers", 2), "Add --all")],
)
def test_the_command_refuses_what_does_not_go_together(cli, arguments, message):
    outcome = cli("national", *arguments)
    assert outcome.code == 2 and message in outcome.err
