import copy
import json
from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest

import fractb

# Markup, a spreadsheet formula, mathtext and LaTeX at once.
AWKWARD = r'=1+1 </svg><script>alert("x")</script> $\oops{$ 5% & #_'
MODEL = """
name = AWKWARD
description = AWKWARD
citation = AWKWARD

[compartments]
S = 1e9
I = { value = 3e6, infected = true, prior = "lognormal(log(3e6), 0.5)", description = AWKWARD }

[parameters]
beta = { value = 0.6, prior = "lognormal(log(0.6), 0.5)", description = AWKWARD }
detection = { value = 0.4, prior = "lognormal(log(0.4), 0.5)" }
fatality = { value = 0.2, prior = "lognormal(log(0.2), 0.5)" }

[[flows]]
name = "incidence"
from = "S"
to = "I"
rate = "beta * S * I / (S + I)"
infection = true

[[flows]]
name = "diagnoses"
from = "I"
to = "S"
rate = "detection * I"

[[flows]]
name = "deaths"
from = "I"
rate = "fatality * I"
"""
FIT = """
title = AWKWARD
model = "model.toml"
mcmc = false
starts = 2
check = ["power", "priors", "global-sensitivity", "backtest"]
profile = ["beta", "R0"]
published_r0 = { value = 1.73, source = AWKWARD, explanation = AWKWARD }
changes = [{ parameter = "detection", times = [2014], factors = { prior = "lognormal(0, 0.3)" } }]
series = [{ column = "deaths", years = "2000:2020" }]

[data]
file = "cases.csv"
column = AWKWARD
kind = "new"
observe = "diagnoses"
years = "2000:2020"
disrupted = 2020
exclude = "2005:2007"

[[scenarios]]
name = AWKWARD
description = AWKWARD
changes = [{ parameter = "beta", times = [2025], factors = 0.5 }]

[[scenarios]]
name = "_slower"
changes = [{ parameter = "detection", times = [2025], factors = 0.9 }]
"""


class Page(HTMLParser):
    """A report as a reader meets it: the text of each section, the tables, and each figure's text."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.text, self.tables, self.figures = path, [], {}, {}, {}
        self._section, self._figure, self._rows, self._cell = "header", None, None, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append((tag, attributes))
        if tag == "section":
            self._section = attributes["id"]
        elif tag == "figure":
            self._figure = attributes.get("data-name")
        elif tag == "table":
            self._rows = self.tables[attributes["data-name"]] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("th", "td"):
            self._cell = self._rows[-1]
            self._cell.append("")
        elif tag == "small":
            self._cell = None

    def handle_endtag(self, tag):
        if tag in ("th", "td"):
            self._cell = None
        elif tag == "figure":
            self._figure = None

    def handle_data(self, data):
        self.text[self._section] = self.text.get(self._section, "") + data
        if self._cell:
            self._cell[-1] += data
        if self._figure and data.strip():
            self.figures.setdefault(self._figure, []).append(data.strip())


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def rich_run(fixtures, tmp_path_factory):
    """Two series, a change, scenarios and the costly checks, without MCMC, and awkwardly named throughout."""
    folder = tmp_path_factory.mktemp("rich")
    table = pd.read_csv(fixtures.parents[1] / "datasets" / "india.csv")
    table.rename(columns={"notifications": AWKWARD}).to_csv(folder / "cases.csv", index=False)
    for name, text in (("model.toml", MODEL), ("fit.toml", FIT)):
        (folder / name).write_text(text.replace("AWKWARD", json.dumps(AWKWARD)))
    return fractb.fit(folder / "fit.toml", out=folder / "run")


@pytest.fixture(scope="session")
def rich_page(rich_run):
    return Page(rich_run.folder / "report.html")


@pytest.fixture(scope="session")
def small_page(small_run):
    return Page(small_run.folder / "report.html")


@pytest.fixture
def page_of(tmp_path):
    return lambda run: Page(fractb.write_report(run, tmp_path / "page.html"))


@pytest.fixture
def editable():
    """A copy of a run whose summary can be changed."""
    return lambda run: replace(run, summary=copy.deepcopy(run.summary), folder=None)
