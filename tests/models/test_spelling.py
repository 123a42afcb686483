import math
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from fractb import InputError, analyze, fit
from fractb.models.expressions import as_function, parse_expression
from fractb.models.loading import parse_model
from fractb.tomlfile import parse_toml

NAMES = {"β": 2.0, "S": 3.0, "I": 5.0, "mu": 0.5, "k_1": 7.0, "θ": 0.1, "t": 0.25, "order": 0.8}


def value_of(text, names=NAMES):
    return as_function([parse_expression(text, names, "here")], list(names))(*names.values())[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("β·S×I − µ⋅k₁", 26.5),
        ("beta ∗ 𝑆 ÷ 𝜇", 12),
        ("I² − S⁻¹ + 2×10⁻³ + (S + I)²", 25 - 1 / 3 + 0.002 + 64),
        ("[S(t) + I(t)] * {β − 1}", 8),
        ("β^ϑ + theta", 2**0.8 + 0.1),
        ("sin(2*π*t) + cos(pi)", 0),
    ],
)
def test_pasted_symbols(text, expected):
    assert value_of(text) == pytest.approx(expected, abs=1e-12)


def test_a_name_that_the_model_has_is_never_another():
    names = {"β": 1.0, "beta": 10.0, "β₁": 100.0, "β1": 1000.0, "x²": 0.5, "pi": 2.0}
    assert value_of("β + beta + β₁ + β1 + x² + cos(π)", names) == pytest.approx(1111.5 + math.cos(2))
    with pytest.raises(InputError, match="unknown"):
        value_of("beta_1", names)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("βSI − μS", 'write "β*S*I - μ*S"'),
        ("β S I", 'write "β*S*I"'),
        ("2S + (1 - θ)(S + I)k₁", 'write "2*S + (1 - θ)*(S + I)*k₁"'),
        ("β(1 + 0.8cos(2πt))S(t)I²", 'write "β*(1 + 0.8*cos(2*π*t))*S(t)*I²"'),
        ("π - S", "only inside sin and cos"),
    ],
)
def test_a_product_without_its_sign_is_shown_mended(text, words):
    with pytest.raises(InputError) as caught:
        value_of(text)
    assert words in str(caught.value)
    if words.startswith("write"):
        assert math.isfinite(value_of(words[7:-1]))


def test_toml_as_printed():
    text = """
    title = "β = 0.4, −1"  # β = "
    β₁ = −0.4
    rates = { μ = 2×10⁻³, Λ.value = 1.5 × 10^4, d = 1e−2 }
    [parameters.γ]
    note = '''
    σ = 2'''
    """
    assert parse_toml(text, "here") == {
        "title": "β = 0.4, −1",
        "β₁": -0.4,
        "rates": {"μ": 0.002, "Λ": {"value": 15000}, "d": 0.01},
        "parameters": {"γ": {"note": "    σ = 2"}},
    }
    with pytest.raises(InputError, match='needs quotes: mu = "1/70"'):
        parse_toml("mu = 1/70  # a year\n", "here")
    with pytest.raises(InputError, match="backticks"):
        parse_toml("```toml\nβ = 1\n```\n", "here")


@given(
    st.dictionaries(st.text(max_size=5), st.text("β=−×10\"'\\#\n ", max_size=12), max_size=4), st.booleans()
)
def test_a_greek_key_leaves_the_rest_of_a_file_alone(table, multiline):
    text = tomli_w.dumps({"table": table}, multiline_strings=multiline)
    assert parse_toml("Λ = 1\n" + text, "here") == {"Λ": 1} | tomllib.loads(text)


def test_set_takes_any_spelling(fixtures):
    assert analyze("sitr", values={"β": "2·α − 0.2"}).r0 == pytest.approx(3)
    feng = fixtures / "equations" / "reinfection.toml"
    assert analyze(feng, values={"beta": 17}).r0 == pytest.approx(2 * analyze(feng).r0)


def test_a_fit_file_takes_any_spelling(fixtures, tmp_path):
    text = f"""
    model = '{fixtures / "sir.toml"}'
    order = 1
    data = {{ file = '{fixtures / "outbreak.csv"}' }}
    changes = [{{ parameter = "β", times = [10], factors = [0.5] }}]
    parameters = {{ γ = 2.5×10⁻¹, β = {{ prior = "lognormal(−0.5, 1)" }} }}
    """
    (tmp_path / "fit.toml").write_text(text, encoding="utf-8")
    run = fit(tmp_path / "fit.toml", mcmc=False, starts=1, out=None)
    assert "beta" in run.chains and "gamma" not in run.chains
    assert "beta" in run.summary["courses"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, 5e-3) for text in ("5×10−3", "5 × 10⁻³", "5·10^-3", "5x10-3", "5 X 10 –3", "5×10(-3)")),
        *((text, 5e-3) for text in ("5 x 10^-3", "5×10^{−3}", "5e−3", "0·005", "0·5×10−2", "5·10−3")),
        ("1.2×10⁺⁴", 12000),
        ("2×10−3×S", 0.006),
        ("1·05", 1.05),
        ("5*10 - 3", 47),
        ("100*10-1", 999),
        ("1/(74·12) + 2×100", 1 / 888 + 200),
        ("1–0.3", 0.7),
    ],
)
def test_a_pasted_number_is_read_as_it_was_printed(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["5*10-3", "5 × 10 − 3", "10−3", "10-3", "β×10−3", "1.2×106", "5.10⁻³", "2·5", "2·5×10−3", "0.1–0.5"],
)
def test_a_pasted_number_with_two_readings_is_refused(text):
    with pytest.raises(InputError, match=r"may be a|there is a range"):
        value_of(text)


@pytest.mark.parametrize(
    ("text", "words"), [("βSI(t − θ)", r"β\*S\*I\(t - θ\)"), ("S*I(t + 1)", "at a later time")]
)
def test_a_delay_is_not_taken_for_a_product(text, words):
    with pytest.raises(InputError, match=words) as caught:
        value_of(text)
    assert "*(t" not in str(caught.value)


@pytest.mark.parametrize(
    ("key", "used", "latex"),
    [
        ("β′", "β′", r"\beta^{\prime}"),
        ("β'", "beta’", r"\beta^{\prime}"),
        ("β₁″", "β''1", r"\beta_{1}^{\prime \prime}"),
        ("β\u0303", "β\u0303", r"\tilde{\beta}"),
    ],
)
def test_primes_and_accents_belong_to_a_name(key, used, latex):
    text = f"""
    compartments = {{ S = 0.99, I = 0.01 }}
    parameters = {{ {key} = 0.6, β = 0.3 }}
    equations = {{ S = "-{used}*S*I", I = "{used}*S*I - β*I" }}
    """
    found = analyze(parse_model(text, "primed"))
    assert found.r0 == pytest.approx(2) and latex in found.r0_latex
