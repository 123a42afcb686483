"""From text to JSON values, also as people type them: with comments, stray commas or other quotes."""

import json
import re
from typing import Any

from fractb.data import limits
from fractb.data.cells.names import quoted
from fractb.data.cells.numbers import Number
from fractb.errors import InputError

_OPENING = re.compile(
    r"""(?:\s|//[^\n]*\n|/\*.*?\*/)*(?:\{\s*(?:["'“‘}]|/[/*]|\w+\s*:)|\[\s*(?:[\[{\]]|/[/*]|["\d].*\]\s*\Z))""",
    re.DOTALL,
)
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_TOKEN = re.compile(
    rf"""(?P<string>{_STRING})|(?P<gap>//[^\n]*|/\*.*?(?:\*/|\Z)|[^\S\n])|'(?P<single>(?:[^'\\\n]|\\.)*+)'"""
    r"""|[“”„](?P<curly>[^“”"\n]*)[“”"]|‘(?P<raised>[^’\n]*)’|(?<![\w.])(?P<word>[^\W\d]\w*)""",
    re.DOTALL,
)
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")
_WORDS = {"True": "true", "False": "false", "None": "null", "nan": "null", "NA": "null"}
_BETWEEN = re.compile(r"[\s,;]*")


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def parse_json(text: str, name: str) -> Any:
    """The value, or a list of them where each line has its own. Numbers stay text, as `Number`."""
    limits.check_size(name, text.count(","), limits.MAX_CELLS, "cells")
    try:
        try:
            return _values(text, name)
        except json.JSONDecodeError:
            return _values(_LAST_COMMA.sub(lambda found: found[1] or "", _TOKEN.sub(_strict, text)), name)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(error.doc.rstrip()) or not text.rstrip().endswith(("]", "}"))
        remedy = "It seems cut short: download it again" if is_cut else "Correct it there"
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). {remedy}."
        ) from None
    except RecursionError:
        raise too_deep(name) from None


def too_deep(name: str) -> InputError:
    return InputError(
        f"{name} is nested too deeply: the limit is {limits.MAX_DEPTH} levels. Save its records as a flat "
        "list."
    )


def _values(text: str, name: str) -> Any:
    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            twice = [key for key, value in pairs if found[key] != value]
            if twice:
                raise InputError(f"{name}: a record gives {quoted(twice[0])} two values. Keep one of them.")
        return found

    decoder = json.JSONDecoder(
        parse_int=Number, parse_float=Number, parse_constant=_constant, object_pairs_hook=record, strict=False
    )
    values, at = [], len(text) - len(text.lstrip())
    while at < len(text):
        value, at = decoder.raw_decode(text, at)
        values.append(value)
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
    return values[0] if len(values) == 1 else values


def _constant(word: str) -> str:
    return "" if word == "NaN" else word


def _strict(token: re.Match[str]) -> str:
    """A token as JSON spells it. Line ends stay, so that an error names the right line."""
    kind, text = token.lastgroup, token[token.lastgroup or 0]
    if kind == "gap":
        return "\n" * text.count("\n") or " "
    if kind == "string" or (kind == "word" and text in ("true", "false", "null", "NaN")):
        return text
    return _WORDS[text] if kind == "word" and text in _WORDS else json.dumps(text.replace("\\'", "'"))
