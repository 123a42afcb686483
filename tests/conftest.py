import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings

import fractb
from fractb.cli.app import main

os.environ.setdefault("FRACTB_CACHE", str(Path(tempfile.gettempdir()) / "fractb-test-cache"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
REAL_FILES = Path(__file__).parents[2] / "shared" / "data"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def reference():
    return json.loads((Path(__file__).parent / "reference.json").read_text())


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def program():
    """Find a program by any of its names. A test that lacks it is skipped, but fails in CI."""

    def find(*names):
        for path in filter(None, map(shutil.which, names)):
            return path
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{names[0]} is not on PATH")

    return find


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture(scope="session")
def small_run(fixtures, tmp_path_factory):
    """A user's SIR model fitted by MCMC to a known outbreak. Copy its folder before changing it."""
    return fractb.fit(fixtures / "outbreak.toml", out=tmp_path_factory.mktemp("small") / "run")


@pytest.fixture
def places(fixtures, tmp_path):
    """A file of three outbreaks, one under a hostile name, and a series too short to fit."""
    outbreak = pd.read_csv(fixtures / "outbreak.csv")
    lengths = {"North": 30, "South": 24, "=<img src=x>": 20, "Tiny": 2}
    table = pd.concat([outbreak[:days].assign(country=name) for name, days in lengths.items()])
    table.to_csv(tmp_path / "places.csv", index=False)
    return tmp_path / "places.csv"


@pytest.fixture
def real_file():
    """The path of a publisher's file, by a pattern. These are not part of the repository."""

    def find(pattern):
        return next(REAL_FILES.glob(pattern), None) or pytest.skip(f"{pattern} is not at hand")

    return find
