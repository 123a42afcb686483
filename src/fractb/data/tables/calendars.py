"""Rewriting Thai, Taiwanese, Japanese and two-digit years as Gregorian ones.

One cell cannot tell a year such as 110 or 2564 from a count or a mistake, so a whole column or header must.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from fractb.data.cells import headings
from fractb.data.cells.headings import says
from fractb.data.cells.numbers import is_numeric, read_number
from fractb.data.cells.periods import month_number, parse_period
from fractb.data.cells.time_cells import is_calendar_time, is_part_of_year
from fractb.data.tables.frame import Grid, Row

Rewritten = dict[str, str]
Calendar = Callable[[list[str], str, str], Rewritten]  # of a column's distinct cells, its name and the titles

_HEADER_ROWS, _SAMPLE_ROWS = 30, 40
_COLUMNS = 300  # that are searched for times
_THAI_SCRIPT, _HAN_SCRIPT = re.compile("[ก-๙]"), re.compile("[一-鿿]")
_THAI_ERA = re.compile(r"ปี(?:งบประมาณ)?|พ\.? ?ศ\.?|\bB\.? ?E\b\.?")
_THAI_YEAR = re.compile(r"(?<![\d.,])(24[89]\d|25\d\d)(?:([-/])(\d\d)$)?(?=(?:[01]\d(?:[0-3]\d)?)?(?!\d))")
_MINGUO_NAME = re.compile("^(?:中華)?民國 ?")
_MINGUO_PACKED = re.compile(r"(1[0-4]\d|0?[89]\d)([01]\d)([0-3]\d)?")  # year, month and perhaps day
# A year from 40 to 149, and then any month, quarter, week or day.
_MINGUO_PERIOD = re.compile(r"(1[0-4]\d|0?[4-9]\d)( ?年.*|[-/. ]?[QW]\d\d?|[-/]\d\d?|(?:[-/.]\d\d?){2}|)")
_TAIWANESE = re.compile("民國|ROC|[縣數臺發齡]")
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "R": 2018, "H": 1988, "S": 1925}


def in_gregorian_years(grid: Grid) -> Grid:
    top = [Row(at, cells) for at, cells in enumerate(grid.rows[: _HEADER_ROWS + _SAMPLE_ROWS]) if any(cells)]
    titles = " ".join(cell[:200] for row in top[:8] for cell in row.cells[:50])
    for row in top[:_HEADER_ROWS]:
        found = _rewritten(row.filled(), "", titles) if _could_be_years(row, titles) else None
        if found:
            rows = [
                [found[0].get(cell.strip(), cell) for cell in cells] if cells == row.cells else cells
                for cells in grid.rows
            ]
            return replace(grid, rows=rows, notes=(*grid.notes, found[1]))
        if any(
            is_numeric(cell) or is_calendar_time(cell) or is_part_of_year(cell)
            for cell in row.filled()[1:-1][:_COLUMNS]
        ):
            break
    for column in range(min(max((len(row.cells) for row in top), default=0), _COLUMNS)):
        grid = _with_column_rewritten(grid, top, column, titles)
    return grid


def _could_be_years(row: Row, titles: str) -> bool:
    """Whether a row's numbers are all marked as years, or else count up or down by one."""
    cells = [cell for cell in row.filled() if any(map(str.isdigit, cell))]
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        return len(cells) > 1 and not any(map(is_numeric, (cell.replace("'", "x") for cell in cells)))
    steps = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
    is_year_like = int(cells[0]) > 2400 or (int(cells[0]) > 60 and bool(_HAN_SCRIPT.search(titles)))
    return steps in ({1}, {-1}) and is_year_like and (len(cells) > 2 or len(row.filled()) > 2)


