"""Explicit SIMD for kernels: a numba type that is one LLVM vector of `LANES` numbers.

There are three kinds: float32, uint32, and the masks that comparisons give. Python's operators work
lane by lane, and a scalar operand stands for all lanes. LLVM splits the vectors to fit the CPU.
Everything here runs only inside a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import step

LANES = 16

Vec: TypeAlias = Any  # float32 lanes
Words: TypeAlias = Any  # uint32 lanes
Mask: TypeAlias = Any  # one truth value a lane
Vectors: TypeAlias = Any  # an array whose items are vectors; see `vectors`

# Casts for indices. numba tests a signed index for being negative, and an unsigned one not.
signed: Callable[[Any], int] = np.intp  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uintp  # type: ignore[assignment]

_I32 = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name=f"{name}x{LANES}")


FLOATS, WORDS, MASK = _VectorType("float32"), _VectorType("uint32"), _VectorType("bool")
SCALAR = {FLOATS: types.float32, WORDS: types.uint32}
IR = {
    FLOATS: ir.VectorType(ir.FloatType(), LANES),
    WORDS: ir.VectorType(_I32, LANES),
    MASK: ir.VectorType(ir.IntType(1), LANES),
}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, IR[kind])


def _widen(context: Any, builder: Any, value: Any, source: Any, kind: _VectorType) -> Any:
    if isinstance(source, _VectorType):
        return value
    scalar = context.cast(builder, value, source, SCALAR[kind])
    first = builder.insert_element(IR[kind](ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, IR[WORDS]([0] * LANES))


def _common_kind(*operands: Any) -> _VectorType | None:
    """The one vector kind among operands that are otherwise scalars."""
    kinds = {operand for operand in operands if not isinstance(operand, types.Number)}
    kind = kinds.pop() if len(kinds) == 1 else None
    return kind if isinstance(kind, _VectorType) else None


def call(builder: Any, name: str, *operands: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first operand."""
    signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def has(context: Any, feature: str) -> bool:
    """Whether the CPU that a kernel is compiled for has a feature, as LLVM names it."""
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _picked(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, len(lanes))(list(lanes)))


def halves(builder: Any, vector: Any) -> list[Any]:
    half = vector.type.count // 2
    return [_picked(builder, vector, vector, range(first, first + half)) for first in (0, half)]


def joined(builder: Any, low: Any, high: Any) -> Any:
    return _picked(builder, low, high, range(2 * low.type.count))


def _llvm(builder: Any, name: str, *operands: Any) -> Any:
    return call(builder, f"llvm.{name}.v{LANES}f32", *operands)


# Operators


def _binary(operators: list[Any], emit: dict[_VectorType, Any], result: Any = None) -> None:
    def infer(left: Any, right: Any) -> Any:
        kind = _common_kind(left, right)
        return (result or kind) if kind in emit else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common_kind(*signature.args)
        assert kind is not None
        pairs = zip(args, signature.args, strict=True)
        return emit[kind](builder, *(_widen(context, builder, *pair, kind) for pair in pairs))

    for function in operators:
        type_callable(function)(lambda context: infer)
        lower_builtin(function, _VectorType, _VectorType)(lower)
        lower_builtin(function, _VectorType, types.Number)(lower)
        lower_builtin(function, types.Number, _VectorType)(lower)


def _unary(function: Any, kinds: list[_VectorType], emit: Callable[[Any, Any], Any]) -> None:
    type_callable(function)(lambda context: lambda value: value if value in kinds else None)
    lower_builtin(function, _VectorType)(lambda _, builder, __, args: emit(builder, args[0]))


def _comparison(function: Any, symbol: str) -> None:
    emit = {
        FLOATS: lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        WORDS: lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
    }
    _binary([function], emit, MASK)


