import re
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fractb
from fractb.solvers.threads import using_threads

ALWAYS = {"summary", "forecast", "fit", "order", "r0", "parameters", "checks", "data", "model", "methods"}


def numbers(text):
    found = re.findall(r"−?\d[\d,]*\.?\d*(?:e-?\d+)?", text)
    return [float(each.replace(",", "").replace("−", "-")) for each in found]


def rows_of(page, name):
    return {row[0]: row[1:] for row in page.tables[name][1:]}


def test_sections_follow_what_the_run_holds(small_page, rich_page):
    assert small_page.text.keys() & rich_page.text.keys() >= ALWAYS
    assert rich_page.text.keys() - small_page.text.keys() == {"scenarios", "backtest"}
    assert {"trace", "pairs", "order-posterior", "profile-order", "diagram"} <= small_page.figures.keys()
    assert {
        *("fit-diagnoses", "fit-deaths", "course-detection", "scenarios-incidence", "backtest-scores"),
        *("profile-beta", "profile-R0", "prcc-r0", "sobol-forecast", "prior-predictive-deaths"),
    } <= rich_page.figures.keys()
    assert "trace" not in rich_page.figures


def test_first_screen_tells_the_known_outbreak(small_run, small_page):
    text, r0 = small_page.text["summary"], small_run.summary["r0"]
    assert "Down " in text
    assert "The data favour a model with memory" in text
    shown = numbers(text.partition("Reproduction number, R0")[2])[:4]
    assert shown == pytest.approx([r0["median"], 95, r0["lower"], r0["upper"]], rel=0.005)
    assert "approximate" not in text.lower()
    assert "not converged" not in text.lower()


def test_first_screen_holds_every_warning_and_the_backtest(rich_run, rich_page):
    summary, text = rich_run.summary, rich_page.text["summary"]
    assert len(summary["warnings"]) > 1
    assert all(warning in text for warning in summary["warnings"])
    assert text.index("Caution.") < text.index("Approximate.") < text.index("Recent trend")
    assert summary["checks"]["backtest"]["verdict"] in text
    assert "No MCMC was run" in rich_page.text["methods"]


def test_unconverged_chain_is_labelled_throughout(small_run, editable, page_of):
    run = editable(small_run)
    run.summary["diagnostics"]["converged"] = False
    page = page_of(run)
    assert page.text["summary"].strip().startswith("Not converged.")
    assert page.text["summary"].count("not converged") == 3  # the forecast, R0 and the order
    assert all("not converged" in page.text[part] for part in ("header", "diagnostics", "methods"))


def test_later_counts_are_compared_with_their_own_periods(rich_run, editable, page_of):
    run = editable(rich_run)
    table = run.forecast.query("scenario == 'baseline' and observable == 'notifications'")
    at = table.set_index(["time", "quantile"])["value"]
    run.summary["later"]["value"] = [at[2021, 0.975] + 1, at[2022, 0.5], at[2023, 0.025] - 1, at[2024, 0.95]]
    page = page_of(run)
    assert [row[-1] for row in page.tables["later-data"][1:]] == ["above", "inside", "below", "inside"]
    assert "2 fell inside the 95% interval, 1 above it, 1 below it" in page.text["forecast"]
    assert "2 of 4 later counts" in page.text["summary"]
    assert "Later data, not fitted" in page.figures["forecast"]


def test_band_that_is_cut_off_says_how_far_it_reaches(small_run, small_page, page_of):
    rows = tuple((*row[:4], 2e7 if row[3] == 0.975 else row[4]) for row in small_run.forecast_rows)
    assert "Highest limit: 20M ↑" in page_of(replace(small_run, forecast_rows=rows)).figures["forecast"]
    assert "Highest limit" not in small_page.text["forecast"]


def test_periods_that_were_not_fitted_are_marked(rich_page):
    assert {"Disrupted, not fitted", "Excluded"} <= set(rich_page.figures["fit-diagnoses"])
    assert not {"Disrupted, not fitted", "Excluded"} & set(rich_page.figures["fit-deaths"])
    assert "Excluded2005 to 2007" in rich_page.text["data"]
    assert list(rows_of(rich_page, "disruptions")) == ["2020"]


def test_undetermined_parameter_has_no_standard_error(small_run, editable, page_of):
    run = editable(small_run)
    entries = run.summary["parameters"]
    entries["gamma"]["determined"] = False
    rows = rows_of(page_of(run), "parameters")
    assert rows["gamma"][-1] == "not determined by the data"
    expected = [entries["beta"][key] for key in ("median", "lower", "upper", "estimate", "standard_error")]
    assert numbers(" ".join(rows["beta"][1:])) == pytest.approx(expected, rel=0.005)


def test_a_determined_parameter_of_vast_range_is_named(small_run, small_page, editable, page_of):
    run = editable(small_run)
    run.summary["parameters"]["gamma"].update(lower=0.01, upper=1e6)
    assert "the range of gamma is still over a hundredfold" in page_of(run).text["parameters"]
    assert "the range of gamma" not in small_page.text["parameters"]


def test_scenarios_show_what_is_averted_with_its_sign(rich_run, rich_page, awkward):
    rows = {tuple(row[:2]): numbers(row[2]) for row in rich_page.tables["averted"][1:]}
    cases = rich_run.summary["forecast"]["scenarios"][0]["averted"]["cases"]
    assert rows[awkward, "Cases"] == pytest.approx(
        [cases[k] for k in ("median", "lower", "upper")], rel=0.005
    )
    assert rows["_slower", "Deaths"][0] < 0
    assert f"“{awkward}” averts the most cases" in rich_page.text["scenarios"]
    assert len(rich_page.tables["end-tb"]) == 1 + 3 * 2  # scenarios and years


