"""Applying `--country`, `--where`, `--column` and `--sum-over`, which may name rows or columns."""

from dataclasses import replace

from fractb.data.cells import headings
from fractb.data.cells.headings import says
from fractb.data.cells.names import key, listed, quoted, words
from fractb.data.cells.numbers import is_numeric
from fractb.data.cells.places import near_labels, same_labels
from fractb.data.options import DataOptions
from fractb.data.select import columns
from fractb.data.select.one_series import one_series
from fractb.data.select.selection import Selection, named_column
from fractb.data.select.time_columns import choose_time_columns
from fractb.data.tables import who
from fractb.data.tables.frame import Frame
from fractb.data.tables.wide import turn_columns_down
from fractb.errors import InputError


class NoSuchColumnError(InputError):
    """The table lacks the column, which one of WHO's other files may have."""


def choose(frame: Frame, options: DataOptions) -> Selection:
    """The rows and columns of the one series that the options ask for."""
    frame, options = _with_parts_down(frame, options)
    placed = _of_place(Selection.of(frame), options.country)
    place = options.country or ""
    selection = placed or replace(Selection.of(frame), place=place)
    if not placed and selection.all_labels() and not set(frame.labels) <= _unnamed(frame):
        raise no_such_place(selection, place)
    selection = selection.where(options.where)
    try:
        selection = _with_column(selection, options.column) if options.column else selection
        selection = columns.with_default_column(selection) if selection.column < 0 else selection
    except InputError:
        if not (placed or options.column):
            raise no_such_place(selection, place) from None
        raise
    if not placed:
        name = frame.header[selection.column]
        if not (options.column or headings.names_a_measure(name) or headings.VALUE.fullmatch(words(name))):
            raise no_such_place(selection, place)
        selection = selection.noted(f"The file names no place, so it was taken to be about {quoted(place)}.")
    time_column = options.time_column and frame.own_name(options.time_column)
    selection = replace(selection, times=choose_time_columns(frame, selection.rows, time_column))
    if selection.column in selection.times.used:
        raise InputError(
            f"{frame.name}: {quoted(frame.header[selection.column])} cannot hold both the times and the "
            "values. Name two columns with --time-column and --column."
        )
    selection = one_series(replace(selection, summed=_summed(selection, options.sum_over)), options)
    if len(frame.times) > 1:
        names = (quoted(frame.header[column]) for column in selection.times.used)
        selection = selection.noted(f"Times come from {' and '.join(names)}.")
    return columns.with_population_column(selection, options.population)


def _with_parts_down(frame: Frame, options: DataOptions) -> tuple[Frame, DataOptions]:
    """Where `--sum-over` names several columns of numbers, such as `male` and `female`, they become rows."""
    named = dict.fromkeys(named_column(frame, name, "--sum-over") for name in options.sum_over)
    parts = [column for column in named if column in frame.measures]
    if len(parts) < 2 or (options.column and not set(parts) >= set(frame.measures)):
        return frame, options
    turned = turn_columns_down(frame, parts)
    others = [frame.header[column] for column in named if column not in parts]
    update = {"sum_over": (turned.header[-2], *others), "column": turned.header[-1]}
    return turned, options.model_copy(update=update)


def _of_place(selection: Selection, place: str | None) -> Selection | None:
    """A place's sheet, rows or columns, or None if the table does not name it."""
    frame = selection.frame
    if place is None:
        return selection
    if key(place) == key(frame.grid.sheet):
        return replace(selection, place=frame.grid.sheet)
    rows = selection.labelled(place)
    if rows:
        return rows
    named = columns.columns_of_place(frame, frame.measures, place)
    if named:
        return replace(selection, measures=named, place="" if headings.names_a_measure(place) else place)
    return None


def _unnamed(frame: Frame) -> set[int]:
    """Label columns that cannot name a place: remarks and row numbers."""
    return {
        column
        for column in frame.labels
        if column not in frame.places
        and (says(headings.REMARK, frame.header[column]) or is_numeric(frame.rows[0][column]))
    }


def no_such_place(selection: Selection, place: str) -> InputError:
    frame = selection.frame
    labels = selection.all_labels() or [frame.header[column] for column in frame.measures]
    hint = f" {near_labels(place, labels)}" if labels else ""
    return InputError(f"{frame.name} has no rows for --country {quoted(place)}.{hint}")


def _summed(selection: Selection, names: tuple[str, ...]) -> tuple[int, ...]:
    frame = selection.frame
    summed = [named_column(frame, name, "--sum-over") for name in names]
    for column in summed:
        name = quoted(frame.header[column])
        if column in selection.times.used:
            raise InputError(f"{frame.name}: {name} holds times. To add up periods, give --period.")
        if column == selection.column:
            raise InputError(
                f"{frame.name}: {name} holds the values. Give --sum-over the column that tells the parts "
                "apart, such as sex or province."
            )
    return tuple(dict.fromkeys(map(selection.in_words, summed)))


def _with_column(selection: Selection, wanted: str) -> Selection:
    """The column that `wanted` names. Where it names rows, those are kept and the column is left open."""
    frame = selection.frame
    wanted = frame.own_name(wanted)
    exact = [frame.header.index(name) for name in same_labels(wanted, frame.header)[:1]]
    if exact and exact[0] == frame.anchor:
        raise InputError(
            f"{frame.name}: {quoted(wanted)} holds the times. Give --column the column of values."
        )
    if exact and headings.is_identifier(wanted):
        raise InputError(
            f"{frame.name}: {quoted(wanted)} identifies rows and counts nothing. Give --column the column of "
            "values, or --count-rows if each row is a patient."
        )
    if exact and frame.header[exact[0]] == wanted:
        return replace(selection, column=exact[0])
    is_who_code = who.is_who(frame) and key(wanted) in who.COLUMNS
    if is_who_code and who.is_provisional(frame) and who.COLUMNS[key(wanted)] == "c_newinc":
        return selection
    names = [frame.header[column] for column in selection.measures]
    found = columns.matching_names(wanted, names)
    if is_who_code:
        found = [name for name in found if name == who.COLUMNS[key(wanted)] or key(name) == key(wanted)]
    if found:
        column = columns.only_column(selection, found, f"has several columns that match {quoted(wanted)}")
        if key(found[0]) != key(wanted):
            selection = selection.noted(f"{quoted(wanted)} was taken to mean the column {quoted(found[0])}.")
        return replace(selection, column=column)
    if not is_who_code:
        rows = _of_indicator(selection, wanted)
        if rows:
            return rows
    if exact:
        return replace(selection, column=exact[0])
    raise NoSuchColumnError(
        f"{frame.name} has no column {quoted(wanted)}. {near_labels(wanted, names or frame.header)}"
    )


def _of_indicator(selection: Selection, wanted: str) -> Selection | None:
    frame = selection.frame
    for column in (column for column in frame.labels if not says(headings.REMARK, frame.header[column])):
        labels = list(selection.groups(column))
        match = same_labels if column in frame.places else columns.matching_names
        found = match(wanted, labels)
        if len(found) == 1:
            return selection.keeping(column, found)
        if found:
            raise InputError(
                f"{frame.name} has several rows that match {quoted(wanted)}: {listed(map(quoted, found))}. "
                "Give --column one of them."
            )
    return None
