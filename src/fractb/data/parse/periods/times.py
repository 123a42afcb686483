"""From the time cells of the chosen rows to periods on one axis."""

import re
from calendar import month_name
from collections import Counter
from dataclasses import dataclass, replace
from datetime import timedelta

from fractb.data.axis import TimeAxis
from fractb.data.cells import headings
from fractb.data.cells.headings import says, time_unit
from fractb.data.cells.names import vocabulary, words
from fractb.data.cells.numbers import is_numeric
from fractb.data.cells.periods import (
    Period,
    Spelling,
    months,
    one_day,
    parse_period,
    part_of_year,
    plain,
)
from fractb.data.cells.time_cells import is_part_of_year, without_unit
from fractb.data.notes import without_effect
from fractb.data.options import DataOptions
from fractb.data.parse.periods.counted import numeric_spans
from fractb.data.parse.periods.date_style import NUMERIC_DATE, settle_spelling
from fractb.data.parse.periods.lengths import are_scattered, periods_of_dates
from fractb.data.parse.periods.order import check_order
from fractb.data.parse.periods.part_years import PartYears
from fractb.data.parse.periods.seasons import counts_from_start, turned_years
from fractb.data.parse.periods.time_texts import from_lookalike_calendar, time_texts
from fractb.data.select.selection import Selection
from fractb.data.select.time_columns import TimeColumns
from fractb.data.tables.frame import Frame, Row
from fractb.errors import InputError

_ENDS_PERIODS = vocabulary("(?:weeks?|periods?|fortnights?) (?:end|ending|ended|ends)|w e")
_OPENS_PERIODS = vocabulary("start[a-z]*|begin[a-z]*|commenc[a-z]*|from|w c")


@dataclass(frozen=True)
class RowTimes:
    axis: TimeAxis
    spans: dict[Row, tuple[float, float]]
    faults: dict[Row, InputError]  # rows with no usable time, which matter only if they have a value
    notes: tuple[str, ...]


def read_times(selection: Selection, options: DataOptions) -> RowTimes:
    frame, rows, columns, value = selection.frame, selection.rows, selection.times, selection.column
    notes: list[str] = []
    if columns.part is not None:
        parts = {row: row[columns.part] for row in rows}
        rows = [row for row in rows if is_whole_year(parts[row]) or not says(headings.SUMMARY, parts[row])]
    texts = time_texts(frame, rows, columns.main, notes)
    texts = from_lookalike_calendar(frame, columns.main, texts, options, notes)
    if columns.part is None and _are_plain_numbers(list(texts.values()), frame.header[columns.main]):
        axis, spans = numeric_spans(frame, rows, columns, options, notes)
        untimed = {row: _unreadable(frame, row, columns.main) for row in rows if row not in spans}
        return RowTimes(axis, spans, untimed, (*notes, *_idle_flags({}, texts, options)))
    spelt = options
    if columns.part is not None:
        turned = turned_years(
            selection, texts, {row: _part_text(frame, row, columns) for row in texts}, options
        )
        texts, first_month = turned.texts, turned.first_month or options.fiscal_year_start
        spelt = options.model_copy(update={"fiscal_year_start": first_month})
        notes += turned.notes
    periods, faults = _periods(frame, texts, columns, spelt, notes)
    notes += _idle_flags(periods, texts, options, has_parts=columns.part is not None)
    part_years = PartYears(frame, columns.main, value)
    for row, period in list(periods.items()):
        if _is_a_year(period):
            try:
                periods[row] = part_years.narrowed(row, period, notes)
            except InputError as fault:
                faults[row] = fault
                del periods[row]
    dates = {period.start for period in periods.values() if period.grain == "date"}
    if dates and not (options.period and options.empty == "zero" and are_scattered(dates)):
        spanned = periods_of_dates(
            dates, _dates_end_periods(frame, columns.main), options.empty == "zero", notes
        )
        periods = {row: spanned[p.start] if p.grain == "date" else p for row, p in periods.items()}
    notes += check_order(selection, periods, options)
    by_months = all(
        p.grain in ("months", "fiscal") or p.start.day == p.end.day == 1 for p in periods.values()
    )
    axis = TimeAxis("year" if by_months else "day", True)
    span_of = {p: (axis.time_of(p.start), axis.time_of(p.end)) for p in set(periods.values())}
    spans = {row: span_of[period] for row, period in periods.items()}
    return RowTimes(axis, spans, faults, tuple(notes))


