"""Tables as LaTeX, in which every name stays text."""

import unicodedata

from fractb.report.blocks import Table
from fractb.report.words import sentences

_MOST_FLOATING = 35  # rows; a longer table must break across pages
_LONGEST_UNWRAPPED = 24  # characters
_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end, these would be options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "–": "--",
    "ϑ": r"$\vartheta$",
    "\N{NO-BREAK SPACE}": "~",
}
_LIKE_LATIN = "ΑΒΕΖΗΙΚΜΝΟΡΤΧο"  # LaTeX has no commands for these


def as_latex_text(text: str) -> str:
    return "".join(map(_character, text))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if not character.isprintable():
        return " "
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", name] if "Α" <= character <= "ω" and character not in _LIKE_LATIN:
            return f"$\\{name.capitalize() if case == 'CAPITAL' else name.lower()}$"
    return character


def table_latex(table: Table, label: str, caveat: str) -> str:
    """A `table` for the booktabs package, or a `longtable`. Notes under names are left to the CSV."""

    def line(texts: list[str]) -> str:
        return " & ".join(texts) + r" \\"

    def column(place: int, numeric: bool) -> str:
        longest = max(len(row[place].text) for row in table.rows)
        return "r" if numeric else "l" if longest <= _LONGEST_UNWRAPPED else r"p{0.25\linewidth}"

    columns = "".join(column(place, numeric) for place, numeric in enumerate(table.numeric))
    text = sentences(f"{table.title}.", table.caption, caveat and f"Results of this run are {caveat}.")
    caption = rf"\caption{{{as_latex_text(text)}}}\label{{tab:{label}}}"
    head = [r"\toprule", line([as_latex_text(heading) for heading in table.header]), r"\midrule"]
    body = [*(line([as_latex_text(cell.text) for cell in row]) for row in table.rows), r"\bottomrule"]
    if len(table.rows) > _MOST_FLOATING:
        opening = [r"% Needs \usepackage{booktabs,longtable}", rf"\begin{{longtable}}{{{columns}}}"]
        lines = [*opening, caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead", *body]
        return "\n".join([*lines, r"\end{longtable}", ""])
    opening = [r"% Needs \usepackage{booktabs}", r"\begin{table}", r"\centering\footnotesize", caption]
    lines = [*opening, rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\end{tabular}"]
    return "\n".join([*lines, r"\end{table}", ""])
