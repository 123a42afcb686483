"""Numbers and names as a report writes them. None or NaN is a value that could not be computed."""

from collections.abc import Callable
from math import isnan

from fractb.report.blocks import Cell
from fractb.results.interval import Interval
from fractb.text import rounded

MISSING = "–"
Writer = Callable[[float], str]


def number(value: float | None, digits: int = 3) -> str:
    if value is None or isnan(value):
        return MISSING
    if 1000 <= value < 10_000:  # it may be a year
        return f"{value:.{max(digits - 4, 0)}f}"
    return rounded(value, digits).replace("-", "−") if value else "0"


def decimals(value: float, places: int = 2) -> str:
    return f"{value:z,.{places}f}".replace("-", "−")


def whole(value: float) -> str:
    return decimals(value, 0)


def exact(value: float) -> str:
    """An observation or a setting, as it was given."""
    return whole(value) if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}".replace("-", "−")


def count(value: float) -> str:
    """An estimated number of people."""
    if abs(value) >= 100:
        return rounded(value).replace("-", "−")
    return decimals(value, int(abs(value) < 10)).removesuffix(".0")


def spoken(value: float) -> str:
    """A count in a sentence: 2.39 million."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size * 0.9995 <= abs(value) < 1e13:
            return f"{number(value / size)}\N{NO-BREAK SPACE}{word}"
    return count(value)


def people(value: float) -> str:
    """As `spoken`, with no fraction of a person."""
    return whole(value) if abs(value) < 100 else spoken(value)


def whole_percent(value: float) -> str:
    return f"{whole(value)}%"


def whole_change(value: float) -> str:
    return f"+{whole(value)}%" if value >= 0.5 else f"{whole(value)}%"


def as_change(fall: Interval) -> Interval:
    """A percent fall as a change, which is negative where there is a fall."""
    return Interval(median=-fall.median, lower=-fall.upper, upper=-fall.lower)


def fall_cell(fall: Interval) -> Cell:
    """A percent fall in words that name a rise as one. Its values stay those of the fall."""
    change = as_change(fall)
    direction = "Down" if fall.median >= 0 else "Up"
    text = f"{direction} {percent(abs(fall.median))} ({limits(change, whole_change)})"
    return Cell(text if fall.is_known else MISSING, fall.values)


def percent(value: float) -> str:
    return f"{decimals(value, int(abs(value) < 10))}%"


def change(value: float) -> str:
    """In percent, with its sign."""
    return ("+" if value > 0 else "") + percent(value)


def chance(share: float) -> str:
    """A probability from draws, which can never show certainty."""
    if isnan(share):
        return "not known"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else decimals(value, 3 if value < 0.1 else 2)


def small(value: float) -> str:
    """An error or a tolerance."""
    return f"{value:.2g}".replace("e-0", "e-")


def sentences(*parts: str | None) -> str:
    """The parts that have something to say."""
    return " ".join(filter(None, parts))


def capital(text: str) -> str:
    """Only ordinary words are changed, as case tells a model's names apart."""
    word = text.partition(" ")[0]
    return (
        text[0].upper() + text[1:]
        if word.replace("-", "").isalpha() and word.islower() and len(word) > 2
        else text
    )


def shown(name: str) -> str:
    return "order ϑ" if name == "order" else name


def _written(entry: Interval, write: Writer | None) -> list[str]:
    """By default, with as many digits as tell the limits apart."""
    _, lower, upper = entry.values
    digits = next((n for n in (3, 4, 5) if number(lower, n) != number(upper, n)), 3)
    return [MISSING if isnan(v) else write(v) if write else number(v, digits) for v in entry.values]


def centre(entry: Interval, write: Writer | None = None) -> str:
    return _written(entry, write)[0]


def limits(entry: Interval, write: Writer | None = None) -> str:
    return " to ".join(_written(entry, write)[1:])


def with_limits(entry: Interval, write: Writer | None = None, kind: str = "") -> str:
    """1.10 (0.978 to 1.34), with the `kind` of interval named inside the brackets."""
    middle, lower, upper = _written(entry, write)
    return middle if lower == upper else f"{middle} ({sentences(kind, lower)} to {upper})"


def number_cell(value: float | None, write: Writer = number, flagged: bool = False) -> Cell:
    return Cell(MISSING if value is None or isnan(value) else write(value), (value,), flagged=flagged)


def interval_cell(entry: Interval, write: Writer | None = None) -> Cell:
    return Cell(with_limits(entry, write), entry.values)
