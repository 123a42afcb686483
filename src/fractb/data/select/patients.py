"""Choosing the patients to count in a line list, and the column that dates them."""

from fractb.data.cells import headings
from fractb.data.cells.headings import CASE_EVENTS, says
from fractb.data.cells.names import flag, listed, quoted, vocabulary
from fractb.data.cells.numbers import is_numeric
from fractb.data.cells.places import same_labels
from fractb.data.options import DataOptions
from fractb.data.select.choose import no_such_place
from fractb.data.select.selection import Selection, named_column
from fractb.data.select.time_columns import TimeColumns, choose_time_columns
from fractb.data.tables.frame import Frame, Row
from fractb.data.tables.line_list import LineList
from fractb.data.tables.repair import with_labels_spelt_alike
from fractb.errors import InputError

_OTHER_EVENTS = vocabulary(
    "birth|born|dob|nasc[a-z]*|nacimiento|death|died|obito|outcome|end|ended|complet[a-z]*|discharge[d]?|"
    "encerra[a-z]*|出生"
)


def refusal(patients: LineList) -> InputError:
    return InputError(
        f"{patients.grid.name} is a line list, with a row for each patient and no column of counts. Give "
        "--count-rows to count the patients in each year, with --period for quarters, months or weeks. If it "
        "is a table of counts after all, give both --column and --kind."
    )


def is_overruled(patients: LineList, options: DataOptions) -> bool:
    """Whether the user has said what a column holds, and that column could be a count."""
    if not (options.column and options.kind):
        return False
    named = same_labels(_columns(patients).own_name(options.column), patients.header)
    return bool(named) and patients.could_count(patients.header.index(named[0]))


def _columns(patients: LineList) -> Frame:
    return Frame(patients.grid, patients.header, patients.sample, 0)


def _distinct(patients: LineList, columns: list[int]) -> tuple[Frame, list[tuple[str, ...]]]:
    """A frame with a row for each mix of labels in some columns, and each row's cells as written."""
    written = list(dict.fromkeys(zip(*patients.columns(columns), strict=True)))
    rows = [Row(number, [*cells, ""]) for number, cells in enumerate(written)]
    private = frozenset(at for at, column in enumerate(columns) if not patients.is_category(column))
    header = [*(patients.header[column] for column in columns), "time"]
    grid = patients.grid
    frame = Frame(
        grid, header, rows, len(columns), notes=grid.notes, private=private, file_header=patients.header
    )
    return with_labels_spelt_alike(frame), written


def place_columns(patients: LineList) -> list[int]:
    return [
        column
        for column, name in enumerate(patients.header)
        if says(headings.PLACE, name) and patients.is_category(column) and "birth" not in name.casefold()
    ]


def places_of(patients: LineList, options: DataOptions) -> list[str]:
    """The labels of the finest column of places, among the patients that `--where` keeps."""
    selection = _chosen(patients, options.model_copy(update={"country": None}), place_columns(patients), [])[
        1
    ]
    return [label for column in selection.frame.places[:1] for label in selection.groups(column) if label]


def _chosen(
    patients: LineList, options: DataOptions, places: list[int], also: list[int]
) -> tuple[list[bool] | None, Selection]:
    names = (name if name in patients.header else name.removesuffix("!").strip() for name in options.where)
    filters = [named_column(_columns(patients), name, "--where") for name in names]
    personal = [patients.header[column] for column in filters if patients.names_patients(column)]
    if personal:
        raise InputError(
            f"{patients.grid.name}: {quoted(personal[0])} points to single patients, so --where cannot use "
            "it."
        )
    columns = list(dict.fromkeys([*places, *filters]))
    patients.columns([*columns, *also])
    frame, written = _distinct(patients, columns)
    selection = Selection.of(frame)
    if options.country is not None:
        placed = selection.labelled(options.country)
        if placed is None:
            raise no_such_place(selection, options.country)
        selection = placed
    selection = selection.where(options.where)
    if len(selection.rows) == len(frame.rows):
        return None, selection
    kept = {written[row.number] for row in selection.rows}
    return list(map(kept.__contains__, zip(*patients.columns(columns), strict=True))), selection


def chosen_patients(
    patients: LineList, options: DataOptions, also: list[int]
) -> tuple[list[bool] | None, Selection]:
    """Which rows to count, or None for all, and the selection among their labels, with its notes and place.

    The columns `also` are fetched in the same pass over the rows.
    """
    places = place_columns(patients)
    if options.country is None:  # a place that every row shares names the series
        places = [column for column in places if len(set(patients.cells(column))) == 1]
    elif not places:
        places = [
            column
            for column in range(len(patients.header))
            if patients.is_category(column)
            and not (
                says(headings.SEX, patients.header[column]) or any(map(is_numeric, patients.cells(column)))
            )
        ]
    if options.country is not None and not places:
        raise InputError(
            f"{patients.grid.name} has no column of places for --country. Choose rows with --where."
        )
    return _chosen(patients, options, places, also)


def dating_columns(patients: LineList, wanted: str | None) -> TimeColumns:
    """The date of notification, else of diagnosis, else of onset, else the only one that could be meant."""
    frame, header = _columns(patients), patients.header
    if wanted is not None:
        main = named_column(frame, wanted, "--time-column")
    elif not patients.times:
        raise InputError(
            f"{frame.name} has no column of dates to count its rows by. Its columns are "
            f"{listed(map(quoted, header))}. Name one with --time-column."
        )
    else:
        ranks = {column: _rank(patients, column) for column in patients.times}
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        main = best[0]
        if len(best) > 1 or ranks[main][0] > len(CASE_EVENTS):
            raise InputError(
                f"{frame.name} does not show which date makes a patient a case. It has "
                f"{listed(quoted(header[column]) for column in patients.times)}. Choose one with "
                f"{flag('time-column', 'NAME')}."
            )
    if headings.time_unit(header[main]) not in ("year", "month", "quarter", "week") or patients.by_day(main):
        return TimeColumns(main)
    anchor = main if main in patients.times else next(iter(patients.times), main)
    return choose_time_columns(Frame(frame.grid, header, frame.rows, anchor), frame.rows, header[main])


def _rank(patients: LineList, column: int) -> tuple[int, bool]:
    name = patients.header[column]
    if says(_OTHER_EVENTS, name) or says(headings.BOOKKEEPING, name):
        return len(CASE_EVENTS) + 1, False
    event = next((rank for rank, pattern in enumerate(CASE_EVENTS) if says(pattern, name)), len(CASE_EVENTS))
    return event, headings.time_unit(name) in ("year", "month", "quarter", "week")
