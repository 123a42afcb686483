"""MkDocs hooks: pages from elsewhere in the source, pages made from the code, and formulas as MathML."""

import html
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer.main
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from pydantic import BaseModel

import fractb
from fractb.cli.app import application
from fractb.inference.inputs.spec import FitSpec, SamplerSpec, SeriesSpec

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = {
    "index.md": ROOT / "README.md",
    "changelog.md": ROOT / "CHANGELOG.md",
    "datasets.md": ROOT / "datasets" / "README.md",
    "skill.md": ROOT / "benchmarks" / "skill.md",
    "CITATION.cff": ROOT / "CITATION.cff",
}
LIMITS = {
    "Bytes of a data file, or of the text in an archive": "data.limits.MAX_BYTES",
    "Bytes of a workbook once unzipped": "data.limits.MAX_WORKBOOK_BYTES",
    "Rows, records, or values in a table with times across": "data.limits.MAX_ROWS",
    "Columns": "data.limits.MAX_COLUMNS",
    "Cells": "data.limits.MAX_CELLS",
    "Levels of nesting in JSON": "data.limits.MAX_DEPTH",
    "Periods in one series": "data.limits.MAX_PERIODS",
    "Bytes of a model file or fit file": "tomlfile.MAX_BYTES",
    "Compartments": "models.schema.MAX_COMPARTMENTS",
    "Parameters, definitions or flows, each": "models.schema.MAX_ENTRIES",
    "Characters in a formula": "models.expressions.MAX_LENGTH",
    "Levels of nesting in a formula": "models.expressions.MAX_DEPTH",
    "Terms of a formula with its definitions written out": "models.formulas.substitution.MAX_EXPANDED_TERMS",
    "Levels of nesting in that": "models.formulas.substitution.MAX_EXPANDED_DEPTH",
    "Unknowns": "inference.problem.build.MAX_UNKNOWNS",
    "Fitted values": "inference.problem.build.MAX_POINTS",
    "Stored draws × unknowns, past which the chain is thinned": "inference.mcmc.sampler.MOST_STORED_VALUES",
    "Forecast periods": "forecast.horizon.MOST_PERIODS",
    "Places fitted together": "subnational.table.MOST_PLACES",
    "States of a system": "solvers.task.MAX_STATES",
    "States of a function f(t, y)": "solvers.translation.callables.MAX_STATES",
    "Operations in the equations and their Jacobian": "solvers.translation.program.MAX_OPERATIONS",
    "Values that a solve returns": "solvers.task.MAX_READINGS",
    "Jumps and bends in time": "solvers.breaks.MAX_BREAKS",
    "Steps of collocation, when chosen": "solvers.collocation.MAX_CHOSEN_INTERVALS",
    "Steps of collocation, with `step`": "solvers.collocation.MAX_INTERVALS",
    "Steps of ABM, when chosen": "solvers.abm.MAX_CHOSEN_STEPS",
    "Steps of ABM, with `step`": "solvers.abm.MAX_STEPS",
    "Corrections of ABM": "solvers.planning.MAX_CORRECTIONS",
}
_LINK = re.compile(r"\]\((?!http|#)([^)#]+)")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _row(*cells: str) -> str:
    return f"| {' | '.join(' '.join(cell.split()) for cell in cells)} |"


def _commands(command: Any, name: str) -> Iterator[str]:
    for word, inner in getattr(command, "commands", {}).items():
        if hasattr(inner, "commands"):
            yield from _commands(inner, f"{name} {word}")
            continue
        yield from ("", f"## {name} {word}", "", html.escape(inner.help, quote=False), "")
        yield from (_row("Give", "Meaning"), _row("---", "---"))
        for each in inner.params:
            if not getattr(each, "hidden", False):
                is_flag = each.opts[0].startswith("-")
                names = [*each.opts, *each.secondary_opts] if is_flag else [each.metavar or each.name.upper()]
                meaning = html.escape(each.help or "", quote=False)
                yield _row(", ".join(f"`{flag}`" for flag in names), meaning)


def _keys(title: str, table: type[BaseModel]) -> Iterator[str]:
    yield from ("", f"## {title}", "", _row("Key", "Meaning", "Limits"), _row("---", "---", "---"))
    words = {"ge": "from {:,}", "gt": "above {:,}", "le": "to {:,}", "max_length": "up to {:,} entries"}
    for name, field in table.model_fields.items():
        limits = [
            phrase.format(getattr(rule, key))
            for rule in field.metadata
            for key, phrase in words.items()
            if getattr(rule, key, None) is not None
        ]
        yield _row(f"`{name}`", html.escape(field.description or "", quote=False), " ".join(limits))


def _limits() -> Iterator[str]:
    yield from ("", "## Largest sizes", "", _row("What", "At most"), _row("---", "---"))
    for what, place in LIMITS.items():
        module, _, name = place.rpartition(".")
        yield _row(what, f"{getattr(import_module(f'fractb.{module}'), name):,}")


def on_files(files: Files, config: Any) -> Files:
    commands = ["# Commands", *_commands(typer.main.get_command(application()), "fractb")]
    keys = [
        "# Keys and limits\n\nThese are the keys of a [fit file](fit-files.md). `fractb.fit` takes them as "
        "keywords.",
        *_keys("At the top", FitSpec),
        *_keys("In a series", SeriesSpec),
        *_keys("In the sampler", SamplerSpec),
        *_limits(),
    ]
    pages = {name: path.read_text(encoding="utf-8") for name, path in OUTSIDE.items()}
    pages |= {"commands.md": "\n".join(commands), "keys.md": "\n".join(keys)}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the source tree. Point them at the site's pages."""
    name, docs = page.file.src_uri, ROOT / "docs"
    folder, moved = OUTSIDE.get(name, docs / name).parent, {path: new for new, path in OUTSIDE.items()}

    def on_site(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if target.is_relative_to(docs):
            return f"]({target.relative_to(docs).as_posix()}"
        return f"]({moved.get(target, link[1])}"

    if name == "api.md":
        markdown += "".join(f"\n\n::: fractb.{public}" for public in fractb.__all__)
    return _LINK.sub(on_site, markdown)


def on_page_content(content: str, **_: Any) -> str:
    def drawn(formula: re.Match[str]) -> str:
        return convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")

    return _FORMULA.sub(drawn, content)
