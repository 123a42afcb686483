"""Raw pointers and read-only records of them, shared between Python and compiled code.

Beside arrays, pointers need no reference counts, compile several times faster and cross a C call as they
are. Nothing checks their bounds: each `Struct` sizes its scratch space next to the fields that name it.
"""

import ctypes
import operator
import struct
from typing import Annotated, Any, ClassVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from fractb.solvers.native.lanes import (
    DOUBLE,
    LANES,
    VECTOR,
    convert,
    intrinsic,
    lanes_type,
    multiply_add,
    splat,
)

_WORD = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()
_VECTOR_BYTES = 8 * LANES
_MATRIX = types.UniTuple(lanes_type, LANES)
_first_byte: Any = ctypes.c_char.from_buffer


class PointerType(types.Type):
    """Supports `pointer[index]` and `pointer + count`."""

    def __init__(self, element: Any) -> None:
        self.element = element
        self.element_bytes = _VECTOR_BYTES if element == lanes_type else 8
        super().__init__(f"Pointer({element})")


class StructType(types.Type):
    """The address of consecutive 64-bit fields, read as attributes."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


register_model(PointerType)(models.OpaqueModel)
register_model(StructType)(models.OpaqueModel)

Doubles = Annotated[Any, PointerType(types.float64)]
Integers = Annotated[Any, PointerType(types.int64)]
Vectors = Annotated[Any, PointerType(lanes_type)]


def numba_type(annotation: Any) -> Any:
    """The compiled type of `int`, `float`, a pointer alias or a `Struct`."""
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else annotation.compiled_type


class Struct:
    """Fields, declared by annotation, that compiled code reads through `address`.

    A pointer field takes a C-contiguous array, which is kept alive, or a length, for which it gets that
    much zeroed and aligned scratch space.
    """

    compiled_type: ClassVar[StructType]
    _layout: ClassVar[struct.Struct]
    _in_order: ClassVar[Any]
    _pointers: ClassVar[list[tuple[int, int]]]  # each one's place, and the bytes of what it points to
    _structs: ClassVar[list[int]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = {name: numba_type(hints[name]) for name in hints if name not in Struct.__annotations__}
        kinds = list(enumerate(fields.values()))
        cls.compiled_type = StructType(cls.__name__, fields)
        cls._layout = struct.Struct("".join("d" if kind == types.float64 else "q" for _, kind in kinds))
        cls._in_order = operator.itemgetter(*fields)
        cls._pointers = [(at, kind.element_bytes) for at, kind in kinds if isinstance(kind, PointerType)]
        cls._structs = [at for at, kind in kinds if isinstance(kind, StructType)]

    def __init__(self, **values: Any) -> None:
        words, scratch, end = list(self._in_order(values)), [], self._layout.size
        for at in self._structs:
            words[at] = words[at].address
        for at, element_bytes in self._pointers:
            value = words[at]
            if isinstance(value, int):
                words[at] = end = (end + _VECTOR_BYTES - 1) & -_VECTOR_BYTES
                end += value * element_bytes
                scratch.append(at)
                continue
            try:
                words[at] = ctypes.addressof(_first_byte(value))  # three times quicker than `.ctypes`
            except (TypeError, ValueError):  # read-only or empty
                words[at] = value.ctypes.data
        self.__dict__ = values
        self._block = block = np.zeros(end + 2 * _VECTOR_BYTES, np.uint8)
        start = ctypes.addressof(_first_byte(block))
        self.address = address = (start + _VECTOR_BYTES - 1) & -_VECTOR_BYTES
        for at in scratch:
            words[at] += address
        self._layout.pack_into(block.data, address - start, *words)


@infer_getattr
class _StructFields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:  # type: ignore[override]
        return owner.fields.get(name)


@lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> Any:
    # Code that reads a struct loops over a few states or modes. Left alone, LLVM unrolls those loops and
    # vectorises them again with gathers, which only adds set-up and compile time.
    builder.function.attributes.add("optsize")
    place = builder.gep(address, [_WORD(8 * list(owner.fields).index(name))])
    value = builder.load(builder.bitcast(place, context.get_value_type(owner.fields[name]).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # may stay in a register
    return value


@lower_builtin(operator.add, PointerType, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    count = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.gep(arguments[0], [builder.mul(count, _WORD(signature.args[0].element_bytes))])


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_value_type(signature.args[0].element)
    return builder.bitcast(_advance(context, builder, signature, arguments), kind.as_pointer())


@lower_builtin(operator.getitem, PointerType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_element(context, builder, signature, arguments), align=8)


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = convert(context, builder, arguments[2], signature.args[2], signature.args[0].element)
    builder.store(value, _element(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _indexes(pointer: Any, index: Any) -> bool:
    return isinstance(pointer, PointerType) and isinstance(index, types.Integer)


type_callable(operator.add)(lambda _: lambda to, index: to if _indexes(to, index) else None)
type_callable(operator.getitem)(lambda _: lambda to, index: to.element if _indexes(to, index) else None)
type_callable(operator.setitem)(
    lambda _: lambda to, index, value: types.none if _indexes(to, index) else None
)


@intrinsic
def doubles(typing_context: Any, vectors: Any) -> Any:
    """The same memory, number by number."""
    return numba_type(Doubles)(vectors), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def matrix_at(typing_context: Any, columns: Any) -> Any:
    """Eight columns as one value, which can stay in registers through a loop."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.bitcast(arguments[0], VECTOR.as_pointer())
        loaded = [builder.load(builder.gep(first, [_WORD(index)]), align=8) for index in range(LANES)]
        return context.make_tuple(builder, _MATRIX, loaded)

    return _MATRIX(columns), lower


@intrinsic
def product(typing_context: Any, matrix: Any, vector: Any) -> Any:
    """An 8×8 matrix times the vector pointed to."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = builder.bitcast(arguments[1], DOUBLE.as_pointer())
        sums: list[Any] = []  # two chains, which halves the latency
        for index in range(LANES):
            column = builder.extract_value(arguments[0], index)
            factor = splat(builder, builder.load(builder.gep(numbers, [_WORD(index)])))
            sums.append(
                builder.fmul(column, factor) if index < 2 else multiply_add(builder, column, factor, sums[-2])
            )
        return builder.fadd(*sums[-2:])

    return lanes_type(_MATRIX, vector), lower


@intrinsic
def call(typing_context: Any, address: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Call the C function of four pointers at `address`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 4)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(types.int64, first, second, third, fourth), lower


@intrinsic
def take_ticket(typing_context: Any, counter: Any) -> Any:
    """Add one to a counter that threads share, and return what it held."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw(
            "add", builder.bitcast(arguments[0], _WORD.as_pointer()), _WORD(1), "monotonic"
        )

    return types.int64(counter), lower
