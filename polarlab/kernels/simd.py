"""Vectors of eight 32-bit lanes for kernels.

Every operation is generic LLVM code. It becomes one AVX2 instruction where the processor has that, and
SSE, NEON or scalar code elsewhere. Lanes hold float32; the bitwise operations read the same lanes as bits.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_FLOATS = ir.VectorType(ir.FloatType(), 8)
_INTS = ir.VectorType(_I32, 8)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


Vector: TypeAlias = ir.Value  # In annotations.
Emitter = Callable[..., ir.Value]
_VECTOR = VectorType()


def _operation(result: types.Type, *operands: types.Type | None) -> Callable[[Emitter], Dispatcher]:
    """Turn `emit(builder, *values)` into a function for kernels. An operand of None is a 1-D array."""

    def define(emit: Emitter) -> Dispatcher:
        def typed(*given: types.Type) -> tuple[Signature, Emitter]:
            def generate(
                context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
            ) -> ir.Value:
                values = [
                    context.make_array(kind)(context, builder, value).data if wanted is None else value
                    for wanted, kind, value in zip(operands, signature.args, values, strict=True)
                ]
                return emit(builder, *values) or context.get_dummy_value()

            return result(*(wanted or kind for wanted, kind in zip(operands, given, strict=True))), generate

        by_arity = [lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)]
        return intrinsic(by_arity[len(operands) - 1])

    return define


def _shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, lanes: Iterable[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(_INTS, list(lanes)))


def _broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, 8), None), value, _I32(0))
    return builder.bitcast(_shuffle(builder, single, single, [0] * 8), _FLOATS)


def _address(builder: ir.IRBuilder, data: ir.Value, index: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _bitwise(name: str) -> Emitter:
    return lambda builder, a, b: builder.bitcast(
        getattr(builder, name)(builder.bitcast(a, _INTS), builder.bitcast(b, _INTS)), _FLOATS
    )


def _shift(name: str) -> Emitter:
    return lambda builder, a, count: _bitwise(name)(builder, a, _broadcast(builder, count))


def _pick(comparison: str) -> Emitter:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fadd(a, b)


def _across(combine: Emitter) -> Emitter:
    def emit(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        for distance in (4, 2, 1):
            a = combine(builder, a, _shuffle(builder, a, a, [lane ^ distance for lane in range(8)]))
        return builder.extract_element(a, _I32(0))

    return emit


def _gather_bits(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(flags, ir.IntType(8)), _I64)


_lanewise = _operation(_VECTOR, _VECTOR, _VECTOR)
add = _lanewise(_add)
subtract = _lanewise(lambda builder, a, b: builder.fsub(a, b))
multiply = _lanewise(lambda builder, a, b: builder.fmul(a, b))
divide = _lanewise(lambda builder, a, b: builder.fdiv(a, b))
minimum = _lanewise(_pick("<"))  # This and `maximum` ignore a NaN in the first operand.
maximum = _lanewise(_pick(">"))
bit_and = _lanewise(_bitwise("and_"))
bit_xor = _lanewise(_bitwise("xor"))

_shifting = _operation(_VECTOR, _VECTOR, types.int32)
shift_left = _shifting(_shift("shl"))
shift_right = _shifting(_shift("ashr"))  # It copies the sign.

_reducing = _operation(types.float32, _VECTOR)
first = _reducing(lambda builder, a: builder.extract_element(a, _I32(0)))
total = _reducing(_across(_add))
lowest = _reducing(_across(_pick("<")))
highest = _reducing(_across(_pick(">")))

splat = _operation(_VECTOR, types.float32)(_broadcast)
splat_bits = _operation(_VECTOR, types.int32)(_broadcast)


@_operation(_VECTOR, _VECTOR)
def square_root(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f32"), [a])


@_operation(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
def multiply_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    """a b + c, with one rounding where the processor can. So its last bit differs between processors."""
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f32"), [a, b, c])


@_lanewise
def beyond(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """a where it is over b, and elsewhere infinity."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, _FLOATS([float("inf")] * 8))


@_operation(_VECTOR, None, types.int64)
def load(builder: ir.IRBuilder, data: ir.Value, index: ir.Value) -> ir.Value:
    """The 32 bytes that start at array[index]."""
    return builder.load(_address(builder, data, index), align=1)


@_operation(types.void, None, types.int64, _VECTOR)
def store(builder: ir.IRBuilder, data: ir.Value, index: ir.Value, value: ir.Value) -> None:
    builder.store(value, _address(builder, data, index), align=1)


@_operation(types.int64, _VECTOR, _VECTOR)
def at_most(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """A byte whose bit i tells whether a[i] <= b[i]. NaN compares false."""
    return _gather_bits(builder, builder.fcmp_ordered("<=", a, b))


@_operation(types.int64, _VECTOR)
def sign_bits(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    """A byte made of the lanes' signs."""
    return _gather_bits(builder, builder.icmp_signed("<", builder.bitcast(a, _INTS), _INTS(None)))


@_operation(_VECTOR, types.int32)
def spread_bits(builder: ir.IRBuilder, byte: ir.Value) -> ir.Value:
    """A vector whose lane i has bit i of the byte as its sign."""
    return _bitwise("shl")(builder, _broadcast(builder, byte), ir.Constant(_INTS, list(range(31, 23, -1))))


@_operation(types.void, None, types.int64)
def transpose(builder: ir.IRBuilder, data: ir.Value, index: ir.Value) -> None:
    """Transpose the 8 x 8 floats that start at array[index], in place."""
    places = [_address(builder, data, builder.add(index, _I64(8 * row))) for row in range(8)]
    rows = [builder.load(place, align=1) for place in places]
    for width in (1, 2, 4):
        upper = [lane - width + 8 if lane & width else lane for lane in range(8)]
        for row in (row for row in range(8) if not row & width):
            a, b = rows[row], rows[row + width]
            rows[row] = _shuffle(builder, a, b, upper)
            rows[row + width] = _shuffle(builder, a, b, [lane + width for lane in upper])
    for place, row in zip(places, rows, strict=True):
        builder.store(row, place, align=1)


@_operation(types.int64, types.int64)
def count_ones(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.ctpop(word)


@_operation(types.int64, types.int64)
def trailing_zeros(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.cttz(word, cgutils.false_bit)


float_bits = _operation(types.int32, types.float32)(lambda builder, x: builder.bitcast(x, _I32))
bits_float = _operation(types.float32, types.int32)(lambda builder, x: builder.bitcast(x, ir.FloatType()))
