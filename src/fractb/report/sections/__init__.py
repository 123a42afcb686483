"""The sections of a report, in order. One that has nothing to show for a run has no blocks."""

from fractb.report import cohort
from fractb.report.blocks import Section
from fractb.report.sections import (
    about,
    backtest,
    decisions,
    diagnostics,
    fit,
    forecast,
    identifiability,
    model,
    order,
    parameters,
    reproduction,
    scenarios,
    sensitivity,
    strata,
)
from fractb.report.sections.country import epidemic, evidence
from fractb.report.sections.methods import paragraph
from fractb.report.view import Results

_SECTIONS = (
    ("epidemic", "The epidemic", epidemic.blocks),
    ("evidence", "Evidence", evidence.blocks),
    ("forecast", "Forecast", forecast.blocks),
    ("scenarios", "Scenarios and targets", scenarios.blocks),
    ("interventions", "Interventions", decisions.blocks),
    ("backtest", "Backtest", backtest.blocks),
    ("fit", "Fit", fit.blocks),
    ("levels", "By level", strata.blocks),
    ("hazard", "Hazard", cohort.hazard_blocks),
    ("order", "Fractional order", order.blocks),
    ("r0", "Reproduction number", reproduction.blocks),
    ("sensitivity", "Sensitivity", sensitivity.blocks),
    ("parameters", "Parameters", parameters.blocks),
    ("identifiability", "Identifiability", identifiability.blocks),
    ("checks", "Model checks", diagnostics.check_blocks),
    ("diagnostics", "Diagnostics", diagnostics.blocks),
    ("data", "Data", about.data_blocks),
    ("model", "Model", model.blocks),
    ("methods", "Methods", paragraph.blocks),
)
_NOT_OF_COHORTS = ("forecast", "scenarios", "fit", "r0", "sensitivity", "checks")


def all_sections(results: Results) -> list[Section]:
    wanted = (each for each in _SECTIONS if not (results.summary.cohort and each[0] in _NOT_OF_COHORTS))
    sections = (Section(anchor, title, list(blocks(results))) for anchor, title, blocks in wanted)
    return [section for section in sections if section.blocks]
