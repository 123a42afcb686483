"""Raw pointers and read-only records of them, shared between Python and compiled code.

Beside arrays, pointers need no reference counts, compile several times faster and cross a C call as they
are. They support `pointer[index]` and `pointer + count`. Nothing checks their bounds: each `Struct` sizes its
scratch space next to the fields that name it.
"""

import ctypes
import operator
import struct
from typing import Annotated, Any, ClassVar, Self, get_type_hints

import numpy as np

from fractb.arrays import Floats
from fractb.solvers.native.lanes import LANES, Builtin, whole_vectors

Doubles = Annotated[Any, "doubles"]
Integers = Annotated[Any, "integers"]
Vectors = Annotated[Any, "vectors"]

_VECTOR_BYTES = 8 * LANES
ELEMENT_BYTES: dict[Any, int] = {Doubles: 8, Integers: 8, Vectors: _VECTOR_BYTES}
_first_byte: Any = ctypes.c_char.from_buffer

doubles = Builtin("doubles")  # the same memory, number by number
matrix_at = Builtin("matrix_at")  # eight columns as one value, which can stay in registers through a loop
product = Builtin("product")  # (matrix, pointer): an 8×8 matrix times the vector pointed to
call = Builtin("call")  # (address, a, b, c): call a C function of three pointers
take_ticket = Builtin("take_ticket")  # add one to a counter that threads share, and return what it held


def new_vectors(count: int) -> Floats:
    """Zeros, `count` by 8, with each vector on a cache line of its own."""
    block = np.zeros((count + 1) * LANES)
    skipped = -ctypes.addressof(_first_byte(block)) % _VECTOR_BYTES // 8
    return block[skipped : skipped + count * LANES].reshape(count, LANES)


def in_lanes(rows: Floats) -> Floats:
    """Rows as (groups, columns, lanes). The last row is repeated to fill its group."""
    groups, columns = whole_vectors(len(rows)), rows.shape[1]
    filled = rows[np.minimum(np.arange(groups * LANES), len(rows) - 1)]
    vectors = new_vectors(groups * columns).reshape(groups, columns, LANES)
    vectors[:] = filled.reshape(groups, LANES, columns).mT
    return vectors


def from_lanes(groups: Floats, count: int) -> Floats:
    """The first `count` rows of (groups, ..., lanes), as (rows, ...)."""
    return groups.transpose(0, -1, *range(1, groups.ndim - 1)).reshape(-1, *groups.shape[1:-1])[:count]


class Struct:
    """Fields, declared by annotation, that compiled code reads through `address`.

    A pointer field takes a C-contiguous array, which is kept alive, or a length, for which it gets that
    much zeroed and aligned scratch space.
    """

    fields: ClassVar[dict[str, Any]]
    _layout: ClassVar[struct.Struct]
    _in_order: ClassVar[Any]
    _pointers: ClassVar[list[tuple[int, int]]]  # each one's place, and the bytes of what it points to
    _structs: ClassVar[list[int]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        cls.fields = {name: hints[name] for name in hints if name not in Struct.__annotations__}
        kinds = list(enumerate(cls.fields.values()))
        cls._layout = struct.Struct("".join("d" if kind is float else "q" for _, kind in kinds))
        cls._in_order = operator.itemgetter(*cls.fields)
        cls._pointers = [(at, ELEMENT_BYTES[kind]) for at, kind in kinds if kind in ELEMENT_BYTES]
        cls._structs = [at for at, kind in kinds if kind not in (int, float, *ELEMENT_BYTES)]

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

    def replaced(self, **changes: Any) -> Self:
        """A copy with other values in some fields. Scratch space is its own, and arrays are shared."""
        return type(self)(**{name: getattr(self, name) for name in self.fields} | changes)
