"""Choosing the column of values, and finding its bounds and population."""

import re
from collections.abc import Callable
from dataclasses import replace

from fractb.data.cells import headings
from fractb.data.cells.ages import age_band
from fractb.data.cells.headings import LOWER, MIDDLE, UPPER, is_bound, is_rate, says, without
from fractb.data.cells.names import flag, key, listed, quoted, words
from fractb.data.cells.numbers import is_missing
from fractb.data.cells.places import same_labels, same_places
from fractb.data.options import is_a_path
from fractb.data.select.selection import Selection
from fractb.data.tables import who
from fractb.data.tables.frame import Frame
from fractb.errors import InputError

_PLAIN_CASES = re.compile(
    r"(?:(?:new|tb|tuberculosis|all|reported|notified) )*(?:cases|notifications)(?: notified)?"
)


def _names_cases(name: str) -> bool:
    excluded = says(headings.DEATHS, name) or is_rate(name) or is_bound(name)
    return says(headings.CASES, name) and not excluded


def _is_not_all_cases(name: str) -> bool:
    return says(headings.SUBGROUP, name) or says(headings.NOT_DIAGNOSED, name)


_MEANINGS: dict[str, Callable[[str], bool]] = {
    "notifications": _names_cases,
    "cases": _names_cases,
    "incidence": lambda name: says(headings.INCIDENCE, name) and not is_bound(name),
    "deaths": lambda name: says(headings.DEATHS, name) and not is_bound(name),
    "population": lambda name: headings.names_population(name) and not is_bound(name),
}


def _plainest(names: list[str]) -> list[str]:
    """Narrow names of one measure to the whole of it, in counts for each period."""
    preferences: tuple[Callable[[str], object], ...] = (
        lambda name: not is_rate(name),
        lambda name: not says(headings.CUMULATIVE, name),
        lambda name: not _is_not_all_cases(name),
        lambda name: _PLAIN_CASES.fullmatch(words(name)),
    )
    for prefer in preferences:
        names = [name for name in names if prefer(name)] or names
    return names


def matching_names(wanted: str, names: list[str]) -> list[str]:
    """The names that `wanted` could mean: itself, WHO's name for it, or those that hold its words."""
    exact = [name for name in names if name == wanted] or same_labels(wanted, names)
    if exact:
        return exact
    code = who.COLUMNS.get(key(wanted))
    if code in names:
        return [str(code)]
    if key(wanted) in _MEANINGS:
        return _plainest([name for name in names if _MEANINGS[key(wanted)](name)])
    sought = without(MIDDLE, wanted) or words(wanted)
    holding = [name for name in names if sought and f" {sought} " in f" {words(name)} "]
    holding = [name for name in holding if is_bound(name) == is_bound(wanted)]
    return [name for name in holding if words(name) == sought] or holding


def columns_of_place(frame: Frame, columns: list[int], place: str) -> list[int]:
    """The columns named for a place, alone or with a measure, as in `India` and `India cases`."""
    names = {frame.header[column]: column for column in columns}
    found = same_labels(place, names) or same_places(place, names)
    if found:
        return [names[name] for name in found]
    rests = {column: f" {words(name)} ".replace(f" {words(place)} ", " ") for name, column in names.items()}
    return [
        column
        for column, rest in rests.items()
        if rest.strip() != words(frame.header[column])
        and headings.names_a_measure(rest)
        and len(rest.split()) == 1
    ]


def with_default_column(selection: Selection) -> Selection:
    """The column of cases, or the only one with numbers."""
    header, columns = selection.frame.header, selection.measures
    names = [header[column] for column in columns]
    for code in who.DEFAULT_COLUMNS:
        if code in names:
            return replace(selection, column=header.index(code))
    filled = [
        header[column] for column in columns if any(not is_missing(row[column]) for row in selection.rows)
    ]
    if all(says(headings.DEATHS, name) for name in filled):  # deaths never stand in for empty cases
        filled = [name for name in names if _PLAIN_CASES.fullmatch(words(name))] or filled
    offered = [name for name in filled if not is_bound(name)] or filled
    offered = [name for name in offered if not headings.names_population(name)] or offered
    offered = offered or [
        name for name in header if _PLAIN_CASES.fullmatch(words(name)) and name not in names
    ]
    if not offered:
        raise InputError(
            f"{selection.frame.name} has no column of numbers beside its times"
            f"{' in the chosen rows' if selection.chosen else ''}. Its columns are "
            f"{listed(map(quoted, header))}. Give each period a row with its count of cases. If each "
            "row is a patient, give --count-rows."
        )
    column = only_column(selection, _likeliest(offered), "has more than one series")
    others = [name for name in offered if name != header[column]]
    if others:
        selection = selection.noted(
            f"The column {quoted(header[column])} was chosen over {listed(map(quoted, others), 4)}. "
            "Give --column for another."
        )
    return replace(selection, column=column)


