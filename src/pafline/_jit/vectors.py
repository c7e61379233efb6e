"""A vector of 16 float32 lanes for numba kernels, and a matrix product made of it.

A beat's wave or a network's row is a few dozen numbers long. LLVM leaves most of so short a loop to
scalar code, so the kernels spell their vectors out. LLVM maps them to the processor's registers.

Offsets count elements from the start of a C-contiguous array, and nothing checks them.
"""

import operator
from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pafline._jit.compiler import njit
from pafline.arrays import FloatArray

LANES = 16

kernel = njit(error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and that is inlined into the kernels that call it."""
    options = {"error_model": "numpy", "fastmath": True, "forceinline": True, "_nrt": False}
    # An overload is compiled once for each type, and a kernel once for each constant argument.
    compiled = njit(**options)(function)
    entry = wraps(function)(lambda *values, **named: compiled(*values, **named))
    overload(entry, jit_options=options, strict=False)(lambda *_, **__: function)
    return entry


_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
# AVX-512 has 32 registers of 16 lanes, and its masks cost nothing. Other processors have a quarter
# of that room, and a masked store can take them ten times as long as a plain one.
_WIDE = binding.get_host_cpu_features().get("avx512f", False)
_REGISTER = LANES if _WIDE else LANES // 2


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32_lanes")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _repeat(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, lanes), None))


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


def _choose(builder: Any, vector: Any, first: int, count: int) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT, count), list(range(first, first + count)))
    return builder.shuffle_vector(vector, vector, lanes)


def _mask(builder: Any, count: Any, lanes: int) -> Any:
    places = ir.Constant(ir.VectorType(_INT, lanes), list(range(lanes)))
    most = count.type(lanes)
    count = builder.select(builder.icmp_signed("<", count, most), count, most)
    return builder.icmp_signed("<", places, _repeat(builder, builder.trunc(count, _INT), lanes))


def _read(builder: Any, address: Any, count: Any, lanes: int = LANES) -> Any:
    vector = ir.VectorType(_FLOAT, lanes)
    address, mask = builder.bitcast(address, vector.as_pointer()), _mask(builder, count, lanes)
    name = f"llvm.masked.load.v{lanes}f32.p0"
    return _call(builder, name, vector, address, _INT(4), mask, ir.Constant(vector, None))


def _write(builder: Any, address: Any, count: Any, value: Any) -> None:
    lanes = value.type.count

    def masked(part: Any) -> None:
        name = f"llvm.masked.store.v{part.type.count}f32.p0"
        mask = _mask(builder, count, part.type.count)
        target = builder.bitcast(address, part.type.as_pointer())
        _call(builder, name, ir.VoidType(), part, target, _INT(4), mask)

    if _WIDE:
        masked(value)
        return
    with ExitStack() as otherwise:
        for test, size in ((">=", lanes), ("==", lanes // 2), ("<=", 4)):
            fits = builder.icmp_signed(test, count, count.type(size))
            then, rest = otherwise.enter_context(builder.if_else(fits))
            with then:
                part = _choose(builder, value, 0, size)
                if test == "<=":
                    masked(part)
                else:
                    builder.store(part, builder.bitcast(address, part.type.as_pointer()), align=4)
            otherwise.enter_context(rest)
        masked(value)


def _locate(context: Any, builder: Any, kind: Any, values: Any) -> tuple[Any, Any]:
    array = cgutils.create_struct_proxy(kind)(context, builder, values[0])
    return builder.gep(array.data, [values[1]]), values[2]


def _is_dense(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """Read up to `count` floats. Lanes beyond them are 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, *_locate(context, builder, signature.args[0], values))

    return (_vector(array, types.int64, types.int64), emit) if _is_dense(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """Write up to `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, count = _locate(context, builder, signature.args[0], values)
        _write(builder, address, count, values[3])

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


@intrinsic
def add_up(_: Any, vector: Any) -> Any:
    """The sum of the lanes, as float64."""
    return types.float64(_vector), lambda _, builder, __, values: _add_up(builder, values[0])


def _add_up(builder: Any, total: Any) -> Any:
    size = LANES
    while size := size // 2:
        total = builder.fadd(_choose(builder, total, 0, size), _choose(builder, total, size, size))
    return builder.fpext(builder.extract_element(total, _INT(0)), ir.DoubleType())


@intrinsic
def dot(_: Any, left: Any, left_at: Any, right: Any, right_at: Any, count: Any) -> Any:
    """The dot product of `count` floats from each offset, as float64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, total = values[4], cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None))
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(LANES)) as (k, _):
            terms = []
            for at in (0, 2):
                place = values[at], builder.add(values[at + 1], k), builder.sub(count, k)
                terms.append(_read(builder, *_locate(context, builder, signature.args[at], place)))
            terms.append(builder.load(total))
            builder.store(_call(builder, f"llvm.fmuladd.v{LANES}f32", _VECTOR, *terms), total)
        return _add_up(builder, builder.load(total))

    signature = types.float64(left, types.int64, right, types.int64, types.int64)
    return (signature, emit) if _is_dense(left) and _is_dense(right) else None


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

