"""Parts of a tape as machine code, straight from LLVM. Each is a C function of three pointers."""

from collections.abc import Callable, Iterator
from typing import Any

from fractb.arrays import Ints
from fractb.solvers.kernels.tape import CODES, STATES
from fractb.solvers.native import machine
from fractb.solvers.native.compiling import entry_point, source_digest
from fractb.solvers.native.lanes import LANES

MOST_COMPILED = 3_000  # operations; longer parts are slow to compile, and gain little by it
_PIECE = 64  # operations; the time to compile one function grows faster than its length
_BINARY = ("add", "multiply", "divide", "larger", "power")


def rates_address(steps: Ints, results: Ints, in_lane: bool) -> int:
    """Of (registers, y, f). It keeps no value but the results."""
    name = "derivatives_in_lane" if in_lane else "derivatives"
    return _address(name, _rates, steps.tolist(), results.tolist(), in_lane)


def run_address(steps: Ints) -> int:
    """Of (registers, unused, unused), in the place of `run`."""
    return _address("run", _run, steps.tolist())


def sweep_back_address(links: Ints, zero: int, one: int) -> int:
    """Of (registers, weights, unused), in the place of `sweep_back`."""
    return _address("sweep_back", _sweep_back, links.tolist(), zero, one)


def _address(name: str, write: Callable[..., None], lines: list[list[int]], *more: Any) -> int:
    def build() -> Any:
        function = _Function()
        write(function, lines, *more)
        return machine.parse(function.finished())

    version = repr((lines, more, CODES, source_digest("translation")))
    return entry_point(name, version, build) if len(lines) <= MOST_COMPILED else 0


class _Function:
    """A function being written. Its pointers are known by their place, and lead to vectors."""

    def __init__(self) -> None:
        from llvmlite import ir

        from fractb.solvers.native import instructions

        self._ir, self._module = ir, ir.Module()
        self.instructions, self.kind = instructions, instructions.VECTOR
        self._entry = self.builder = self._begun(machine.ENTRY)

    def _begun(self, name: str) -> Any:
        ir = self._ir
        function = ir.Function(
            self._module, ir.FunctionType(ir.VoidType(), [self.instructions.ADDRESS] * 3), name
        )
        function.attributes.add("nounwind")
        return ir.IRBuilder(function.append_basic_block())

    def in_pieces(self, lines: list[list[int]]) -> Iterator[list[int]]:
        """The lines, with every so many sent to a function of their own. Only memory passes between them."""
        for first in range(0, len(lines), _PIECE):
            self.builder = self._begun(f"piece{first}")
            self.builder.function.linkage = "internal"
            yield from lines[first : first + _PIECE]
            self.builder.ret_void()
            self._entry.call(self.builder.function, self._entry.function.args)

    def finished(self) -> str:
        self._entry.ret_void()
        return str(self._module)

    def _place(self, pointer: int, index: int) -> Any:
        return self.instructions.moved(self.builder, self.builder.function.args[pointer], 8 * LANES * index)

    def load(self, pointer: int, index: int) -> Any:
        return self.instructions.load(self.builder, self._place(pointer, index), self.kind)

    def store(self, pointer: int, index: int, value: Any) -> None:
        self.instructions.store(self.builder, self._place(pointer, index), value)

    def apply(self, name: str, *operands: Any) -> Any:
        return self.instructions.EMITTERS[name](self.builder, *operands)


def _rates(function: _Function, steps: list[list[int]], results: list[int], in_lane: bool) -> None:
    function.kind = function.instructions.DOUBLE if in_lane else function.kind
    values: dict[int, Any] = {}
    made, computed = iter(steps), {step[1] for step in steps}

    def value(register: int) -> Any:
        if register not in values:
            is_state = 0 <= register - STATES < len(results)
            values[register] = function.load(1, register - STATES) if is_state else function.load(0, register)
        return values[register]

    for index, result in enumerate(results):  # each rate is stored as soon as it is known
        while result in computed and result not in values:
            code, target, *operands = next(made)
            values[target] = function.apply(
                CODES[code], *map(value, operands[: 1 + (CODES[code] in _BINARY)])
            )
        function.store(2, index, value(result))


def _run(function: _Function, steps: list[list[int]]) -> None:
    for code, target, *operands in function.in_pieces(steps):
        loaded = (function.load(0, operand) for operand in operands[: 1 + (CODES[code] in _BINARY)])
        function.store(0, target, function.apply(CODES[code], *loaded))


def _sweep_back(function: _Function, links: list[list[int]], zero: int, one: int) -> None:
    for result, *pairs in function.in_pieces(links[::-1]):
        weight = function.load(1, result)
        function.store(1, result, function.kind(None))
        for operand, partial in (pairs[:2], pairs[2:]):
            if partial == zero:
                continue
            derivative = (
                None if partial == one else function.apply("finite_or_zero", function.load(0, partial))
            )
            moved = weight if derivative is None else function.apply("multiply", weight, derivative)
            function.store(1, operand, function.apply("add", function.load(1, operand), moved))
