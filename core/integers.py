"""Vectors of small signed integers, as many as fill the bytes of one float vector.

`+` and `-` wrap, and a scalar operand stands for all lanes. A set of lanes is a plain uint64 with a
bit for each. Only AVX-512 can use one as it is, so an inner loop takes its masks as vectors, with
`&`. Everything here runs only inside a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .vector import FLOATS, IR, LANES, call, halves, has, joined

VECTOR_BYTES = 4 * LANES

Ints: TypeAlias = Any  # int8 or int16 lanes
Rows: TypeAlias = Any  # a pointer to vectors of any kind; see `rows`

_I32 = ir.IntType(32)


class _IntegersType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        super().__init__(name=f"int{bits}x{lanes}")


def _ir(kind: Any) -> Any:
    return IR.get(kind) or ir.VectorType(ir.IntType(kind.bits), kind.lanes)


@register_model(_IntegersType)
class _IntegersModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _IntegersType) -> None:
        super().__init__(manager, kind, _ir(kind))


def _llvm(name: str, *constants: Any) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = operands[0].type
        return call(builder, f"llvm.{name}.v{kind.count}{kind.element}", *operands, *constants)

    return emit


def repeated(builder: Any, scalar: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, lanes)(ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, lanes)([0] * lanes))


def _as_vector(context: Any, builder: Any, value: Any, source: Any, kind: Any) -> Any:
    if source == kind:
        return value
    scalar = types.float32 if kind == FLOATS else types.Integer.from_bitwidth(kind.bits)
    return repeated(builder, context.cast(builder, value, source, scalar), _ir(kind).count)


def _lower(emit: Callable[..., Any]) -> Callable[..., Any]:
    """For two operands, of which the second may be a scalar."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, other = signature.args
        return emit(builder, args[0], _as_vector(context, builder, args[1], other, kind))

    return lower


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a, b: ((result or a)(a, b), _lower(emit)))


def _operator(functions: list[Any], emit: Callable[..., Any]) -> None:
    for function in functions:
        type_callable(function)(lambda _: lambda a, b: a if isinstance(a, _IntegersType) else None)
        lower_builtin(function, _IntegersType, _IntegersType)(_lower(emit))
        lower_builtin(function, _IntegersType, types.Integer)(_lower(emit))


def _unary(emit: Callable[[Any, Any], Any], result: Callable[[Any], Any] = lambda a: a) -> Any:
    return intrinsic(lambda _, a: (result(a)(a), lambda _, b, __, args: emit(b, args[0])))


def _lanes_where(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed(symbol, a, b), ir.IntType(a.type.count))
        return builder.zext(bits, ir.IntType(64))

    return emit


def _resized(cast: Callable[..., Any], factor: float) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        element = ir.IntType(int(a.type.element.width * factor))
        return cast(builder, a, ir.VectorType(element, a.type.count))

    return _unary(emit, lambda a: _IntegersType(int(a.bits * factor), a.lanes))


_operator([operator.add, operator.iadd], ir.IRBuilder.add)
_operator([operator.sub, operator.isub], ir.IRBuilder.sub)
_operator([operator.xor, operator.ixor], ir.IRBuilder.xor)
_operator([operator.and_, operator.iand], ir.IRBuilder.and_)

filled = _binary(lambda builder, like, value: value)  # a scalar, in a vector like the first operand
add_saturating, subtract_saturating = _binary(_llvm("sadd.sat")), _binary(_llvm("ssub.sat"))
lower_of, higher_of = _binary(_llvm("smin")), _binary(_llvm("smax"))
equal, less = _binary(_lanes_where("=="), types.uint64), _binary(_lanes_where("<"), types.uint64)
bits_of = _unary(lambda builder, a: _I32(a.type.element.width), lambda a: types.int32)  # a lane
widened, narrowed = _resized(ir.IRBuilder.sext, 2), _resized(ir.IRBuilder.trunc, 0.5)

# Magnitudes are unsigned, so that the most negative number has one too.
magnitude = _unary(_llvm("abs", ir.IntType(1)(0)))
smaller, larger = _binary(_llvm("umin")), _binary(_llvm("umax"))
reduced = _binary(_llvm("usub.sat"))  # max(a − b, 0)


@intrinsic  # type: ignore[untyped-decorator]
def with_sign(_: Any, values: Any, signs: Any) -> Any:
    """`values`, negated where `signs` is negative."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        if has(context, "avx512bw") or not has(context, "avx2"):
            negative = builder.icmp_signed("<", args[1], kind(0))
            return builder.select(negative, builder.neg(args[0]), args[0])
        name = "llvm.x86.avx2.psign." + ("b" if values.bits == 8 else "w")
        never_zero = builder.or_(args[1], kind(1))
        pairs = zip(halves(builder, args[0]), halves(builder, never_zero), strict=True)
        return joined(builder, *(call(builder, name, *pair) for pair in pairs))

    return values(values, signs), lower


@intrinsic  # type: ignore[untyped-decorator]
def scaled(_: Any, magnitudes: Any, factor: Any) -> Any:
    """(magnitudes · factor + 128) >> 8 without overflow, for a factor of at most 256."""
    bits, pairs = magnitudes.bits, _IntegersType(2 * magnitudes.bits, magnitudes.lanes // 2)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _ir(pairs)  # two neighbours share a lane of twice the width, so none has to move
        both = builder.bitcast(args[0], kind)
        times = _as_vector(context, builder, args[1], factor, pairs)
        low, high = (
            builder.lshr(builder.add(builder.mul(half, times), kind(128)), kind(8))
            for half in (builder.and_(both, kind(2**bits - 1)), builder.lshr(both, kind(bits)))
        )
        return builder.bitcast(builder.or_(low, builder.shl(high, kind(bits))), args[0].type)

    return magnitudes(magnitudes, factor), lower


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, lanes: Any, yes: Any, no: Any) -> Any:
    """`yes`, which may be a scalar, in a set of lanes, and `no` elsewhere. Also for floats."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = _ir(no).count
        bits = builder.trunc(args[0], ir.IntType(count))
        mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), count))
        return builder.select(mask, _as_vector(context, builder, args[1], yes, no), args[2])

    return no(types.uint64, yes, no), lower


@intrinsic  # type: ignore[untyped-decorator]
def rows(_: Any, array: Any) -> Any:
    """A pointer to the vectors of an aligned, contiguous float32, int8 or int16 array."""
    bits = array.dtype.bitwidth
    kind = FLOATS if array.dtype == types.float32 else _IntegersType(bits, 8 * VECTOR_BYTES // bits)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, _ir(kind).as_pointer())

    return types.CPointer(kind)(array), lower


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def rows_on_stack(_: Any, like: Any, count: Any) -> Any:
    """`registers` for vectors of the kind that `like` points to."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(_ir(like.dtype), count.literal_value))
        return builder.bitcast(space, args[0].type)

    return like(like, count), lower
