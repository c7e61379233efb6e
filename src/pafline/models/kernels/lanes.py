"""A vector of 16 float32 lanes for numba kernels, and a matrix product made of it.

The networks' rows are 50 numbers long. LLVM leaves most of so short a loop to scalar code, so the
kernels spell their vectors out. LLVM maps them to whichever registers the processor has.

Offsets count elements from the start of a C-contiguous array, and nothing checks them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pafline.arrays import FloatArray
from pafline.jit import njit

LANES = 16

kernel = njit(nogil=True, error_model="numpy")

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_POINTER = _VECTOR.as_pointer()


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32_lanes")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, LANES), None))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == _vector
        else _repeat(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _mask(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, LANES), list(range(LANES)))
    return builder.icmp_signed("<", lanes, _repeat(builder, builder.trunc(count, _INT)))


def _read(builder: Any, address: Any, mask: Any) -> Any:
    name, address = f"llvm.masked.load.v{LANES}f32.p0", builder.bitcast(address, _POINTER)
    return _call(builder, name, _VECTOR, address, _INT(4), mask, ir.Constant(_VECTOR, None))


def _write(builder: Any, address: Any, mask: Any, value: Any) -> None:
    name, address = f"llvm.masked.store.v{LANES}f32.p0", builder.bitcast(address, _POINTER)
    _call(builder, name, ir.VoidType(), value, address, _INT(4), mask)


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    array, offset, count = values[:3]
    data = context.make_array(signature.args[0])(context, builder, array).data
    return builder.gep(data, [offset]), _mask(builder, count)


def _is_dense(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """Read up to `count` floats. Lanes beyond them are 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, *_locate(context, builder, signature, values))

    return (_vector(array, types.int64, types.int64), emit) if _is_dense(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """Write up to `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, mask = _locate(context, builder, signature, values)
        _write(builder, address, mask, values[3])

    signature = types.void(array, types.int64, types.int64, _vector)
    return (signature, emit) if _is_dense(array) else None


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _vector(number), lambda *call: _as_vectors(*call)[0]


@intrinsic
def if_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Give `then if left > right else otherwise` in each lane. Any of the four may be a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", *vectors[:2]), *vectors[2:])

    return _vector(left, right, then, otherwise), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Let an arithmetic operator take two vectors, or a vector and a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _as_vectors(context, builder, signature, values)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _vector(left, right), emit

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        if _vector in (left, right):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

# A tile of a product stays in registers. AVX-512 has 32 of 16 lanes, and others a quarter of that.
_WIDE = binding.get_host_cpu_features().get("avx512f", False)
_TILE_ROWS, _TILE_VECTORS = (8, 3) if _WIDE else (4, 1)


def _define_tile(vectors: int) -> Any:
    """Make the code for the tile of `out` whose corner is (`row`, `column`)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        ]
        row, column, add = values[3:]
        index = row.type

        def address(which: int, *place: Any) -> Any:
            kind = signature.args[which]
            return cgutils.get_item_pointer(context, builder, kind, arrays[which], place)

        height, depth = cgutils.unpack_tuple(builder, arrays[0].shape)
        width = builder.extract_value(arrays[1].shape, 1)
        # Rows beyond the last one repeat it, and store the same values a second time.
        last = builder.sub(height, index(1))
        rows = [builder.add(row, index(step)) for step in range(_TILE_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", at, last), at, last) for at in rows]
        columns = [builder.add(column, index(LANES * step)) for step in range(vectors)]
        masks = [_mask(builder, index(LANES))] * (vectors - 1)
        masks.append(_mask(builder, builder.sub(width, columns[-1])))
        cells = [(i, j) for i in range(_TILE_ROWS) for j in range(vectors)]
        sums = {at: cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for at in cells}
        with builder.if_then(add):
            for i, j in cells:
                builder.store(_read(builder, address(2, rows[i], columns[j]), masks[j]), sums[i, j])
        with cgutils.for_range(builder, depth) as loop:
            right = [
                _read(builder, address(1, loop.index, at), mask)
                for at, mask in zip(columns, masks, strict=True)
            ]
            for i, at in enumerate(rows):
                left = _repeat(builder, builder.load(address(0, at, loop.index)))
                for j in range(vectors):
                    terms = left, right[j], builder.load(sums[i, j])
                    total = _call(builder, f"llvm.fmuladd.v{LANES}f32", _VECTOR, *terms)
                    builder.store(total, sums[i, j])
        for i, j in cells:
            _write(builder, address(2, rows[i], columns[j]), masks[j], builder.load(sums[i, j]))

    @intrinsic
    def tile(_: Any, left: Any, right: Any, out: Any, row: Any, column: Any, add: Any) -> Any:
        signature = types.void(left, right, out, types.intp, types.intp, types.boolean)
        fits = left.dtype == types.float32 and _is_dense(right) and _is_dense(out)
        return (signature, emit) if fits else None

    return tile


_tile_1, _tile_2, _tile_3 = (_define_tile(vectors) for vectors in (1, 2, 3))
_MATRIX = types.Array(types.float32, 2, "C")


# One signature for every layout of `left`, so that the tiles are compiled once.
@njit(
    types.void(_MATRIX.copy(layout="A", readonly=True), _MATRIX, _MATRIX, types.boolean),
    nogil=True,
)
def multiply(left: FloatArray, right: FloatArray, out: FloatArray, add: bool) -> None:
    """Write `left @ right` to `out`, or `add` it. `left` may have any strides.

    BLAS repacks both matrices on every call, which products this small do not repay.
    """
    column, remaining = 0, -(-right.shape[1] // LANES)
    while remaining:
        # Two tiles of two vectors load less per multiplication than one of three and one of one.
        vectors = min(2 if remaining == 4 else remaining, _TILE_VECTORS)
        for row in range(0, len(left), _TILE_ROWS):
            if vectors == 3:
                _tile_3(left, right, out, row, column, add)
            elif vectors == 2:
                _tile_2(left, right, out, row, column, add)
            else:
                _tile_1(left, right, out, row, column, add)
        column, remaining = column + vectors * LANES, remaining - vectors
