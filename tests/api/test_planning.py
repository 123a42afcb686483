import json
import shutil
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import fractb
from fractb.data.options import DataOptions
from fractb.data.read import read_series
from fractb.data.sheets import read_sheet
from fractb.forecast.plans.measures import courses
from fractb.inference.inputs.spec import PlanTarget
from fractb.inference.problem.build import build_problem
from fractb.runs.run import results_of
from fractb.runs.updating.counts import with_new_counts

COLUMNS = ["plan", "measure", "year", "value"]
FORMULA = "=SUM(1,2) <b>"


def sheet(*rows):
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.fixture(scope="module")
def peru():
    return fractb.national("Peru", strata="none", mcmc=False, until=2030)


@pytest.fixture(scope="module")
def plans(peru, tmp_path_factory):
    targets = sheet(
        ("find", "notifications", 2027, "36,000"),
        ("find", "Treatment success", 2028, "95%"),
        ("find", "screened", 2027, 500_000),
        ("find", "preventive_treatment", 2027, 40_000),
        ("modest", "notifications", 2027, 33_000),
        ("cover", "treatment_coverage", 2028, 0.85),
        ("too many", "notifications", 2028, 300_000),
        ("cut", "services", 2026, "70%"),
        ("cut and restored", "services", 2026, 0.7),
        ("cut and restored", "services", 2027, 1),
        (FORMULA, "reporting", 2027, 0.99),
    )
    return fractb.plan(fractb.save_run(peru, tmp_path_factory.mktemp("plans") / "peru"), targets)


def medians(run):
    return (
        run.forecast.query("quantile == 0.5")
        .set_index(["scenario", "observable", "time"])["value"]
        .sort_index()
    )


def test_a_measure_moves_in_a_straight_line_and_services_in_a_step():
    given = [("screened", 2028, 50), ("screened", 2026, 30), ("services", 2026, 0.7), ("services", 2028, 1.1)]
    targets = [PlanTarget(measure=measure, year=year, value=value) for measure, year, value in given]
    found = courses(
        targets, {"screened": np.array([10.0]), "services": np.ones(1)}, 2024, np.arange(2025, 2030)
    )
    assert found["screened"].tolist() == [[20, 30, 40, 50, 50]]
    assert found["services"].tolist() == [[1, 0.7, 0.7, 1.1, 1.1]]


def test_reachable_targets_are_met_in_the_forecast_itself(plans):
    table = plans.targets.drop("too many")
    assert table["reachable"].all()
    assert table["reached"].to_numpy() == pytest.approx(table["value"].to_numpy(), rel=0.01)
    found = medians(plans.run)
    assert found["modest", "notifications", 2027] == pytest.approx(33_000, rel=0.01)
    # Two draws in five fall short of this one, so the noise of the counts pulls their median down.
    assert found["find", "notifications", 2027] == pytest.approx(36_000, rel=0.02)
    share = found["cover", "notifications", 2028] / found["cover", "incidence", 2028]
    assert share == pytest.approx(0.85, abs=0.03)  # a ratio of medians is only near the ratio's median
    assert (plans.averted.loc[["find", "cover", FORMULA], "median"] > 0).all()


def test_an_unreachable_target_is_named_with_a_best_that_can_be_reached(plans, peru):
    (entry,) = plans.summary["plans"]["too many"]["unreachable"]
    assert (entry["measure"], entry["year"]) == ("notifications", 2028)
    assert medians(peru)["baseline", "notifications", 2028] < entry["best"] < 100_000
    # Half of the draws fall short of it, so the noise of the counts pulls their median down.
    assert 0.98 < medians(plans.run)["too many", "notifications", 2028] / entry["best"] < 1.005
    assert "UNREACHABLE" in str(plans) and "cannot reach" in " ".join(plans.run.summary["warnings"])


def test_a_cut_begins_in_its_year_and_costs_less_if_services_come_back(plans):
    found, added = medians(plans.run), -plans.averted["median"]
    assert found["cut", "deaths", 2025] == found["baseline", "deaths", 2025]
    assert added["cut", "deaths"] > 2 * added["cut and restored", "deaths"] > 0
    assert (
        found["cut and restored", "notifications", 2027] > found["baseline", "notifications", 2027]
    )  # the backlog


