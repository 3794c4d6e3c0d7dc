"""Device arrays for the stand-in CuPy: NumPy inside, with CuPy's refusals outside."""

import functools
import gc
import operator
import time
import weakref
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tests.wave.cuda.stand_in_pool import Pool

GUARD = 4096  # bytes of 0xFF (NaN, or -1) on each side of an allocation
CALLS = set()  # (name in cupy, number of positional arguments, keywords), to be checked against real CuPy


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Machine:
    """What the stand-in pretends to run on, and what it has seen."""

    buses: tuple = ("0000:17:00.0",)
    memory: int = 2 * 10**9
    current: int | None = None
    limit: int = 0
    held: dict = field(default_factory=dict)
    pool: Pool = field(default_factory=Pool)
    staging: set = field(default_factory=set)  # the sizes of the pinned blocks that uploads have left
    peak: int = 0
    streams: list = field(default_factory=list)
    backward: bool = False  # the order in which threads run
    launches: int = 0  # by the host, of kernels or graphs
    downloads: list = field(default_factory=list)  # shapes
    counts: Counter = field(default_factory=Counter)  # of calls and copies, and the CPU seconds in calls
    in_call: bool = False
    linalg: str = "ignore"  # what a failed factorisation does

    def copied(self, way, values):
        if way == "up":
            self.staging.add(1 << values.nbytes.bit_length())
        self.counts.update({f"copies {way}": 1, f"MB {way}": values.nbytes / 1e6})

    @property
    def used(self):
        return sum(self.held.values())

    @property
    def recording(self):
        return next((stream for stream in self.streams if stream.nodes is not None), None)


class State:
    machine = Machine()


def api(name, method=False, in_capture=False):
    """Mark a function as CuPy's `name`: note how it is called, and refuse it while a stream records."""

    def decorate(function):
        @functools.wraps(function)
        def checked(*args, **kwargs):
            CALLS.add((name, len(args) - method, tuple(sorted(kwargs))))
            if State.machine.recording and not in_capture:
                raise CUDARuntimeError(f"cudaErrorStreamCaptureUnsupported: {name} during stream capture")
            machine, start = State.machine, time.thread_time()
            if machine.in_call:
                return function(*args, **kwargs)
            machine.in_call = True
            try:
                return function(*args, **kwargs)
            finally:
                machine.in_call = False
                machine.counts.update({"calls": 1, "seconds": time.thread_time() - start})

        return checked

    return decorate


def owner(values):
    while isinstance(values.base, np.ndarray):
        values = values.base
    return values


def on_device(values):
    """Wrap a result, and charge its memory to the pool until it is dropped. Scalars stay arrays too."""
    values, machine = np.asarray(values), State.machine
    if machine.current is None:
        raise CUDARuntimeError("no GPU was chosen, so this would open a context on GPU 0")
    block = owner(values)
    if id(block) not in machine.held:
        take = functools.partial(machine.pool.take, block.nbytes, machine.limit or machine.memory)
        if not (give_back := take()):
            gc.collect()
        if not (give_back := give_back or take()):
            raise OutOfMemoryError(f"Out of memory allocating {block.nbytes:,} bytes")
        machine.held[id(block)] = block.nbytes
        machine.peak = max(machine.peak, machine.used)
        weakref.finalize(block, machine.held.pop, id(block))
        weakref.finalize(block, give_back)
    return ndarray(values)


def allocate(shape, dtype, order, fill=None):
    """An array between guards. Unless filled, it holds NaN."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    values = np.full(size + 2 * GUARD, 0xFF, np.uint8)[GUARD:-GUARD].view(dtype).reshape(shape, order=order)
    if fill is not None:
        values[...] = fill
    return on_device(values)


def guards_are_whole(values):
    block = owner(values)
    return block.dtype != np.uint8 or ((block[:GUARD] == 0xFF).all() and (block[-GUARD:] == 0xFF).all())


def operand(value):
    """What CuPy computes with: its own arrays, and scalars."""
    if isinstance(value, ndarray):
        return value._values
    if isinstance(value, int | float | complex | np.generic):
        return value
    raise TypeError(f"Unsupported type {type(value)}")


def _subscript(key):
    if isinstance(key, tuple):
        return tuple(map(_subscript, key))
    if isinstance(key, np.ndarray | list):
        raise TypeError("CuPy would copy this index to the device at every use; keep it there")
    return key._values if isinstance(key, ndarray) else key


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, values):
        self._values = values

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def __array_function__(self, function, *args):
        raise TypeError(f"numpy.{function.__name__} was given a device array; use the device's module")

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    @api("ndarray.__getitem__", method=True, in_capture=True)
    def __getitem__(self, key):
        return on_device(self._values[_subscript(key)])

    @api("ndarray.__setitem__", method=True)
    def __setitem__(self, key, value):
        self._values[_subscript(key)] = operand(value)

    def __bool__(self):
        return bool(self.get())

    def __float__(self):
        return float(self.get())

    @api("ndarray.get", method=True)
    def get(self, stream=None, order="C"):
        State.machine.downloads.append(self.shape)
        State.machine.copied("down", self._values)
        return np.array(self._values, order=order)


def _copied(name, values):
    """The operands that CuPy copies: strided ones of a product, and those that overlap a result in place."""
    arrays = [value for value in values if isinstance(value, np.ndarray)]
    if "matmul" in name:
        stacked = any(array.ndim > 2 for array in arrays)
        return [array for array in arrays if not (array.flags.c_contiguous if stacked else array.flags.forc)]
    if name.startswith("__i"):
        return [
            other for other in arrays[1:] if other is not arrays[0] and np.may_share_memory(arrays[0], other)
        ]
    return []


def _operator(name, function):
    @api(f"ndarray.{name}", method=True)
    def apply(*operands):
        values = [operand(value) for value in operands]
        kinds = {value.dtype for value in values if isinstance(value, np.ndarray | np.generic)}
        if (
            "matmul" in name
            and kinds & {np.dtype("f4"), np.dtype("c8")}
            and kinds & {np.dtype("f8"), np.dtype("c16")}
        ):
            raise TypeError("this product would copy a single-precision matrix to double precision")
        copies = [on_device(value.copy()) for value in _copied(name, values)]
        result = on_device(function(*values))
        del copies
        return result

    setattr(ndarray, name, apply)


def _method(name):
    @api(f"ndarray.{name}", method=True)
    def call(self, *args, **kwargs):
        return on_device(getattr(self._values, name)(*args, **kwargs))

    setattr(ndarray, name, call)


def _attribute(name, wrap):
    def read(self):
        CALLS.add((f"ndarray.{name}", None, ()))
        return wrap(getattr(self._values, name))

    setattr(ndarray, name, property(read))


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    _function = getattr(operator, _name)
    _operator(f"__{_name}__", _function)
    _operator(f"__r{_name}__", lambda right, left, function=_function: function(left, right))
    if _name != "matmul":
        _operator(f"__i{_name}__", getattr(operator, f"i{_name}"))
for _name in ("neg", "abs", "lt", "le", "gt", "ge", "eq", "ne"):
    _operator(f"__{_name}__", getattr(operator, _name))
for _name in (
    "astype",
    "conj",
    "copy",
    "max",
    "mean",
    "min",
    "ravel",
    "reshape",
    "sum",
    "swapaxes",
    "transpose",
):
    _method(_name)
for _name in ("real", "imag", "T"):
    _attribute(_name, on_device)
for _name in ("shape", "dtype", "ndim", "size", "nbytes"):
    _attribute(_name, lambda value: value)
