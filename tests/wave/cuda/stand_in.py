"""A `cupy` for machines with no GPU. Its kernels are the real source, built for the host by g++.

It has only what the package needs, and refuses whatever CuPy would refuse, or would silently get wrong.
"""

import contextlib
import ctypes
import functools
import shutil
import subprocess
import sys
import tempfile
import weakref
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from scipy import fft, linalg
from scipy.linalg import blas

from qsar_hpc.wave.cuda import discovery
from tests.wave.cuda.stand_in_arrays import (
    CUDARuntimeError,
    Machine,
    OutOfMemoryError,
    State,
    allocate,
    api,
    guards_are_whole,
    ndarray,
    on_device,
    operand,
    owner,
)

C_TYPES = {"f": np.float32, "d": np.float64, "i": np.int32, "x": np.int64}
ON_ARRAYS = ("abs", "dot", "matmul", "maximum", "minimum", "sqrt", "sum", "take", "zeros_like")
ON_LISTS = ("concatenate", "stack")


@functools.cache
def build(code, name):
    """The kernel as a library of this process."""
    with tempfile.TemporaryDirectory() as directory:
        library, shim = Path(directory, "kernel.so"), Path(__file__).with_name("host_shim.h")
        flags = "-std=c++17 -O3 -march=native -shared -fPIC -Wall -Wextra -Werror -Wno-unknown-pragmas"
        command = ["g++", *flags.split(), "-include", shim, "-x", "c++", "-", "-o", library]
        subprocess.run(command, input=f"{code}\nEXPORT({name})\n", text=True, check=True)
        built = ctypes.CDLL(str(library))
    built.parameter_types.restype = ctypes.c_char_p
    return built


class Launch:
    """A kernel with its arguments' values, as the driver keeps them: addresses, which own nothing."""

    def __init__(self, library, grid, block, args):
        if not all(type(part) is tuple and all(type(n) is int for n in part) for part in (grid, block)):
            raise TypeError("grid and block are tuples of integers")
        grid, block = (*grid, 1, 1)[:3], (*block, 1, 1)[:3]
        if min(grid + block) < 1 or max(grid[1:]) > 65535 or np.prod(block) > 1024:
            raise CUDARuntimeError(f"CUDA_ERROR_INVALID_VALUE: grid {grid}, block {block}")
        self.library, self.shape = library, (ctypes.c_uint * 6)(*grid, *block)
        kinds = library.parameter_types().decode().split()
        self.values = [self._value(kind, arg) for kind, arg in zip(kinds, args, strict=True)]
        self.addresses = (ctypes.c_void_p * len(args))(*(value.ctypes.data for value in self.values))
        arrays = [(kind, arg._values) for kind, arg in zip(kinds, args, strict=True) if kind[0] == "P"]
        for kind, written in arrays:
            if "K" not in kind and sum(np.may_share_memory(written, other) for _, other in arrays) > 1:
                raise ValueError("an array that the kernel writes is passed twice, against __restrict__")
        self.blocks = [weakref.ref(owner(values)) for _, values in arrays]

    @staticmethod
    def _value(kind, arg):
        wanted = C_TYPES[kind[-1]]
        if kind[0] != "P":
            if type(arg) is not wanted:  # CuPy would pass the bytes of a Python number's 64-bit form
                raise TypeError(f"the kernel takes {wanted.__name__}, not {type(arg).__name__}")
            return np.array(arg)
        if not isinstance(arg, ndarray) or arg.dtype != wanted or not arg._values.flags.c_contiguous:
            raise TypeError(f"the kernel takes a C-contiguous device array of {wanted.__name__}")
        return np.array(arg._values.ctypes.data, np.uintp)


def execute(launches):
    references = {id(reference): reference for launch in launches for reference in launch.blocks}
    blocks = [reference() for reference in references.values()]
    if any(block is None for block in blocks):
        raise CUDARuntimeError("cudaErrorIllegalAddress: the graph uses an array that was freed")
    State.machine.launches += 1
    for launch in launches:
        launch.library.launch(launch.shape, State.machine.backward, launch.addresses)
    if not all(map(guards_are_whole, blocks)):
        raise CUDARuntimeError("cudaErrorIllegalAddress: the kernel wrote outside an array")


