import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractb import InputError
from fractb.models.expressions import MAX_DEPTH, MAX_LENGTH, as_function, parse_expression

NAMES = {"E": 2.0, "I": 3.0, "pi": 0.5, "gamma": 0.25, "lambda": 4.0}


def value_of(text):
    return as_function([parse_expression(text, NAMES, "here")], list(NAMES))(*NAMES.values())[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("E * I + pi", 6.5),
        ("-E^2", -4),
        ("E ** I ** E", 512),
        ("lambda / E / E", 1),
        ("E^-1 - gamma", 0.25),
        ("max(E, I) + min(E, I) * abs(-pi)", 4),
        ("step(E - I) + 2 * step(I - E)", 2),
        ("exp(log(E)) × sqrt(lambda) − 1e-1", 3.9),
    ],
)
def test_users_names_and_precedence(text, expected):
    assert value_of(text) == pytest.approx(expected)


sums = st.recursive(
    st.sampled_from(["E", "I", "pi", "gamma", "2", "0.3"]),
    lambda part: (
        st.builds("{} {} {}".format, part, st.sampled_from("+-*"), part)
        | st.builds("({}) / I".format, part)
        | st.builds("-tanh({})".format, part)
    ),
    max_leaves=12,
)


@given(sums)
def test_agrees_with_python(text):
    assert value_of(text) == pytest.approx(eval(text, {"tanh": math.tanh, **NAMES}), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gama * I", 'Did you mean "gamma"'),
        ("__import__('os')", "not a function"),
        ("I.real", "an operator"),
        ("I / 0", "not a finite"),
        ("9^9^9", "not a finite"),
        ("(I", '")"'),
        ("(" * MAX_DEPTH + "I" + ")" * MAX_DEPTH, "nesting"),
        ("I+" * MAX_LENGTH + "I", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_cause(text, words):
    with pytest.raises(InputError) as caught:
        value_of(text)
    assert words in str(caught.value)


PIECES = [
    *NAMES,
    *"+-*/^(),. '[]",
    "**",
    "0",
    "9",
    "1e308",
    "exp(",
    "log(",
    "sqrt(",
    "max(",
    "step(",
    "é",
    "\0",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=20))
def test_any_text_parses_or_is_refused_with_its_place(text):
    try:
        parsed = parse_expression(text, NAMES, "here")
    except InputError as error:
        assert str(error).startswith("here: ")
    else:
        assert {symbol.name for symbol in parsed.free_symbols} <= NAMES.keys()