_B = ir.IRBuilder
_binary([operator.add, operator.iadd], {FLOATS: _B.fadd, WORDS: _B.add})
_binary([operator.sub, operator.isub], {FLOATS: _B.fsub, WORDS: _B.sub})
_binary([operator.mul, operator.imul], {FLOATS: _B.fmul, WORDS: _B.mul})
_binary([operator.truediv, operator.itruediv], {FLOATS: _B.fdiv})
_binary([operator.and_, operator.iand], {WORDS: _B.and_, MASK: _B.and_})
_binary([operator.or_, operator.ior], {WORDS: _B.or_, MASK: _B.or_})
_binary([operator.xor, operator.ixor], {WORDS: _B.xor, MASK: _B.xor})
_binary([operator.lshift], {WORDS: _B.shl})
_binary([operator.rshift], {WORDS: _B.lshr})
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_unary(operator.neg, [FLOATS], _B.fneg)
_unary(operator.invert, [WORDS, MASK], _B.not_)
_unary(abs, [FLOATS], lambda builder, a: _llvm(builder, "fabs", a))


# Functions


def _function(result: Any, kinds: list[_VectorType], emit: Callable[..., Any]) -> Any:
    """A function of up to three vectors of fixed kinds. Scalars are widened."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        triples = zip(args, signature.args, kinds, strict=True)
        return emit(builder, *(_widen(context, builder, *triple) for triple in triples))

    def infer(*operands: Any) -> Any:
        pairs = zip(operands, kinds, strict=True)
        if all(
            got == kind or (isinstance(got, types.Number) and kind in SCALAR) for got, kind in pairs
        ):
            return result(*operands), lower
        return None

    # numba reads the number of arguments from the Python signature.
    arities: list[Any] = [
        lambda _, a: infer(a),
        lambda _, a, b: infer(a, b),
        lambda _, a, b, c: infer(a, b, c),
    ]
    return intrinsic(arities[len(kinds) - 1])


def _extreme(symbol: str) -> Any:
    # Compare and select is one instruction on x86; llvm.minnum, which handles NaN, is three.
    return _function(
        FLOATS, [FLOATS] * 2, lambda b, x, y: b.select(b.fcmp_ordered(symbol, x, y), x, y)
    )


splat = _function(FLOATS, [FLOATS], lambda b, x: x)
splat_word = _function(WORDS, [WORDS], lambda b, x: x)
minimum, maximum = _extreme("<"), _extreme(">")  # the second operand wins over a NaN
fma = _function(FLOATS, [FLOATS] * 3, lambda b, *xyz: _llvm(b, "fmuladd", *xyz))  # x·y + z
sqrt = _function(FLOATS, [FLOATS], lambda b, x: _llvm(b, "sqrt", x))
floor = _function(FLOATS, [FLOATS], lambda b, x: _llvm(b, "floor", x))
copysign = _function(FLOATS, [FLOATS] * 2, lambda b, x, y: _llvm(b, "copysign", x, y))
as_words = _function(WORDS, [FLOATS], lambda b, x: b.bitcast(x, IR[WORDS]))  # the same bits
as_floats = _function(FLOATS, [WORDS], lambda b, x: b.bitcast(x, IR[FLOATS]))
to_words = _function(WORDS, [FLOATS], lambda b, x: b.fptosi(x, IR[WORDS]))  # signed, towards 0
to_floats = _function(FLOATS, [WORDS], lambda b, x: b.sitofp(x, IR[FLOATS]))  # read as signed
pack = _function(types.uint16, [MASK], lambda b, x: b.bitcast(x, ir.IntType(LANES)))  # bit = lane


@intrinsic  # type: ignore[untyped-decorator]
def unpack(_: Any, bits: Any) -> Any:
    """The mask whose lane i is bit i of an integer."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(context.cast(builder, args[0], bits, types.uint16), IR[MASK])

    return MASK(bits), lower


