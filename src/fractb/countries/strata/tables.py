"""A stratum's rates over time, as a fit file has them."""

from typing import Any

from fractb.arrays import Floats


def steps(parameter: str, years: Floats, values: Floats) -> dict[str, Any]:
    """A change that gives the parameter each value from its year on."""
    rounded = [float(f"{value:.4g}") for value in values]
    return {"parameter": parameter, "times": years.astype(int).tolist(), "values": rounded}