def periods_as_written(
    frame: Frame, columns: TimeColumns, options: DataOptions
) -> tuple[dict[Row, Period], list[str]]:
    """The period of each row that has one, where a date is one day whatever the spacing, and the notes."""
    notes: list[str] = []
    texts = time_texts(frame, frame.rows, columns.main, notes)
    periods = _periods(frame, texts, columns, options, notes)[0]
    counted = options.model_copy(update={"period": options.period or "year"})
    return periods, [*notes, *_idle_flags(periods, texts, counted)]


def is_whole_year(part: str) -> bool:
    """Whether a cell among months, quarters or weeks stands for their year."""
    return headings.is_total(part) or words(part) in ("annual", "year", "annual total", "year total")


def _dates_end_periods(frame: Frame, column: int) -> bool:
    """As the name of the times says, or else a title such as `Cases by week ending`."""
    name = frame.time_heading or frame.header[column]
    if says(headings.ENDING, name) or says(_OPENS_PERIODS, name):
        return says(headings.ENDING, name)
    return any(
        says(_ENDS_PERIODS, text[:300]) and not re.search(r"(?i)end\w* \W*\w* ?\d", text)
        for text in frame.remarks[:20]
    )


def _idle_flags(
    periods: dict[Row, Period], texts: dict[Row, str], options: DataOptions, has_parts: bool = False
) -> list[str]:
    """Warnings for the flags about calendars that these times give nothing to act on."""
    grains, notes = {period.grain for period in periods.values()}, list[str]()
    if options.weeks and not (grains & {"week", "days"} or (periods and options.period == "week")):
        notes.append(without_effect("weeks", "the times are not numbered weeks"))
    if options.date_order and not any(NUMERIC_DATE.search(plain(text[:100])) for text in texts.values()):
        notes.append(without_effect("date_order", "no date is written like 01/02/2024"))
    is_fiscal = "fiscal" in grains or has_parts or (periods and options.period in ("year", "quarter"))
    if options.fiscal_year_start and not is_fiscal:
        notes.append(without_effect("fiscal_year_start", "the times are not whole years"))
    return notes


def _is_a_year(period: Period) -> bool:
    return (period.end - period.start).days in (365, 366)


def _unreadable(frame: Frame, row: Row, column: int) -> InputError:
    if is_part_of_year(row[column]) and column == frame.anchor:
        return InputError(f"{frame.cite(row, column)} has no year. Add one to it, or add a column of years.")
    return InputError(
        f"{frame.cite(row, column)} is not a time like the others. Write times as 2020, 2019-20, 2020-Q1, "
        '2020-03, 2020-W05, 2020-03-04 or "2024 (January to June)", or remove the row.'
    )


def _are_plain_numbers(texts: list[str], name: str) -> bool:
    """Counted time or decimal years, as against whole calendar years and dates."""
    repeats = Counter(text for text in texts if text)
    numbers = [text for text in repeats if is_numeric(without_unit(text))]
    count = sum(repeats[text] for text in numbers)
    if count <= repeats.total() / 2:
        return False
    dated = [text for text in numbers if parse_period(text, Spelling("dmy"))]
    counts_periods = time_unit(name) in ("day", "week", "month", "quarter") and all(
        len(text) < 6 for text in dated
    )
    has_fractions = any(re.fullmatch(r"\d{4}[.,]\d*[1-9]\d*", text) for text in numbers)
    return counts_periods or has_fractions or sum(repeats[text] for text in dated) <= count / 2


