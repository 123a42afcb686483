"""What a table says in words about a chosen series: its name, its unit and its credit."""

import re
from functools import lru_cache

from fractb.data import headings, who
from fractb.data.choice import Choice
from fractb.data.headings import says
from fractb.data.numerals import read_number
from fractb.data.selection import Roles
from fractb.data.words import words

_MANY_PLACES = 20
_CREDIT_LINE = re.compile(
    r"[#* ]*(?:data )?(?:sources?|credit|fonte|fuente|quelle) ?[:,] *(.+)", re.IGNORECASE
)


def _indicators(choice: Choice) -> list[str]:
    """Labels of the chosen rows that say what is measured, such as the World Bank's `Indicator Name`."""
    selection = choice.selection
    header = selection.frame.header
    if headings.names_a_measure(header[choice.column]):
        return []
    labels = selection.constant(selection.roles.labels)
    return [
        label
        for column, label in sorted(labels.items(), key=lambda item: says(headings.CODE, header[item[0]]))
        if not says(headings.REMARK, header[column])
        and (says(headings.INDICATOR, header[column]) or headings.names_a_measure(label))
    ]


def series_name(choice: Choice) -> str:
    frame = choice.selection.frame
    name = frame.header[choice.column]
    if who.is_provisional(frame) and name == "value":
        return "notifications"
    if headings.VALUE.fullmatch(words(name)):
        return next(iter(_indicators(choice)), name)
    return who.NAMES.get(name, name)


def describe_values(choice: Choice) -> str:
    """The words that say what the values are. A title counts where no other column could be its subject."""
    frame = choice.selection.frame
    name = frame.header[choice.column]
    if name in who.DESCRIPTIONS or who.is_provisional(frame):
        return who.DESCRIPTIONS.get(name, "new cases notified")
    description = "; ".join([name, *_indicators(choice)])
    is_subject = len(choice.selection.roles.measures) == 1 or not headings.names_a_measure(description)
    if is_subject and not says(headings.NUMBER, name):
        titles = (text[:300] for text in frame.remarks[:20] if not _CREDIT_LINE.match(text))
        units = [text for text in titles if headings.rate_base(text) or says(headings.CUMULATIVE, text)]
        description = "; ".join([description, *units[:1]])
    return description


def largest_among_places(choice: Choice) -> float | None:
    """The column's largest value, if the table holds so many places that counts would be large somewhere."""
    return _largest(choice.selection.roles, choice.column)


@lru_cache(maxsize=1)
def _largest(roles: Roles, column: int) -> float | None:
    frame = roles.frame
    if not (roles.places and says(headings.OFTEN_A_RATE, frame.header[column])):
        return None
    if len(frame.groups(roles.places[0])) < _MANY_PLACES:
        return None
    readings = (read_number(cell, ".") for cell in frame.groups(column))
    return max((reading.value for reading in readings if reading), default=None)


def credit(choice: Choice) -> str:
    frame = choice.selection.frame
    if who.is_who(frame):
        return who.CREDIT
    columns = [
        column for column in choice.selection.roles.labels if says(headings.CREDIT, frame.header[column])
    ]
    in_rows = dict.fromkeys(
        row[column] for column in columns[:1] for row in choice.selection.rows if row[column]
    )
    in_remarks = (found[1] for text in frame.remarks if (found := _CREDIT_LINE.match(text)))
    return ("; ".join(list(in_rows)[:3]) or next(in_remarks, ""))[:500]
