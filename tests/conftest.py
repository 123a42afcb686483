import json
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import fractb
from fractb.cli.app import main

os.environ.setdefault("FRACTB_CACHE", str(Path(tempfile.gettempdir()) / "fractb-test-cache"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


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
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture(scope="session")
def small_run(fixtures, tmp_path_factory):
    """A user's SIR model fitted by MCMC to a known outbreak. Copy its folder before changing it."""
    return fractb.fit(fixtures / "outbreak.toml", out=tmp_path_factory.mktemp("small") / "run")
