"""Reading and writing arrays in kernels, mostly in `lanes`.

Indices are tuples, or count from the start of the array; only checked mode checks them.

Bytes and shorts are read as float32.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lane_types import COMPLEXES, FLOATS, INTS, LANES, LanesType, convert, shuffle
from .numba_support import IS_CHECKED

_INT, _LONG = ir.IntType(32), ir.IntType(64)


def _held_as(array: Any) -> LanesType:
    if array.layout != "C":
        raise TypeError("lanes need an array in C order, with no gaps")
    return FLOATS if array.dtype.bitwidth < 32 else LanesType(array.dtype)


def _pointer(context: Any, builder: Any, array: Any, address: Any, pointee: Any) -> Any:
    """Every access goes through here. It may run on from one row into the next, but not beyond the array."""
    if IS_CHECKED:
        start, size = builder.ptrtoint(array.data, _LONG), builder.mul(array.nitems, array.itemsize)
        offset = builder.sub(builder.ptrtoint(address, _LONG), start)
        last = builder.sub(size, _LONG(context.get_abi_sizeof(pointee)))
        is_outside = builder.or_(builder.icmp_signed("<", offset, _LONG(0)), builder.icmp_signed(">", offset, last))
        with builder.if_then(is_outside, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("a kernel's lanes reach outside their array",))
    return builder.bitcast(address, pointee.as_pointer())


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
    return _pointer(context, builder, array, address, pointee)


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
    return _pointer(context, builder, array, builder.gep(array.data, [index]), pointee)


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
# For loops over an image of any size, by its pixel's number or by (plane, number). Their last step repeats some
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
        source = context.make_array(array)(context, builder, values[0])
        run = ir.IntType(run_bits) if run_bits <= 64 else ir.VectorType(_INT, run_bits // 32)
        starts = (builder.zext(builder.extract_element(values[1], _INT(i)), _LONG) for i in range(LANES))
        pointers = [_pointer(context, builder, source, builder.gep(source.data, [start]), run) for start in starts]
        runs = _end_to_end(builder, [builder.load(pointer, align=1) for pointer in pointers])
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


def _end_to_end(builder: Any, runs: list[Any]) -> Any:
    """As one vector. Each run was loaded whole, which LLVM would not think of."""
    if isinstance(runs[0].type, ir.IntType):
        joined = ir.VectorType(runs[0].type, len(runs))(None)
        for i, run in enumerate(runs):
            joined = builder.insert_element(joined, run, _INT(i))
        return joined
    while len(runs) > 1:
        runs = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in zip(runs[::2], runs[1::2], strict=True)]
    return runs[0]


def _field(builder: Any, words: Any, first_bit: int, array: Any) -> Any:
    wide, spare = builder.zext(words, INTS.vector), 32 - array.dtype.bitwidth
    on_top = builder.shl(wide, INTS.vector([spare - first_bit] * LANES))
    field = (builder.ashr if array.dtype.signed else builder.lshr)(on_top, INTS.vector([spare] * LANES))
    return builder.sitofp(field, FLOATS.vector)
