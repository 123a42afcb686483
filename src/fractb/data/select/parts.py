"""What the labels of rows say about adding them up: which is a total, and which would count twice."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from fractb.data.cells import headings
from fractb.data.cells.ages import Band, age_bands, covering, overlapping
from fractb.data.cells.headings import is_rate, is_total, says
from fractb.data.cells.names import flag, listed, quoted, vocabulary, words
from fractb.data.cells.numbers import read_number
from fractb.data.select.selection import Selection
from fractb.errors import InputError

_EVERYONE = re.compile(r"(?:sex |age |agegroup )?(?:t|a|persons|btsx|both|yearsall|ageall)")
_WHOLE = vocabulary(
    r"(?:sub ?)?totals?|^all(?! other)|^world|^global|^eu ?(?:\d\d|eea)|^european union|^euro area|income$"
)
_LEVELS = vocabulary(
    "global|world|country|nation(?:al)?|[a-z]*region(?:al)?|state|provinc(?:e|ial)|district|county|"
    "[a-z]*incomegroup|adm(?:in)? ?[0-4]|nuts ?[0-3]"
)
_ROUNDING = 0.01  # the share by which parts may miss their total


def total_among(name: str, labels: Iterable[str]) -> str | None:
    """The one label in a column that stands for all its others."""
    every = list(labels)
    totals = [label for label in every if is_total(label)]
    if not totals and (says(headings.SEX, name) or says(headings.AGE, name)):
        is_lettered = "B" in every  # groups A, B and C
        totals = [label for label in every if _EVERYONE.fullmatch(words(label)) and not is_lettered]
    totals = totals or [label for label in every if label == "_T" or words(label) == "all causes"]
    return totals[0] if len(totals) == 1 else None


def blank_is_total(selection: Selection, column: int) -> bool:
    """Whether the rows with no label in a column equal the sums of the rows that are otherwise like them."""
    frame = selection.frame
    if "" not in selection.groups(column):
        return False
    others = [
        other
        for other in frame.labels
        if not (says(headings.REMARK, frame.header[other]) or headings.is_identifier(frame.header[other]))
        and not (selection.follows(other, [column]) and selection.follows(column, [other]))
    ]
    alike: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    for row in selection.rows:
        number = read_number(row[selection.column], ".") or read_number(row[selection.column], ",")
        if number:
            alike[tuple(row[other] for other in (*selection.times.used, *others))][row[column]] = number.value
    compared = [
        (parts.pop(""), sum(parts.values())) for parts in alike.values() if "" in parts and len(parts) > 2
    ]
    agrees = all(abs(whole - parts) <= _ROUNDING * whole for whole, parts in compared)
    return agrees and any(whole for whole, _ in compared)


def _subject(label: str) -> str:
    if is_rate(label) or says(headings.AVERAGE, label):
        return "rate"
    if headings.names_population(label):
        return "population"
    subjects = {"deaths": headings.DEATHS, "prevalence": headings.HEAD_COUNT}
    return next((subject for subject, pattern in subjects.items() if says(pattern, label)), "")


def lists_measures(name: str, labels: Iterable[str]) -> bool:
    """Whether a column tells different things apart, such as cases and deaths, and not kinds of people."""
    is_named = says(headings.INDICATOR, name) and not says(headings.PLACE, name)
    return is_named or (not says(headings.PLACE, name) and len({_subject(label) for label in labels}) > 1)


def check_alike(selection: Selection) -> None:
    """Refuse to add rows of different measures, or places of different levels."""
    frame = selection.frame
    for column in frame.labels:
        name, labels = frame.header[column], [label for label in selection.groups(column) if label]
        if len(labels) < 2 or says(headings.REMARK, name):
            continue
        is_subject = says(headings.INDICATOR, name) or sum(map(headings.names_a_measure, labels)) > 1
        subjects = (
            {_subject(label) for label in labels} if is_subject and column not in frame.places else set()
        )
        if "rate" in subjects or len(subjects) > 1:
            fault = "rates, which cannot be added" if "rate" in subjects else "different measures"
        elif says(headings.LEVEL, name) and sum(bool(_LEVELS.fullmatch(words(each))) for each in labels) > 1:
            fault = "places within places, which would be counted twice"
        else:
            continue
        raise InputError(
            f"{frame.name}: the rows to add hold {fault}. Column {quoted(name)} has "
            f"{listed(map(quoted, labels))}. Choose among them with {flag('where', f'{name}=VALUE')}."
        )


def check_apart(source: str, name: str, labels: Collection[str]) -> None:
    """Refuse labels of which one holds another: a subtotal, a country with its regions, or age bands."""
    wholes = [label for label in labels if says(_WHOLE, label) or is_total(label)]
    if len(wholes) == len(labels):
        wholes = []
    nations = [label for label in labels if re.fullmatch("[A-Z]{2}", label)]
    wholes += [code for code in nations if any(re.fullmatch(rf"{code}\d\w{{0,2}}", each) for each in labels)]
    if wholes:
        raise InputError(
            f"{source}: in column {quoted(name)}, {listed(map(quoted, wholes))} would count other rows "
            f"twice. Leave that out with {flag('where', f'{name}!=' + '|'.join(wholes))}, or name every part "
            f"with {flag('where', f'{name}=A|B')}."
        )


def bands_among(name: str, labels: Collection[str]) -> dict[str, Band]:
    """The labels that are age bands, if the column is one of ages."""
    is_named = says(headings.AGE, name)
    bands = age_bands(labels, single=is_named)
    return bands if is_named or len(bands) > len(labels) / 2 else {}


def check_ages_apart(source: str, name: str, labels: Collection[str]) -> None:
    bands = bands_among(name, labels)
    sexes = [label for label in labels if headings.ONE_SEX.fullmatch(words(label))]
    if len(sexes) == 2 < len(labels) and len(age_bands(labels, single=False)) > 1:
        raise InputError(
            f"{source}: column {quoted(name)} divides the same people by sex and by age, so adding all its "
            "rows would count them twice. Keep one division, as with "
            f"{flag('where', f'{name}=' + '|'.join(sexes))}."
        )
    pair = overlapping(bands)
    if pair:
        cover = covering(bands)
        others = [label for label in labels if label not in bands and not is_total(label)]
        example = "|".join([*cover, *others]) if cover else "A|B"
        raise InputError(
            f"{source}: in column {quoted(name)}, the bands {quoted(pair[0])} and {quoted(pair[1])} overlap, "
            "so adding them would count people twice. Keep bands that do not, with "
            f"{flag('where', f'{name}={example}')}."
        )
