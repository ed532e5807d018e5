"""Four floats in one vector register, for kernels that treat several fields alike.

Numba vectorises loops over cells, but not loops that gather from a cell's corners. With the fields
side by side in the lanes of a quad, one instruction serves them all. LLVM maps a quad to whatever
the processor has. Quads add, subtract and multiply, also with a float on the left.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Quad = Any
LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract",)


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pack(builder: Any, lanes: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _shuffle(builder: Any, a: Any, b: Any, *picks: int) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(picks))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def quad(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _QUAD(*[types.float64] * LANES), lambda _c, builder, _s, lanes: _pack(builder, lanes)


@intrinsic
def load(_typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array with four columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _QUAD(array, row), generate


@intrinsic
def store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, row, _QUAD), generate


@intrinsic
def prefetch(_typing: Any, array: Any, row: Any) -> Any:
    """Ask the memory for a row that will soon be loaded. It need not be in the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        address = builder.bitcast(_address(context, builder, signature, arguments), byte)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, keep, as data

    return types.none(array, row), generate


@intrinsic
def lane(_typing: Any, value: Any, index: Any) -> Any:
    return types.float64(_QUAD, index), lambda _c, builder, _s, a: builder.extract_element(*a)


@intrinsic
def positive_part(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zero = _VECTOR([0.0] * LANES)
        return builder.select(builder.fcmp_ordered("<", arguments[0], zero), zero, arguments[0])

    return _QUAD(_QUAD), generate


@intrinsic
def lane_sums(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The quad of the sums over each argument's lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, quads: Any) -> Any:
        def fold(x: Any, y: Any, one: tuple[int, ...], other: tuple[int, ...]) -> Any:
            return builder.fadd(_shuffle(builder, x, y, *one), _shuffle(builder, x, y, *other))

        pairs = (fold(x, y, (0, 4, 2, 6), (1, 5, 3, 7)) for x, y in (quads[:2], quads[2:]))
        return fold(next(pairs), next(pairs), (0, 1, 6, 7), (2, 3, 4, 5))

    return _QUAD(*[_QUAD] * LANES), generate


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def infer(_context: Any) -> Any:
        return lambda a, b: _QUAD if b == _QUAD and a in (_QUAD, types.float64) else None

    @lower_builtin(symbol, _QuadType, _QuadType)
    @lower_builtin(symbol, types.float64, _QuadType)
    def generate(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        a = a if signature.args[0] == _QUAD else _pack(builder, [a] * LANES)
        return getattr(builder, instruction)(a, b, flags=_FLAGS)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
