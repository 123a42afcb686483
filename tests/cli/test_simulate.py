import io
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

SIR = Path(__file__).parents[1] / "analysis" / "sir.toml"


def test_csv_follows_the_reference(cli, reference):
    result = cli("simulate", "sitr", "--order", "0.75,1", "--until", 20, "--every", 1)
    assert (result.code, result.err) == (0, "")
    assert result.out.startswith("order,time,S,I,T,R\n0.75,0,0.2921,")
    table, case = pd.read_csv(io.StringIO(result.out), index_col=[0, 1]), reference["sitr"]
    for order in (0.75, 1.0):
        assert list(table["I"][order][case["times"]]) == pytest.approx(
            case["caputo"][str(order)]["I"], abs=1e-6
        )


def test_model_file_with_values_and_an_operator(cli):
    flags = [
        "--set",
        "beta=0",
        "--set",
        "I=10",
        "--operator",
        "caputo-fabrizio",
        "--order",
        0.5,
        "--until",
        5,
    ]
    last = pd.read_csv(io.StringIO(cli("simulate", SIR, *flags).out)).iloc[-1]
    assert last["I"] == pytest.approx(10 * math.exp(-0.25 / 1.25 * 5))


def test_coarse_step_warns_on_standard_error(cli):
    result = cli("simulate", SIR, "--step", 5, "--rtol", 1e-10)
    assert result.code == 0
    assert result.err.startswith("Warning: The estimated error")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--order", "2.2"], "at most 2"),
        (["--order", "a"], "not a list of numbers"),
        (["--set", "bta=1"], 'Did you mean "beta"'),
        (["--set", "I=-1"], "cannot be negative"),
        (["--operator", "caputofabrizio"], 'Did you mean "caputo-fabrizio"'),
        (["--method", "rk4"], "abm"),
        (["--until", "nan"], "finite number"),
        (["--every", "1e-9"], "Space them wider"),
    ],
)
def test_bad_input_exits_with_two(cli, flags, message):
    result = cli("simulate", "sitr", *flags)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_simulation_needs_no_plotting_tables_or_fitting():
    script = (
        "import atexit, sys; from fractb.cli.app import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['simulate', 'sitr'])"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert {"matplotlib", "pandas", "scipy.stats", "lmfit", "emcee", "sympy"} & set(loaded.split()) == {
        "sympy"
    }


def test_series_prints_its_terms_and_warns_past_its_reach(cli):
    result = cli("series", SIR, "--set", "beta=0", "--terms", 3, "--order", 0.8)
    assert "I(t) = 1 - 0.5 t^(ϑ)/Γ(ϑ+1) + 0.25 t^(2ϑ)/Γ(2ϑ+1)\n" in result.out
    assert "Do not rely on it as far as t = 20" in result.err


def test_series_as_csv_within_its_reach(cli):
    result = cli("series", SIR, "--set", "beta=0", "--terms", 9, "--until", 1, "--csv")
    assert result.err == ""
    assert list(pd.read_csv(io.StringIO(result.out))["I"]) == pytest.approx([(-0.5) ** k for k in range(9)])
