"""What the projection needs beyond `wave.cpu.vectors`. For compiled code only; no bounds are checked.

A processor's own gather and scatter move one number at a time, and slowly. A pixel needs four that lie side
by side, so they are moved as one, and transposed in registers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qsar_hpc.wave.cpu.vectors import LANES

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)
_QUAD = ir.VectorType(ir.FloatType(), 4)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _unary(name: str) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        return value(value), lambda _c, builder, _s, values: _call(
            builder, f"llvm.{name}.v{LANES}f32", *values
        )

    return apply


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _c, builder, _s, values: emit(builder, *values)

    return apply


sqrt, floor, nearest = _unary("sqrt"), _unary("floor"), _unary("rint")
divide = _binary(lambda builder, left, right: builder.fdiv(left, right))
# Both give `right` if `left` is NaN.
larger = _binary(
    lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)
smaller = _binary(
    lambda builder, left, right: builder.select(builder.fcmp_ordered("<", left, right), left, right)
)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index], inbounds=True)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Four vectors, with each 4 × 4 block of them transposed."""

    def mixed(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
        lanes = [block + lane % 4 + LANES * (lane // 4) for block in range(0, LANES, 4) for lane in pattern]
        return _shuffle(builder, first, second, lanes)

    halves = [
        (mixed(vectors[0], vectors[1], pattern), mixed(vectors[2], vectors[3], pattern))
        for pattern in ((0, 4, 1, 5), (2, 6, 3, 7))
    ]
    return [mixed(*pair, pattern) for pair in halves for pattern in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _quads(context: Any, builder: Any, signature: Any, arguments: Any, stride: int) -> list[Any]:
    """For each lane, the address of four floats, `stride` × its index from the table's start."""
    table = _pointer(context, builder, signature.args[0], *arguments[:2])
    table = builder.bitcast(table, ir.ArrayType(ir.FloatType(), stride).as_pointer())
    indices = _pointer(context, builder, signature.args[2], *arguments[2:4])
    loaded = (builder.load(builder.gep(indices, [_INT(lane)])) for lane in range(LANES))
    return [
        builder.bitcast(builder.gep(table, [builder.zext(index, ir.IntType(64))]), _QUAD.as_pointer())
        for index in loaded
    ]


@intrinsic
def store_indices(_: Any, indices: Any, at: Any, value: Any) -> Any:
    """Write `value`, as whole numbers, into an array of int32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_pointer(context, builder, indices, *arguments[:2]), _INTS.as_pointer())
        builder.store(builder.fptosi(arguments[2], _INTS), address, align=4)

    return types.none(indices, types.intp, value), generate


@intrinsic
def gather_pairs(_: Any, table: Any, first: Any, indices: Any, at: Any, like: Any) -> Any:
    """Four vectors `like` the last argument: table[first + 2 · indices[at + lane] + 0, 1, 2 and 3]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        quads = [builder.load(one, align=4) for one in _quads(context, builder, signature, arguments, 2)]
        vectors = []
        for lane in range(4):
            parts = quads[lane::4]
            while len(parts) > 1:
                both = list(range(2 * parts[0].type.count))
                parts = [_shuffle(builder, *pair, both) for pair in zip(parts[::2], parts[1::2], strict=True)]
            vectors.append(parts[0])
        return context.make_tuple(builder, signature.return_type, _transposed(builder, vectors))

    return types.UniTuple(like, 4)(table, types.intp, indices, types.intp, like), generate


@intrinsic
def scatter_add(_: Any, table: Any, first: Any, indices: Any, at: Any, values: Any) -> Any:
    """Add four vectors to table[first + 4 · indices[at + lane] + 0, 1, 2 and 3]. Lanes may share an index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors = _transposed(builder, cgutils.unpack_tuple(builder, arguments[4]))
        addresses = _quads(context, builder, signature, arguments, 4)
        for lane, vector in enumerate(vectors):
            for block in range(0, LANES, 4):
                quad = _shuffle(builder, vector, vector, list(range(block, block + 4)))
                address = addresses[block + lane]
                builder.store(builder.fadd(builder.load(address, align=4), quad), address, align=4)

    return types.none(table, types.intp, indices, types.intp, values), generate