def test_the_starter_holds_todays_values_and_holding_them_freezes_those_rates(peru, tmp_path):
    rows = read_sheet(fractb.write_starter_plan(peru, tmp_path / "plan.xlsx"), COLUMNS)
    today = {row.cells["measure"]: row.number("value").value for row in rows}
    assert today["notifications"] == peru.inputs.series[0].value[-1] and today["services"] == 1
    held = [
        ("held", name, 2025, today[name])
        for name in ("reporting", "treatment_success", "preventive_treatment")
    ]
    frozen = {
        "name": "frozen",
        "changes": [{"parameter": "reported", "times": 2025, "values": today["reporting"]}],
    }
    run = fractb.extend_forecast(peru, until=2026, scenarios=[frozen]).run
    found = medians(fractb.plan(run, sheet(*held, ("held", "services", 2025, 1))).run)
    assert found["held"].to_numpy() == pytest.approx(found["frozen"].to_numpy(), rel=2e-3)
    with pytest.raises(fractb.InputError, match="may hold your targets"):
        fractb.write_starter_plan(peru, tmp_path / "plan.xlsx")


def test_plans_are_stored_as_scenarios(plans):
    stored = fractb.load_run(plans.run.folder)
    assert [each.name for each in stored.inputs.spec.scenarios] == list(plans.names)
    assert results_of(stored).forecast.scenarios[0].targets[0].value == 36_000


def test_a_run_of_an_earlier_release_takes_a_plan(fixtures, tmp_path, cli):
    folder = shutil.copytree(fixtures / "stored-national", tmp_path / "run")
    sheet(("A", "treatment_success", 2027, 0.95), ("A", "services", 2026, 1.2)).to_csv(
        tmp_path / "p.csv", index=False
    )
    found = json.loads(cli("plan", folder, tmp_path / "p.csv", "--json").out)["plans"]["A"]
    assert found["unreachable"] == [] and found["averted"]["deaths"]["lower"] > 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("A", "notification", 2027, 1)], 'Did you mean "notifications"'),
        ([("A", "treatment_success", 2027, 95)], "not a share"),
        ([("A", "services", 2027, 70)], "write 0.7 or 70%"),
        ([("A", "screened", 2020, 5)], "the data run to 2024"),
        ([("A", "screened", 2027, 5), ("A", "screened", 2027, 6)], "two targets"),
        ([("A", "notifications", 2027, 5), ("A", "treatment_coverage", 2028, 0.9)], "can meet only one"),
        ([("baseline", "screened", 2027, 5)], "other than"),
        ([("A", "screened", 2027, None)], "needs a target"),
    ],
)
def test_a_bad_plan_names_its_cause(peru, rows, message):
    with pytest.raises(fractb.InputError, match=message):
        fractb.plan(peru, sheet(*rows))


def test_a_plan_needs_a_national_run(fixtures):
    with pytest.raises(fractb.InputError, match="fractb national"):
        fractb.write_starter_plan(fixtures / "stored-run", "never-written.csv")


def test_the_brief_has_real_headings_tables_and_captions(plans, tmp_path):
    path = fractb.write_report(plans.run, tmp_path / "brief.docx")
    document = docx.Document(path)
    styles = [paragraph.style.name for paragraph in document.paragraphs]
    assert (styles.count("Heading 1"), styles.count("Caption"), len(document.inline_shapes)) == (4, 5, 3)
    effects = {row.cells[0].text: row.cells[2].text for row in document.tables[1].rows}
    assert " more (" in effects["cut"] and " fewer (" in effects[FORMULA]
    assert b"SEQ Table" in zipfile.ZipFile(path).read("word/document.xml")


def test_the_workbook_has_numbers_as_numbers_and_no_formula(plans, tmp_path):
    book = openpyxl.load_workbook(fractb.write_report(plans.run, tmp_path / "results.xlsx"))
    cells = [cell for each in book for row in each.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" for cell in cells) and FORMULA in {cell.value for cell in cells}
    header, first, *_ = book["forecast"].values
    assert first[:2] == (2025, pytest.approx(medians(plans.run)["baseline", "notifications", 2025]))
    explained = {(row[0], row[2]) for row in book["Guide"].values if row[3]}
    assert all((each.title, cell.value) in explained for each in book.worksheets[1:] for cell in each[1])
    assert "Notifications" in header[1]


def test_a_national_update_takes_months_as_the_running_year(peru):
    months = pd.DataFrame(
        {"month": pd.period_range("2025-01", "2026-06", freq="M").astype(str), "cases": 2800}
    )
    news = with_new_counts(peru, read_series(months, DataOptions()), trusted=False)
    assert [(each.time, each.observed) for each in news.periods] == [("2025", 33_600)]
    running = news.inputs.spec.nation.running_year
    assert running.year == 2026 and running.notifications == pytest.approx(33_600, rel=0.05)
    old, new = (set(build_problem(inputs).space.names) for inputs in (peru.inputs, news.inputs))
    assert old < new and {each.knot for each in news.inputs.spec.drifts} == {2025}