def _periods(
    frame: Frame, texts: dict[Row, str], columns: TimeColumns, options: DataOptions, notes: list[str]
) -> tuple[dict[Row, Period], dict[Row, InputError]]:
    parts = {} if columns.part is None else {row: _part_text(frame, row, columns) for row in texts}
    ends = {} if columns.end is None else time_texts(frame, list(texts), columns.end, [])
    in_weeks = {f"{texts[row]} {part}": row for row, part in parts.items() if part.startswith("w")}
    examples = {text: row for cells in (ends, texts) for row, text in reversed(cells.items())} | in_weeks
    if not options.weeks and any("mmwr" in frame.header[column].casefold() for column in columns.used):
        options = options.model_copy(update={"weeks": "mmwr"})
    if not options.fiscal_year_start and "ปีงบ" in frame.header[columns.main]:  # Thailand's budget year
        options = options.model_copy(update={"fiscal_year_start": 10})
        texts = {row: f"FY{text}" if text.isdecimal() else text for row, text in texts.items()}
    spelling = settle_spelling(frame, columns.main, examples, options, notes)
    periods, faults = {}, {}
    for row, text in texts.items():
        period, blamed = parse_period(text, spelling), columns.main
        if (
            period
            and options.fiscal_year_start
            and _is_a_year(period)
            and not re.search(r"[a-z(]{3}", text.lower())
            and (period.grain == "fiscal" or not parts.get(row, "").startswith("w"))
        ):
            period = months(period.start.year, options.fiscal_year_start, 12, "fiscal")
        if period and columns.part is not None and parts[row]:
            period, blamed = _within(period, parts[row], spelling), columns.part
        if period and columns.day is not None:
            period, blamed = _day_of(period, row[columns.day]), columns.day
        if period and columns.end is not None and not parse_period(ends[row], spelling):
            period, blamed = None, columns.end
        if period:
            periods[row] = period
        else:
            faults[row] = _unreadable(frame, row, blamed)
    if ends:
        periods = _between(
            periods, {row: parse_period(ends[row], spelling) or periods[row] for row in periods}
        )
    if options.fiscal_year_start and any(period.grain == "fiscal" for period in periods.values()):
        notes.append(f"Years start in {month_name[options.fiscal_year_start]}.")
    return periods, faults


def _part_text(frame: Frame, row: Row, columns: TimeColumns) -> str:
    assert columns.part is not None
    cell = "" if is_whole_year(row[columns.part]) else plain(row[columns.part][:80])
    if re.fullmatch(r"\d+(\.0+)?|i{1,3}|iv", cell):
        return f"{time_unit(frame.header[columns.part]) or 'month'} {cell.partition('.')[0]}"
    return cell if is_part_of_year(cell) else re.sub(r"^\d\d?[-. ]+", "", cell)


def _within(year: Period, text: str, spelling: Spelling) -> Period | None:
    """A part of a calendar or fiscal year. A fiscal year's quarters count from its own start."""
    try:
        part = part_of_year(year.start.year, text, spelling)
        if part is None or year.start.month == 1:
            return part
        if not counts_from_start(text):
            opening = part.start + timedelta(3 if part.grain == "week" else 0)
            return part if opening >= year.start else part_of_year(year.start.year + 1, text, spelling)
    except ValueError:
        return None
    first = months(year.start.year, year.start.month, part.start.month - 1).end
    return months(first.year, first.month, round((part.end - part.start).days / 30.4))


def _day_of(month: Period, cell: str) -> Period | None:
    try:
        return one_day(month.start.replace(day=int(float(cell))))
    except (ValueError, OverflowError):
        return None


def _between(starts: dict[Row, Period], ends: dict[Row, Period]) -> dict[Row, Period]:
    """Periods from their two edges. An end is excluded if it is where another period starts."""
    openings = {period.start for period in starts.values()}
    single = any(starts[row] == ends[row] for row in starts)
    abuts = any(period.start in openings for period in ends.values())
    follows = any(period.end in openings for period in ends.values())
    on_edges = all(period.start.day == 1 for period in ends.values())
    excluded = not single and (abuts or (on_edges and not follows))
    return {
        row: replace(
            period,
            grain="days" if period.grain in ("date", "week") else period.grain,
            end=ends[row].start if excluded else ends[row].end,
        )
        for row, period in starts.items()
    }
