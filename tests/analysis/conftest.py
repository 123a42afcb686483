from pathlib import Path

import pytest

from fractb.models.loading import load_model, parse_model


@pytest.fixture(scope="session")
def sir():
    return load_model(Path(__file__).parent / "sir.toml")


@pytest.fixture(scope="session")
def make_model():
    """A model from flows written as "S > I: rate". A `!` marks an infected compartment or an infection."""

    def make(compartments, flows, **parameters):
        lines = ["[compartments]"]
        for name, value in compartments.items():
            lines.append(f"{name.strip('!')} = {{ value = {value}, infected = {str('!' in name).lower()} }}")
        lines += ["[parameters]", *(f"{name} = {value}" for name, value in parameters.items())]
        for flow in flows:
            ends, rate = flow.split(":")
            named = zip(("from", "to"), (end.strip(" !") for end in ends.split(">")), strict=True)
            lines += ["[[flows]]", *(f'{key} = "{end}"' for key, end in named if end), f'rate = "{rate}"']
            lines.append(f"infection = {str('!' in ends).lower()}")
        return parse_model("\n".join(lines), "toy")

    return make
