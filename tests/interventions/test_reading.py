import pytest

from fractb.errors import InputError
from fractb.interventions.reading import intervention_file, read_intervention, read_programme


def test_a_programme_uses_files_beside_it_and_flags_win(tmp_path):
    (tmp_path / "mine.toml").write_text(intervention_file("screening").read_text())
    (tmp_path / "plan.toml").write_text(
        'discount = 0.05\n[[interventions]]\nuse = "mine.toml"\nunit_cost = 2\n'
        '[[interventions]]\nuse = "vaccine"\nname = "jab"\n'
    )
    programme = read_programme(tmp_path / "plan.toml", {"jab": 0.5}, {"treatment": 90}, until=2040)
    assert [(each.name, each.coverage) for each in programme.interventions] == [("mine", 0.1), ("jab", 0.5)]
    assert (programme.discount, programme.until, programme.illustrated) == (0.05, "2040", ["jab"])


def test_a_changed_figure_is_no_longer_cited():
    changed = read_intervention({"use": "contact-prevention", "quantities": {"risk_ratio": 0.1}})
    assert (changed.quantities["risk_ratio"].value, changed.quantities["risk_ratio"].source) == (0.1, "")


def test_an_interval_is_the_middle_95_percent():
    figure = read_intervention("contact-prevention").quantities["risk_ratio"]
    assert figure.distribution.quantile([0.025, 0.5, 0.975]) == pytest.approx([0.31, 0.40, 0.52], abs=0.003)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coverage": 80}, "coverage: 80 is not a share from 0 to 1. For 80%, write 0.8"),
        ({"coverage": -0.1}, "not a share"),
        ({"unit_cost": -3}, "unit_cost: -3 is negative"),
        ({"unit_cost": {"prior": "normal(5, 1)"}}, "can be negative"),
        ({"unit_cost": {"value": 5, "interval": [6, 9]}}, "lower < value < upper"),
        ({"use": "screenin"}, 'Did you mean "screening"'),
        ({"name": "baseline"}, "another meaning"),
        ({"coverge": 0.2}, 'Did you mean "coverage"'),
        ({"quantities": {"trial_duraton": 2}}, 'nothing uses the quantity "trial_duraton"'),
        ({"use": "vaccine", "scale_up": 0}, "above 0"),
    ],
)
def test_bad_entries_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read_programme([{"use": "screening"} | changes])


def test_example_costs_cannot_pass_for_another_currency():
    with pytest.raises(InputError, match="Give your own in INR for: treatment"):
        read_programme("screening", costs={"screening": 300}, currency="INR")
