"""Damaged versions of a TOML file, for fuzz tests."""

from hypothesis import strategies as st

VALUES = [
    *(
        "0",
        "-1",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "true",
        '""',
        '"x"',
        '"t"',
        '"1/0"',
        '"2000:"',
        '":"',
        '"\\u0000"',
    ),
    *(
        "[]",
        "[1, 2]",
        "[[1]]",
        '["a"]',
        "{}",
        "{ value = [] }",
        '{ prior = "normal(0, 1)" }',
        "{ fixed = false }",
    ),
    *("{ bounds = [-1e308, 1e308] }", "2020-01-01", "10:00:00", "9" * 30, "0.5", "2010", "99999"),
]


@st.composite
def mutated(draw, text):
    lines = [line for line in text.splitlines() if line and not line.startswith("#")]
    for _ in range(draw(st.integers(1, 2))):
        index = draw(st.integers(0, len(lines) - 1))
        line, kind = lines[index], draw(st.sampled_from(["value"] * 5 + ["drop", "cut", "copy"]))
        if kind == "value" and "=" in line:
            lines[index] = f"{line.partition('=')[0]}= {draw(st.sampled_from(VALUES))}"
        elif kind == "cut":
            lines[index] = line[: draw(st.integers(0, len(line)))]
        else:
            lines[index] = "" if kind == "drop" else draw(st.sampled_from(lines))
    return "\n".join(lines)
