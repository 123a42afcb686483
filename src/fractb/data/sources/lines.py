"""The rows of a long text, split only as they are used.

Holding a million rows as lists takes longer than splitting them, and a line list needs few of their cells.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import overload

_MANY_LINES = 100_000


class Lines(Sequence[list[str]]):
    def __init__(self, lines: list[str], separator: str, has_quotes: bool) -> None:
        self._lines, self._separator, self._has_quotes = lines, separator, has_quotes

    @classmethod
    def of(cls, text: str, separator: str) -> Lines | None:
        """None for a short text, and for one where a cell may run over a line's end or be too long."""
        lines = text.split("\n")
        if len(lines) < _MANY_LINES or max(map(len, lines)) > csv.field_size_limit():
            return None
        has_quotes = '"' in text
        if has_quotes and any(count % 2 for count in set(map(str.count, lines, repeat('"')))):
            return None
        return cls(lines if lines[-1] else lines[:-1], separator, has_quotes)

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[list[str]]:
        return csv.reader(self._lines, delimiter=self._separator, skipinitialspace=True)

    def leading(self, count: int) -> Iterator[list[str]]:
        """The rows, of which only the first `count` cells need be right."""
        if self._has_quotes:
            return iter(self)
        return map(str.split, self._lines, repeat(self._separator), repeat(count))

    @overload
    def __getitem__(self, at: int) -> list[str]: ...

    @overload
    def __getitem__(self, at: slice) -> Lines: ...

    def __getitem__(self, at: int | slice) -> list[str] | Lines:
        if isinstance(at, slice):
            return Lines(self._lines[at], self._separator, self._has_quotes)
        return next(iter(Lines([self._lines[at]], self._separator, self._has_quotes)))
