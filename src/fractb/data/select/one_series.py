"""Making sure that the chosen rows are one series, and saying how to get there when they are not."""

import re
from collections import Counter
from dataclasses import replace

from fractb.data.cells import headings
from fractb.data.cells.headings import is_rate, says
from fractb.data.cells.names import counted, flag, key, listed, quoted, vocabulary, words
from fractb.data.cells.numbers import is_missing, is_numeric, marks_none
from fractb.data.options import DataOptions
from fractb.data.select.columns import flag_column, matching_names
from fractb.data.select.parts import blank_is_total, lists_measures, total_among
from fractb.data.select.selection import Selection
from fractb.data.tables.frame import NO, YES, Row
from fractb.errors import InputError

_ALL_TB = vocabulary(r"all|forms?|total|active|disease|a ?\d\d")  # words that leave a name of TB whole
_NOT_TB = vocabulary("non ?tuberculous|latent|sequelae|late effects|exclud[a-z]*|without")
_UNOBSERVED = re.compile(
    r"(?:(?:national|nsp|end tb|sdg|who|model|annual|\d+) )*(?:targets?|goal|milestone|planned|"
    r"forecast(?:s|ed)?|project(?:ed|ions?)|predict(?:ed|ions?)|expected|meta|proyeccion|projecao|prevision|"
    r"prognose)(?: (?:cases|values?|\d+))?"
)


def one_series(selection: Selection, options: DataOptions) -> Selection:
    """Take a total where one exists, and otherwise refuse rows that mix places or repeat their times."""
    while (column := _dividing_column(selection, _valued(selection, options))) is not None:
        column = selection.in_words(column)
        labels = [label for label in selection.groups(column) if label]
        total = total_among(selection.frame.header[column], labels)
        if total is None and blank_is_total(selection, column):
            total = ""
            selection = selection.noted(
                f"Rows with no {quoted(selection.frame.header[column])} are the others' total."
            )
        if total is None or _lists_diseases(selection, column):
            raise InputError(
                f"{selection.frame.name} holds more than one series: column "
                f"{quoted(selection.frame.header[column])} has {counted(len(labels), 'value')} "
                f"({listed(map(quoted, labels))}). {_advice(selection, column, labels, options)}"
                f"{_blank_advice(selection, column)}"
            )
        before, selection = _times(selection, options), selection.keeping(column, [total])
        lost = len(before - _times(selection, options))
        if lost:
            selection = selection.noted(
                f"That total is missing for {counted(lost, 'period')} that other rows have. To add those up, "
                f"give {flag('sum-over', selection.frame.header[column])}."
            )
    return _without_targets(selection)


def _blank_advice(selection: Selection, column: int) -> str:
    if "" not in selection.groups(column):
        return ""
    return f" For the rows where it is empty, give {flag('where', selection.frame.header[column] + '=')}."


def _without_targets(selection: Selection) -> Selection:
    """Rows that continue a series under a label such as `target` were not observed."""
    frame = selection.frame
    switches = [
        column
        for column, name in enumerate(frame.header)
        if column != selection.column and _UNOBSERVED.fullmatch(words(name).removeprefix("is "))
    ]
    for column in dict.fromkeys([*frame.labels, *switches]):
        if column in selection.chosen or column in selection.summed or column in frame.places:
            continue
        groups = selection.groups(column)
        unobserved = [label for label in groups if _UNOBSERVED.fullmatch(words(label.partition("(")[0]))]
        if column in switches and all(label.casefold() in ("", *YES, *NO) for label in groups):
            unobserved = [label for label in groups if label.casefold() in YES]
        if 0 < len(unobserved) < len(groups):
            name, rows = (
                frame.header[column],
                [row for row in selection.rows if row[column] not in unobserved],
            )
            selection = replace(selection, rows=rows).noted(
                f"Rows where {quoted(name)} is {listed(map(quoted, unobserved))} are not observations, and "
                f"were left out. To read them, name every label with {flag('where', name + '=A|B')}."
            )
    return selection


def _times(selection: Selection, options: DataOptions) -> set[tuple[str, ...]]:
    return {tuple(row[column] for column in selection.times.used) for row in _valued(selection, options)}


def _valued(selection: Selection, options: DataOptions) -> list[Row]:
    value, mark = selection.column, flag_column(selection.frame, selection.column)
    return [
        row
        for row in selection.rows
        if not is_missing(row[value])
        or (not row[value] and (options.empty == "zero" or (mark is not None and marks_none(row[mark]))))
    ]


def _lists_diseases(selection: Selection, column: int) -> bool:
    """A total of such a column is all causes, which nobody wants unasked."""
    name, labels = selection.frame.header[column], [label for label in selection.groups(column) if label]
    return says(headings.DISEASE, name) or any(says(headings.TUBERCULOSIS, label) for label in labels)


