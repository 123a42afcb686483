"""Plans as a sheet of targets, and a starter sheet to write one in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from fractb.data.sheets import read_sheet
from fractb.inference.inputs.spec import SHARE_MEASURES, PlanMeasure, PlanTarget, Scenario
from fractb.tomlfile import validate

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("plan", "measure", "year", "value")
STARTER_YEARS = 5  # the usual span of a strategic plan
MEANINGS = {
    "notifications": "New and relapse cases notified in the year",
    "treatment_success": "Share of notified patients who are cured, or complete treatment",
    "reporting": "Share of diagnosed people who are notified",
    "preventive_treatment": "Household contacts who start preventive treatment in the year",
    "screened": "People screened in the community in the year, beyond today's",
    "services": "Diagnosis and care relative to today's, from the year named: 0.7 is a cut of 30%",
    "treatment_coverage": "Notifications over incidence. A plan has either this or notifications",
}
_MOST_SERVICES = 5  # more is surely a percentage


def read_plans(source: str | Path | pd.DataFrame) -> tuple[Scenario, ...]:
    """One scenario for each plan in the sheet. A row with no value sets no target."""
    plans: dict[str, list[PlanTarget]] = {}
    rows = read_sheet(source, COLUMNS)
    for row in rows:
        if not row.cells["plan"]:
            raise row.refusal("plan", "needs the plan's name. Give it one.")
        measure = row.choice("measure", get_args(PlanMeasure))
        value = row.number("value", measure in SHARE_MEASURES, is_ratio=measure == "services").value
        if measure == "services" and value > _MOST_SERVICES:
            raise row.refusal("value", "is not relative to today's. For a cut of 30%, write 0.7 or 70%.")
        if not math.isnan(value):
            target = validate(PlanTarget, {"measure": measure, "year": row.year(), "value": value}, row.where)
            plans.setdefault(" ".join(row.cells["plan"].split()), []).append(target)
    if not plans:
        raise rows[0].refusal("value", "needs a target, and so does every other row. Fill in some.")
    where = rows[0].where.rpartition(",")[0]
    return tuple(validate(Scenario, {"name": name, "targets": each}, where) for name, each in plans.items())


def starter_rows(present: Mapping[str, float], year: int) -> list[list[Any]]:
    """Under a heading: each measure at its `present` value, which is that of `year`, as a later target."""
    rows: list[list[Any]] = [[*COLUMNS, "meaning"]]
    for measure, meaning in MEANINGS.items():
        if measure in present:
            plan = "By coverage" if measure == "treatment_coverage" else "Our plan"
            value = round(present[measure], 3) if measure in SHARE_MEASURES else round(present[measure])
            rows.append([plan, measure, year + STARTER_YEARS, value, f"{meaning}. In {year}: {value:,}"])
    return rows
