"""Moving numbers between lanes and between widths: rotations, transposes and conversions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from .integers import VECTOR_BYTES
from .lanes import buffer
from .vector import FLOATS, IR, LANES, WORDS, call, has

# By the number of lanes: the feature that can permute a whole vector, and its instruction.
_PERMUTES = {
    16: ("avx512f", "llvm.x86.avx512.permvar.sf.512"),
    32: ("avx512bw", "llvm.x86.avx512.permvar.hi.512"),
    64: ("avx512vbmi", "llvm.x86.avx512.permvar.qi.512"),
}


def width(dtype: DTypeLike) -> int:
    """The lanes of a vector of such numbers."""
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def padded_rows(groups: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros (groups, at least `count`, lanes), with a vector before and after for `rotated`.

    A group's length is odd, so that the same row of each falls in another set of the cache.
    """
    count |= 1
    return buffer(groups * count + 2).view(dtype)[1:-1].reshape(groups, count, width(dtype))


def rotations(size: int, dtype: DTypeLike) -> NDArray[np.uint8]:
    """For each turn, the row with which `rotated` turns the first `size` lanes of a vector.

    It has each lane's source, and the sign bit, which permutations ignore, where that wraps.
    """
    table = padded_rows(1, size, f"i{np.dtype(dtype).itemsize}")[0, :size]
    table[:] = np.arange(width(dtype))
    wraps, sources = np.divmod(np.arange(size) + np.arange(size)[:, None], size)
    table[:, :size] = sources + wraps * np.iinfo(table.dtype).min
    return table.view(np.uint8)


@intrinsic  # type: ignore[untyped-decorator]
def rotated(_: Any, vectors: Any, offset: Any, row: Any, size: Any) -> Any:
    """A vector of `padded_rows`, turned so that the number at `offset` bytes comes first.

    Lane i is its lane (i + turn) mod `size`, and `row` points to that turn's row of `rotations`.
    The lanes from `size` on are not defined.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, offset = context.get_value_type(vectors.dtype), args[1]
        feature, permute = _PERMUTES[kind.count]
        indices = ir.VectorType(ir.IntType(8 * VECTOR_BYTES // kind.count), kind.count)
        order = builder.load(builder.bitcast(args[2], indices.as_pointer()))
        if has(context, feature):
            whole = _moved(builder, args[0], builder.and_(offset, offset.type(-VECTOR_BYTES)))
            return call(builder, permute, builder.load(whole), order)
        # Elsewhere, two loads that overlap the neighbours are cheaper than any shuffle.
        back = builder.mul(args[3], offset.type(-VECTOR_BYTES // kind.count))
        straight, wrapped = (
            builder.load(_moved(builder, start, offset), align=1)
            for start in (args[0], _moved(builder, args[0], back))
        )
        return builder.select(builder.icmp_signed("<", order, indices(0)), wrapped, straight)

    return vectors.dtype(vectors, types.intp, row, types.intp), lower


def _moved(builder: Any, pointer: Any, offset: Any) -> Any:
    start = builder.bitcast(pointer, ir.IntType(8).as_pointer())
    return builder.bitcast(builder.gep(start, [offset]), pointer.type)


@intrinsic  # type: ignore[untyped-decorator]
def at(_: Any, pointer: Any, offset: Any) -> Any:
    """The pointer that is `offset` bytes further on, which spares a loop the multiplication."""
    return pointer(pointer, types.intp), lambda _, builder, __, args: _moved(builder, *args)


@intrinsic  # type: ignore[untyped-decorator]
def transpose(_: Any, tile: Any) -> Any:
    """Exchange the rows and lanes of `LANES` float `registers`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = [builder.gep(args[0], [ir.IntType(32)(i)]) for i in range(LANES)]
        vectors = [builder.load(place) for place in places]
        for distance in (1, 2, 4, 8):  # swap this bit of the row's number with that of the lane's
            low = [i + (LANES - distance if i & distance else 0) for i in range(LANES)]
            high = [i + distance for i in low]
            for i in range(LANES):
                if not i & distance:
                    pair = vectors[i], vectors[i + distance]
                    vectors[i] = builder.shuffle_vector(*pair, IR[WORDS](low))
                    vectors[i + distance] = builder.shuffle_vector(*pair, IR[WORDS](high))
        for vector, place in zip(vectors, places, strict=True):
            builder.store(vector, place)
        return context.get_dummy_value()

    return types.none(tile), lower


def _address(context: Any, builder: Any, array: Any, value: Any, offset: Any) -> tuple[Any, Any]:
    data = context.make_array(array)(context, builder, value).data
    kind = ir.VectorType(context.get_value_type(array.dtype), LANES)
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer()), kind


@intrinsic  # type: ignore[untyped-decorator]
def get(_: Any, array: Any, offset: Any) -> Any:
    """The `LANES` numbers from any flat offset of a float32, int8 or int16 array, as floats."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, kind = _address(context, builder, array, *args)
        values = builder.load(address, align=1)
        return values if kind == IR[FLOATS] else builder.sitofp(values, IR[FLOATS])

    return FLOATS(array, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def put(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """The inverse of `get`, for floats that the array's type can hold."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (address, kind), values = _address(context, builder, array, *args[:2]), args[2]
        if kind != IR[FLOATS]:
            values = builder.trunc(builder.fptosi(values, IR[WORDS]), kind)
        builder.store(values, address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, FLOATS), lower
