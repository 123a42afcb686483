"""Numbers as people write them: any decimal mark and grouping, with ranges and footnote marks."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from fractb.data.cells.periods import FOOTNOTE_MARK

_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u2007\u3000\n\t", " ")
    | dict.fromkeys("‐‑‒–—−", "-")
    | {"’": "'", "，": ",", "．": ".", "٬": "'", "٫": "."}
)
_MISSING = re.compile(
    r"|\.+|…|:(?: [a-z]{1,3})?|\[[cuxz]\]|\?+|_+|x|n[./]? ?[ad]\.?|#n/a|<na>|nan|nat|null|none|"
    r"n\.?r\.?|s/[di]|\\n|missing|unknown|"
    r"no data|not? (?:available|reported|applicable)|data not available|suppressed|\*+",
    re.IGNORECASE,
)
_DIGITS = r"[+-]?(?:\d+(?:[ ,.'_]\d+)*\.?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_DIGITS)
_RANGED = re.compile(
    rf"({_DIGITS})\*? ?[\[(] ?(?:95 ?% ?(?:ci|ui|cri)?[:,]? ?)?"
    rf"({_DIGITS}) ?(?:-|to|;|, ) ?({_DIGITS}) ?[\])]",
    re.IGNORECASE,
)
_ASIDE = re.compile(
    r"(?: ?[(\[](?:[\d.,]+ ?%|provisional|prov\.?|preliminary|estimated?|est\.?|revised|note \d+)"
    r"[)\]]| (?-i:[bdefpsu]{1,3}))$",  # Eurostat's flags
    re.IGNORECASE,
)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_LONGEST = 120


class Number(str):
    """A cell that its source holds as a number, so its decimal mark is not in doubt."""


class CellValue(NamedTuple):
    value: float
    lower: float = math.nan
    upper: float = math.nan


@lru_cache(maxsize=65536, typed=True)
def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_dash(cell: str) -> bool:
    return bool(cell) and not cell.translate(_PLAIN).strip("-")


def marks_none(flag: str) -> bool:
    """Whether a flag beside an empty count says that there were no cases."""
    return is_dash(flag) or flag.casefold() in ("0", "zero", "nil", "no cases", "no reported cases")


def is_censored(cell: str) -> bool:
    """A small count withheld for privacy, such as `<5`."""
    return bool(re.fullmatch(r"(?:<=?|≤) ?\d[\d.,]*", cell))


@lru_cache(maxsize=65536)
def split_cell(cell: str) -> tuple[tuple[str, ...], str]:
    """A cell's number and any two bounds, still as text, and its footnote mark. Other text has no numbers."""
    if len(cell) > _LONGEST:
        return (), ""
    text = re.sub(r'^="(.*)"$', r"\1", cell).translate(_PLAIN).strip("' ").removeprefix("~")
    if text.casefold() == "nil":
        return ("0",), ""
    mark = ""
    if not _NUMBER.fullmatch(text):
        found = FOOTNOTE_MARK.search(text) or _ASIDE.search(text)
        if found:
            text, mark = text[: found.start()], found[0].strip()
    if _NUMBER.fullmatch(text):
        return (text,), mark
    ranged = _RANGED.fullmatch(text)
    return (ranged.groups(), mark) if ranged else ((), "")


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number under one decimal mark or the other."""
    return cell.isdecimal() or any(read_number(cell, decimal) for decimal in ".,")


@lru_cache(maxsize=65536, typed=True)
def read_number(cell: str, decimal: str) -> CellValue | None:
    numbers = [_to_float(text, "." if isinstance(cell, Number) else decimal) for text in split_cell(cell)[0]]
    return CellValue(*numbers) if numbers and all(map(math.isfinite, numbers)) else None


def _to_float(text: str, decimal: str) -> float:
    whole, _, fraction = text.partition(decimal)
    if not whole.lstrip("+-").isdecimal() and (grouped := _grouped(whole)):
        whole = grouped
    elif re.search(r"[ ,.'_]", whole):
        return math.nan
    try:
        return float(f"{whole}.{fraction}" if fraction else whole) if "_" not in fraction else math.nan
    except ValueError:
        return math.nan


def _grouped(whole: str) -> str | None:
    """The digits of 2,162,323 or, in lakhs, 21,62,323."""
    found = re.fullmatch(r"[+-]?(?!0)\d{1,3}([ ,.'_])(?:(?:\d{3}\1)*|(?:\d\d\1)+)\d{3}", whole)
    return whole.replace(found[1], "") if found else None


def doubtful_mark(cell: str) -> str | None:
    """The mark in a number such as 1,234 or 1.234, which may be either decimal or grouping."""
    if isinstance(cell, Number):
        return None
    return next((found[1] for text in split_cell(cell)[0] if (found := _EITHER_MARK.fullmatch(text))), None)


def decimal_votes(cells: Iterable[str]) -> Counter[str]:
    """For each decimal mark, how many cells can be read with that mark alone."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Number):
            fitting = [decimal for decimal in ".," if read_number(cell, decimal)]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
    return votes
