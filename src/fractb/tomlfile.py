"""Reading TOML files and wording what is wrong with them."""

import codecs
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from fractb.errors import FractbWarning, InputError, suggestion

MAX_BYTES = 1_000_000
# Strings and comments come first, so that nothing in them is taken for a key or a number.
_AS_PRINTED = re.compile(
    r"""(?P<kept>"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"|(?<=[0-9]) ?[×·⋅] ?10(?:\^(?P<power>[-−]?[0-9]+)|(?P<raised>⁻?[⁰¹²³⁴-⁹]+))"
    r"|(?P<word>[^\W\d][\w′″‴'’\u0300-\u036f-]*)|[−–\u00a0]",
    re.DOTALL,
)
Schema = TypeVar("Schema", bound=BaseModel)


class TomlTable(BaseModel):
    """A TOML table: frozen, with no unknown keys and no NaN."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


def read_text(path: Path) -> str:
    """A model or fit file's text, in any encoding that Windows or Unix editors save."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes for a model or fit file.")
    return _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            message = (
                f"{path} is not UTF-8, so it was read as Windows-1252. If any name looks wrong, save it as "
                "UTF-8."
            )
            warnings.warn(message, FractbWarning, stacklevel=2)
        return text
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """TOML, and also what a paper prints and TOML lacks: `β = 0.4`, `−1` and `2×10⁻³`."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: tables or lists are nested too deeply.") from None
    except ValueError as error:
        strict = _AS_PRINTED.sub(_as_toml, text)
        if strict != text:
            return parse_toml(strict, source)
        hint = "Correct the TOML there."
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        formula = re.fullmatch(r"""\s*(\S+\s*=\s*)([^"'#=“‘\[{,]*[-+*/^·×(][^"'#=,]*?)\s*(#.*)?""", line)
        if formula:
            hint = f'A formula needs quotes: {formula[1]}"{formula[2]}"'
        if "\\" in text and any(word in str(error).lower() for word in ("escape", "hex")):
            hint = "Write a Windows path in single quotes or with forward slashes."
        elif line.startswith("```"):
            hint = "Remove the lines of backticks that were pasted with it."
        elif any(mark in text for mark in "“”‘’"):
            hint = 'Use straight quotes (") in place of curly ones.'
        raise InputError(f"{source}: {error}. {hint}") from None


def _as_toml(match: re.Match[str]) -> str:
    if match["kept"]:
        return match[0]
    if match[0] == "\u00a0":  # pasted from a web page or a word processor
        return " "
    if match["word"]:
        is_key = re.match(r"\s*[=.\]]", match.string[match.end() : match.end() + 80])
        is_bare = re.fullmatch(r"[\w-]+", match[0], re.ASCII)
        return f'"{match[0]}"' if is_key and not is_bare else match[0]
    power = match["power"] or match["raised"]
    return "e" + unicodedata.normalize("NFKC", power).replace("−", "-") if power else "-"


def validate(schema: type[Schema], content: Mapping[str, Any], source: str) -> Schema:
    """Check content against a schema, naming the place, value and remedy of each fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        places = {_place(fault["loc"], content): fault for fault in reversed(faults)}
        lines = [f"{source}{place}: {_wording(fault, schema)}" for place, fault in reversed(places.items())]
        raise InputError("\n".join(lines[:5])) from None


def _place(location: tuple[int | str, ...], content: Any) -> str:
    """The path in the user's own keys, without the union branches that pydantic adds."""
    path = ""
    for key in location:
        if isinstance(content, Mapping) and key in content:
            path, content = f"{path}.{key}", content[key]
        elif isinstance(content, list | tuple) and isinstance(key, int) and key < len(content):
            path, content = f"{path} (entry {key + 1})", content[key]
    return f", {path.lstrip('.')}" if path else ""


def _wording(fault: Any, schema: type[BaseModel]) -> str:
    location, given = fault["loc"], repr(fault["input"])[:80]
    if fault["type"] == "extra_forbidden":
        hint = suggestion(str(location[-1]), _keys(schema, location), 40)
        return f'"{location[-1]}" is not a known key. {hint}'
    if fault["type"] == "missing":
        return f'the key "{location[-1]}" is missing. Add it.'
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    return f"{given} cannot be used. {reason_of(fault)}"


def reason_of(fault: Any) -> str:
    """One of pydantic's faults as a sentence, with the nearest choice if a word was misspelt."""
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
    if fault["type"] == "literal_error":
        hint = suggestion(str(fault["input"]), re.findall(r"'([^']+)'", fault["ctx"]["expected"]))
        if hint.startswith("Did you mean"):
            return f"{reason}. {hint}"
    return f"{reason}."


def _keys(schema: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the table that holds `location`."""
    for key in location[:-1]:
        fields = {field.alias or name: field for name, field in schema.model_fields.items()}
        if key in fields:
            schema = _table_in(fields[str(key)].annotation) or schema
    return [field.alias or name for name, field in schema.model_fields.items()]


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
