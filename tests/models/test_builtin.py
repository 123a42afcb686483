import numpy as np
import pytest

from fractb.models.expressions import as_function
from fractb.models.loading import load_model, scale_to_nation

pytestmark = pytest.mark.parametrize(
    "name", ["seitr-linear", "seitr", "sitr", "low-risk", "smeaitr", "mslir"]
)


def test_values_are_those_of_the_paper(reference, name):
    values = {key: float(value) for key, value in load_model(name).resolve().items()}
    assert values == reference[name]["parameters"] | reference[name]["initial"]


def test_model_is_described_and_counts_notifications(name):
    model = load_model(name)
    assert model.description and model.citation
    assert [key for key, quantity in model.quantities.items() if not quantity.description] == []
    assert model.observables["notifications"].is_flow


@pytest.mark.parametrize("order", [0.5, 1])
@pytest.mark.parametrize(("population", "cases"), [(1.06e9, 1.1e6), (4.7e7, 3e5), (5e6, 200)])
def test_national_scaling_starts_at_the_population_and_the_first_count(name, population, cases, order):
    model = scale_to_nation(load_model(name), population, cases)
    values = model.resolve(order=order)
    people = np.array([values[compartment] for compartment in model.compartments])
    rate = as_function([model.observables["notifications"].expression], [*values, "order"])
    assert people.min() >= 0
    assert people.sum() == pytest.approx(population)
    assert rate(*values.values(), order) == pytest.approx([cases])
