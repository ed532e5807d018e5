"""A SIMD vector of four floats for Numba kernels. Its elements are called lanes.

Numba vectorises loops over cells, but not loops that gather from a cell's corners. With several
fields side by side in the lanes of one vector, one instruction serves them all. LLVM maps the
vector to whatever registers the processor has. Vectors add, subtract and multiply, also with a
float on the left.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vec4 = Any
LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract",)  # let LLVM fuse a multiplication and an addition


class _QuadType(types.Type):
    """The Numba type of a SIMD vector of four floats."""


_QUAD = _QuadType("quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    """Numba's data model that represents a SIMD vector of four floats as LLVM's <4 x double>."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pack(builder: Any, lanes: Any) -> Any:
    """Emit LLVM code that builds a SIMD vector from the four scalars in `lanes`."""
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _shuffle(builder: Any, a: Any, b: Any, *picks: int) -> Any:
    """Emit LLVM code for the vector of the elements `picks` of `a` (0 to 3) and `b` (4 to 7)."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(picks))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code for a pointer to a row of a four-column array.

    The parameters are those of a Numba code generator, with `arguments` = (array, row index).
    """
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def vec4(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the SIMD vector of the four floats a, b, c and d. Only Numba kernels can call this."""
    return _QUAD(*[types.float64] * LANES), lambda _c, builder, _s, lanes: _pack(builder, lanes)


@intrinsic
def load_row(_typing: Any, array: Any, row: Any) -> Any:
    """Return a row of a contiguous array with four columns, as a SIMD vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _QUAD(array, row), generate


@intrinsic
def store_row(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write the SIMD vector `value` into a row of a contiguous array with four columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, row, _QUAD), generate


@intrinsic
def prefetch(_typing: Any, array: Any, row: Any) -> Any:
    """Prefetch a row of a four-column array into the cache. The row may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        address = builder.bitcast(_address(context, builder, signature, arguments), byte)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep cached, data

    return types.none(array, row), generate


@intrinsic
def lane(_typing: Any, value: Any, index: Any) -> Any:
    """Return element `index` of the SIMD vector `value`."""
    return types.float64(_QUAD, index), lambda _c, builder, _s, a: builder.extract_element(*a)


@intrinsic
def positive_part(_typing: Any, value: Any) -> Any:
    """Return max(value, 0) for each element of a SIMD vector."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zero = _VECTOR([0.0] * LANES)
        return builder.select(builder.fcmp_ordered("<", arguments[0], zero), zero, arguments[0])

    return _QUAD(_QUAD), generate


@intrinsic
def lane_sums(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the SIMD vector (sum(a), sum(b), sum(c), sum(d)) of four SIMD vectors' sums."""

    def generate(_context: Any, builder: Any, _signature: Any, quads: Any) -> Any:
        def fold(x: Any, y: Any, one: tuple[int, ...], other: tuple[int, ...]) -> Any:
            return builder.fadd(_shuffle(builder, x, y, *one), _shuffle(builder, x, y, *other))

        pairs = (fold(x, y, (0, 4, 2, 6), (1, 5, 3, 7)) for x, y in (quads[:2], quads[2:]))
        return fold(next(pairs), next(pairs), (0, 1, 6, 7), (2, 3, 4, 5))

    return _QUAD(*[_QUAD] * LANES), generate


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    """Make Numba compile the binary operator `symbol` on SIMD vectors to an LLVM `instruction`.

    The left operand may also be a float, which is broadcast.
    """

    @type_callable(symbol)
    def infer(_context: Any) -> Any:
        return lambda a, b: _QUAD if b == _QUAD and a in (_QUAD, types.float64) else None

    @lower_builtin(symbol, _QuadType, _QuadType)
    @lower_builtin(symbol, types.float64, _QuadType)
    def generate(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        a = a if signature.args[0] == _QUAD else _pack(builder, [a] * LANES)
        return getattr(builder, instruction)(a, b, flags=_FLAGS)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