def _with_column_rewritten(grid: Grid, top: list[Row], column: int, titles: str) -> Grid:
    named = [row for row in top[:_HEADER_ROWS] if _names_time(row[column])]
    name, first = (named[-1][column], named[-1].number + 1) if named else ("unnamed", 0)
    sample = [row[column] for row in top if row.number >= first]
    if (not named and all(map(_is_plain_number, sample))) or not _rewritten(sample, name, titles):
        return grid
    cells = [row[column].strip() for row in grid.rows[first:] if column < len(row)]
    found = _rewritten(cells, name, titles)
    if not found:
        return grid
    new, note = found
    rows = [
        [*row[:column], new[cell], *row[column + 1 :]]
        if column < len(row) and (cell := row[column].strip()) in new
        else row
        for row in grid.rows[first:]
    ]
    return replace(grid, rows=[*grid.rows[:first], *rows], notes=tuple(dict.fromkeys([*grid.notes, note])))


def _is_plain_number(cell: str) -> bool:
    return not cell.strip("0123456789.")


def _names_time(cell: str) -> bool:
    return bool(cell) and not re.search(r"\d|元年", cell) and headings.mentions_time(cell)


def _rewritten(cells: list[str], name: str, titles: str) -> tuple[Rewritten, str] | None:
    """The new text of the cells and a note, if most are in one other calendar. A header's `name` is empty."""
    distinct = [cell for cell in dict.fromkeys(cells) if len(cell) < 40 and (re.search(r"\d|元年", cell))]
    for calendar, note in _CALENDARS if distinct else ():
        texts = {cell: _in_plain_digits(cell, name) for cell in distinct}
        found = calendar(list(texts.values()), name, titles)
        new = {cell: found[text] for cell, text in texts.items() if text in found}
        if sum(is_calendar_time(text) for text in new.values()) > len(distinct) / 2:
            return new, note
    return None


def _in_plain_digits(cell: str, name: str) -> str:
    """Without other scripts' digits, or the number format that a spreadsheet gave a year."""
    text = cell if cell.isascii() else re.sub(r"\d", lambda digit: str(int(digit[0])), cell)
    is_formatted = (
        name and _takes_bare_years(name) and re.fullmatch(r"\d\W\d{3}|\d+\.0+|[\d.]+[eE]\+?\d\d?", text)
    )
    number = is_formatted and read_number(re.sub(r"^(\d)\W(?=\d{3}$)", r"\1", text), ".")
    return f"{number.value:.0f}" if number else text


def _takes_bare_years(name: str) -> bool:
    return not name or (
        headings.time_unit(name) == "year" and not re.search(r"(?i)years|since|age|after", name)
    )


def _thai(cells: list[str], name: str, titles: str) -> Rewritten:
    is_thai = bool(_THAI_SCRIPT.search(titles))
    is_timed = name != "unnamed" and headings.time_unit(name) != "day"
    takes_bare = _takes_bare_years(name) or (is_timed and is_thai)
    new = {}
    for cell in cells:
        text = _THAI_ERA.sub(" ", cell).strip()
        if _THAI_SCRIPT.search(cell + name) and not re.search(r"\d{3}", text):
            text = re.sub(r"(?<!\d)([4-9]\d)$", r"25\1", text)
        is_marked = text != cell or (is_timed and not cell.isdecimal()) or bool(_THAI_SCRIPT.search(cell))
        if (takes_bare or is_marked or (is_timed and len(cell) > 5)) and _THAI_YEAR.search(text):
            new[cell] = _THAI_YEAR.sub(_from_thai, text)
    return new


def _from_thai(found: re.Match[str]) -> str:
    year = int(found[1]) - 543
    if not found[3]:
        return str(year)
    is_next_year = int(found[3]) == (int(found[1]) + 1) % 100
    return f"{year}{found[2]}{year + 1 if is_next_year else found[3]}"


def _japanese(cells: list[str], name: str, titles: str) -> Rewritten:
    """An era is often named once, in the title or at its first year."""
    named = re.search("令和|平成|昭和", name) or re.search(r"(令和|平成|昭和)(?! ?[\d元])", titles)
    era, new = named[0] if named else "", {}
    letters = "|[RHS]" if _HAN_SCRIPT.search(titles) and (_takes_bare_years(name) or "日" in name) else ""
    for cell in cells:
        found = re.fullmatch(
            rf"(令和|平成|昭和{letters})? ?(\d\d?|元)(?!\d)(.*?)(?: ?[(（]\d{{4}}年?[)）])?", cell
        )
        if found:
            era = found[1] or era
            if era and (found[1] or "年" in cell or _takes_bare_years(name)):
                new[cell] = f"{_ERAS[era] + int(found[2].replace('元', '1'))}{found[3]}"
    return new


