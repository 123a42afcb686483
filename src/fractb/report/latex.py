"""Tables and whole articles as LaTeX, in which every name stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from fractb.models.formulas.notation import latex_letter
from fractb.report.blocks import Block, Bullets, Cell, Chart, EquationList, Facts, Section, Table, Text
from fractb.report.words import sentences

_MOST_FLOATING = 35  # rows; a longer table must break across pages
_LONGEST_UNWRAPPED = 24  # characters
_LINE = 102  # characters of a table that fit across an article's page
_MOST_ALIGNED = 24  # lines; more equations are set in several displays, between which a page can break
_MATHEMATICS = {
    "−": "-",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "≠": r"\ne",
    "→": r"\to",
    "∞": r"\infty",
    "°": r"^\circ",
    "<": "<",
    ">": ">",
    "|": "|",
    "*": "*",
}
_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]"},  # after a row's end, these would be options
    **{character: f"${command}$" for character, command in _MATHEMATICS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "\N{NO-BREAK SPACE}": "~",
}
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=2.3cm]{geometry}
\usepackage{amsmath,booktabs,longtable,graphicx,float}
\floatplacement{figure}{H}
\floatplacement{table}{H}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\emergencystretch}{3em}
\raggedbottom
% A formula, shrunk if it is wider than the page.
\newsavebox{\formula}
\newcommand{\fitted}[1]{\sbox{\formula}{$\displaystyle #1$}%
  \ifdim\wd\formula>\linewidth\resizebox{\linewidth}{!}{\usebox{\formula}}\else\usebox{\formula}\fi}"""


def as_latex_text(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    plain, kind = unicodedata.normalize("NFKC", character), unicodedata.decomposition(character)
    if kind.startswith(("<sub>", "<super>")):
        return rf"\text{kind[1:].partition('>')[0]}script{{{as_latex_text(plain)}}}"
    written, is_mathematics = latex_letter(character)
    if plain != character and not is_mathematics:
        return as_latex_text(plain)
    return f"${written}$" if is_mathematics else written


def table_latex(table: Table, label: str, caveat: str) -> str:
    """A `table` for the booktabs package, or a `longtable`. Notes under names are left to the CSV."""

    def line(texts: Sequence[str]) -> str:
        return " & ".join(texts) + r" \\"

    for stacked in (False, True):  # an interval goes under its estimate only where it must
        columns, headings, widths = zip(*_columns(table, stacked), strict=True)
        fits = sum(widths) + 3 * len(widths) <= _LINE + 1e-9
        if fits:
            break
    size = r"\footnotesize" if fits else r"\scriptsize\setlength{\tabcolsep}{3pt}"
    text = sentences(f"{table.title}.", table.caption, caveat and f"Results of this run are {caveat}.")
    caption = rf"\caption{{{as_latex_text(text)}}}\label{{tab:{label}}}"
    head = [r"\toprule", line(headings), r"\midrule"]
    body = [
        *(line([_stack(_lines(cell, stacked), "r", "t") for cell in row]) for row in table.rows),
        r"\bottomrule",
    ]
    if len(table.rows) > _MOST_FLOATING:
        opening = [r"% Needs \usepackage{booktabs,longtable}", "{" + size]
        opening += [rf"\begin{{longtable}}{{{''.join(columns)}}}", caption + r" \\"]
        return "\n".join(
            [*opening, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}}", ""]
        )
    opening = [r"% Needs \usepackage{booktabs}", r"\begin{table}", r"\centering" + size, caption]
    lines = [
        *opening,
        r"\smallskip",
        rf"\begin{{tabular}}{{{''.join(columns)}}}",
        *head,
        *body,
        r"\end{tabular}",
    ]
    return "\n".join([*lines, r"\end{table}", ""])


def _lines(cell: Cell, stacked: bool) -> list[str]:
    return re.split(r" (?=\()", cell.text, maxsplit=1) if stacked and cell.values else [cell.text]


def _breakable(text: str) -> str:
    """A word that is wider than a wrapped column may break anywhere."""
    parts = re.split(rf"(\S{{{_LONGEST_UNWRAPPED + 1},}})", unicodedata.normalize("NFC", text))
    return "".join(
        (r"\allowbreak{}" if k % 2 else "").join(map(_character, part)) for k, part in enumerate(parts)
    )