def _likeliest(names: list[str]) -> list[str]:
    """Cases, else a column called the value or the total, else the one count among rates."""
    cases = _plainest([name for name in names if _names_cases(name)])
    counts = [name for name in names if not _is_derived(name)]
    others = [name for name in counts if not (_names_cases(name) or says(headings.DEATHS, name))]
    if others and all(map(_is_not_all_cases, cases)):
        cases = []  # another column may hold the whole
    values = [name for name in names if headings.VALUE.fullmatch(words(name))]
    likely = (
        cases
        or [name for name in values if "numeric" in words(name)]
        or values
        or [name for name in names if headings.is_total(name)]
        or (counts if len(counts) == 1 and says(headings.NUMBER, counts[0]) else names)
    )
    totals = [name for name in likely if "total" in words(name).split()]
    return totals if len(totals) == 1 else likely


def _is_derived(name: str) -> bool:
    named_like_a_rate = says(headings.OFTEN_A_RATE, name) and not says(headings.NUMBER, name)
    return is_rate(name) or named_like_a_rate or says(headings.CUMULATIVE, name)


def only_column(selection: Selection, names: list[str], fault: str) -> int:
    """The one column among `names`, counting exact copies as one."""
    frame = selection.frame
    positions = {name: column for column, name in enumerate(frame.header)}
    first, *others = (positions[name] for name in names)
    if any(row[column] != row[first] for column in others for row in selection.rows):
        raise InputError(f"{frame.name} {fault}: {listed(map(quoted, names), 25)}. {_column_advice(names)}")
    return first


def _column_advice(names: list[str]) -> str:
    """An example is given only where it cannot be a part mistaken for the whole."""
    parts = [name for name in names if says(headings.ONE_SEX, name) and not is_rate(name)]
    parts = parts if len(parts) == 2 else [name for name in names if age_band(name)]
    if len(parts) > 1:
        adding = " ".join(flag("sum-over", name) for name in parts)
        return f"Add them up with {adding}, or choose one with --column."
    wholes = [name for name in names if headings.names_a_measure(name) and not _is_not_all_cases(name)]
    counts = [name for name in wholes if not (is_rate(name) or headings.names_population(name))]
    likeliest = [name for name in counts if not says(headings.DEATHS, name)] or counts
    example = f", as in {flag('column', likeliest[0])}" if len(likeliest) == 1 else ""
    is_mixed = any(says(headings.NOT_DIAGNOSED, name) for name in names)
    adding = "" if wholes or is_mixed else " If they are parts of a whole, name each with --sum-over."
    return f"Choose one with --column{example}.{adding}"


def bound_columns(frame: Frame, measures: list[int], value: int) -> tuple[int, int] | None:
    """The columns of a value's bounds: named after it, or named only `lower` and `upper` and next to it."""
    name = frame.header[value]
    if is_bound(name):
        return None
    own = without(MIDDLE, name)
    central = [column for column in measures if not is_bound(frame.header[column])]
    found = []
    for side in (LOWER, UPPER):
        stems = {
            column: without(side, frame.header[column])
            for column in measures
            if says(side, frame.header[column])
        }
        named = [column for column, stem in stems.items() if stem == own]
        beside = [
            column
            for column, stem in stems.items()
            if (not stem or stem.isdecimal())
            and max((c for c in central if c < column), default=central[0]) == value
        ]
        found += (named or beside)[:1]
    return (found[0], found[1]) if len(found) == 2 else None


def flag_column(frame: Frame, value: int) -> int | None:
    """The column that says why a value is empty: named after it, or only as a flag and next to it."""
    own = words(frame.header[value])
    stems = {
        column: " ".join(headings.FLAG.sub("", words(name)).split())
        for column, name in enumerate(frame.header)
        if column != value and says(headings.FLAG, name)
    }
    beside = (column for column in (value + 1, value - 1) if stems.get(column) in ("", "obs"))
    return next((column for column, stem in stems.items() if stem == own), next(beside, None))


def with_population_column(selection: Selection, given: float | str | None) -> Selection:
    """The column that `--population` names, or without that flag the only one that could be meant."""
    frame = selection.frame
    if isinstance(given, float) or (given and given not in frame.header and is_a_path(given)):
        return selection
    given = given and frame.own_name(given)
    names = [frame.header[column] for column in selection.measures if column != selection.column]
    found = matching_names(given or "population", frame.header if given in frame.header else names)
    if given and len(found) != 1:
        raise InputError(
            f"{frame.name} has no single column {quoted(given)} for --population. Give a number, a file, or "
            f"one of: {', '.join(map(quoted, (found or names or frame.header)[:12]))}."
        )
    if len(found) > 1:
        return selection.noted("Several columns could be the population. Name one with --population.")
    return replace(selection, population=frame.header.index(found[0]) if found else None)