# A tile of a product stays in registers: its rows if it is three registers wide, and if narrower.
_ROWS_OF_3, _ROWS = 8 if _WIDE else 4, 8


def _define_tile(tile_rows: int, vectors: int, ragged: bool = True) -> Any:
    """Make the code for the tile of `out` whose corner is (`row`, `column`).

    Only a `ragged` tile may reach beyond the last column.
    """
    zero = ir.Constant(ir.VectorType(_FLOAT, _REGISTER), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            cgutils.create_struct_proxy(kind)(context, builder, value)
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
        rows = [builder.add(row, index(step)) for step in range(tile_rows)]
        rows = [builder.select(builder.icmp_signed("<", at, last), at, last) for at in rows]
        columns = [builder.add(column, index(_REGISTER * step)) for step in range(vectors)]
        counts = [index(_REGISTER)] * vectors
        if ragged:
            counts[-1] = builder.sub(width, columns[-1])
        cells = [(i, j) for i in range(tile_rows) for j in range(vectors)]
        sums = {at: cgutils.alloca_once_value(builder, zero) for at in cells}
        with builder.if_then(add):
            for i, j in cells:
                start = _read(builder, address(2, rows[i], columns[j]), counts[j], _REGISTER)
                builder.store(start, sums[i, j])
        with cgutils.for_range(builder, depth) as loop:
            right = [
                _read(builder, address(1, loop.index, at), count, _REGISTER)
                for at, count in zip(columns, counts, strict=True)
            ]
            for i, at in enumerate(rows):
                left = _repeat(builder, builder.load(address(0, at, loop.index)), _REGISTER)
                for j in range(vectors):
                    terms = left, right[j], builder.load(sums[i, j])
                    total = _call(builder, f"llvm.fmuladd.v{_REGISTER}f32", zero.type, *terms)
                    builder.store(total, sums[i, j])
        for i, j in cells:
            _write(builder, address(2, rows[i], columns[j]), counts[j], builder.load(sums[i, j]))

    @intrinsic
    def tile(_: Any, left: Any, right: Any, out: Any, row: Any, column: Any, add: Any) -> Any:
        signature = types.void(left, right, out, types.intp, types.intp, types.boolean)
        fits = left.dtype == types.float32 and _is_dense(right) and _is_dense(out)
        return (signature, emit) if fits else None

    return tile


_tile_1, _tile_2 = _define_tile(_ROWS, 1), _define_tile(_ROWS, 2)
_tile_3 = _define_tile(_ROWS_OF_3, 3, ragged=_WIDE)  # a mask would take a 17th register
_MATRIX = types.Array(types.float32, 2, "C")


# One signature for every layout of `left`, so that the tiles are compiled once.
@njit(types.void(_MATRIX.copy(layout="A", readonly=True), _MATRIX, _MATRIX, types.boolean))
def multiply(left: FloatArray, right: FloatArray, out: FloatArray, add: bool) -> None:
    """Write `left @ right` to `out`, or `add` it. `left` may have any strides.

    BLAS repacks both matrices on every call, which products this small do not repay.
    """
    column, remaining = 0, -(-right.shape[1] // _REGISTER)
    while remaining:
        if _WIDE:
            # Two tiles of two vectors load less than one of three and one of one.
            vectors = 2 if remaining == 4 else min(remaining, 3)
        else:
            vectors = 3 if right.shape[1] - column >= 3 * _REGISTER else 1
        for row in range(0, len(left), _ROWS_OF_3 if vectors == 3 else _ROWS):
            if vectors == 3:
                _tile_3(left, right, out, row, column, add)
            elif vectors == 2:
                _tile_2(left, right, out, row, column, add)
            else:
                _tile_1(left, right, out, row, column, add)
        column, remaining = column + vectors * _REGISTER, remaining - vectors
