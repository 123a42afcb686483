"""Years, fiscal years, quarters, months, weeks and dates in their usual spellings."""

import re
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

from fractb.data.cells.names import key, unaccented

FIRST_YEAR, LAST_YEAR = 1700, 2200
DateOrder = Literal["dmy", "mdy", "ymd"]
Grain = Literal["months", "fiscal", "week", "days", "date"]


@dataclass(frozen=True)
class Period:
    """The days [start, end). A "date" is one day that may stand for a longer period around it."""

    grain: Grain
    start: date
    end: date


@dataclass(frozen=True)
class Spelling:
    """What one cell cannot say about itself."""

    date_order: DateOrder | None = None
    fiscal_start: int = 4
    prefer_fiscal: bool = False  # 2010-11 is a fiscal year, not November
    weeks: Literal["iso", "mmwr"] = "iso"


# English, Portuguese, Spanish, French, German, Italian and Indonesian.
_MONTH_NAMES = (
    "january janeiro enero janvier januar gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz maerz mrz maret",
    "april abril avril aprile",
    "may maio mayo mai maggio mei",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout agustus",
    "september setembro septiembre setiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre desember",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
MONTH = "|".join(sorted(_MONTHS, key=len, reverse=True))
_THAI_MONTH = re.compile(
    r"(มกราคม|ม\.ค\.?)|(กุมภาพันธ์|ก\.พ\.?)|(มีนาคม|มี\.ค\.?)|(เมษายน|เม\.ย\.?)|(พฤษภาคม|พ\.ค\.?)|"
    r"(มิถุนายน|มิ\.ย\.?)|(กรกฎาคม|ก\.ค\.?)|(สิงหาคม|ส\.ค\.?)|(กันยายน|ก\.ย\.?)|(ตุลาคม|ต\.ค\.?)|"
    r"(พฤศจิกายน|พ\.ย\.?)|(ธันวาคม|ธ\.ค\.?)"
)
_YEAR = r"(?:1[789]|2[012])\d\d"
_TO = r"\s*(?:-|/|\b(?:to|through|thru|till|until|a|ate|bis)\b)\s*"
_QUARTER = r"(?:q|qtr|quarter|k|t|trim|trimestre|quartal)"
_HALF = r"(?:hj?|s|half|sem|semester|semestre)"
_WEEK = r"(?:w|wk|week|ew|epi ?week|se|semana|semaine|kw|cw)"
_ORDINAL = r"(?:st|nd|rd|th|o|er|e)?"
_FISCAL = r"(?:fy|fiscal year|financial year|fiscal)"
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_ORDINAL_WORDS = {"first": "1", "second": "2", "third": "3", "fourth": "4"}

FOOTNOTE_MARK = re.compile(
    r"\s*(?:[*†‡§#^¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉ]+|\[\w{1,2}\]|\((?:[a-z]|\d|\*+)\)|(?<=\d)\s?[a-epr])$", re.IGNORECASE
)
_HARMLESS = re.compile(
    r"[ ,(\[]+(?:provisional|prov|preliminary|prelim|estimated?|est|revised|final|actual|"
    r"yr\d{4}|note \d+)\.?[)\]]?$"
)
_CLOCK = re.compile(r"[t ]\s*\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]?\s*")
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−_", "-") | {"年": "-", "月": "-", "日": ""})


def months(year: int, month: int, count: int, grain: Grain = "months") -> Period:
    years_on, last = divmod(month - 1 + count, 12)
    return Period(grain, date(year, month, 1), date(year + years_on, last + 1, 1))


def one_day(day: date) -> Period:
    return Period("date", day, day + timedelta(1))


def is_month_end(day: date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]


def month_number(name: str) -> int | None:
    return _MONTHS.get(key(name))


def _in_latin(text: str) -> str:
    """Chinese and Japanese weeks and quarters, and Thai months, weeks and quarters."""
    text = re.sub(r"第? ?(\d\d?) ?[週周]", r"w\1", text.replace("年度", "年"))
    text = re.sub(r"第? ?(\d) ?(?:季度?|四半期)", r"q\1", text)
    text = re.sub("สัปดาห์(?:ที่)?", "w", re.sub("ไตรมาส(?:ที่)?", "q", text))
    return _THAI_MONTH.sub(lambda found: f" {_MONTH_NAMES[found.lastindex - 1][:3]} ", text)  # type: ignore[operator]


def plain(text: str) -> str:
    """A time cell in lower case, without footnote marks, accents, a weekday or a time of day."""
    text = FOOTNOTE_MARK.sub("", text.strip().lstrip("'*"))
    text = " ".join(
        unaccented(text if text.isascii() else _in_latin(text)).casefold().translate(_DASHES).split()
    )
    text = _WEEKDAY.sub("", _CLOCK.sub("", _HARMLESS.sub("", text)))
    return re.sub(r" (?:de|of) ", " ", text).strip(" .,-")


@lru_cache(maxsize=65536)
def parse_period(text: str, spelling: Spelling = Spelling()) -> Period | None:
    """The period that a cell names, or None."""
    if len(text) > 80 or not any(char.isdigit() for char in text):
        return None
    try:
        cleaned = plain(text)
        return _single(cleaned, spelling) or _stretch(cleaned, spelling)
    except (ValueError, OverflowError):  # a day or week that the calendar lacks
        return None


def _single(text: str, spelling: Spelling) -> Period | None:
    found = re.fullmatch(rf"(?:[xyf]|yr|cy|year)?[ -]?({_YEAR})(?:[.,]0+|jj00|-a1)?", text)
    if found:
        return months(int(found[1]), 1, 12)
    day = _date(text, spelling.date_order)
    if day:
        return one_day(day)
    readers = (_fiscal_year, _fiscal_quarter, _fiscal_months, _year_and_part)
    return next(filter(None, (read(text, spelling) for read in readers)), None)


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (2000 if year < 50 else 1900)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(digits)
    return year


def _date(text: str, order: DateOrder | None) -> date | None:
    day_of_month, year = rf"(\d\d?){_ORDINAL}", r"'?(\d{4}|\d\d)"
    found = re.fullmatch(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)", text) or re.fullmatch(
        rf"({_YEAR})(\d\d)(\d\d)", text
    )
    if found:
        return date(_full_year(found[1]), int(found[2]), int(found[3]))
    found = re.fullmatch(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)", text)
    if found:
        order = order or ("dmy" if int(found[1]) > 12 or found[1] == found[2] else None)
        order = order or ("mdy" if int(found[2]) > 12 else None)
        if order is None:
            return None
        part = dict(zip(order, found.groups(), strict=True))
        return date(_full_year(part["y"]), int(part["m"]), int(part["d"]))
    found = re.fullmatch(rf"{day_of_month}[-/. ]*({MONTH})[-/., ]*{year}", text)
    if found:
        return date(_full_year(found[3]), _MONTHS[found[2]], int(found[1]))
    found = re.fullmatch(rf"({MONTH})[-/. ]*{day_of_month}[-/., ]+{year}", text)
    if found:
        return date(_full_year(found[3]), _MONTHS[found[1]], int(found[2]))
    found = re.fullmatch(rf"(\d{{4}})[-/. ]*({MONTH})[-/. ]*(\d\d?)", text)
    if found:
        return date(_full_year(found[1]), _MONTHS[found[2]], int(found[3]))
    return None