class RawKernel:
    @api("RawKernel", method=True)
    def __init__(self, code, name):
        self.code, self.name, self._library = code, name, None

    @api("RawKernel.compile", method=True)
    def compile(self):
        self._library = build(self.code, self.name)

    @api("RawKernel.__call__", method=True, in_capture=True)
    def __call__(self, grid, block, args):
        if self._library is None:
            self.compile()
        launch, machine = Launch(self._library, grid, block, args), State.machine
        if machine.recording:
            machine.recording.nodes.append(launch)
        else:
            execute([launch])


class Graph:
    def __init__(self, nodes):
        self.nodes = nodes

    @api("cuda.Graph.launch", method=True)
    def launch(self, stream=None):
        if stream or State.machine.streams:
            raise CUDARuntimeError("this stream is not ordered with the default one, which fills the arrays")
        execute(self.nodes)


class Stream:
    @api("cuda.Stream", method=True)
    def __init__(self, *, non_blocking=False):
        self.nodes = None

    @api("cuda.Stream.__enter__", method=True)
    def __enter__(self):
        State.machine.streams.append(self)
        return self

    @api("cuda.Stream.__exit__", method=True)
    def __exit__(self, *error):
        State.machine.streams.pop()

    @api("cuda.Stream.begin_capture", method=True)
    def begin_capture(self):
        if State.machine.streams[-1:] != [self]:
            raise CUDARuntimeError("launches go to the current stream, so this one would record nothing")
        self.nodes = []

    @api("cuda.Stream.end_capture", method=True, in_capture=True)
    def end_capture(self):
        nodes, self.nodes = self.nodes, None
        if nodes is None:
            raise CUDARuntimeError("cudaErrorIllegalState: the stream is not capturing")
        return Graph(nodes)


class Device:
    @api("cuda.Device", method=True)
    def __init__(self, device):
        self.id = device

    @api("cuda.Device.use", method=True)
    def use(self):
        if not 0 <= self.id < len(State.machine.buses):
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        State.machine.current = self.id


def _pool():
    machine = State.machine
    methods = {
        "used_bytes": lambda: machine.used,
        "total_bytes": lambda: machine.pool.total,
        "free_all_blocks": lambda: machine.pool.free_all_blocks(),
        "get_limit": lambda: machine.limit,
        "set_limit": lambda size: setattr(machine, "limit", range(2**64)[size]),
    }
    return SimpleNamespace(**{name: api(f"cuda.MemoryPool.{name}")(call) for name, call in methods.items()})


def _pinned_pool():
    return SimpleNamespace(
        free_all_blocks=api("cuda.PinnedMemoryPool.free_all_blocks")(lambda: State.machine.staging.clear())
    )


def _device_count():
    if not State.machine.buses:
        raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(State.machine.buses)


def _asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        return on_device(np.asarray(a._values, dtype, order))
    a = np.asarray(a, dtype, order)
    State.machine.copied("up", a)
    return allocate(a.shape, a.dtype, "F" if np.isfortran(a) else "C", a)


def _syrk(trans, a, out, alpha, beta, lower):
    a, total = operand(a), operand(out)
    if not (a.flags.f_contiguous and total.flags.f_contiguous and a.size):
        raise ValueError("CuPy would copy these matrices, or misread them")
    assert a.dtype == total.dtype == np.float32 and total.shape == (a.shape[trans == "T"],) * 2
    total[...] = blas.ssyrk(alpha, a, beta, total, trans="NT".index(trans), lower=lower)
    return out


@contextlib.contextmanager
def _errstate(*, linalg):
    before, State.machine.linalg = State.machine.linalg, linalg
    try:
        yield
    finally:
        State.machine.linalg = before


