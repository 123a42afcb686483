"""Mixing matrices from files. Each is written into what names it, so a stored run needs no other file."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from fractb.errors import InputError
from fractb.models.schema import ModelFile, StratumEntry
from fractb.models.strata.reading import StratumLocation
from fractb.tomlfile import parse_toml, validate

Matrix = tuple[tuple[float, ...], ...]
_COUNTING = r"(?i:V|X|Var|col|column|row)[ ._]?"  # what programs put before the number of a column


def with_matrices(text: str, path: Path) -> str:
    """A model file's text, with each matrix in place of its file's name and on the same line."""
    content = parse_toml(text, str(path)) if "mixing" in text else {}
    if "strata" not in content:
        return text
    for name, entry in validate(ModelFile, content, str(path)).strata.items():
        if isinstance(entry.mixing, str):
            file = path.parent / Path(entry.mixing.replace("\\", "/")).expanduser()
            matrix = read_matrix(file, entry.levels, StratumLocation(str(path), text, name)("mixing"))
            text = _written_in(text, name, json.dumps(matrix))
    return text


def _written_in(text: str, stratum: str, matrix: str) -> str:
    """Whichever quoted text is the stratum's `mixing` is found by trying each."""
    for found in re.finditer(r"""mixing["']?\s*=\s*(\"{3}.*?\"{3}|'{3}.*?'{3}|"[^"\n]*"|'[^'\n]*')""", text):
        changed = text[: found.start(1)] + matrix + text[found.end(1) :]
        if not isinstance(parse_toml(changed, stratum)["strata"][stratum]["mixing"], str):
            return changed
    return text


def with_matrix(entry: StratumEntry, place: StratumLocation) -> StratumEntry:
    if not isinstance(entry.mixing, str):
        return entry
    return entry.model_copy(update={"mixing": read_matrix(Path(entry.mixing), entry.levels, place("mixing"))})


def read_matrix(path: Path, levels: Sequence[str], where: str) -> Matrix:
    """A square table of numbers. Rows or columns that are labelled with the levels may come in any order."""
    from fractb.data.options import DataOptions
    from fractb.data.sources.files import file_grids

    try:
        grid = file_grids(path, DataOptions())[0]
    except InputError as error:
        raise InputError(f"{where}: {str(error).split(' It needs a column')[0]}") from None
    numbered = [(n, [cell.strip() for cell in row]) for n, row in enumerate(grid.rows, grid.first_row)]
    numbered = [(n, row) for n, row in numbered if any(row) and not row[0].startswith("#")]
    for _, row in numbered:
        while not row[-1]:
            row.pop()
    numbered = [(n, row) for n, row in numbered if len(row) > 1 or _value(row[0]) is not None]  # no titles
    count, where = len(levels), f"{where}: {path}"
    header = numbered.pop(0)[1] if numbered and _is_labels(numbered[0][1][1:], levels) else None
    width = max((len(row) for _, row in numbered), default=0)
    labelled = width > 1 and _is_labels([row[0] for _, row in numbered], levels)
    if len(numbered) != count or any(len(row) != count + labelled for _, row in numbered):
        ragged = any(len(row) != width for _, row in numbered)
        shape = "rows of unequal length" if ragged else f"{len(numbered)} rows of {width - labelled} numbers"
        raise InputError(
            f"{where} has {shape}, but there are {count} levels. Give {count} rows of {count} numbers, in "
            f"the order {', '.join(levels)}."
        )
    rows = _order([row[0] for _, row in numbered] if labelled else [], levels, where)
    columns = _order(header[-count:] if header else [], levels, where)
    # A square table's rows and columns run alike, so labels on one side serve for both.
    rows = rows or columns or list(range(count))
    columns = columns or rows
    return tuple(
        tuple(_number(numbered[i][1][labelled + j], f"{where}, row {numbered[i][0]}") for j in columns)
        for i in rows
    )


def _is_labels(cells: Sequence[str], levels: Sequence[str]) -> bool:
    numeric = [cell for cell in cells if _value(cell) is not None]
    return bool(cells) and (not numeric or (len(set(cells)) == len(cells) and set(cells) == set(levels)))


def _order(labels: Sequence[str], levels: Sequence[str], where: str) -> list[int]:
    """Each level's place among the labels. Empty if they only count, as R's V1 and V2 do."""
    for form in (str, str.casefold, _as_r_writes):
        written, wanted = list(map(form, labels)), list(map(form, levels))
        if len(set(wanted)) == len(wanted) and set(wanted) == set(written):
            return [written.index(level) for level in wanted]
    if all(re.fullmatch(rf"{_COUNTING}{place}", label) for place, label in enumerate(labels, 1)):
        return []
    folded = [label.casefold() for label in labels]
    missing = next((level for level in levels if level.casefold() not in folded), levels[-1])
    raise InputError(
        f'{where} has no label "{missing}". Its labels are {", ".join(labels)}. Rename them to the levels '
        f"({', '.join(levels)}), or remove them and put the numbers in that order."
    )


def _as_r_writes(label: str) -> str:
    """R turns the column `0-14` into `X0.14`."""
    return re.sub(r"\W", ".", re.sub(r"^X(?=[\d.])", "", label)).casefold()


def _value(cell: str) -> float | None:
    plain = re.fullmatch(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", cell)
    return float(cell.replace(",", ".")) if plain else None


def _number(cell: str, where: str) -> float:
    value = _value(cell)
    if value is None:
        raise InputError(f'{where}: "{cell[:40]}" is not a number. Write 0 where there is no contact.')
    return value