def _stack(lines: Sequence[str], side: str, level: str) -> str:
    """Lines in one cell, of which the top ("t") or bottom ("b") is level with the row."""
    written = r"\\ ".join(map(_breakable, lines))
    return (
        rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{written}\end{{tabular}}" if lines[1:] else written
    )


def _columns(table: Table, stacked: bool) -> Iterator[tuple[str, str, float]]:
    """Each column's format, heading and width. In a table that is too wide, headings and long text wrap."""
    cells = [
        max((len(line) for row in table.rows for line in _lines(row[k], stacked)), default=0)
        for k in range(len(table.header))
    ]
    room = _LINE - 3 * len(cells)
    crowded = sum(map(max, cells, map(len, table.header))) > room
    headings = [
        textwrap.wrap(heading, max(width, 8), break_long_words=False) if crowded else [heading]
        for heading, width in zip(table.header, cells, strict=True)
    ]
    widths = [max([width, *map(len, lines)]) for width, lines in zip(cells, headings, strict=True)]
    wraps = [crowded and w > _LONGEST_UNWRAPPED and not n for w, n in zip(cells, table.numeric, strict=True)]
    wrapped = sum(width for width, does in zip(widths, wraps, strict=True) if does)
    left = room - sum(widths) + wrapped
    for k, (width, lines, numeric) in enumerate(zip(widths, headings, table.numeric, strict=True)):
        side = "r" if numeric else "l"
        if wraps[k]:
            longest_word = max(len(word) for row in table.rows for word in [*row[k].text.split(), ""])
            share = max(12, min(longest_word, _LONGEST_UNWRAPPED), min(width, left * width / wrapped))
            yield rf"p{{{share / _LINE:.2f}\linewidth}}", as_latex_text(table.header[k]), share
        else:
            yield side, _stack(lines, side, "b"), width


def document_latex(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    """An article. It takes each chart from `figures/NAME.pdf`."""
    lines = [
        _PREAMBLE,
        "",
        r"\begin{document}",
        rf"\begin{{center}}\LARGE {as_latex_text(title)}\end{{center}}",
    ]
    lines += ["", as_latex_text(subtitle)]
    for section in sections:
        lines += ["", rf"\section{{{as_latex_text(section.title)}}}"]
        lines += [part for block in section.blocks for part in ("", _block(block))]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _prose(text: str) -> str:
    """With minus signs and R0 as they are printed."""
    return as_latex_text(re.sub(r"\bR0\b", "R₀", re.sub(r"(?<!\S)-(?=\d)", "−", text)))


def _block(block: Block) -> str:
    match block:
        case Text(text, "heading"):
            return rf"\subsection*{{{as_latex_text(text)}}}"
        case Text(text):
            return _prose(text)
        case Bullets(items):
            return "\n\n".join(map(_prose, items))
        case Facts(entries):
            said = {as_latex_text(heading): _prose(text) for heading, text in entries.items() if text}
            return "\n\n".join(rf"\textbf{{{heading}.}} {text}" for heading, text in said.items())
        case EquationList():
            return "\n".join(rf"\[\fitted{{{part}}}\]" for part in _displays(block.latex))
        case Chart():
            size = r"width=\linewidth,height=0.42\textheight,keepaspectratio"
            caption = _prose(sentences(f"{block.title}.", block.caption))
            lines = [
                r"\begin{figure}",
                r"\centering",
                rf"\includegraphics[{size}]{{figures/{block.name}.pdf}}",
            ]
            return "\n".join([*lines, rf"\caption{{{caption}}}\label{{fig:{block.name}}}", r"\end{figure}"])
        case Table():
            return table_latex(block, block.name, "").partition("\n")[2].rstrip()
    return "\n\n".join(map(_block, block.blocks))


def _displays(latex: str) -> list[str]:
    if not latex.startswith(r"\begin{aligned}"):
        return [latex]
    opening, *lines, closing = latex.split("\n")
    parts = ("\n".join(lines[k : k + _MOST_ALIGNED]) for k in range(0, len(lines), _MOST_ALIGNED))
    return ["\n".join([opening, part.removesuffix(r" \\"), closing]) for part in parts]