def _cholesky(a):
    """Like cuSOLVER, it reads the lower triangle, and fails in silence unless told otherwise."""
    try:
        return on_device(linalg.cholesky(operand(a), lower=True))
    except linalg.LinAlgError:
        if State.machine.linalg == "raise":
            raise
        return on_device(np.tril(operand(a)))


def _solve_triangular(a, b, lower):
    a, b = operand(a), operand(b)
    assert a.dtype == b.dtype
    copy = on_device(np.asfortranarray(a))
    return on_device(linalg.solve_triangular(operand(copy), b, lower=lower))


def _like_numpy(name):
    def call(first, *rest, **keywords):
        first = [operand(one) for one in first] if name in ON_LISTS else operand(first)
        return on_device(getattr(np, name)(first, *map(operand, rest), **keywords))

    return call


def _split(array, sections, axis=0):
    """Into equal views."""
    size, rest = divmod(operand(array).shape[axis], sections)
    assert not rest, "the sections must divide the axis"
    before = (slice(None),) * (axis % operand(array).ndim)
    return [array[(*before, slice(number * size, (number + 1) * size))] for number in range(sections)]


def _module(name, **members):
    """Functions among the `members` are noted as CuPy's, under this module's name."""
    module = ModuleType(name)
    module.__spec__ = ModuleSpec(name, None)
    for key, member in members.items():
        plain = isinstance(member, type | ModuleType)
        setattr(module, key, member if plain else api(f"{name}.{key}".removeprefix("cupy."))(member))
    return module


def install(monkeypatch, **machine):
    """Make `import cupy` give the stand-in, on a fresh `Machine`, which is returned."""
    if not shutil.which("g++"):
        pytest.skip("needs g++, to build the CUDA kernel for the host")
    runtime = _module(
        "cupy.cuda.runtime",
        getDeviceCount=_device_count,
        deviceGetPCIBusId=lambda device: State.machine.buses[device],
        getDeviceProperties=lambda device: {
            "name": b"stand-in",
            "major": 8,
            "minor": 0,
            "totalGlobalMem": State.machine.memory,
        },
        driverGetVersion=lambda: 12080,
        memGetInfo=lambda: (State.machine.memory - State.machine.pool.total, State.machine.memory),
    )
    memory = _module("cupy.cuda.memory", OutOfMemoryError=OutOfMemoryError)
    cupy = _module(
        "cupy",
        cuda=_module("cupy.cuda", runtime=runtime, memory=memory, Device=Device, Stream=Stream),
        ndarray=ndarray,
        RawKernel=RawKernel,
        get_default_memory_pool=_pool,
        get_default_pinned_memory_pool=_pinned_pool,
        asarray=_asarray,
        ascontiguousarray=lambda a, dtype=None: on_device(np.ascontiguousarray(operand(a), dtype)),
        empty=lambda shape, dtype=float, order="C": allocate(shape, dtype, order),
        zeros=lambda shape, dtype=float, order="C": allocate(shape, dtype, order, 0),
        split=_split,
        eye=lambda n, dtype: on_device(np.eye(n, dtype=dtype)),
        linalg=_module("cupy.linalg", cholesky=_cholesky),
        fft=_module(
            "cupy.fft",
            rfft2=lambda a: on_device(fft.rfft2(operand(a))),
            irfft2=lambda a, s: on_device(fft.irfft2(operand(a), s)),
        ),
        **{name: _like_numpy(name) for name in ON_ARRAYS + ON_LISTS},
    )
    cupy.__version__ = "stand-in"
    monkeypatch.setattr(State, "machine", Machine(**machine))
    for module in (
        cupy,
        _module("cupy.cublas", syrk=_syrk),
        _module("cupyx", errstate=_errstate),
        _module("cupyx.scipy.linalg", solve_triangular=_solve_triangular),
    ):
        monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(discovery, "has_driver", lambda: True)
    monkeypatch.delenv(discovery.VISIBLE, raising=False)
    return State.machine
