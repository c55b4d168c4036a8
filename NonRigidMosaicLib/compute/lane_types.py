"""Teaches numba a type of eight values, and its operators. `lanes.py` has the functions that kernels call."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, lower_getattr, models, register_model, type_callable

LANES = 8
_BY_WIDTH = (types.boolean, types.int32, types.float32, types.float64, types.complex128)
_IN_LLVM = dict(
    zip(_BY_WIDTH, (ir.IntType(1), ir.IntType(32), ir.FloatType(), ir.DoubleType(), ir.DoubleType()), strict=True)
)
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}
_COMPARISONS[operator.ne] = "!="
_INSTRUCTIONS = {  # for whole numbers, and for others
    "add": ("add", "fadd"),
    "sub": ("sub", "fsub"),
    "mul": ("mul", "fmul"),
    "truediv": (None, "fdiv"),
    "and": ("and_", None),
    "or": ("or_", None),
    "lshift": ("shl", None),
    "rshift": ("ashr", None),
}


class LanesType(types.Type):
    """Complex lanes are held as eight real parts, and then eight imaginary ones."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes({element})")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(_IN_LLVM[self.element], LANES * (2 if self.element == types.complex128 else 1))

    @property
    def is_whole(self) -> bool:
        return self.element in (types.boolean, types.int32)


MASK, INTS, FLOATS, DOUBLES, COMPLEXES = map(LanesType, _BY_WIDTH)


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def common_type(*kinds: Any) -> LanesType:
    """The widest of the lanes. A single number widens them no more than it must, so constants need no casts."""

    def element(kind: Any) -> Any:
        if isinstance(kind, LanesType):
            return kind.element
        least = {types.Boolean: types.boolean, types.Integer: types.int32, types.Float: types.float32}
        return next((each for family, each in least.items() if isinstance(kind, family)), types.complex128)

    return LanesType(max(map(element, kinds), key=_BY_WIDTH.index))


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))


def convert(context: Any, builder: Any, value: Any, kind: Any, wanted: LanesType) -> Any:
    """Lanes or one number, as lanes of another type. Fractions are cut off."""
    if kind == wanted:
        return value
    if wanted == COMPLEXES:
        if isinstance(kind, types.Complex):
            parts = [(builder.extract_value(value, i), kind.underlying_float) for i in range(2)]
        else:
            parts = [(value, kind), (DOUBLES.vector(None), DOUBLES)]
        real, imaginary = (convert(context, builder, *part, DOUBLES) for part in parts)
        return shuffle(builder, real, imaginary, range(2 * LANES))
    if not isinstance(kind, LanesType):
        one = context.cast(builder, value, kind, wanted.element)
        first = builder.insert_element(wanted.vector(None), one, ir.IntType(32)(0))
        return shuffle(builder, first, first, [0] * LANES)
    if kind.is_whole:
        instruction = "zext" if wanted.is_whole else "uitofp" if kind == MASK else "sitofp"
    else:
        instruction = "fptosi" if wanted.is_whole else "fpext" if wanted == DOUBLES else "fptrunc"
    return getattr(builder, instruction)(value, wanted.vector)


def compare(builder: Any, symbol: str, kind: LanesType, first: Any, second: Any) -> Any:
    return (builder.icmp_signed if kind.is_whole else builder.fcmp_ordered)(symbol, first, second)


def _define(function: Any, result: Callable[[LanesType], LanesType], emit: Callable[..., Any]) -> None:
    """An operator between lanes, or between lanes and one number."""

    def typer(first: Any, second: Any) -> LanesType | None:
        kinds = first, second
        if not any(isinstance(kind, LanesType) for kind in kinds):
            return None
        return result(common_type(*kinds))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common, pairs = common_type(*signature.args), zip(values, signature.args, strict=True)
        return emit(builder, common, *(convert(context, builder, *pair, common) for pair in pairs), signature.args)

    type_callable(function)(lambda context: typer)
    for pair in ((LanesType, types.Any), (types.Any, LanesType), (LanesType, LanesType)):
        lower_builtin(function, *pair)(lower)


def _calculate(name: str, builder: Any, common: LanesType, first: Any, second: Any, kinds: Any) -> Any:
    if common == COMPLEXES and name in ("mul", "truediv"):
        is_real = [common_type(kind) != COMPLEXES for kind in kinds]
        if not is_real[1] and (name == "truediv" or not is_real[0]):
            raise TypeError("complex lanes can only be scaled by real ones")
        first, second = (
            shuffle(builder, value, value, [*range(LANES)] * 2) if real else value
            for value, real in zip((first, second), is_real, strict=True)
        )
    return getattr(builder, str(_INSTRUCTIONS[name][not common.is_whole]))(first, second)


def _compare_as(symbol: str, builder: Any, common: LanesType, first: Any, second: Any, kinds: Any) -> Any:
    return compare(builder, symbol, common, first, second)


for _name in _INSTRUCTIONS:
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _define(getattr(operator, _form), lambda common: common, partial(_calculate, _name))
for _function, _symbol in _COMPARISONS.items():
    _define(_function, lambda common: MASK, partial(_compare_as, _symbol))


@type_callable(operator.getitem)
def _type_of_one(context: Any) -> Any:
    return lambda lanes, index: lanes.element if isinstance(lanes, LanesType) and lanes != COMPLEXES else None


@lower_builtin(operator.getitem, LanesType, types.Integer)
def _one(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@infer_getattr
class _Parts(AttributeTemplate):
    key = COMPLEXES

    def generic_resolve(self, kind: LanesType, name: str) -> LanesType | None:
        return DOUBLES if name in ("real", "imag") else None


@lower_getattr(LanesType, "real")
def _real(context: Any, builder: Any, kind: LanesType, value: Any) -> Any:
    return shuffle(builder, value, value, range(LANES))


@lower_getattr(LanesType, "imag")
def _imaginary(context: Any, builder: Any, kind: LanesType, value: Any) -> Any:
    return shuffle(builder, value, value, range(LANES, 2 * LANES))
