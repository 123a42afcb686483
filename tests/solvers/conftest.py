import mpmath
import numpy as np
import pytest

from fractb.models.equations import Equations
from fractb.models.expressions import parse_expression
from fractb.models.operator.definition import Operator
from fractb.solvers.task import Readout, Task


@pytest.fixture(scope="session")
def inverse_laplace():
    """A function's values from its transform, by mpmath's Talbot contour."""

    def invert(transform, times):
        return np.array([float(mpmath.invertlaplace(transform, time)) for time in times])

    return invert


@pytest.fixture(scope="session")
def relaxation(inverse_laplace):
    """The Mittag-Leffler function E(-rate t^order), which solves D y = -rate y from 1."""

    def values(order, rate, times):
        return inverse_laplace(lambda s: s ** (mpmath.mpf(order) - 1) / (s**order + rate), times)

    return values


@pytest.fixture(scope="session")
def make_task():
    """A task from text. It reads every column at `times`, or else over `periods`, time by time."""

    def make(
        derivatives,
        parameters=(),
        times=(),
        periods=(),
        outputs=(),
        operator="caputo",
        time_scale=1,
        **options,
    ):
        names = [*derivatives, *parameters, "t", "order"]
        parsed = [parse_expression(text, names, "test") for text in (*derivatives.values(), *outputs)]
        count = len(derivatives)
        equations = Equations(tuple(derivatives), tuple(parameters), (*parsed[:count],), (*parsed[count:],))
        spans = np.repeat([*((time, time) for time in times), *periods], len(parsed), axis=0)
        return Task(
            equations,
            Readout(np.arange(len(spans)) % len(parsed), *spans.T),
            Operator(operator, time_scale),
            **options,
        )

    return make
