"""Part years that a file declares in a footnote or a column of notes, away from the year itself."""

import re
from dataclasses import replace

from fractb.data.cells import headings
from fractb.data.cells.names import quoted, words
from fractb.data.cells.numbers import read_number, split_cell
from fractb.data.cells.periods import FOOTNOTE_MARK, MONTH, Period, months, part_of_year, plain
from fractb.data.tables.frame import Frame, Row
from fractb.errors import InputError

_DAY = r"\d\d?(?:st|nd|rd|th)?"
_COVERED = re.compile(
    rf"\b(?P<range>(?:{MONTH})\.? ?(?:-|to|through) ?(?:{MONTH})\b|first (?:half|quarter)|h1\b)"
    r"|\b(?P<until>(?:up ?to|till|until|through|as on|as at|as) (?:end )?"
    rf"(?:{_DAY} )?(?:{MONTH})\b(?: {_DAY}\b)?)"
)
_VAGUE = re.compile(
    r"\b(?:(?:part|partial|half|incomplete)[- ](?:a )?year|year[- ]to[- ]date|ytd|months only)\b"
)
_SETTLED = re.compile(r"\b(?:is|are) (?:final|validated)")  # says which months will not change
_YEARS = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class PartYears:
    """Finds what a table's remarks say about how much of a year a row covers."""

    def __init__(self, frame: Frame, time: int, value: int) -> None:
        self._frame, self._time, self._value = frame, time, value
        self._columns = [
            column
            for column, name in enumerate(frame.header)
            if headings.says(headings.REMARK, name) or name == f"column {column + 1}"
        ]
        self._month_counts = [
            column
            for column, name in enumerate(frame.header)
            if headings.MONTHS_COVERED.fullmatch(words(name))
        ]
        self._remarks = [text for text in frame.remarks[:200] if _limits_a_year(text)]

    def narrowed(self, row: Row, year: Period, notes: list[str]) -> Period:
        for column in self._month_counts:
            count = read_number(row[column], ".")
            if count and count.value < 12:
                raise self._needs_months(
                    row, year, f"{quoted(row[column])} in {quoted(self._frame.header[column])}"
                )
        for text in self._remarks_on(row, year):
            part = _part(text, year)
            if part is None:
                raise self._needs_months(row, year, f"the remark {quoted(text)}")
            if (part.start, part.end) != (year.start, year.end):
                notes.append(f"The period of {row[self._time]} was cut short by the remark {quoted(text)}.")
                return part
        return year

    def _needs_months(self, row: Row, year: Period, evidence: str) -> InputError:
        return InputError(
            f"{self._frame.cite(row, self._time)} is only part of a year, by {evidence}. Write the months "
            f'beside the year, as in "{year.start.year} (January to June)", or leave it out with --years.'
        )

    def _remarks_on(self, row: Row, year: Period) -> list[str]:
        """Remarks in the row, footnotes that it points to, and footnotes that name its year alone."""
        unheaded = range(len(self._frame.header), len(row.cells))
        in_row = [row[column] for column in (*self._columns, *unheaded) if _limits_a_year(row[column])]
        if not (in_row or self._remarks):
            return []
        own_years = {str(year.start.year), *([str(year.end.year)] if year.start.month > 1 else [])}
        on_time = FOOTNOTE_MARK.search(row[self._time])
        marks = {
            _bare(mark) for mark in (on_time[0] if on_time else "", split_cell(row[self._value])[1]) if mark
        }
        found = []
        for text in (*in_row, *self._remarks):
            named = set(_YEARS.findall(text))
            if named:
                applies = named <= own_years
            else:
                applies = (text in in_row or _opening_mark(text) in marks) and " as " not in f" {plain(text)}"
            if applies:
                found.append(text)
        return found


def _bare(mark: str) -> str:
    return mark.strip(" []().").casefold()


def _opening_mark(text: str) -> str:
    found = re.match(r"(?:notes?:? ?)?([^\w\s(\[]+|[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉ]+|[\[(]?\w[\]). ])", text, re.IGNORECASE)
    return _bare(found[1]) if found else ""


def _limits_a_year(text: str) -> bool:
    cleaned = plain(text[:500]) if text else ""
    return bool(_VAGUE.search(cleaned) or (_COVERED.search(cleaned) and not _SETTLED.search(text)))


def _part(text: str, year: Period) -> Period | None:
    found = _COVERED.search(plain(text[:500]))
    try:
        part = found and part_of_year(year.start.year, found[0])
        if found and part and part.end <= year.start:  # in the second calendar year of a fiscal one
            part = part_of_year(year.start.year + 1, found[0])
    except ValueError:
        return None
    if not (found and part):
        return None
    if found["until"]:
        return replace(part, start=year.start)
    return (
        months(year.start.year, year.start.month, 12)
        if part.start < year.start or part.end > year.end
        else part
    )
