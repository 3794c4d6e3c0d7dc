"""A vector of float32 for Numba, as wide as the processor's registers.

Left to itself, the compiler neither keeps rows of a stencil in registers nor vectorises the thin absorber.
The functions here can be called only from compiled code, and check no bounds.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_X86 = platform.machine().lower() in ("x86_64", "amd64")
LANES = 16 if _X86 and binding.get_host_cpu_features().get("avx512f") else 8
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_FLUSH_DENORMALS = 0x8040 if _X86 else 0  # only x86 slows down on them

Vector: TypeAlias = Any
# For a kernel's parts: without reference counts, which cost more than the arithmetic, and always inlined.
inlined = njit(_nrt=False, forceinline=True, error_model="numpy")


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index], inbounds=True), _FLOATS.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, LANES), lanes))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at the flat `index` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `value` from the flat `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.none(array, types.intp, _vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch what lies at the flat `index`, which need not be within the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # read, second cache, data

    return types.none(array, types.intp), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), arguments[0], _INT(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _vector(types.float32), generate


@intrinsic(prefer_literal=True)
def between(_: Any, lower: Any, upper: Any, shift: Any) -> Any:
    """load(i + shift) from `lower` = load(i) and `upper` = load(i + 4), by one cheap shuffle."""
    step = shift.literal_value
    lanes = [lane + step if lane % 4 + step < 4 else LANES + lane + step - 4 for lane in range(LANES)]
    return _vector(lower, upper, shift), lambda _c, builder, _s, values: _shuffle(
        builder, values[0], values[1], lanes
    )


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _vector(_vector, _vector), generate

    @overload(python_operator)
    def _(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's exact signature
        return (lambda left, right: apply(left, right)) if left == right == _vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _control_register(builder: Any, instruction: str, slot: Any) -> None:
    pointer = builder.bitcast(slot, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [pointer.type])
    builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}"), [pointer]
    )


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Treat denormals as zero in this thread, and return the mode to restore."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _X86:
            return _INT(0)
        slot = cgutils.alloca_once(builder, _INT)
        _control_register(builder, "stmxcsr", slot)
        mode = builder.load(slot)
        builder.store(builder.or_(mode, _INT(_FLUSH_DENORMALS)), slot)
        _control_register(builder, "ldmxcsr", slot)
        return mode

    return types.int32(), generate


@intrinsic
def restore_mode(_: Any, mode: Any) -> Any:
    """Undo `flush_denormals`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if _X86:
            _control_register(builder, "ldmxcsr", cgutils.alloca_once_value(builder, arguments[0]))

    return types.none(types.int32), generate
