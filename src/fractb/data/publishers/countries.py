"""The table of every country that comes with fractb, and WHO's own files in its place.

The table is a zip archive with a JSON file for each country, so that one is read without the rest.
`datasets/compile_countries.py` writes it.
"""

from __future__ import annotations

import json
import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from fractb.data.cells.names import quoted, words
from fractb.data.cells.places import near_labels, same_labels, same_places
from fractb.data.publishers.country import Country, Credit, PartYear, Survey, is_tb, yearly
from fractb.data.series import Series
from fractb.errors import FractbWarning, InputError
from fractb.text import in_words

TABLE = Path(__file__).with_name("countries.zip")
_INDEX = "index.json"
_INPUTS = {  # WHO's tables that a national fit can use, besides the surveys
    "notifications": "notifications",
    "burden": "estimated incidence and deaths",
    "outcomes": "treatment outcomes",
    "ages": "incidence by age",
    "resistance": "rifampicin resistance",
}
_COUNTED_WITHIN = {
    **dict.fromkeys(("england", "scotland", "wales", "northern ireland"), "United Kingdom"),
    "zanzibar": "Tanzania",
}


def find_country(text: str) -> Country:
    """The country of that name or ISO code. A name that is only near one is refused, with hints."""
    wanted, index = str(text).strip(), _index()
    codes = {code: iso3 for iso3, (iso2, _) in index.items() for code in (iso2, iso3)}
    names = {name: iso3 for iso3, (_, name) in index.items()}
    if wanted.upper() in codes:
        return _load(codes[wanted.upper()])
    # Words in brackets count here: "Sudan (South)" is not Sudan.
    found = same_labels(wanted, names) or same_places(re.sub(r"[()]", " ", wanted), names)
    if len(found) == 1:
        return _load(names[found[0]])
    whole = _COUNTED_WITHIN.get(words(wanted))
    if whole:
        hint = f"WHO counts it within {quoted(whole)}."
    else:
        hint = near_labels(wanted, names, otherwise="Give a name such as Kenya, or an ISO code such as KEN.")
    raise InputError(f"{quoted(wanted)} is not one of WHO's {len(index)} countries and areas. {hint}")


def published_country(name: str, who: str | Path | None) -> Country:
    """A country that still exists, with the bundled TB figures or those of WHO's files in `who`."""
    country = find_country(name)
    if country.dissolved:
        raise InputError(
            f"{country.name} ceased to exist after {country.dissolved}. Fit one of its successors."
        )
    return with_who_files(country, who) if who else country


def all_countries() -> list[Country]:
    """Every country and area, in the order of WHO's names."""
    return [_load(iso3) for iso3 in _index()]


def with_who_files(country: Country, folder: str | Path) -> Country:
    """The country with every TB figure taken from WHO's files in `folder`, of any edition since 2014."""
    from fractb.data.publishers.who_files import read_who_files
    from fractb.data.publishers.who_series import with_tb_figures

    files = read_who_files(Path(folder).expanduser())
    replaced = with_tb_figures(country, files)
    if not any(map(is_tb, replaced.series)):
        raise InputError(
            f"WHO's files in {folder} have no figures for {country.name} ({country.iso3}). Download them "
            "whole, or leave out --who to use the figures that come with fractb."
        )
    lacking = [text for kind, text in _INPUTS.items() if kind not in files.tables]
    later = [str(survey.year) for survey in country.surveys[len(replaced.surveys) :]]
    if later:
        replaced = replaced.noted(
            f"The prevalence survey of {in_words(later)} came too late for this edition, and is left out. "
            "To fit it, give it with --evidence."
        )
    if not lacking:
        return replaced
    note = f"WHO's files lack the tables of {in_words(lacking)}, so the fit goes without them."
    warnings.warn(f"{folder}: {note} `fractb data fetch` downloads today's.", FractbWarning, stacklevel=2)
    series = dict(replaced.series)
    if "notifications" in series:  # whose notes the report shows
        series["notifications"] = replace(
            series["notifications"], notes=(*series["notifications"].notes, note)
        )
    return replace(replaced, series=series)


def write_table(countries: list[Country], iso2: Mapping[str, str], path: Path) -> None:
    """The same countries always give the same members, dated alike."""
    members: dict[str, Any] = {_INDEX: {one.iso3: [iso2[one.iso3], one.name] for one in countries}}
    for country in countries:
        series = {key: _packed(series) for key, series in country.series.items()}
        members[f"{country.iso3}.json"] = asdict(replace(country, series={})) | {"series": series}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            text = re.sub(r"\.0(?=[,\]])", "", json.dumps(content, separators=(",", ":")))
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED, compresslevel=9)


def _packed(series: Series) -> dict[str, Any]:
    columns = [column for column in (series.value, series.lower, series.upper) if column is not None]
    return {
        "years": series.start.tolist(),
        "columns": [column.tolist() for column in columns],
        "credit": series.credit,
        "notes": series.notes,
    }


def _member(name: str) -> Any:
    with zipfile.ZipFile(TABLE) as archive:
        return json.loads(archive.read(name))


@cache
def _index() -> dict[str, list[str]]:
    return _member(_INDEX)


def _load(iso3: str) -> Country:
    stored = _member(f"{iso3}.json")
    series = {}
    for key, packed in stored["series"].items():
        columns = packed["columns"]
        rows = zip(*columns, strict=True) if len(columns) > 1 else columns[0]
        found = yearly(key, dict(zip(packed["years"], rows, strict=True)), packed["credit"], packed["notes"])
        series[key] = replace(found, place=stored["name"])
    return Country(
        stored["name"],
        iso3,
        stored["region"],
        series,
        tuple(Survey(**survey) for survey in stored["surveys"]),
        tuple(Credit(**credit) for credit in stored["credits"]),
        tuple(stored["notes"]),
        stored["dissolved"],
        tuple(PartYear(part["year"], part["parts"], tuple(part["counts"])) for part in stored["provisional"]),
    )
