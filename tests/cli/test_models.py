import json

import pytest


def test_list_has_every_published_model(cli, reference):
    assert set(reference) <= {line.split()[0] for line in cli("models").out.splitlines()}


def test_sheet_shows_source_equations_and_parameters(cli):
    text = " ".join(cli("models", "mslir").out.split())
    for part in (
        "Baleanu",
        "D I = tau*L - (delta + gamma + mu)*I",
        "delta 0.03 TB death rate",
        "national fit",
    ):
        assert part in text


def test_printed_file_can_be_edited_and_used(cli, tmp_path):
    copy = tmp_path / "copy.toml"
    copy.write_text(cli("models", "sitr", "--toml").out.replace("beta = { value = 0.5", "beta = { value = 1"))
    assert json.loads(cli("analyze", copy, "--json").out)["r0"] == pytest.approx(7.5)


def test_latex(cli):
    assert cli("models", "sitr", "--latex").out.startswith(r"\begin{aligned}")


@pytest.mark.parametrize(
    ("arguments", "message"), [(["sitre"], 'Did you mean "sitr"'), (["--latex"], "Give a model")]
)
def test_bad_input_exits_with_two(cli, arguments, message):
    result = cli("models", *arguments)
    assert result.code == 2
    assert message in result.err
