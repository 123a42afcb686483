"""Names and signs as people type them, or paste them from a paper."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import TypeVar

from fractb.errors import InputError

PRIMES = "′″‴'’"
NAME = rf"[^\W\d][\w{PRIMES}\u0300-\u036f]*"  # the last are accents, as in β̃
GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_SHORT_FORMS = {"lam": "lambda", "eps": "epsilon"}
_OWN_LETTERS = "ϑϖϱς"  # papers use these beside θ, π, ρ and σ
_SIGNS = str.maketrans("−–‐‑×·⋅∙∗⁎÷∕⁄∆", "----******///Δ", "\u200b\u2061\ufeff")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(rf"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|⁻[{_RAISED}]+|{NAME}|\*\*|\S)")
_WITH_LEVELS = re.compile(rf"({NAME})\[([^\[\]*/]*)\]")
_Value = TypeVar("_Value")


def greek_letter(word: str) -> str:
    """β for `beta`. Any other word is left as it is."""
    name = _SHORT_FORMS.get(word, word)
    if not GREEK.fullmatch(name):
        return word
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


def plain_letters(name: str) -> str:
    """Subscripts lowered, the italic letters of a PDF upright, and every prime as ′."""
    name = re.sub("['’]", "′", unicodedata.normalize("NFC", name))
    return "".join(c if c in _OWN_LETTERS + _RAISED else unicodedata.normalize("NFKC", c) for c in name)


@lru_cache(maxsize=20_000)
def _sound(name: str) -> str:
    """What `beta1`, `beta_1`, `β1` and `β₁` have in common."""
    if name == "order":
        return "ϑ"
    plain = plain_letters(name.replace("𝜗", "ϑ"))
    primes = "′" * plain.count("′")  # before or after a subscript
    plain = re.sub(r"(?<=[^\W\d_])_(?=[0-9])", "", plain.replace("′", ""))
    return re.sub("^[A-Za-z]+", lambda word: greek_letter(word[0]), plain) + primes


def spelled(name: str, known: Collection[str]) -> str:
    """The known name that `name` is another spelling of, if there is just one. Otherwise `name`."""
    if name in known:
        return name
    sound = _sound(name)
    alike = {other for other in known if _sound(other) == sound}
    return alike.pop() if len(alike) == 1 else name


def respelled(table: Mapping[str, _Value], known: Collection[str]) -> dict[str, _Value]:
    """The table with its keys spelled as they are known."""
    given: dict[str, str] = {}
    for name in table:
        earlier = given.setdefault(spelled(name, known), name)
        if earlier != name:
            raise InputError(f'"{earlier}" and "{name}" are one name, so it is given twice. Keep one.')
    return {usual: table[name] for usual, name in given.items()}


def tokens_of(text: str, known: Collection[str]) -> list[str]:
    """Numbers, signs, and names as they are known. Raised digits become a power."""
    found: list[str] = []
    with_levels = _WITH_LEVELS.search(text)
    if with_levels:  # `I[0-4]` is one token
        name, levels = spelled(with_levels[1], known), ",".join(map(str.strip, with_levels[2].split(",")))
        before, after = text[: with_levels.start()], text[with_levels.end() :]
        return [*tokens_of(before, known), f"{name}[{levels}]", *tokens_of(after, known)]
    for token in _TOKEN.findall(text.translate(_SIGNS)):
        base = token if token in known else token.rstrip(_RAISED).removesuffix("⁻")
        if base:
            found.append(base if base.isascii() and not base.isidentifier() else spelled(base, known))
        power = unicodedata.normalize("NFKC", token[len(base) :])
        if power:
            found += ["^", *(["-", power[1:]] if power[0] == "−" else [power])]
    return found


def with_product_signs(text: str, known: Collection[str], functions: Collection[str]) -> str | None:
    """The text with a `*` in each product that lacks one, as in `βSI`. None if that is not its fault."""
    text, words = text.translate(_SIGNS), [*known, *functions]
    mended, before, changed = "", "", False
    for match in _TOKEN.finditer(text):
        token = match[1]
        is_name = bool(re.fullmatch(NAME, token)) and token[0] not in _RAISED
        parts = _run_together(token, words) if is_name else [token]
        if parts is None:
            return None
        opens = is_name or token in "([{" or re.match(r"\.?[0-9]", token)
        closed = re.search(rf"[\w{PRIMES})\]}}]$", before) and before not in functions
        two_numbers = re.match(r"[0-9.]", before) and re.match(r"[0-9.]", token)
        is_time = re.match(r"\(t\s*[-)]", text[match.start(1) :])  # as in I(t), or the delay I(t - tau)
        joined = bool(opens and closed and not two_numbers and not is_time)
        mended += ("*" if joined else text[match.start() : match.start(1)]) + "*".join(parts)
        before, changed = parts[-1], changed or joined or len(parts) > 1
    return mended if changed else None


def _run_together(word: str, known: Collection[str]) -> list[str] | None:
    """The fewest known names that spell the word."""
    sounds = {*map(_sound, known), "π"}
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 100) + 1):
        ways = [[*best[k], word[k:end]] for k in best if _sound(word[k:end].rstrip(_RAISED)) in sounds]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(word))
