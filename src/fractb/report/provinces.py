"""The page of a country's places."""

from operator import itemgetter
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from fractb.arrays import Floats
from fractb.report import words
from fractb.report.boundaries import WIDTH, Boundaries
from fractb.report.templating import templates
from fractb.subnational.result import DEPARTS_AT, Provinces
from fractb.subnational.table import TOTAL, PlaceTable

_CHART_WIDTH, _CHART_HEIGHT = 170, 44
_YEARS_DRAWN = 5  # of the forecast; a later band would flatten the data
_CLASSES = 5


def provinces_page(found: Provinces, counts: PlaceTable, boundaries: Boundaries | None) -> str:
    """`counts` are all the file's, with any years that were kept back."""
    summary, table = found.summary, found.table
    is_drawn = found.years <= max(summary["year"] + _YEARS_DRAWN, counts.years[-1])
    notified = found.draws["notifications"][:, :, is_drawn]
    bands = np.quantile(np.concatenate([notified, notified.sum(axis=0)[None]]), [0.025, 0.5, 0.975], axis=1)
    observed = np.vstack([counts.cases, counts.cases.sum(axis=0)])
    rows = {
        name: {key: None if np.isnan(value) else value for key, value in row.items()}
        | {
            "place": name,
            "chart": _chart(
                found.years[is_drawn], bands[:, place], counts.years, observed[place], summary["year"]
            ),
        }
        for place, (name, row) in enumerate(table.iterrows())
    }
    total = rows.pop(TOTAL)
    places = sorted(rows.values(), key=itemgetter("missed"), reverse=True)
    template = templates().get_template("provinces.html")
    return template.render(
        summary=summary,
        rows=[],
        total=total,
        places=places,
        worst=_worst(places),
        departures=found.departures.to_dict("records"),
        by_chance=DEPARTS_AT,
        has_rates="incidence_rate" in table,
        maps=_maps(found, boundaries) if boundaries else [],
        boundaries=boundaries,
        width=WIDTH,
        words=words,
        credits=found.nation.summary["national"]["credits"],
    )


def _worst(places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those that probably miss a larger share than the places together."""
    likely = [row for row in places if (row["chance_share_above_total"] or 0) >= 0.8]
    return sorted(likely, key=lambda row: -row["chance_share_above_total"])[:8]


def _chart(years: Floats, band: Floats, counted_in: Floats, counts: Floats, last: int) -> dict[str, Any]:
    """SVG coordinates, on an axis from zero."""
    top = max(min(band.max(), 2 * band[1].max()), np.nanmax(counts, initial=1))

    def across(year: Any) -> Any:
        return _CHART_WIDTH * (year - years[0]) / (years[-1] - years[0])

    def points(times: Floats, values: Floats) -> list[str]:
        pairs = zip(across(times), _CHART_HEIGHT * (1 - np.minimum(values / top, 1)), strict=True)
        return [f"{x:.0f},{y:.1f}" for x, y in pairs if np.isfinite(y) and x <= _CHART_WIDTH]

    return {
        "band": " ".join([*points(years, band[0]), *points(years, band[2])[::-1]]),
        "median": " ".join(points(years, band[1])),
        "counts": "".join(f"M{point}h0" for point in points(counted_in, counts)),
        "now": f"{across(last + 0.5):.0f}",
    }


def _maps(found: Provinces, boundaries: Boundaries) -> list[dict[str, Any]]:
    table, maps = found.table.drop(TOTAL), []
    shown = (
        {"incidence_rate": "Fell ill, per 100,000"}
        if "incidence_rate" in table
        else {"incidence": "Fell ill"}
    )
    if found.summary["has_evidence"]:
        shown["missed_percent"] = "Percent missed"
    colours = [to_hex(each) for each in matplotlib.colormaps["YlOrBr"](np.linspace(0.12, 0.9, _CLASSES))]
    for column, title in shown.items():
        edges = np.quantile(table[column], np.linspace(0, 1, _CLASSES + 1))
        shapes = [
            {"path": path, "colour": "#e6e6e6", "label": f"{label}: no data"}
            if place is None
            else {
                "path": path,
                "colour": colours[int(edges[1:-1].searchsorted(table[column][place]))],
                "label": f"{place}: {words.count(table[column][place])}",
            }
            for place, label, path in boundaries.paths
        ]
        key = [
            (colour, f"{words.count(low)} to {words.count(high)}")
            for colour, low, high in zip(colours, edges, edges[1:], strict=False)
        ]
        maps.append({"title": title, "shapes": shapes, "key": key})
    return maps