def _fiscal_year(text: str, spelling: Spelling) -> Period | None:
    found = re.fullmatch(rf"({_FISCAL} ?)?({_YEAR}|\d\d) ?[-/] ?(\d{{4}}|\d\d)( ?{_FISCAL})?", text)
    if found:
        named, first, second = bool(found[1] or found[4]), _full_year(found[2]), int(found[3])
        could_be_month = 1 <= second <= 12 and not (named or spelling.prefer_fiscal)
        if second in (first + 1, (first + 1) % 100) and not could_be_month and (named or len(found[2]) == 4):
            return months(first, spelling.fiscal_start, 12, "fiscal")
    found = re.fullmatch(rf"{_FISCAL}[ -]?'?(\d{{4}}|\d\d)", text)
    if found:  # named for the year it ends in
        return months(_full_year(found[1]) - (spelling.fiscal_start > 1), spelling.fiscal_start, 12, "fiscal")
    return None


def _fiscal_quarter(text: str, spelling: Spelling) -> Period | None:
    """`Q1 2019-20` or `FY20 Q1`, counted from the start of the fiscal year."""
    found = re.fullmatch(r"q(?P<number>[1-4])[-, ]+(?P<year>.+)", text)
    found = found or re.fullmatch(r"(?P<year>.+?)[-, (]+q(?P<number>[1-4])\)?", text)
    whole = found and _fiscal_year(found["year"], replace(spelling, prefer_fiscal=True))
    if not (found and whole):
        return None
    first = months(whole.start.year, whole.start.month, 3 * (int(found["number"]) - 1)).end
    return months(first.year, first.month, 3, "fiscal")


