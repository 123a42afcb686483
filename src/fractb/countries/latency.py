"""The `national` model with a Mittag-Leffler wait from infection to disease.

It is the `cohort` model's wait: a share of infections enter E and fall ill after it, unless they die or clear
the infection first. The rest enter L, where they stay well. So the cohorts' order means the same here.
"""

import tomllib
from dataclasses import replace
from functools import cache

import tomli_w

from fractb.countries.recipe import Recipe
from fractb.models.loading import load_model, parse_model
from fractb.models.model import Model

ORDER, SHARE, ONSET = "latency_order", "progressing", "onset"
# What `fractb pool` predicts from the fits of fits/ferebee.toml and fits/sutherland.toml.
POOLED = {"prior": "normal(0.60, 1.22)", "bounds": [0.05, 1.0]}
_SETTINGS = {
    ORDER: POOLED | {"description": "order of the wait from infection to disease"},
    # These two span both cohorts' fits at orders that their data allow.
    SHARE: {
        "prior": "lognormal(log(0.12), 0.25)",
        "description": "share of infections that would end in disease",
    },
    "onset_rate": {
        "prior": "lognormal(log(0.55), 0.45)",
        "description": "the wait's rate, raised to its order",
    },
}
_LEFT_ON_ARRIVAL = 0.3  # of a migrant's risk of disease, which is then taken as that of a new infection
_REPLACED = {
    "early_activation",
    "stabilisation",
    "late_activation",
    "containment",
    "early_disease",
    "late_disease",
}
_WAITING = {"span": [0.5, 100.0], "modes": 8}  # yearly counts need no more


def with_latency(recipe: Recipe) -> Recipe:
    return replace(recipe, model=latency_model()).adding(parameters=_SETTINGS)


@cache
def latency_model() -> Model:
    content = tomllib.loads(load_model("national").text)
    progressing, flows = f"progression * {SHARE}", []
    for flow in (flow for flow in content["flows"] if flow.get("name") not in _REPLACED):
        name, rate = flow.get("name"), flow["rate"]
        if name == "first_infection":
            flows.append(flow | {"name": "lasting_infection", "rate": f"{progressing} * {rate}"})
            flow = flow | {"name": "contained_infection", "to": "L", "rate": f"(1 - {progressing}) * {rate}"}
        elif name == "imported_infection":
            share = f"{_LEFT_ON_ARRIVAL} * {progressing}"
            flows.append(flow | {"name": "imported_risk", "to": "E", "rate": f"{share} * {rate}"})
            flow = flow | {"rate": f"(1 - {share}) * {rate}"}
        elif flow.get("infection"):
            flow = flow | {"rate": f"{progressing} * {rate}"}
        flows.append(flow)
    flows += [
        {"name": ONSET, "from": "E", "to": "I", "rate": f"onset_rate^(1 / {ORDER}) * E", "order": ORDER},
        {"from": "E", "to": "S", "rate": "clearance * E"},
    ]
    content["compartments"]["E"]["description"] = "infected, and waiting to fall ill"
    content["compartments"]["L"]["description"] = "infected, and will stay well"
    del content["national"]
    content |= {
        "name": "national-latency",
        "description": f"{content['description']} --latency",
        "flows": flows,
        "parameters": {n: each for n, each in content["parameters"].items() if n not in _REPLACED}
        | _SETTINGS,
        "waiting": _WAITING,
    }
    content["definitions"] |= {
        "first_infection": "lasting_infection + contained_infection",
        "new_cases": f"{ONSET} + relapses",
    }
    return parse_model(tomli_w.dumps(content), "national-latency")
