import json
import math

import mpmath
import numpy as np
import pytest

from fractb.analysis.analyze import analyze
from fractb.analysis.equilibria.existence import ulam_hyers_log10
from fractb.errors import InputError
from fractb.models.operator.definition import Operator
from fractb.solvers.kernels.weights import integral_form


@pytest.mark.parametrize("name", ["seitr-linear", "seitr", "sitr", "low-risk", "smeaitr", "mslir"])
def test_equilibria_match_the_reference(reference, name):
    result, case = analyze(name), reference[name]
    for found, key in ((result.disease_free, "disease_free"), (result.endemic, "endemic")):
        assert (found.state if found else {}) == pytest.approx(case.get(f"{key}_at_order_1", {}), rel=1e-6)
    assert result.endemic is None or result.endemic.stable
    assert result.disease_free is None or result.disease_free.stable == (case["r0_at_order_1"] < 1)


def test_eigenvalues_are_the_roots_of_the_characteristic_equation():
    expected = [-0.1, -0.95, *np.roots([1, 0.5 * 0.3 / 0.4, 0.5 * 0.3 - 0.1 * 0.4])]
    assert np.sort(analyze("sitr").endemic.eigenvalues) == pytest.approx(np.sort(expected))


class TestSpiral:
    """The Brusselator at b = 3 has the eigenvalues exp(±iπ/3)."""

    @pytest.fixture
    def model(self, make_model):
        return make_model({"X": 1, "Y": 1}, ["> X: 1", "X >: X", "X > Y: b * X", "Y > X: X^2 * Y"], b=3)

    @pytest.mark.parametrize(("operator", "critical"), [("caputo", 2 / 3), ("caputo-fabrizio", 0.5)])
    def test_stability_changes_at_the_critical_order(self, model, operator, critical):
        below, above = (analyze(model, critical + d, operator=operator).endemic for d in (-0.01, 0.01))
        assert (below.stable, above.stable) == (True, False)
        assert below.critical_order == pytest.approx(critical)

    def test_atangana_baleanu_pole_lies_on_the_boundary(self, model):
        order = analyze(model, operator="atangana-baleanu").endemic.critical_order
        angle = math.atan2(math.sqrt(3) / 2, 0.5 - (1 - order))  # of 1/λ - a, mirrored
        assert angle == pytest.approx(order * math.pi / 2)


def test_stability_is_undecided_at_the_threshold(sir):
    assert analyze(sir, values={"beta": 0.5}).disease_free.stable is None


def test_backward_bifurcation_lists_both_equilibria(make_model):
    flows = ["S > I!: beta * S * I * (1 + 8 * I)", "I > S: I"]
    result = analyze(make_model({"S": 0.9, "I!": 0.1}, flows, beta=0.5))
    low, high = sorted(np.roots([8, -7, 1]))
    found = [(state.state["I"], state.stable) for state in (result.endemic, *result.other_endemic)]
    assert found == [(pytest.approx(high), True), (pytest.approx(low), False)]
    assert "backward bifurcation" in result.notes[0]


def test_a_continuum_of_equilibria_is_shown_once(sir):
    result = analyze(sir, values={"gamma": 0})
    assert result.other_endemic == ()
    assert "continuum" in result.notes[-1]


def test_population_bound_is_births_over_deaths():
    region = analyze("seitr").region
    assert region.bound == pytest.approx(1_380_004_385)
    assert (region.creates_people, region.can_go_negative) == ((), ())


def test_printed_seitr_creates_people():
    region = analyze("seitr-linear").region
    assert region.bound > 1_380_004_385
    assert ["enters E" in sentence for sentence in region.creates_people] == [True]


def test_constant_removal_can_go_negative(make_model):
    assert analyze(make_model({"S": 5, "R": 0}, ["S > R: 1"])).region.can_go_negative == ("S",)


def test_lipschitz_constants_of_the_linear_model(reference):
    p, found = reference["seitr-linear"]["parameters"], analyze("seitr-linear", 0.5).existence
    assert found.exact
    assert found.by_compartment["T"] == pytest.approx(p["a1"] * p["a5"] * p["lam"] + p["r3"] + p["mu"])
    assert found.lipschitz == pytest.approx(2 * p["a8"] + p["mu"])
    assert found.contraction_time == pytest.approx((math.gamma(1.5) / found.lipschitz) ** 2)


def test_square_root_is_not_lipschitz(make_model):
    assert analyze(make_model({"S": 5, "R": 0}, ["S > R: sqrt(S)"])).existence.lipschitz is None


@pytest.mark.parametrize(("order", "lipschitz"), [(1, 2), (0.5, 2), (0.5, 9)])
def test_ulam_hyers_bound_is_attained_by_linear_growth(order, lipschitz):
    """D e = L e + 1 from 0 has the solution (E(L t^order) - 1) / L."""
    grown = mpmath.exp(lipschitz) if order == 1 else mpmath.exp(lipschitz**2) * mpmath.erfc(-lipschitz)
    bound = ulam_hyers_log10(integral_form(Operator(), order), lipschitz, 1)
    assert bound == pytest.approx(float(mpmath.log10((grown - 1) / lipschitz)))


def test_no_bound_where_the_instant_part_is_no_contraction():
    assert analyze("mslir", 0.9).existence.contraction_time is None
    assert analyze("mslir", 0.999).existence.contraction_time > 0


def test_conversions(sir):
    result = analyze(sir)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["r0"] == pytest.approx(3)
    table = result.to_frame().set_index(["quantity", "name"])["value"]
    assert (table["elasticity", "gamma"], table["disease_free", "S"]) == pytest.approx((-1, 763))
    assert "R0 = beta/gamma" in result._repr_html_()


def test_rate_that_is_not_finite_is_named():
    with pytest.raises(InputError, match="not finite"):
        analyze("sitr", values={"N": 0})
