"""An analysis written out as a page and as LaTeX."""

import hashlib
import json
import warnings
from importlib.metadata import version
from itertools import count
from pathlib import Path

from fractb.analysis.result import Analysis, order_words
from fractb.errors import FractbWarning, InputError
from fractb.files import write_atomically
from fractb.models.operator.definition import NAMES
from fractb.report.blocks import every_block
from fractb.report.export import figure_files
from fractb.report.latex import document_latex
from fractb.report.model.analysis import analysis_sections
from fractb.report.templating import templates

_SIGNED = "% Written by fractb. Checksum of the rest: "


def write_analysis(analysis: Analysis, folder: str | Path) -> Path:
    """Write an analysis as a page that stands alone, and as a LaTeX article that compiles with pdflatex.

    Args:
        analysis: From `analyze`. Without a range there, the bifurcation diagram varies the transmission rate.
        folder: Where to write `analysis.html`, `analysis.tex`, `analysis.json` and `figures/`.

    Returns:
        The page's path.

    Examples:
        ```python
        write_analysis(analyze("sitr", 0.9), "analysis")
        ```
    """
    folder, model = Path(folder).expanduser(), analysis.subject
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the analysis.")
    sections, title = analysis_sections(analysis), f"Analysis of {model.name}"
    about = [
        model.description,
        model.citation,
        f"{NAMES[model.operator.kind]} derivative, ϑ = {order_words(analysis)}",
    ]
    subtitle = " ".join(f"{line.rstrip('.')}." for line in about if line)
    page = templates().get_template("analysis.html")
    text = page.render(title=title, subtitle=subtitle, sections=sections, version=version("fractb"))
    write_atomically(folder / "analysis.html", text)
    write_atomically(
        folder / "analysis.json", json.dumps(analysis.to_dict(), indent=2, allow_nan=False) + "\n"
    )
    for name, content in figure_files(every_block(sections), ["pdf"], "").items():
        write_atomically(folder / name, content)
    _keep_if_edited(folder / "analysis.tex")
    write_atomically(folder / "analysis.tex", _signed(document_latex(title, subtitle, sections)))
    return folder / "analysis.html"


def _signed(text: str) -> str:
    return f"{_SIGNED}{hashlib.sha256(text.encode()).hexdigest()[:12]}\n{text}"


def _keep_if_edited(path: Path) -> None:
    """People build a paper on this file."""
    if not path.is_file():
        return
    text = path.read_text(encoding="utf-8", errors="replace")
    if text != _signed(text.partition("\n")[2]):
        names = (path.with_stem(f"{path.stem}-edited-{number}") for number in count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"{path} had been edited, so it was kept as {kept.name}.", FractbWarning, stacklevel=3)
