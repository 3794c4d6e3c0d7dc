"""What CuPy itself can check with no GPU. These need the test-cuda extra."""

import ast
import functools
import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qsar_hpc import Settings, reconstruct
from qsar_hpc.errors import QsarError
from qsar_hpc.optimise import splitting
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cuda import discovery, kernel
from tests.wave.cuda import stand_in, surveys
from tests.wave.cuda.compiling import compiled
from tests.wave.cuda.stand_in_arrays import CALLS

# Modules that cannot be imported without cuBLAS itself, and so are read.
NEED_CUBLAS = {"cublas": "cupy/cublas.py", "cupyx.scipy.linalg": "cupyx/scipy/linalg/_solve_triangular.py"}


@pytest.fixture
def cupy():
    return pytest.importorskip("cupy", reason="needs CuPy: install the test-cuda extra")


@pytest.mark.parametrize("architecture", [70, 75, 80, 86, 89, 90, 100, 120])
def test_nvrtc_compiles_the_kernel_in_single_precision_with_no_spills(architecture):
    log, ptx, binary = compiled(kernel.source(), "leapfrog.cu", architecture)
    assert binary.startswith(b"\x7fELF")
    assert f"entry function '{kernel.NAME}'" in log
    assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in log
    assert int(re.search(r"Used (\d+) registers", log)[1]) <= 64
    assert "leapfrog.cu(" not in log  # no warning about a line
    assert b".f32" in ptx and b".f64" not in ptx


@pytest.mark.parametrize("architecture", [70, 80, 90, 120])
def test_nvrtc_compiles_the_sweeps_with_no_spills(architecture):
    log, _, _ = compiled(splitting.source(), "splitting.cu", architecture)
    assert all(f"entry function '{name}'" in log for name in splitting.NAMES)
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"} and "splitting.cu(" not in log


def test_every_call_that_an_inversion_makes_fits_cupys_own_signature(cupy):
    with pytest.MonkeyPatch.context() as monkeypatch:
        stand_in.install(monkeypatch)
        short = {"backend": "cuda", **surveys.ONE_STEP}
        reconstruct(surveys.monostatic(1), Settings(**short, solver="iterative"))
        reconstruct(surveys.monostatic(2), Settings(backend="cuda", iterations=1, tries=1, spacing=0.3))
        reconstruct(
            surveys.monostatic(1),
            Settings(backend="cuda", iterations=1, tries=1, spacing=0.3, solver="iterative"),
        )
        reconstruct(surveys.lossy_with_receivers(2, [0.7e9]), Settings(**short, conductivity=True))
    assert {"cublas.syrk", "cuda.Graph.launch", "ndarray.get", "take", "linalg.cholesky", "fft.irfft2"} <= {
        name for name, _, _ in CALLS
    }
    for name, positional, keywords in CALLS:
        if positional is None or name.startswith("ndarray.__"):
            assert hasattr(cupy.ndarray, name.removeprefix("ndarray.")), name
            continue
        try:
            signature_of(cupy, name).bind(*[None] * positional, **dict.fromkeys(keywords))
        except TypeError as error:
            pytest.fail(f"cupy.{name} with {positional} arguments and {keywords}: {error}")


def test_the_stand_in_offers_nothing_that_cupy_lacks(cupy):
    with pytest.MonkeyPatch.context() as monkeypatch:
        stand_in.install(monkeypatch)
        import cupy as fake
    for path in (
        "",
        "ndarray",
        "linalg",
        "fft",
        "RawKernel",
        "cuda",
        "cuda.runtime",
        "cuda.memory",
        "cuda.Stream",
        "cuda.Device",
    ):
        offered = {name for name in dir(member(fake, path)) if not name.startswith("_")}
        assert offered and offered <= set(dir(member(cupy, path))), path
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)


def test_cupys_own_error_becomes_a_clear_one_where_there_is_no_driver(cupy, monkeypatch):
    if discovery.has_driver():
        pytest.skip("this machine has an NVIDIA driver")
    monkeypatch.setattr(discovery, "has_driver", lambda: True)
    monkeypatch.delenv(discovery.VISIBLE, raising=False)
    with pytest.raises(QsarError, match=r"CUDA finds no GPU \(cudaError"), place(World(), "cuda"):
        pass


def test_cupy_starts_with_a_home_that_cannot_be_written(cupy):
    script = """
import contextlib, os
from qsar_hpc.wave.cuda import discovery
discovery.has_driver = lambda: True
with contextlib.suppress(discovery.QsarError):
    discovery.visible_gpus()
import cupy
print(os.environ["CUPY_CACHE_IN_MEMORY"])
"""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("CUPY", "CUDA_VIS"))
    }
    said = subprocess.check_output([sys.executable, "-c", script], env=environment | {"HOME": os.devnull})
    assert said.split() == [b"1"]


def member(module, path):
    return functools.reduce(getattr, filter(None, path.split(".")), module)


def signature_of(cupy, name):
    """The parameters, without self, of a function, class or method of CuPy."""
    module, _, last = name.rpartition(".")
    if module in NEED_CUBLAS:
        tree = ast.parse((Path(cupy.__file__).parents[1] / NEED_CUBLAS[module]).read_text(encoding="utf-8"))
        (function,) = (node for node in tree.body if getattr(node, "name", "") == last)
        text = ast.unparse(function.args)
    else:
        function = member(importlib.import_module(module), last) if module == "cupyx" else member(cupy, name)
        try:
            signature = inspect.signature(function)
            return signature.replace(
                parameters=[p for p in signature.parameters.values() if p.name != "self"]
            )
        except ValueError:  # Cython puts the signature, with C types, on the docstring's first line
            text = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
    parameters = []
    for part in filter(None, text.split(", ")):
        declaration, default, _ = part.partition("=")
        parameters.append(declaration.partition(":")[0].split()[-1] + "=None" * bool(default))
    return inspect.signature(eval(f"lambda {', '.join(p for p in parameters if p != 'self')}: None"))
