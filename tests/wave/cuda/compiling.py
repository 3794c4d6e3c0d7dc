"""Compiling CUDA source for a real architecture, which needs no GPU."""

import pytest

from qsar_hpc.wave.cuda import discovery


def compiled(source, name, architecture):
    """NVRTC's log, the PTX and the binary. The test is skipped if NVRTC or that architecture is missing."""
    try:
        from cupy.cuda import nvrtc

        version = tuple(nvrtc.getVersion())
    except (ImportError, RuntimeError) as error:
        pytest.skip(f"needs NVRTC: install the test-cuda extra ({discovery.one_line(error)})")
    if architecture not in nvrtc.getSupportedArchs():
        pytest.skip(f"NVRTC {version} has no sm_{architecture}")
    program = nvrtc.createProgram(source, name, [], [])
    # CuPy adds -ftz=true. With a driver, NVRTC would cache its work and then report nothing.
    uncached = ["--no-cache"] * (version >= (12, 9))
    nvrtc.compileProgram(program, [f"-arch=sm_{architecture}", "-ftz=true", "--ptxas-options=-v", *uncached])
    return nvrtc.getProgramLog(program), nvrtc.getPTX(program), nvrtc.getCUBIN(program)
