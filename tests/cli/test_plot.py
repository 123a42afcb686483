import pytest


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kind", "flags", "words"),
    [
        ("orders", ["--order", "0.6,1", "--show", "T"], "ϑ = 0.6"),
        ("sweep", ["--vary", "beta=0.2:0.8:3"], "beta = 0.5"),
        ("r0", ["--vary", "beta=0.1:1:5", "--vary", "alpha=0.1:1:5", "--surface"], "R0 = 1"),
        ("sensitivity", [], "Sensitivity of R0"),
        ("series", ["--terms", "9", "--until", "0.5"], "holds throughout"),
    ],
)
def test_each_kind_of_figure(cli, tmp_path, kind, flags, words):
    assert cli("plot", kind, "sitr", *flags, "--out", "figure.svg") == (0, "figure.svg\n", "")
    assert words in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_format_follows_the_name(cli, tmp_path):
    cli("plot", "diagram", "sitr")
    cli("plot", "diagram", "sitr", "--out", "a.pdf", "--out", "new/a.svg")
    starts = [(tmp_path / name).read_bytes()[:4] for name in ("sitr-diagram.png", "a.pdf", "new/a.svg")]
    assert starts == [b"\x89PNG", b"%PDF", b"<?xm"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["diagram", "sitr", "--out", "a.png", "--out", "a.jpg"], ".png, .svg or .pdf"),
        (["sweep", "sitr", "--vary", "beta=1:0"], "rising range"),
        (["sweep", "sitr", "--vary", "order=0.5:1"], "fractb plot orders"),
        (["r0", "sitr", "--vary", "beta=0:1"], "two different parameters"),
        (["r0", "seitr-linear", "--vary", "lam=0:1", "--vary", "k2=0:1"], "has no R0"),
        (["sensitivity", "seitr-linear"], "has no R0"),
    ],
)
def test_bad_input_exits_with_two_and_writes_nothing(cli, tmp_path, arguments, message):
    result = cli("plot", *arguments)
    assert (result.code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err
