"""Reading and writing arrays in kernels, mostly in `lanes`.

Indices are tuples, or count from the start of the array; none is checked. Bytes and shorts are read as float32.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lane_types import (
    COMPLEXES,
    FLOATS,
    INTS,
    LANES,
    LanesType,
    convert,
    shuffle,
)

_INT = ir.IntType(32)


def with_spare_lanes(count: int, dtype: Any) -> np.ndarray:
    """Unfilled, and with room behind it, so that lanes may be loaded and stored from any of its elements on."""
    return np.empty(count + LANES, dtype)[:count]


def _held_as(array: Any) -> LanesType:
    if array.layout != "C":
        raise TypeError("lanes need an array in C order, with no gaps")
    return FLOATS if array.dtype.bitwidth < 32 else LanesType(array.dtype)


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """Of the element that the second argument names in the first."""
    (kind, index_kind), (array, index) = signature.args[:2], values[:2]
    array = context.make_array(kind)(context, builder, array)
    if isinstance(index_kind, types.BaseTuple):
        pairs = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
        indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
        address = cgutils.get_item_pointer(context, builder, kind, array, indices)
    else:
        address = builder.gep(array.data, [context.cast(builder, index, index_kind, types.intp)])
    return builder.bitcast(address, pointee.as_pointer())


def _in_memory(array: Any) -> ir.VectorType:
    bits = array.dtype.bitwidth
    return ir.VectorType(ir.IntType(bits), LANES) if bits < 32 else _held_as(array).vector


def _widened(builder: Any, small: Any, array: Any) -> Any:
    return builder.sitofp((builder.sext if array.dtype.signed else builder.zext)(small, INTS.vector), FLOATS.vector)


def _address_within(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """In the image of the array's last two axes, moved as far as all lanes need to lie in it."""
    kind, index_kind = signature.args[:2]
    array, is_pair = context.make_array(kind)(context, builder, values[0]), isinstance(index_kind, types.BaseTuple)
    pairs = (
        zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True) if is_pair else [(values[1], index_kind)]
    )
    *plane, index = (context.cast(builder, *pair, types.intp) for pair in pairs)
    size = builder.mul(*cgutils.unpack_tuple(builder, array.shape)[-2:])
    for symbol, limit in ((">", builder.sub(size, size.type(LANES))), ("<", size.type(0))):
        index = builder.select(builder.icmp_signed(symbol, index, limit), limit, index)
    index = builder.add(builder.mul(plane[0], size), index) if plane else index
    return builder.bitcast(builder.gep(array.data, [index]), pointee.as_pointer())


def _loader(address_of: Callable[..., Any]) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            loaded = builder.load(address_of(context, builder, signature, values, _in_memory(array)), align=1)
            return _widened(builder, loaded, array) if array.dtype.bitwidth < 32 else loaded

        return _held_as(array)(array, index), emit

    return intrinsic(load)


def _storer(address_of: Callable[..., Any]) -> Any:
    def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            is_small = array.dtype.bitwidth < 32
            stored = convert(context, builder, values[2], lanes, INTS if is_small else _held_as(array))
            if is_small:
                stored = builder.trunc(stored, _in_memory(array))
            elif array.dtype == types.complex128:
                stored = shuffle(builder, stored, stored, [i // 2 + i % 2 * LANES for i in range(2 * LANES)])
            builder.store(stored, address_of(context, builder, signature, values, stored.type), align=1)

        return types.none(array, index, lanes), emit

    return intrinsic(store)


load, store = _loader(_address), _storer(_address)
# For loops over an image of any size, by its pixel's number or by (plane, number). Their last turn repeats some
# pixels, so they must not change an image that they read.
read, write = _loader(_address_within), _storer(_address_within)


@intrinsic
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """For inner loops, where numba's allowance for negative indices would cost more than the loading."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, context.get_data_type(array.dtype))
        return context.unpack_value(builder, array.dtype, address)

    return array.dtype(array, index), emit


@intrinsic(prefer_literal=True)
def gather(typing: Any, array: Any, starts: Any, count: Any) -> Any:
    """A tuple of `count` lanes: the elements at `starts`, and those after them. `count` is a power of two."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result, bits = types.UniTuple(_held_as(array), count.literal_value), array.dtype.bitwidth
    run_bits = bits * result.count

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        starts = (builder.zext(builder.extract_element(values[1], _INT(i)), ir.IntType(64)) for i in range(LANES))
        runs = _runs_at(builder, [builder.gep(data, [start]) for start in starts], run_bits)
        word = ir.IntType(min(run_bits, 32)) if bits < 32 else result.dtype.vector.element
        words = run_bits // (word.width if bits < 32 else min(bits, 64))
        runs = builder.bitcast(runs, ir.VectorType(word, words * LANES))
        found = [shuffle(builder, runs, runs, range(i, words * LANES, words)) for i in range(words)]
        if bits < 32:
            found = [_field(builder, each, at, array) for each in found for at in range(0, word.width, bits)]
        elif result.dtype == COMPLEXES:
            found = [shuffle(builder, found[i], found[i + 1], range(2 * LANES)) for i in range(0, words, 2)]
        return context.make_tuple(builder, result, found)

    return result(array, starts, count), emit


def _runs_at(builder: Any, addresses: list[Any], bits: int) -> Any:
    """End to end in one vector. Each is loaded whole, which LLVM would not think of."""
    if bits <= 64:
        runs = ir.VectorType(ir.IntType(bits), len(addresses))(None)
        for i, address in enumerate(addresses):
            run = builder.load(builder.bitcast(address, ir.IntType(bits).as_pointer()), align=1)
            runs = builder.insert_element(runs, run, _INT(i))
        return runs
    if len(addresses) == 1:
        return builder.load(builder.bitcast(addresses[0], ir.VectorType(_INT, bits // 32).as_pointer()), align=1)
    half = len(addresses) // 2
    first, second = _runs_at(builder, addresses[:half], bits), _runs_at(builder, addresses[half:], bits)
    return shuffle(builder, first, second, range(2 * first.type.count))


def _field(builder: Any, words: Any, first_bit: int, array: Any) -> Any:
    wide, spare = builder.zext(words, INTS.vector), 32 - array.dtype.bitwidth
    on_top = builder.shl(wide, INTS.vector([spare - first_bit] * LANES))
    field = (builder.ashr if array.dtype.signed else builder.lshr)(on_top, INTS.vector([spare] * LANES))
    return builder.sitofp(field, FLOATS.vector)


@intrinsic
def array_at(typing: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """By its address, so that a kernel can be given any number of arrays. The caller keeps them alive."""
    result = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, lengths = context.make_array(result)(context, builder), cgutils.unpack_tuple(builder, values[1])
        strides = [context.get_constant(types.intp, result.dtype.bitwidth // 8)]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return result(address, types.UniTuple(types.intp, len(shape)), dtype), emit