def _taiwanese(cells: list[str], name: str, titles: str) -> Rewritten:
    """Years of the Minguo calendar, whose year 1 is 1912: 民國113年, 113-05, or 1130521 for a day.

    A year such as 98 could be 1998. So the file must name Taiwan, or its years must run on past 100.
    """
    is_timed = name != "unnamed" and (headings.time_unit(name) != "day" or bool(_HAN_SCRIPT.search(name)))
    is_taiwanese = bool(_TAIWANESE.search(f"{name} {titles}"))
    years = {}
    for cell in cells:
        text = _MINGUO_NAME.sub("", cell)
        packed = _MINGUO_PACKED.fullmatch(text)
        if packed and is_timed and is_taiwanese:
            text = "-".join(filter(None, packed.groups()))
        found = _MINGUO_PERIOD.fullmatch(text)
        if not found:
            continue
        year, rest = int(found[1]), found[2]
        is_marked_as_year = _takes_bare_years(name) or "年" in text or text != cell
        if is_marked_as_year or (is_timed and rest):
            years[cell] = (year, rest)
    numbers = [year for year, _ in years.values()]
    passes_100 = max(numbers, default=0) >= 100 and min(numbers) >= 80 and len(years) > 0.9 * len(cells)
    return {
        cell: f"{year + 1911}{rest}" for cell, (year, rest) in years.items() if is_taiwanese or passes_100
    }


def _two_digits(cells: list[str], name: str, titles: str) -> Rewritten:
    """Unmarked numbers are years only where they cannot be years counted from the start of a study."""
    bare = {cell for cell in cells if cell.isdecimal()}
    is_padded = all(len(cell) == 2 for cell in bare) and (
        any(cell[0] == "0" for cell in bare) or all(not "35" < cell < "70" for cell in bare)
    )
    takes_bare = (
        name and _takes_bare_years(name) and (is_padded or ({"99", "0"} <= bare and "50" not in bare))
    )
    is_timed = name not in ("", "unnamed") and not says(headings.DATE, name)
    new = {}
    for cell in cells:
        found = re.fullmatch(r"(['’]?)(\d\d?)(年.*|[-/ ]?(?:K?W|Q)\d\d?|[-/](\d\d)|)", cell)
        if not found or (len(found[2]) < 2 and not takes_bare):
            continue
        year = int(found[2]) + (2000 if int(found[2]) < 50 else 1900)
        if found[4]:
            if is_timed and int(found[4]) == (year + 1) % 100:
                new[cell] = f"{year}/{year + 1}"
        elif found[1] or found[3] or takes_bare:
            new[cell] = f"{year}{found[3]}"
    return new


def _two_digits_and_month(cells: list[str], name: str, titles: str) -> Rewritten:
    """`21-Jan` is a month where the cells make a run of months, as days would not."""
    found = [re.fullmatch(r"(\d\d)[-/ ]([^\W\d]+)", cell) for cell in cells]
    new = {each.string: f"{each[2]} {each[1]}" for each in found if each and month_number(each[2])}
    starts = sorted(period.start for text in new.values() if (period := parse_period(text)))
    is_run = len(starts) > 2 and (starts[-1] - starts[0]).days < 62 * len(starts)
    could_be_days = says(headings.DATE, name) and len({start.year for start in starts}) == 1
    return new if is_run and not could_be_days else {}


_CALENDARS: tuple[tuple[Calendar, str], ...] = (
    (_thai, "Years were read as Thai ones, of which 2564 is 2021."),
    (_japanese, "Years were read as those of Japanese eras, of which Reiwa 3 is 2021."),
    (_taiwanese, "Years were read as Taiwanese ones, of which 110 is 2021."),
    (_two_digits, "Two-digit years were read as 1950 to 2049."),
    (_two_digits_and_month, "Times such as 21-Jan were read as a two-digit year and a month."),
)
