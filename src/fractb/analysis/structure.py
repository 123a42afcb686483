"""What the flows say about a model whatever its values: who is born, who can be infected, what is conserved.

Identities are tested at a few arbitrary points. Symbolic simplification could take hours on a large model.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from fractb.analysis.field import Field, ParameterSets
from fractb.arrays import Floats, Ints, Mask
from fractb.models.derive.populations import reach
from fractb.models.expressions import TIME, names_in, symbol
from fractb.models.model import Flow, Model

_PROBE_TIMES = np.array([0.011, 0.37, 3.3, 47.1, 2913.7])  # not 0, where a power of t may be infinite
Births = Literal["none", "constant", "proportional", "nonlinear"]


@dataclass(frozen=True)
class Group:
    """Compartments that exchange people, such as the hosts or the vectors."""

    members: Ints
    live: Ints  # the members that are not counters
    susceptible: Ints  # where people are before any infection
    fed: Ints  # the uninfected members that births reach
    births: Births
    conserved: bool  # the live members' total never changes
    scale_free: bool  # doubling everyone doubles every flow, and there are births


@dataclass(frozen=True)
class Structure:
    rates: Field  # of the flows
    derivatives: Field
    changes: Floats  # (compartments, flows): +1 at a flow's target and -1 at its source
    live: Ints  # all but the counters, which only fill and which no rate depends on
    infected: Ints  # those that are live
    persistent: Mask  # the flows that run with nobody infected
    imports: tuple[Flow, ...]  # the flows that infect with nobody infected
    groups: tuple[Group, ...]


@lru_cache(maxsize=32)
def structure(model: Model) -> Structure:
    model.require_formulas("Analysis")
    return _Survey(model).result()


@lru_cache(maxsize=32)
def changes_with_time(model: Model) -> bool:
    """Whether a rate depends on `t`. A season whose size is set to zero does not."""
    zeros = {symbol(name): q.formula for name, q in model.parameters.items() if q.formula == 0}
    return any(flow.rate.has(TIME) and flow.rate.xreplace(zeros).has(TIME) for flow in model.flows)


def probe(model: Model, *, keep_zeros: bool) -> tuple[Floats, Floats]:
    """Positive states and constants near the model's own. Derived and equal values stay so."""
    rows = ParameterSets.of(model, model.resolve(order=0.83), 0.83, _PROBE_TIMES)
    constants = rows.constants
    if not keep_zeros:
        constants[:-2][constants[:-2] == 0] = 0.137
    size = rows.initial.sum(axis=0).max() / len(rows.initial) or 1.0
    return size * np.random.default_rng(0).uniform(0.3, 1, rows.initial.shape), constants


def same(first: Floats, second: Floats, scale: Floats) -> bool:
    return bool(np.all(np.abs(first - second) <= 1e-12 * scale))


class _Survey:
    def __init__(self, model: Model) -> None:
        self.model, self.flows = model, model.flows
        self.index = {name: position for position, name in enumerate(model.compartments)}
        self.rates = Field(model, [flow.rate for flow in model.flows])
        self.changes = np.zeros((len(self.index), len(model.flows)))
        for column, flow in enumerate(model.flows):
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end:
                    self.changes[self.index[end], column] += sign
        used = {flow.source for flow in model.flows}.union(*(names_in(flow.rate) for flow in model.flows))
        self.live = {name for name in self.index if name in used}
        self.infected = set(model.infected) & self.live
        self.state, self.constants = probe(model, keep_zeros=False)
        self.healthy = self.state.copy()
        self.healthy[self.positions(set(model.infected))] = 0

    def positions(self, names: set[str]) -> Ints:
        return np.array(sorted(self.index[name] for name in names), np.int64)

    def running(self, constants: Floats) -> Mask:
        return np.any(np.abs(self.rates(self.healthy, constants)) > 0, axis=1)

    @np.errstate(all="ignore")
    def result(self) -> Structure:
        persistent = self.running(self.constants)
        as_set = self.running(probe(self.model, keep_zeros=True)[1])
        links = [(f.source, f.target) for f in self.flows if f.source and f.target]
        groups, left = [], list(self.index)
        while left:
            members = reach({left[0]}, links + [(b, a) for a, b in links])
            left = [name for name in left if name not in members]
            groups.append(self.group(members, persistent))
        return Structure(
            self.rates,
            Field(self.model, list(self.model.derivatives.values())),
            self.changes,
            self.positions(self.live),
            self.positions(self.infected),
            persistent,
            tuple(
                f for f, runs in zip(self.flows, as_set, strict=True) if runs and f.target in self.infected
            ),
            tuple(groups),
        )

    def group(self, members: set[str], persistent: Mask) -> Group:
        live = members & self.live
        healthy = live - self.infected
        flows = [flow for flow, runs in zip(self.flows, persistent, strict=True) if runs]
        born = {f.target for f in flows if f.source is None and f.target in healthy}
        fed = reach(born, [(f.source, f.target) for f in flows if f.source and f.target in healthy])
        exposed = {f.source for f in self.flows if f.infection and f.source in healthy}
        recovered = {f.target for f in self.flows if f.source in self.infected}
        changes = self.changes[self.positions(live)]
        rates = self.rates(self.state, self.constants)
        scale = np.abs(changes).sum(axis=0) @ np.abs(rates)
        doubled = self.rates(2 * self.state, self.constants)
        return Group(
            self.positions(members),
            self.positions(live),
            self.positions(exposed - recovered or exposed or born),
            self.positions(fed),
            self.births(self.positions(fed), persistent),
            conserved=bool(live) and same(changes.sum(axis=0) @ rates, np.zeros(1), scale),
            scale_free=bool(born) and same(changes @ doubled, 2 * changes @ rates, scale),
        )

    def births(self, fed: Ints, persistent: Mask) -> Births:
        if not len(fed):
            return "none"
        changes = self.changes[fed][:, persistent]
        states = (self.healthy, 2 * self.healthy, 3 * self.healthy, self.healthy[:, ::-1])
        rates = [self.rates(state, self.constants)[persistent] for state in states]
        once, twice, thrice, other = (changes @ rate for rate in rates)
        scale = np.abs(changes) @ np.abs(rates[2])
        if same(twice, 2 * once, scale):
            return "proportional"
        between = changes @ self.rates((states[0] + states[3]) / 2, self.constants)[persistent]
        straight = same(once + thrice, 2 * twice, scale) and same(once + other, 2 * between, scale)
        return "constant" if straight else "nonlinear"
