"""Eight values at a time, within kernels: one instruction on most processors, and two on others.

LLVM does not vectorise loops that look pixels up, and is slow to find out which others it can. Lanes take the
arithmetic, comparing and bitwise operators, with one another or with one number.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lane_types import COMPLEXES, DOUBLES, FLOATS, INTS, LANES, MASK, LanesType, common_type, compare, convert, shuffle

Lanes = Any
_INT = ir.IntType(32)


@intrinsic
def counting_from(typing: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.add(convert(context, builder, values[0], first, INTS), INTS.vector(list(range(LANES))))

    return INTS(first), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    result = common_type(chosen, other)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        either = (convert(context, builder, values[i], signature.args[i], result) for i in (1, 2))
        return builder.select(
            shuffle(builder, values[0], values[0], [*range(LANES)] * (result.vector.count // LANES)), *either
        )

    return result(mask, chosen, other), emit


@intrinsic
def points(typing: Any, x: Any, y: Any) -> Any:
    """x + iy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = (convert(context, builder, values[i], signature.args[i], DOUBLES) for i in range(2))
        return shuffle(builder, real, imaginary, range(2 * LANES))

    return COMPLEXES(x, y), emit


def _choice(symbol: str) -> Any:
    """The second where the first is NaN."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        result = common_type(first, second)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            both = [convert(context, builder, values[i], signature.args[i], result) for i in range(2)]
            return builder.select(compare(builder, symbol, result, *both), *both)

        return result(first, second), emit

    return intrinsic(choose)


def _unary(result: Callable[[Any], Any], work: Callable[[Any, Any, Any, Any], Any]) -> Any:
    def function(typing: Any, value: Any) -> Any:
        return result(value)(value), lambda context, builder, signature, values: work(
            context, builder, values[0], value
        )

    return intrinsic(function)


def _conversion(wanted: LanesType) -> Any:
    return _unary(
        lambda kind: wanted, lambda context, builder, value, kind: convert(context, builder, value, kind, wanted)
    )


def _call_llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """One of LLVM's own functions, whose name ends with the type of its last argument."""
    vector = values[-1].type
    function = ir.FunctionType(result, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, function, full_name), values)


def _by_llvm(name: str) -> Any:
    return _unary(lambda kind: kind, lambda context, builder, value, kind: _call_llvm(builder, name, value.type, value))


def _sum(context: Any, builder: Any, value: Any, kind: LanesType) -> Any:
    add = builder.add if kind.is_whole else builder.fadd
    for half in (4, 2, 1):
        value = add(shuffle(builder, value, value, range(half)), shuffle(builder, value, value, range(half, 2 * half)))
    return builder.extract_element(value, _INT(0))


def _any(context: Any, builder: Any, value: Any, kind: LanesType) -> Any:
    return _call_llvm(builder, "vector.reduce.or", MASK.vector.element, value)


minimum, maximum = _choice("<"), _choice(">")
to_ints, to_floats, to_doubles = map(_conversion, (INTS, FLOATS, DOUBLES))
absolute, floor, nearest, sqrt = map(_by_llvm, ("fabs", "floor", "rint", "sqrt"))
sum_of, any_of = _unary(lambda kind: kind.element, _sum), _unary(lambda kind: types.boolean, _any)
count_bits = _unary(
    lambda kind: types.int64, lambda context, builder, value, kind: builder.ctpop(value)
)  # of one uint64
bits_of = _unary(lambda kind: INTS, lambda context, builder, value, kind: builder.bitcast(value, INTS.vector))
from_bits = _unary(lambda kind: FLOATS, lambda context, builder, value, kind: builder.bitcast(value, FLOATS.vector))
