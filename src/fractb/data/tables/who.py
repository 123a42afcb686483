"""What is particular to the files of WHO's Global Tuberculosis Database."""

import csv
import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from fractb.data import limits
from fractb.data.tables.frame import Frame, Row

CREDIT = "WHO Global Tuberculosis Database"
COLUMNS = {
    "notifications": "c_newinc",
    "cases": "c_newinc",
    "incidence": "e_inc_num",
    "deaths": "e_mort_num",
    "population": "e_pop_num",
}
DEFAULT_COLUMNS = ("c_newinc", "e_inc_num")
NAMES = {code: name for name, code in reversed(COLUMNS.items())}
DESCRIPTIONS = {
    "c_newinc": "new and relapse cases notified",
    "e_inc_num": "estimated number of incident cases",
    "e_mort_num": "estimated number of TB deaths, including people with HIV",
    "e_pop_num": "population",
}
_FILE_WORDS = {"c_newinc": ("notifications",), "e_pop_num": ("burden", "estimates")}
_SOME_UNITS = "35"  # WHO's code in `report_coverage`


def is_who(frame: Frame) -> bool:
    return {"iso3", "year"} <= set(frame.header) and bool({"g_whoregion", *NAMES} & set(frame.header))


def is_provisional(frame: Frame) -> bool:
    return is_who(frame) and "report_frequency" in frame.header


def provisional_notes(frame: Frame, rows: list[Row]) -> list[str]:
    notes = ["These are WHO's provisional counts, which do not add up to its final yearly ones."]
    if "report_coverage" in frame.header:
        coverage, year = frame.header.index("report_coverage"), frame.header.index("year")
        partial = sorted({row[year] for row in rows if row[coverage] == _SOME_UNITS})
        if partial:
            notes.append(f"Only some reporting units are covered in {', '.join(partial)}.")
    if any(row[frame.header.index("iso3")] == "CHN" for row in rows):
        notes.append("WHO scales China's monthly reports by about 0.7, so these lie below China CDC's own.")
    return notes


def downloaded(path: Path) -> str:
    """The day in a file's name, where WHO's server puts it, or else the day that it was written."""
    named = re.search(r"20\d\d-[01]\d-[0-3]\d", path.name)
    return named[0] if named else date.fromtimestamp(path.stat().st_mtime).isoformat()


def companion(path: Path, code: str) -> Path | None:
    """The latest of WHO's files beside `path` that has the column `code`: by its years, then by its date."""
    file_words = _FILE_WORDS.get(code, _FILE_WORDS["e_pop_num"])
    found = []
    with suppress(OSError):
        for other in path.parent.iterdir():
            name = other.name.casefold()
            if other != path and name.endswith(".csv") and any(word in name for word in file_words):
                with suppress(OSError, csv.Error):
                    year = _last_year(other, code)
                    if year is not None:
                        found.append((year, downloaded(other), other))
    return max(found)[-1] if found else None


def _last_year(path: Path, code: str) -> str | None:
    """None unless the file has WHO's layout and that column."""
    with path.open("rb") as file:
        lines = file.read(limits.MAX_BYTES).replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    if not (lines and code in lines[0] and "iso3" in lines[0]):
        return None
    rows = csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count))
    return max((year for row in rows if (year := row.get("year") or "").isdecimal()), default="")
