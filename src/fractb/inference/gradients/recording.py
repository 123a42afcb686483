"""The operations that a traced function performs, and their derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fractb.arrays import Ints
from fractb.inference.gradients.tape import GradientTape
from fractb.solvers.kernels.tape import CODES

ZERO, ONE = -1, -2
_MOST_NODES = 1_000_000


class Recording:
    """Nodes are numbers: inputs and operations count up from 0, and constants down from -1."""

    def __init__(self, inputs: int) -> None:
        self.inputs = self.count = inputs
        self.constants: dict[float, int] = {0.0: ZERO, 1.0: ONE}
        self.groups: list[Ints] = []  # of steps (code, result, a, b) that do not depend on one another

    def constant(self, array: Any) -> Ints:
        known, values = self.constants, np.asarray(array, float)
        nodes = [known.setdefault(value, -1 - len(known)) for value in values.ravel().tolist()]
        return np.array(nodes, np.int64).reshape(values.shape)

    def apply(self, name: str, first: Ints, second: Ints | int = ZERO) -> Ints:
        """The nodes of an operation on each pair. A repeated pair is recorded once."""
        a, b = np.broadcast_arrays(first, second)
        nodes, new = a.copy(), np.ones(a.shape, bool)
        if name in ("add", "multiply"):
            neutral = ZERO if name == "add" else ONE
            nodes, new = np.where(a == neutral, b, a), (a != neutral) & (b != neutral)
        a, b = a[new], b[new]
        _, distinct, which = np.unique((a << 32) + b, return_index=True, return_inverse=True)
        results = self.count + np.arange(len(distinct))
        nodes[new] = results[which]
        codes = np.full(len(results), CODES.index(name))
        self.groups.append(np.column_stack([codes, results, a[distinct], b[distinct]]))
        self.count += len(results)
        if self.count > _MOST_NODES:
            raise OverflowError("too long to record")
        return nodes

    def finished(
        self, outputs: Ints, partials: Callable[[str, Ints, Ints, Ints], tuple[Ints, Ints]]
    ) -> GradientTape:
        """The steps that the outputs need. `partials` records ∂y/∂a and ∂y/∂b, given a name, y, a and b."""
        needed = np.zeros(self.count + len(self.constants), bool)
        needed[outputs] = True
        for group in reversed(self.groups):
            needed[group[needed[group[:, 1]], 2:]] = True
        steps = self._taken()
        steps = steps[needed[steps[:, 1]]]
        links = steps[:, [1, 2, 2, 3, 3]]
        for code in np.unique(steps[:, 0]):
            chosen = steps[:, 0] == code
            links[chosen, 2], links[chosen, 4] = partials(CODES[code], *steps[chosen, 1:].T)
        more, constants = self._taken(), len(self.constants)
        kept = np.concatenate(
            [np.arange(-1, -1 - constants, -1), range(self.inputs), steps[:, 1], more[:, 1]]
        )
        registers = np.zeros(self.count + constants, np.int64)
        registers[kept.astype(np.int64)] = np.arange(len(kept))
        steps[:, 1:], more[:, 1:] = registers[steps[:, 1:]], registers[more[:, 1:]]
        links = np.ascontiguousarray(registers[links])
        return GradientTape(
            np.array(list(self.constants)), self.inputs, steps, more, links, registers[outputs]
        )

    def _taken(self) -> Ints:
        groups, self.groups = self.groups, []
        return np.vstack([np.empty((0, 4), np.int64), *groups])
