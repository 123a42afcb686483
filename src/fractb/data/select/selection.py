"""The rows and the column of one series, narrowed step by step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from fractb.data.cells import headings
from fractb.data.cells.headings import says
from fractb.data.cells.names import listed, quoted, vocabulary, words
from fractb.data.cells.numbers import is_numeric, read_number
from fractb.data.cells.places import near_labels, same_labels, same_places
from fractb.data.select.time_columns import TimeColumns
from fractb.data.tables.frame import Frame, Row, grouped
from fractb.errors import InputError

_CODE = vocabulary("codes?|id|iso ?[23]?|fips|codigo|pcode")


@dataclass(frozen=True, eq=False)
class Selection:
    frame: Frame
    rows: list[Row]
    measures: list[int]  # the columns of numbers that belong to the chosen place
    times: TimeColumns
    column: int = -1  # of the values, once chosen
    population: int | None = None
    summed: tuple[int, ...] = ()  # rows that differ only in these columns are added
    chosen: Mapping[int, str] = field(default_factory=dict)  # the label asked for in each column
    place: str = ""  # where no column of places says
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: Frame) -> Selection:
        """All of a frame's rows."""
        sheet = [f"The table is in {quoted(frame.grid.sheet)}."] if frame.grid.sheet else []
        return cls(frame, frame.rows, frame.measures, TimeColumns(frame.anchor), notes=(*sheet, *frame.notes))

    def noted(self, note: str) -> Selection:
        return replace(self, notes=(*self.notes, note))

    def groups(self, column: int) -> dict[str, list[Row]]:
        return self.frame.groups(column) if self.rows is self.frame.rows else grouped(self.rows, column)

    def keeping(self, column: int, labels: list[str]) -> Selection:
        groups = self.groups(column)
        shown = {words(label): label for label in reversed(labels)}
        rows = [row for label in labels for row in groups[label]]
        return replace(self, rows=rows, chosen={**self.chosen, column: labels[0]}).noted(
            f"Only rows where {quoted(self.frame.header[column])} is "
            f"{' or '.join(map(quoted, reversed(shown.values())))} were read."
        )

    def where(self, conditions: Mapping[str, str]) -> Selection:
        """The rows that meet each `--where`. A name that ends in `!` leaves its labels out."""
        selection = self
        for name, wanted in conditions.items():
            excludes = name.endswith("!") and name not in self.frame.header
            column = named_column(self.frame, name[:-1].strip() if excludes else name, "--where")
            groups = selection.groups(column)
            choices = [wanted] if wanted in groups else map(str.strip, wanted.split("|"))
            labels = [label for choice in choices for label in selection._labels(column, choice, groups)]
            labels = list(dict.fromkeys(labels))
            selection = selection._without(column, labels) if excludes else selection.keeping(column, labels)
        return selection

    def _labels(self, column: int, wanted: str, labels: Iterable[str]) -> list[str]:
        number = read_number(wanted, ".")
        if number:
            found = [label for label in labels if number.value in _numbers(label)]
        else:
            found = same_labels(wanted, labels) or same_places(wanted, labels)[:1]
        if not found:
            hint = "" if column in self.frame.private else f" {near_labels(wanted, labels)}"
            raise InputError(
                f"{self.frame.name} has no row where {quoted(self.frame.header[column])} is {quoted(wanted)}"
                f"{' among those chosen' if self.chosen else ''}.{hint}"
            )
        return found

    def _without(self, column: int, labels: list[str]) -> Selection:
        name = quoted(self.frame.header[column])
        rows = [row for row in self.rows if row[column] not in labels]
        if not rows:
            raise InputError(
                f"{self.frame.name}: --where leaves out every value of {name}. Keep at least one."
            )
        return replace(self, rows=rows).noted(
            f"Rows where {name} is {listed(map(quoted, labels))} were left out."
        )

    def labelled(self, wanted: str) -> Selection | None:
        """The rows with this label in any column, if there are some."""
        for match in (same_labels, same_places):
            for column in self.frame.labels:
                found = match(wanted, self.groups(column))
                if match is same_places and len(found) > 1:
                    raise InputError(
                        f"{self.frame.name}: {quoted(wanted)} could be "
                        f"{' or '.join(map(quoted, found[:5]))}. Give the whole name."
                    )
                if found:
                    is_place = column not in self.frame.places and self._is_a_place(column, found[0])
                    return replace(self.keeping(column, found), place=found[0] if is_place else "")
        return None

    def _is_a_place(self, column: int, label: str) -> bool:
        """Whether a label in a column of unknown name is a place: none is named, or it lies within one."""
        frame, name = self.frame, self.frame.header[column]
        others = (headings.DISEASE, headings.INDICATOR, headings.SEX, headings.AGE)
        if any(says(pattern, name) for pattern in others) or says(headings.TUBERCULOSIS, label):
            return False
        if not frame.places:
            return True
        regions = len(frame.groups(frame.places[0]))
        is_nested = len({(row[column], row[frame.places[0]]) for row in frame.rows}) == len(
            frame.groups(column)
        )
        return is_nested and len(frame.groups(column)) > regions > 1

    def all_labels(self) -> list[str]:
        frame = self.frame
        columns = [
            c for c in frame.labels if not (says(headings.REMARK, frame.header[c]) or c in frame.private)
        ]
        return [label for column in columns for label in self.groups(column) if label]

    def constant(self, columns: Iterable[int]) -> dict[int, str]:
        """The columns that hold one label throughout these rows, with that label."""
        found = {column: {row[column] for row in self.rows} - {""} for column in columns}
        return {column: labels.pop() for column, labels in found.items() if len(labels) == 1}

    def follows(self, column: int, others: Iterable[int]) -> bool:
        """Whether the other columns settle this one's label, as a province settles its region."""
        given = tuple(others)
        pairs = {(tuple(row[other] for other in given), row[column]) for row in self.rows}
        return len(pairs) == len({labels for labels, _ in pairs})

    def in_words(self, column: int) -> int:
        """The column of names that stands beside a column of codes, or else the column itself."""
        header = self.frame.header

        def is_code(other: int) -> bool:
            return says(_CODE, header[other]) or any(is_numeric(row[other]) for row in self.rows[:1])

        if not is_code(column):
            return column
        stem = set(_CODE.sub("", words(header[column])).split())
        twins = (
            other
            for other in self.frame.labels
            if not is_code(other)
            and (stem & set(words(header[other]).split()) or abs(other - column) == 1 or not stem)
            and not says(headings.REMARK, header[other])
            and self.follows(other, [column])
            and self.follows(column, [other])
        )
        return next(twins, column)

    def place_names(self) -> tuple[str, ...]:
        """What the chosen rows call their place, names before codes, without any region around it."""
        if self.place:
            return (self.place,)
        frame = self.frame
        labels = self.constant(frame.places)
        sizes = {
            column: (len(frame.groups(column)[label]), -len(frame.groups(column)))
            for column, label in labels.items()
        }
        finest = min(sizes.values(), default=(0, 0))
        return tuple(
            labels[column]
            for column, (rows, kinds) in sizes.items()
            if rows == finest[0]
            and (kinds <= 0.8 * finest[1] or says(headings.COUNTRY, frame.header[column]))
        )


def named_column(frame: Frame, name: str, purpose: str) -> int:
    named = same_labels(frame.own_name(name), frame.header)
    if not named:
        raise InputError(
            f"{frame.name} has no column {quoted(name)} for {purpose}. {near_labels(name, frame.header)}"
        )
    return frame.header.index(named[0])


def _numbers(label: str) -> list[float]:
    return [number.value for decimal in ".," if (number := read_number(label, decimal))]
