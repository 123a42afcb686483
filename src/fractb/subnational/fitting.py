"""From a table of places and their nation's run to a result."""

from collections.abc import Mapping

import numpy as np

from fractb.countries.evidence import Evidence
from fractb.data.publishers.country import Country
from fractb.results.interval import plain
from fractb.runs.folder import FORMAT_VERSION
from fractb.runs.run import Run
from fractb.subnational.hierarchy import ASSUMED_SPREAD
from fractb.subnational.joint import joint_draws
from fractb.subnational.nation import nation_draws
from fractb.subnational.result import Provinces, departures_of, forecast_table, overview
from fractb.subnational.screening import Coverage
from fractb.subnational.table import PlaceTable

_MOST_DRAWS, _FEWEST_DRAWS = 2000, 200  # the fewest still put five beyond each 95% limit
_MOST_CELLS = 12_000_000  # of one observable's draws, which keeps a fit within about a gigabyte


def fit_places(
    table: PlaceTable,
    later: PlaceTable,
    country: Country,
    coverage: Coverage,
    evidence: Mapping[str, Evidence],
    nation: Run,
    until: int,
) -> Provinces:
    """`later` holds any years that were kept back, to set beside the forecast."""
    years = np.arange(table.years[0], until + 1)
    count = int(np.clip(_MOST_CELLS // (len(table.names) * len(years)), _FEWEST_DRAWS, _MOST_DRAWS))
    seed = nation.inputs.spec.seed
    joint = joint_draws(table, nation_draws(nation, years, count), country, coverage.is_whole, evidence, seed)
    has_deaths = bool(np.isfinite(table.deaths).any())
    has_evidence = has_deaths or bool(evidence)
    notes = [coverage.note, *table.notes, _basis(has_deaths, bool(evidence))]
    if table.population is None:
        notes.append("The file has no population, so counts alone are fitted. Add that column to get rates.")
    summary = {
        "format_version": FORMAT_VERSION,
        "country": country.name,
        "first_year": int(table.years[0]),
        "year": int(table.years[-1]),
        "until": until,
        "approximate": nation.summary["approximate"],
        "has_evidence": has_evidence,
        "is_whole": coverage.is_whole,
        "ratio_to_who": {str(year): ratio for year, ratio in coverage.ratios.items()},
        "spreads": joint.model.spreads._asdict() | dict.fromkeys(("detection", "reporting"), ASSUMED_SPREAD),
        "notes": notes,
        "warnings": [f"The nation's fit: {text}" for text in nation.summary["warnings"]],
    }
    return Provinces(
        overview(table, joint, has_evidence),
        forecast_table(table, joint),
        departures_of(table, later, joint),
        plain(summary),
        joint.observables,
        years,
        nation,
    )


def _basis(has_deaths: bool, has_surveys: bool) -> str:
    if not (has_deaths or has_surveys):
        return (
            "With notifications alone, differences between places in the share missed rest on the prior, so "
            "places are not ranked by it. The number missed follows the number notified. Add registered "
            "deaths or local surveys."
        )
    if not has_deaths:
        return "Where a place has no survey, its share missed rests on the prior."
    return (
        "A place with more registered deaths for each notified case is taken to miss more. Higher fatality "
        "or fuller registration would look the same, and the intervals allow for that."
    )
