import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.inference.fit import checked_problem

# A constant flow of `rate` people a year, so that every expected count is known exactly.
STEADY = """
[compartments]
X = 0
[parameters]
rate = { value = 100, prior = "lognormal(5, 2)" }
double = "2 * rate"
[[flows]]
name = "cases"
to = "X"
rate = "double / 2"
"""


@pytest.fixture
def steady_inputs(tmp_path):
    (tmp_path / "steady.toml").write_text(STEADY)

    def build(values=(100, 105, 95, 110, 90, 100), **options):
        table = pd.DataFrame({"year": range(2000, 2000 + len(values)), "cases": values})
        return inputs_of(table, {"model": tmp_path / "steady.toml", "order": 1, "starts": 2} | options)

    return build


@pytest.fixture
def steady(steady_inputs):
    """The expected counts at the model's own values."""

    def expected(**options):
        problem = checked_problem(steady_inputs(**options))
        return problem.expected(problem.values(problem.space.start))[0][0]

    return expected
