"""A Numba type of eight doubles with lane-wise arithmetic.

LLVM maps it to whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON or SSE2.
A number beside a vector is spread over its lanes. The functions work only inside compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, LANES)
_LANE_INDEX = ir.IntType(32)
_FUSED = ("contract",)  # allows fused multiply-adds and keeps NaN and infinity

Lanes = Any
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # its own hints miscount arguments


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


lanes_type = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, VECTOR)


def whole_vectors(count: int) -> int:
    """How many vectors hold `count` numbers."""
    return -(-count // LANES)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE_INDEX, LANES), lanes))


def splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), number, _LANE_INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Cast between numbers, or spread a number over the lanes."""
    if target == lanes_type and source != lanes_type:
        return splat(builder, context.cast(builder, value, source, types.float64))
    return context.cast(builder, value, source, target)


def multiply_add(builder: Any, first: Any, second: Any, addend: Any) -> Any:
    return builder.fadd(builder.fmul(first, second, flags=_FUSED), addend, flags=_FUSED)


def _filled(like: Any, number: float) -> Any:
    return ir.Constant(like.type, [number] * LANES if like.type == VECTOR else number)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        return emit(builder, *(convert(context, builder, *pair, signature.return_type) for pair in typed))

    return lower


def _define_operator(instruction: str, *operations: Any) -> None:
    def result_type(first: Any, second: Any) -> Any:
        numeric = all(isinstance(operand, LanesType | types.Number) for operand in (first, second))
        return lanes_type if numeric and lanes_type in (first, second) else None

    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    for operation in operations:
        type_callable(operation)(lambda context: result_type)
        for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(operation, *operands)(lower)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)


def _unary(emit: Callable[..., Any]) -> Any:
    """A function of a number or of a vector."""

    def typed(typing_context: Any, x: Any) -> Any:
        return (lanes_type if x == lanes_type else types.float64)(x), _lowering(emit)

    return intrinsic(typed)


def _binary(emit: Callable[..., Any]) -> Any:
    def typed(typing_context: Any, x: Any, y: Any) -> Any:
        return (lanes_type if lanes_type in (x, y) else types.float64)(x, y), _lowering(emit)

    return intrinsic(typed)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, x: _call(builder, f"llvm.{name}.{'v8f64' if x.type == VECTOR else 'f64'}", x)


def _from_c_library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        result = arguments[0]
        if result.type != VECTOR:
            return _call(builder, name, *arguments)
        for index in map(_LANE_INDEX, range(LANES)):
            value = _call(builder, name, *(builder.extract_element(each, index) for each in arguments))
            result = builder.insert_element(result, value, index)
        return result

    return emit


def _larger(builder: Any, x: Any, y: Any) -> Any:
    """NaN if either is."""
    x_wins = builder.or_(builder.fcmp_ordered(">", x, y), builder.fcmp_unordered("uno", x, x))
    return builder.select(x_wins, x, y)


def _step(builder: Any, x: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">=", x, _filled(x, 0.0)), _filled(x, 1.0), _filled(x, 0.0))


def _finite_or_zero(builder: Any, x: Any) -> Any:
    finite = builder.fcmp_ordered("<", _instruction("fabs")(builder, x), _filled(x, math.inf))
    return builder.select(finite, x, _filled(x, 0.0))


def _quick_exp(builder: Any, x: Any) -> Any:
    """exp of a vector below 700, as 2^n exp(r) with small r. Below -200 it is 0, to keep out denormals."""
    rounder = _filled(x, 1.5 * 2.0**52 + 1023)  # leaves n, with the exponent's bias, in the low bits
    shifted = multiply_add(builder, x, _filled(x, 1 / math.log(2)), rounder)
    whole, rest = builder.fsub(shifted, rounder), x
    for part_of_log_two in (0.693145751953125, 1.4286068203094173e-06):
        rest = multiply_add(builder, whole, _filled(x, -part_of_log_two), rest)
    series = _filled(x, 1 / math.factorial(13))
    for degree in reversed(range(13)):
        series = multiply_add(builder, series, rest, _filled(x, 1 / math.factorial(degree)))
    bits = ir.VectorType(ir.IntType(64), LANES)
    scale = builder.bitcast(builder.shl(builder.bitcast(shifted, bits), bits([52] * LANES)), VECTOR)
    negligible = builder.fcmp_ordered("<", x, _filled(x, -200.0))
    return builder.select(negligible, _filled(x, 0.0), builder.fmul(series, scale))


def _reduction(combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for half in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [i ^ half for i in range(LANES)]))
        return builder.extract_element(vector, _LANE_INDEX(0))

    return intrinsic(lambda typing_context, x: (types.float64(lanes_type), lower))


exp, log, sin, cos, tanh = (_unary(_from_c_library(name)) for name in ("exp", "log", "sin", "cos", "tanh"))
power = _binary(_from_c_library("pow"))
sqrt = _unary(_instruction("sqrt"))
magnitude = _unary(_instruction("fabs"))
step = _unary(_step)
finite_or_zero = _unary(_finite_or_zero)
quick_exp = _unary(_quick_exp)
larger = _binary(_larger)
smaller = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
equal = _binary(lambda builder, x, y: builder.uitofp(builder.fcmp_ordered("==", x, y), x.type))
lane_sum = _reduction(lambda builder, x, y: builder.fadd(x, y))
lane_max = _reduction(_larger)


@intrinsic
def spread(typing_context: Any, number: Any) -> Any:
    """The number in every lane."""
    return lanes_type(number), _lowering(lambda builder, vector: vector)


@intrinsic
def lane_numbers(typing_context: Any) -> Any:
    """0, 1, ..., 7."""
    return lanes_type(), lambda *_: ir.Constant(VECTOR, [float(lane) for lane in range(LANES)])


@intrinsic
def shifted(typing_context: Any, vector: Any, first: Any) -> Any:
    """Every value one lane further on, and `first` in lane 0."""

    def emit(builder: Any, vector: Any, first: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_LANE_INDEX, LANES), [LANES, *range(LANES - 1)])
        return builder.shuffle_vector(vector, first, lanes)

    return lanes_type(lanes_type, first), _lowering(emit)


@intrinsic
def last_lane(typing_context: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _LANE_INDEX(LANES - 1))

    return types.float64(lanes_type), lower
