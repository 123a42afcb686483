"""Finding the table in a JSON document: records, rows under a header, columns, or a JSON-stat cube."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from fractb.data import limits
from fractb.data.cells import headings
from fractb.data.cells.numbers import Number
from fractb.data.cells.time_cells import is_calendar_time
from fractb.data.limits import check_size
from fractb.data.sources.json_text import parse_json, too_deep
from fractb.data.tables.frame import Grid
from fractb.errors import InputError

Record = dict[str, Any]
_DESCRIPTIONS = {"metadata", "meta", "schema", "fields", "headers", "columns", "links", "pager", "extension"}
_NEXT_PAGE = ("@odata.nextLink", "next", "nextPage", "exceededTransferLimit")
_PAGE_COUNT = ("pages", "pageCount", "total_pages")


@dataclass(frozen=True)
class _Found:
    path: str
    records: list[Record]


def json_grids(text: str, name: str, member: str = "", notes: tuple[str, ...] = ()) -> list[Grid]:
    """A grid for each table in the document. Several are told apart by their keys, as sheets are by name."""
    document = parse_json(text, name)
    merged: dict[str, list[Record]] = {}
    for found in _tables(document, "", {}, 0, name):
        merged.setdefault(found.path, []).extend(found.records)
    if not merged:
        raise InputError(f'{name} holds no records. It needs a list such as [{{"year": 2020, "cases": 5}}].')
    if _has_more_pages(document):
        notes = (
            *notes,
            "This is one page of a longer answer, so rows are missing. Download them all at once.",
        )
    sheets = {path: f"{member} {path}".strip() if len(merged) > 1 else member for path in merged}
    return [
        Grid(name, _rows(records, name), sheet=sheets[path], notes=notes, first_row=0)
        for path, records in merged.items()
    ]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _tables(node: Any, path: str, labels: Record, depth: int, name: str) -> Iterator[_Found]:
    """`labels` are the plain fields of the records around a list, as a country is around its years."""
    if depth > limits.MAX_DEPTH:
        raise too_deep(name)
    if _is_plain(node) or not node:
        return
    if isinstance(node, dict) and all(
        isinstance(each, dict) and _holds_a_table(each) for each in node.values()
    ):
        node = [{"code": code} | group for code, group in node.items()] if len(node) > 1 else node
    records = _records(node, name)
    if records:
        yield _Found(path, [labels | record for record in records] if labels else records)
    elif isinstance(node, list):
        for item in node:
            is_group = isinstance(item, dict) and all(isinstance(other, dict) for other in node[:50])
            own = {key: value for key, value in item.items() if _is_plain(value)} if is_group else {}
            yield from _tables(item, path, labels | own, depth + 1, name)
    else:
        for key, value in node.items():
            if key.casefold() not in _DESCRIPTIONS:
                yield from _tables(value, f"{path}.{key}".lstrip("."), labels, depth + 1, name)


def _records(node: list[Any] | Record, name: str) -> list[Record] | None:
    """The records, if the node is itself a table in one of the usual forms."""
    if isinstance(node, list):
        items = [item for item in node if item is not None]
        if all(isinstance(item, dict) for item in items):
            return None if items and _holds_a_table(items[0]) else items
        is_rows = all(isinstance(item, list) and all(map(_is_plain, item)) for item in items)
        return _under_header(items) if is_rows else None
    if {"dimension", "value"} <= node.keys() and isinstance(node["dimension"], dict):
        return _cube(node, name)
    names, rows = (
        node.get("headers") or node.get("columns") or node.get("fields"),
        node.get("rows") or node.get("data"),
    )
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        return _named_rows(node, names, rows)
    return _keyed(node)


def _holds_a_table(record: Record) -> bool:
    """Whether a record is a group around a list of dated records, and not a row with a list of remarks."""
    inner = (value[0] for value in record.values() if isinstance(value, list) and value)
    flat = (_flat(item, "", 0, "") for item in inner if isinstance(item, dict))
    is_dated = any(headings.is_only_time(key) for key, value in record.items() if _is_plain(value))
    return not is_dated and any(any(map(headings.mentions_time, item)) for item in flat)


def _under_header(rows: list[list[Any]]) -> list[Record]:
    has_header = bool(rows) and not isinstance(rows[0][-1:] and rows[0][-1], Number)
    width = max(map(len, rows), default=0)
    names = [_text(cell) for cell in rows[0]] if has_header else [f"column {at + 1}" for at in range(width)]
    return [dict(zip(names, row, strict=False)) for row in rows[has_header:]]


def _named_rows(node: Record, columns: list[Any], rows: list[list[Any]]) -> list[Record]:
    """As DHIS2 and pandas write them. DHIS2 gives the names of its identifiers apart."""
    names = [
        _text(each.get("column") or each.get("label") or each.get("name") or each.get("id"))
        if isinstance(each, dict)
        else _text(each)
        for each in columns
    ]
    about = node.get("metaData")
    items = about.get("items") or about.get("names") if isinstance(about, dict) else None
    known = {
        code: item.get("name", code) if isinstance(item, dict) else item
        for code, item in (items.items() if isinstance(items, dict) else ())
        if not code[:4].isdecimal()  # a period's code says more than its name
    }
    records = [
        {
            name: known.get(cell, cell) if _is_plain(cell) else cell
            for name, cell in zip(names, row, strict=False)
        }
        for row in rows
    ]
    index = node.get("index")
    if isinstance(index, list) and len(index) == len(rows) and is_calendar_time(_text(index[0])):
        return [{"time": time} | record for time, record in zip(index, records, strict=True)]
    return records


def _keyed(node: Record) -> list[Record] | None:
    """An object of columns, or one whose keys are times or row numbers."""
    keys, values = list(node), list(node.values())
    if all(is_calendar_time(key) or key.isdecimal() for key in keys) and not any(
        isinstance(v, list) for v in values
    ):
        time = "time" if all(is_calendar_time(key) or len(key) > 11 for key in keys) else "row"
        return [
            {time: key} | (value if isinstance(value, dict) else {"value": value})
            for key, value in node.items()
        ]
    lists = {
        key: value for key, value in node.items() if isinstance(value, list) and all(map(_is_plain, value))
    }
    if len(lists) > 1 and len({len(value) for value in lists.values()}) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if all(isinstance(value, dict) and all(map(_is_plain, value.values())) for value in values):
        inner = list(dict.fromkeys(key for value in values for key in value))
        if inner and all(is_calendar_time(key) or key.isdecimal() for key in inner):
            check_size("The table", len(inner) * len(keys), limits.MAX_CELLS, "cells")
            return _keyed({key: {column: node[column].get(key) for column in keys} for key in inner})
    return None


def _cube(node: Record, name: str) -> list[Record]:
    """JSON-stat, as Eurostat gives it: a value for each mix of categories, the last running fastest."""
    try:
        dimensions, categories = node.get("id") or node["dimension"]["id"], []
        for dimension in dimensions:
            category = node["dimension"][dimension]["category"]
            labels = category.get("label", {})
            index = category.get("index", list(labels))
            codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
            categories.append([(code, labels.get(code, code)) for code in codes])
        check_size(name, math.prod(map(len, categories)), limits.MAX_ROWS, "rows")
        values = (
            node["value"]
            if isinstance(node["value"], dict)
            else {str(n): v for n, v in enumerate(node["value"])}
        )
        records = []
        for at, combination in enumerate(product(*categories)):
            record: Record = {}
            for dimension, (code, label) in zip(dimensions, combination, strict=True):
                is_time = headings.mentions_time(dimension)
                record |= {dimension: code} if is_time else {dimension: label, f"{dimension} code": code}
            records.append(record | {"value": values.get(str(at))})
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{name} is JSON-stat with dimensions that cannot be read. Download it as CSV."
        ) from None
    return records


def _has_more_pages(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    envelopes = [first, first.get("pager")] if isinstance(first, dict) else []
    return any(
        any(envelope.get(key) for key in _NEXT_PAGE)
        or any(_text(envelope.get(key)) not in ("", "0", "1") for key in _PAGE_COUNT)
        for envelope in envelopes
        if isinstance(envelope, dict)
    )


def _flat(record: Record, prefix: str, depth: int, name: str) -> Record:
    """Nested fields under joined names. A `country` of `{"id", "value"}` also gives `country id`."""
    if depth > limits.MAX_DEPTH:
        raise too_deep(name)
    flat: Record = {}
    for key, value in record.items():
        is_silent = bool(prefix) and key in ("value", "name") and prefix not in flat
        own = prefix if is_silent else f"{prefix} {key}".strip()
        if isinstance(value, dict):
            flat |= _flat(
                value, "" if own in ("attributes", "properties", "fields") else own, depth + 1, name
            )
        elif not isinstance(value, list):
            flat[own] = value
    return flat


def _text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else str(value).lower()


def _rows(records: list[Record], name: str) -> list[list[str]]:
    check_size(name, len(records), limits.MAX_ROWS, "rows")
    flat = [
        record if all(map(_is_plain, record.values())) else _flat(record, "", 0, name) for record in records
    ]
    header = list(dict.fromkeys(key for record in flat for key in record))
    check_size(name, len(header), limits.MAX_COLUMNS, "columns")
    check_size(name, len(header) * len(flat), limits.MAX_CELLS, "cells")
    return [header, *([_text(record.get(key)) for key in header] for record in flat)]
