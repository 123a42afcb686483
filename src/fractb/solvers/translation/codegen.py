"""A system's tape and machine code. They hold positions and numbers only, never a user's text."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from fractb.arrays import Ints
from fractb.models.equations import Equations
from fractb.solvers.kernels.sparse import Pattern
from fractb.solvers.kernels.tape import CODES, Part, Tape
from fractb.solvers.translation.emitting import rates_address, run_address, sweep_back_address
from fractb.solvers.translation.piecewise import tabulate_piecewise
from fractb.solvers.translation.program import Operation, Program, Varies
from fractb.solvers.translation.sparsity import jacobian_rows, new_pattern

_FEWEST_COMPILED = 24  # operations of a part


def new_part(steps: Ints, links: Ints, results: Ints, lanes: int = 8) -> Part:
    counts = {"step_count": len(steps), "link_count": len(links), "result_count": len(results)}
    return Part(
        lanes=lanes, steps=steps, links=links, results=results, compiled=np.zeros(2, np.int64), **counts
    )


class GeneratedFunctions:
    """What runs on every step is compiled when first needed. That code holds no parameter, knot or number."""

    parallel, differenced = True, False

    def __init__(self, equations: Equations, reserved: int = 0) -> None:
        """`reserved` registers after the states are left for the caller."""
        self._program = program = Program(equations)
        tabulate_piecewise(program)
        rows = jacobian_rows(program)
        entries = [entry for row in rows for entry in row.values()]
        needed = program.needed_for(program.derivatives + program.outputs + program.controls)
        self.uses_order = program.inputs[0] in needed
        self._links = self._differentiate(needed)
        everything = program.needed_for([*needed, *entries, *self._partials(needed)])

        # What runs on every step takes the first registers, so its code stays the same whatever the knots.
        inner = program.needed_for(program.derivatives, Varies.WITH_STATE)
        timed = [each for each in everything if program.varies(each) >= Varies.WITH_TIME]
        operations = (program.operations[each] for each in timed)
        read = [operand for each in operations if each.name != "piecewise" for operand in each.operands]
        spare = [program.store(Operation("reserved", (), Varies.NEVER, index)) for index in range(reserved)]
        first = (program.time, *program.states, *spare, *inner, program.zero, program.one, *timed, *read)
        placed = dict.fromkeys((*first, *program.inputs, *everything))
        self._register = {position: index for index, position in enumerate(placed)}
        held = (program.operations[position] for position in placed)
        self.numbers = np.array([each.value if each.name == "number" else 0.0 for each in held])
        self._rows = [{column: self._register[entry] for column, entry in row.items()} for row in rows]
        self.controls = self._registers(program.controls)
        self.zero = self._register[program.zero]
        self.pattern = new_pattern(len(program.states), self._rows, self.zero)

        piecewise = [position for position in everything if program.operations[position].name == "piecewise"]
        knots = [[*program.knots[int(program.operations[each].value)], math.inf] for each in piecewise]
        self.first_pieces = np.cumsum([0, *map(len, knots)])
        ended = ((*program.operations[each].operands, program.zero, program.zero) for each in piecewise)
        self.tape = Tape(
            registers=len(placed),
            inputs=self._registers(program.inputs),
            prepare=self._part(
                [each for each in everything if program.varies(each) < Varies.WITH_TIME], lanes=1
            ),
            schedule=self._part([each for each in everything if program.varies(each) == Varies.WITH_TIME]),
            rates=self._state_part(program.derivatives),
            outputs=self._state_part(program.outputs),
            jacobian=self._part(self._with_state(entries)),
            piecewise_count=len(piecewise),
            piecewise=self._registers(piecewise),
            knots=np.array([knot for function in knots for knot in function], np.float64),
            pieces=self._registers(piece for function in ended for piece in function),
        )
        self._addresses: dict[str, int] = {}
        for part in (self.tape.schedule, self.tape.jacobian):
            if part.step_count >= _FEWEST_COMPILED:
                part.compiled[0] = run_address(part.steps)

    @cached_property
    def transposed(self) -> Pattern:
        """Asked for before any derivative is taken, so it also compiles what only those run."""
        tape, (zero, one) = self.tape, self._registers([self._program.zero, self._program.one]).tolist()
        if tape.rates.step_count >= _FEWEST_COMPILED and self.address("derivatives"):  # so no solve runs it
            tape.rates.compiled[0] = run_address(tape.rates.steps)
        for part in (tape.schedule, tape.rates):
            if part.link_count >= _FEWEST_COMPILED:
                part.compiled[1] = sweep_back_address(part.links, zero, one)
        return new_pattern(self.pattern.states, self._rows, zero, transposed=True)

    def address(self, name: str) -> int:
        if name not in self._addresses:
            steps = self._steps(self._with_state(self._program.derivatives))
            self._addresses[name] = rates_address(steps, self.tape.rates.results, name.endswith("in_lane"))
        return self._addresses[name]

    def raise_pending(self) -> None:
        """Generated code raises nothing."""

    def _differentiate(self, needed: list[int]) -> dict[int, tuple[int, ...]]:
        """The link of each operation that a state or an input can move."""
        program, links = self._program, {}
        moving = {*program.states, *program.inputs}
        for position in needed:
            name, operands, _, _ = program.operations[position]
            if name == "step" or moving.isdisjoint(operands):
                continue
            moving.add(position)
            if name != "piecewise":
                pairs = (
                    (each, program.partial(position, i)) for i, each in enumerate(operands) if each in moving
                )
                links[position] = (position, *sum(pairs, ()), program.zero, program.zero)[:5]
        return links

    def _partials(self, positions: Iterable[int]) -> list[int]:
        return [partial for each in positions for partial in self._links.get(each, ())[2::2]]

    def _with_state(self, results: Iterable[int]) -> list[int]:
        needed = self._program.needed_for(results, Varies.WITH_STATE)
        return [position for position in needed if self._program.varies(position) == Varies.WITH_STATE]

    def _registers(self, positions: Iterable[int]) -> Ints:
        return np.array([self._register[position] for position in positions], np.int64)

    def _steps(self, positions: Sequence[int]) -> Ints:
        operations, register = self._program.operations, self._register
        steps = [
            (CODES.index(name), register[position], register[operands[0]], register[operands[-1]])
            for position in positions
            for name, operands, _, _ in [operations[position]]
            if name in CODES
        ]
        return np.array(steps, np.int64)

    def _part(self, positions: Sequence[int], results: Sequence[int] = (), lanes: int = 8) -> Part:
        links = self._registers(each for position in positions for each in self._links.get(position, ()))
        return new_part(self._steps(positions), links.reshape(-1, 5), self._registers(results), lanes)

    def _state_part(self, results: list[int]) -> Part:
        """The results and their partial derivatives."""
        return self._part(self._with_state([*results, *self._partials(self._with_state(results))]), results)