def _dividing_column(selection: Selection, rows: list[Row]) -> int | None:
    frame, summed = selection.frame, selection.summed

    def varies(column: int) -> bool:
        return len({key(row[column]) for row in rows} - {""}) > 1

    def is_added(column: int) -> bool:
        """A region is added with its provinces, but several countries only if the user says so."""
        if not (summed and selection.follows(column, summed)):
            return False
        is_named = any(selection.follows(other, [column]) for other in summed)
        return is_named or not says(headings.COUNTRY, frame.header[column])

    if not set(selection.chosen) & set(frame.places):
        for column in frame.places:
            if varies(column) and not is_added(column):
                return column
    for column in frame.labels:
        if frame.marks_running_totals(column) and varies(column):
            return column
    stamps = [tuple(row[column] for column in (*selection.times.used, *summed)) for row in rows]
    periods = len(set(stamps))
    if periods == len(rows):
        return None
    numbered = [column for column in frame.measures if column < selection.column]
    for column in (*sorted(frame.labels, key=lambda column: _urgency(selection, column)), *numbered):
        labels = Counter(row[column] for row in rows)
        divides = len({(stamp, row[column]) for stamp, row in zip(stamps, rows, strict=True)}) > periods
        is_group = len(labels) <= len(rows) / 2 or periods == 1
        is_named_text = column in frame.labels and not (
            says(headings.REMARK, frame.header[column]) or is_numeric(rows[0][column])
        )
        if divides and (is_group or is_named_text):
            return column
    return None


def _urgency(selection: Selection, column: int) -> int:
    """What is counted is settled before who is, and a remark is the last resort."""
    name = selection.frame.header[column]
    if says(headings.REMARK, name) or headings.is_identifier(name):
        return 2
    return 0 if _lists_diseases(selection, column) or lists_measures(name, selection.groups(column)) else 1


def _advice(selection: Selection, column: int, labels: list[str], options: DataOptions) -> str:
    """The flag that settles a column. It names a label only where that is what most users want."""
    frame, name = selection.frame, selection.frame.header[column]
    adding, choosing = flag("sum-over", name), flag("where", f"{name}=VALUE")
    about = " ".join([frame.header[selection.column], *selection.constant(frame.labels).values()])
    can_add = options.kind == "new" or not (options.kind == "rate" or is_rate(about))
    if frame.marks_running_totals(column):
        example = next((label for label in labels if label.casefold() in NO), labels[0])
        return f"Choose one with --where, as in {flag('where', f'{name}={example}')}."
    if lists_measures(name, labels) or _lists_diseases(selection, column):
        return _subject_advice(name, labels, can_add)
    if column in frame.places and not set(selection.chosen) & set(frame.places):
        choosing = "--country NAME"
        if says(headings.COUNTRY, name) or not can_add:
            return f"Choose one with --country, as in {flag('country', labels[0])}."
    if not can_add:
        return f"Rates cannot be added up. Choose one with {choosing}, or read counts."
    if column in frame.places or says(headings.SEX, name) or says(headings.AGE, name):
        return f"Add them up with {adding}, or choose one with {choosing}."
    if words(name) == "order":  # of simulated output
        return f"Choose one with --where, as in {flag('where', f'{name}={labels[0]}')}."
    return f"If they are parts of a whole, add them up with {adding}. Otherwise choose one with {choosing}."


def _subject_advice(name: str, labels: list[str], can_add: bool) -> str:
    """For a column of diseases or of measures, whose sum is seldom what is wanted."""
    of_tb = [label for label in labels if says(headings.TUBERCULOSIS, label) and not says(_NOT_TB, label)]
    found = [
        label for label in of_tb if not _ALL_TB.sub("", headings.TUBERCULOSIS.sub("", words(label))).strip()
    ]
    if not found and lists_measures(name, labels):
        among = [label for label in of_tb or labels if not says(headings.SUBGROUP, label)]
        found = matching_names("cases", among) or matching_names("incidence", among)
        found = found or [label for label in among if words(label) in ("number", "n", "nr", "num", "count")]
    elif not found and len(of_tb) > 1 and can_add:
        kinds = flag("where", f"{name}={'|'.join(of_tb)}")
        return (
            f"If the kinds of tuberculosis do not overlap, add them up with {kinds} "
            f"{flag('sum-over', name)}. Or choose one with --where."
        )
    elif not found:
        found = of_tb
    if len(found) == 1:
        return f"Choose one with --where, as in {flag('where', f'{name}={found[0]}')}."
    several = f", or several with {flag('where', f'{name}=A|B')} {flag('sum-over', name)}" if can_add else ""
    return f"Choose one with {flag('where', f'{name}=VALUE')}{several}."