@intrinsic  # type: ignore[untyped-decorator]
def select(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of `mask` and `no` elsewhere. Two scalars give floats."""
    kind = _common_kind(yes, no) or FLOATS

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _widen(context, builder, args[1], yes, kind)
        return builder.select(args[0], first, _widen(context, builder, args[2], no, kind))

    return (kind(mask, yes, no), lower) if mask == MASK else None


# Across lanes


@intrinsic  # type: ignore[untyped-decorator]
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane, as a scalar."""
    return SCALAR[vector](vector, index), lambda _, b, __, args: b.extract_element(*args)


@intrinsic  # type: ignore[untyped-decorator]
def permute(_: Any, vector: Any, sources: Any) -> Any:
    """Lane i of the result is lane `sources[i]` of `vector`. Sources are below `LANES`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, order = builder.bitcast(args[0], IR[FLOATS]), args[1]
        if has(context, "avx512f"):
            result = call(builder, "llvm.x86.avx512.permvar.sf.512", values, order)
        elif has(context, "avx2"):
            result = _permute_halves(builder, values, order)
        else:
            result = values
            for i in map(_I32, range(LANES)):
                value = builder.extract_element(values, builder.extract_element(order, i))
                result = builder.insert_element(result, value, i)
        return builder.bitcast(result, IR[vector])

    return vector(vector, WORDS), lower


def _permute_halves(builder: Any, values: Any, order: Any) -> Any:
    """`permute` from AVX2's permutation of eight lanes."""
    sources, orders = halves(builder, values), halves(builder, order)
    low, high = (
        joined(builder, *(call(builder, "llvm.x86.avx2.permps", source, o) for o in orders))
        for source in sources
    )
    return builder.select(builder.icmp_unsigned("<", order, IR[WORDS]([8] * LANES)), low, high)


def shuffle(pattern: list[int]) -> Any:
    """A function of two vectors that picks lanes from them, numbered on from first to second."""
    return _function(
        FLOATS, [FLOATS] * 2, lambda b, x, y: b.shuffle_vector(x, y, IR[WORDS](pattern))
    )


lane_numbers = intrinsic(lambda _: (WORDS(), lambda *_: IR[WORDS](list(range(LANES)))))


# Memory


def _kind_of(array: Any) -> _VectorType:
    return {scalar: kind for kind, scalar in SCALAR.items()}[array.dtype]


@intrinsic  # type: ignore[untyped-decorator]
def vectors(_: Any, array: Any) -> Any:
    """View a C-contiguous float32 or uint32 array (..., LANES) as an array (...) of vectors."""
    if not isinstance(array, types.Array) or array.layout != "C" or array.ndim < 2:
        return None
    # Declared unaligned: as fast on aligned memory, and safe on any other.
    view = types.Array(_kind_of(array), array.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        result = context.make_array(view)(context, builder)
        context.populate_array(
            result,
            data=builder.bitcast(source.data, IR[view.dtype].as_pointer()),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=4 * LANES,
            meminfo=None,
        )
        return result._getvalue()

    return view(array), lower


def _address(context: Any, builder: Any, array: Any, value: Any, offset: Any) -> Any:
    data = context.make_array(array)(context, builder, value).data
    return builder.bitcast(builder.gep(data, [offset]), IR[_kind_of(array)].as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, offset: Any) -> Any:
    """The `LANES` numbers that start at any flat offset of a contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return _kind_of(array)(array, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at any flat offset of a contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _kind_of(array)), lower


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def registers(_: Any, count: Any) -> Any:
    """A constant number of uninitialised float vectors on the stack, indexed like an array.

    Where LLVM can unroll the loops over them, they never touch memory.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    pointer = types.CPointer(FLOATS)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        space = cgutils.alloca_once(builder, ir.ArrayType(IR[FLOATS], count.literal_value))
        return builder.bitcast(space, IR[FLOATS].as_pointer())

    return pointer(count), lower


@intrinsic  # type: ignore[untyped-decorator]
def after(_: Any, row: Any, skip: Any) -> Any:
    """`row[skip:]` without its length, for `registers` or an array of vectors, read as flat."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_array = isinstance(row, types.Array)
        data = context.make_array(row)(context, builder, args[0]).data if is_array else args[0]
        return builder.gep(data, [args[1]])

    return types.CPointer(row.dtype)(row, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, pointer: Any) -> Any:
    """Start loading the vector at a pointer from `after`, for sweeps that hardware cannot guess."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [args[0].type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [args[0], _I32(0), _I32(3), _I32(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(pointer), lower


@step
def prefetch_row(rows: Vectors, k: int) -> None:
    """Start loading `rows[k]`. A row that does not exist is no error."""
    for i in range(rows.shape[1]):
        prefetch(after(rows, k * rows.shape[1] + i))