def _fiscal_months(text: str, spelling: Spelling) -> Period | None:
    """Some months of a fiscal year: `2022-23 (up to Dec 2022)` or `2022-23 (Apr-Sep)`."""
    found = re.fullmatch(r"([^(]+?) ?\((.+)\)", text)
    whole = found and _fiscal_year(found[1], spelling)
    if not (found and whole):
        return None
    for year in (whole.start.year, whole.end.year):
        part = _months_of_year(year, found[2])
        if part and whole.start < part.end <= whole.end and not found[2].endswith("months"):
            return Period("fiscal", part.start if re.match(MONTH, found[2]) else whole.start, part.end)
    return None


def _year_and_part(text: str, spelling: Spelling) -> Period | None:
    found = re.fullmatch(
        rf"(?P<year>{_YEAR})(?:[-/, :(]+|(?=[a-z]|\d\d$)|\.(?=[a-z ]))(?P<part>.+?)\)?", text
    )
    found = found or re.fullmatch(rf"(?P<part>.+?)(?:[-/,. ]+|(?<=[a-z]))(?P<year>{_YEAR})", text)
    found = found or re.fullmatch(rf"(?P<part>{MONTH}|q[1-4])[-/. ']+(?P<year>\d\d)", text)
    found = found or re.fullmatch(r"(?P<part>[1-4]q)(?P<year>\d\d)", text)
    return part_of_year(_full_year(found["year"]), found["part"].strip(), spelling) if found else None


def part_of_year(year: int, text: str, spelling: Spelling = Spelling()) -> Period | None:
    """The period that `March`, `m-03`, `q1`, `h2`, `week 5`, `jan to jun` or `up to june` is in a year."""
    text = " ".join(_ORDINAL_WORDS.get(word) or _ROMAN.get(word, word) for word in text.split())
    if text in _MONTHS:
        return months(year, _MONTHS[text], 1)
    found = re.fullmatch(r"(?:mm?|month|mes)?[-. ]?(0?[1-9]|1[0-2])", text)
    if found:
        return months(year, int(found[1]), 1)
    for name, length in ((_QUARTER, 3), (_HALF, 6)):
        found = re.fullmatch(rf"{name}[-. ]*0?([1-4])|([1-4]){_ORDINAL}[-. ]*{name}", text)
        if found:
            last = int(found[1] or found[2]) * length
            if last <= 12:
                return months(year, last - length + 1, length)
    found = re.fullmatch(rf"{_WEEK}[-. ]*(\d\d?)", text)
    if found:
        return _week(year, int(found[1]), spelling)
    return _months_of_year(year, text.removesuffix(" only").removeprefix("from "))


def _months_of_year(year: int, text: str) -> Period | None:
    found = re.fullmatch(rf"({MONTH})\.?{_TO}({MONTH})\.?", text)
    if found:
        first, last = _MONTHS[found[1]], _MONTHS[found[2]]
        return months(year, first, (last - first) % 12 + 1)
    found = re.fullmatch(r"(?:1 )?([1-9]|1[0-2]) months", text)
    if found:
        return months(year, 1, int(found[1]))
    found = re.fullmatch(
        rf"(?:up ?to|to|till?|until|through|thru|as (?:on|at|of)|as|ate|hasta) (?:end )?"
        rf"(?:(\d\d?){_ORDINAL} )?({MONTH})\.?(?: (\d\d?){_ORDINAL})?(?:,? {year})?",
        text,
    )
    if not found:
        return None
    month, day = _MONTHS[found[2]], found[1] or found[3]
    end = date(year, month, int(day)) + timedelta(1) if day else months(year, month, 1).end
    return Period("months", date(year, 1, 1), end)


def _week(year: int, number: int, spelling: Spelling) -> Period | None:
    """Week 1 holds 4 January. ISO weeks start on Monday and MMWR weeks on Sunday."""
    fourth = date(year, 1, 4)
    start = (
        fourth - timedelta((fourth.weekday() + (spelling.weeks == "mmwr")) % 7) + timedelta(7 * (number - 1))
    )
    return Period("week", start, start + timedelta(7)) if (start + timedelta(3)).year == year else None


def _stretch(text: str, spelling: Spelling) -> Period | None:
    """From one period to another: `Apr 2019 to Mar 2020`, `2015-2019`, `2020-01-06/2020-01-12`."""
    for joint in re.finditer(_TO, text):
        first = _single(text[: joint.start()], spelling)
        last = first and _single(text[joint.end() :], spelling)
        if first and last and first.grain == last.grain and first.start < last.start:
            return Period("days" if first.grain in ("date", "week") else first.grain, first.start, last.end)
    return None
