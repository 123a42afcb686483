import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fractb.runs.summary.plausibility import conflicts

import fractb
from fractb.data.publishers.countries import find_country
from fractb.inference.inputs.specfile import load_spec
from fractb.runs.folder import read_inputs
from fractb.runs.run import results_of
from fractb.runs.stored.fingerprints import fingerprints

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
    assert all(widths[name, 2035] > 2 * widths[name, 2025] for name in OUTPUTS - {"population"})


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
    for text in ("2025 edition", "CC BY 3.0 IGO", "Annual risk of infection", "not independent data"):
        assert text in page


def test_the_chart_of_the_missed_says_why_it_differs_from_the_first_screen(india):
    share = 100 * 2_498_584 / medians(india)["incidence"][2024]
    page = (india.folder / "report.html").read_text(encoding="utf-8")
    assert f"uses the count reported for 2024, which makes it {share:.0f}%." in page


def test_a_small_place_gets_whole_counts_and_is_told_that_chance_moves_them(india, tmp_path):
    summary = json.loads(json.dumps(india.summary))
    summary["national"]["burden"]["notified"] = 16
    summary["forecast"]["final"].update(median=8.0, lower=1.0, upper=40.0)
    small = replace(india, summary=summary, folder=None)
    assert "8 notifications in 2035 (95% interval 1 to 40)" in str(small)
    pages = fractb.write_report(small, tmp_path / "small.html"), india.folder / "report.html"
    assert ["so small a count" in page.read_text(encoding="utf-8") for page in pages] == [True, False]


def test_the_folder_is_an_ordinary_run_whose_fit_file_repeats_it(india, tmp_path):
    folder = shutil.copytree(india.folder, tmp_path / "copy")
    assert fingerprints(read_inputs(folder)) == fingerprints(india.inputs)
    assert load_spec(folder / "fit.toml").drifts == india.inputs.spec.drifts
    assert fractb.load_run(folder).history.equals(india.history)
    fractb.extend_forecast(folder, until=2040)
    longer = medians(fractb.load_run(folder))["incidence"]
    assert longer.index[-1] == 2040
    assert longer.loc[:2035].to_numpy() == pytest.approx(medians(india)["incidence"].to_numpy(), rel=1e-3)
    (folder / "history.csv").write_text("scenario,observable,time,quantile,value\n")
    with pytest.raises(fractb.InputError, match=r"history\.csv is missing or damaged"):
        fractb.load_run(folder)


def test_conflicts_and_implausible_values_are_warned_of(india):
    def warned(edit):
        summary = json.loads(json.dumps(india.summary))
        edit(summary)
        return " ".join(conflicts(type(results_of(india)).model_validate(summary), india.inputs.spec))

    assert warned(lambda summary: None) == ""
    assert "its deaths lies above" in warned(lambda summary: summary["series"][2].update(upper=[1e5] * 25))
    long = {"median": 7, "lower": 5, "upper": 9}
    assert "is 7.0 years" in warned(lambda summary: summary["national"]["plausibility"][1].update(long))
    assert "end in 2022, during" in warned(lambda summary: summary["national"]["burden"].update(year=2022))
    assert warned(lambda summary: summary["national"]["burden"].update(year=2019)) == ""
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
    assert "<b>Hills" not in (tmp_path / "runs/b-hills/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "Name a country"), (("India", "--all"), "--only"), (("India", "--workers", 2), "Add --all")],
)
def test_the_command_refuses_what_does_not_go_together(cli, arguments, message):
    outcome = cli("national", *arguments)
    assert outcome.code == 2 and message in outcome.err
