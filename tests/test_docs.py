"""Run each page's examples in order, in an empty folder. A `console` block is only parsed."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

import fractb
from fractb.cli.app import application
from fractb.inference import fit as stages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("fractb reproduce all",)  # each paper has a test of its own


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def short_chains(monkeypatch):
    sample, start = stages.sample, stages.start_chain

    def capped(spec):
        return spec.model_copy(update={"max_steps": 60})

    monkeypatch.setattr(
        stages, "start_chain", lambda f, rows, spec, *rest: start(f, rows, capped(spec), *rest)
    )
    monkeypatch.setattr(stages, "sample", lambda f, chain, spec, *rest: sample(f, chain, capped(spec), *rest))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"sh", "python"} & dict(blocks(p)).keys()], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch, short_chains):
    monkeypatch.chdir(tmp_path)
    code = "".join(text for kind, text in blocks(page) if kind in ("sh", "python"))
    if "runs/india-seitr" in code:
        fractb.fit("fits/india-seitr.toml", out="runs/india-seitr")
    Path("cases.csv").write_text(dict(blocks(ROOT / "docs" / "tutorial.md"))["csv"])
    names = {}
    for kind, text in blocks(page):
        if kind == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, names)
        elif kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                if line.startswith("fractb ") and not line.startswith(SLOW):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.code == 0, f"{line}\n{outcome.err}"


def test_the_readme_opens_with_a_command_that_is_run():
    kind, text = blocks(ROOT / "README.md")[0]
    assert kind == "sh" and "\nfractb national " in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_are_not_run_have_their_flags(page):
    """They need the user's own files, or take minutes."""
    shown = "".join(text for kind, text in blocks(page) if kind == "console")
    for line in re.findall(r"^\$ fractb (.*)", shown.replace("\\\n", ""), re.MULTILINE):
        command, arguments = typer.main.get_command(application()), shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        command.make_context(command.name, arguments)  # raises for an unknown flag or a missing argument


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_each_example_in_the_table_of_operators_runs(cli):
    examples = re.findall(
        r"\| `(--order [^`]*)` \|$", (ROOT / "docs" / "operators.md").read_text("utf-8"), re.M
    )
    outcomes = [cli("simulate", "sitr", *shlex.split(flags)) for flags in examples]
    assert [outcome.code for outcome in outcomes] == [0] * 10
    assert len({outcome.out for outcome in outcomes}) == 10