def test_methods_credit_the_data_and_name_versions_and_seed(rich_run, rich_page):
    text = rich_page.text["methods"]
    assert "WHO Global Tuberculosis Database" in text
    assert f"fractb {fractb.__version__}" in text
    assert f"random seed {rich_run.inputs.spec.seed}" in text
    assert all(note in rich_page.text["data"] for note in rich_run.inputs.series[0].notes)
    assert all(choice in rich_page.text["data"] for choice in rich_run.summary["choices"])


def test_names_stay_text(rich_page, awkward):
    assert "script" not in {tag for tag, _ in rich_page.tags}
    assert all(awkward in rich_page.text[part] for part in ("header", "r0", "parameters", "model", "methods"))
    assert {awkward, "_slower"} <= set(rich_page.figures["scenarios-incidence"])
    assert f"{awkward} per year" in rich_page.figures["fit-diagnoses"]  # inside the SVG


@pytest.mark.parametrize("name", ["small_page", "rich_page"])
def test_page_is_whole_and_accessible(name, request):
    page = request.getfixturevalue(name)
    ids = [attributes["id"] for _, attributes in page.tags if "id" in attributes]
    assert len(ids) == len(set(ids))
    links = [v for _, found in page.tags for key, v in found.items() if key.endswith(("href", "src"))]
    assert {link[1:] for link in links if not link.startswith("data:")} <= set(ids)
    pictures = [found for tag, found in page.tags if tag == "svg" and "aria-hidden" not in found]
    assert len(pictures) >= len(page.figures)
    assert all(found["role"] == "img" and len(found["aria-label"]) > 20 for found in pictures)
    assert not re.search(r"\b(None|nan|inf)\b", " ".join(page.text.values()))


def test_many_unknowns_and_a_long_series_stay_under_three_megabytes(small_run, editable, page_of):
    run, rng, count = editable(small_run), np.random.default_rng(0), 10_000
    extra = [f"rate_{place}" for place in range(40)]
    run.summary["parameters"] |= dict.fromkeys(extra, run.summary["parameters"]["beta"])
    run = replace(run, chains={**run.chains, **dict.fromkeys(extra, run.chains["beta"])})
    series, periods = run.summary["series"][0], len(run.summary["series"][0]["value"])

    def lengthened(value):
        if isinstance(value, dict):
            return {key: lengthened(item) for key, item in value.items()}
        is_column = isinstance(value, list) and len(value) == periods
        return rng.choice(value, count).tolist() if is_column else value

    series |= lengthened(series) | {"start": list(range(-count, 0)), "end": list(range(1 - count, 1))}
    for fit in run.summary["against_order_one"]:
        fit |= lengthened(fit) | {"parameters": fit["parameters"] | dict.fromkeys(extra, 1.0)}
    page = page_of(run)
    assert "posterior-rate_39" in page.figures
    assert f"of {count} rows are shown" in page.text["data"]
    assert page.path.stat().st_size < 3e6


def test_fixed_orders_without_r0_on_dated_head_counts(fixtures, tmp_path, page_of):
    model = tmp_path / "model.toml"
    model.write_text((fixtures / "sir.toml").read_text().replace("infection = true", ""))
    in_bed = [9, 20, 45, 90, 0, 340, 600, 900, 1300, 1650]
    table = pd.DataFrame({"date": pd.date_range("1978-01-22", periods=10), "in_bed": in_bed})
    options = {"order": [0.8, 1], "mcmc": False, "starts": 2, "until": "1978-02-01"}
    page = page_of(fractb.fit(table, model=str(model), observe="I", **options))
    assert "Not defined" in page.text["summary"]
    assert "best fit of 2 orders" in page.text["summary"]
    assert list(rows_of(page, "orders")) == ["0.8", "1"]
    assert list(rows_of(page, "forecast")) == ["1978-02-01"]
    assert "in_bed (people)" in page.figures["forecast"]
    assert any(text.endswith("Jan 78") for text in page.figures["forecast"])
    assert not {"r0-posterior", "order-posterior", "sensitivity"} & page.figures.keys()


def test_the_terminal_and_the_page_quote_the_same_approximate_values(rich_run, rich_page):
    r0 = rich_run.summary["r0"]
    median = f"{r0['approximate']['median']:#.3g}"
    assert f"R0         {median} (approximate" in repr(rich_run)
    assert f"is {median} (approximate" in rich_page.text["r0"]


def test_only_what_a_series_informed_is_stated(rich_run, rich_page):
    assert "forecast-deaths" in rich_page.figures
    assert "forecast-incidence" not in rich_page.figures
    assert {row[1][:6] for row in rich_page.tables["end-tb"][1:]} == {"Deaths"}
    for text in (rich_page.text["summary"], rich_page.text["forecast"], repr(rich_run)):
        assert "No data on incidence or population were fitted" in text
        assert "fractb national" in text


def test_a_table_that_drives_the_population_informs_it(rich_run, editable):
    run = editable(rich_run)
    run.summary["driven"] = ["population"]
    assert "No data on incidence were fitted" in repr(run)


def test_a_page_drawn_on_two_cores_is_the_same(small_run, small_page, page_of, monkeypatch):
    monkeypatch.setattr("fractb.jobs.forking._allowed", sys.platform == "linux")
    with using_threads(2):
        assert page_of(small_run).path.read_bytes() == small_page.path.read_bytes()
