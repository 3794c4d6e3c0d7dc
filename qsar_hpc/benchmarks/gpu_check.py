"""A GPU against the CPU: the kernels alone, and small whole inversions by the public interface."""

import importlib
import math
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qsar_hpc.errors import QsarError
from qsar_hpc.files.tables import Row
from qsar_hpc.inversion.reconstruct import reconstruct
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.track import circle
from qsar_hpc.results.history import REFITTED
from qsar_hpc.results.maps import physical_maps
from qsar_hpc.results.result import Result
from qsar_hpc.results.settings import Settings
from qsar_hpc.version import __version__
from qsar_hpc.wave.cuda import proof
from qsar_hpc.wave.cuda.device import CudaDevice
from qsar_hpc.wave.cuda.discovery import Gpu, one_line, visible_gpus
from qsar_hpc.wave.cylinder import cylinder_spectrum

MAP_TOLERANCE = 1e-3  # of the contrast
ITERATIONS = 2  # a stage


@dataclass(frozen=True)
class Check:
    """difference: the largest from the CPU, over the largest value; NaN if the work failed."""

    name: str
    difference: float
    allowed: float
    note: str = ""

    @property
    def passed(self) -> bool:
        return self.difference <= self.allowed

    @property
    def row(self) -> Row:
        return {
            "check": self.name,
            "difference": f"{self.difference:.1e}",
            "allowed": f"{self.allowed:.0e}",
            "verdict": "ok" if self.passed else "FAILED",
            "note": self.note.replace("|", "\\|"),
        }


def first_gpu() -> Gpu:
    """The one that a run on one rank would take."""
    try:
        return visible_gpus()[0]
    except QsarError as error:
        raise QsarError(f"there is no GPU to check: {error}") from error


def describe(gpu: Gpu) -> Row:
    """The GPU, and the software that drives it."""
    cupy = importlib.import_module("cupy")
    properties = cupy.cuda.runtime.getDeviceProperties(gpu.index)
    major, minor = divmod(cupy.cuda.runtime.driverGetVersion(), 1000)
    return {
        "GPU": gpu.model,
        "capability": f"{properties['major']}.{properties['minor']}",
        "GB": properties["totalGlobalMem"] / 1e9,
        "driver's CUDA": f"{major}.{minor // 10}",
        "CuPy": cupy.__version__,
        "qsar-hpc": __version__,
        "Python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def compare(gpu: Gpu) -> list[Check]:
    """Every check. One that cannot run fails, with its error as its note."""
    return [
        *_attempt("kernels", proof.TOLERANCE, partial(_kernels, gpu)),
        *_attempt("monostatic inversion", MAP_TOLERANCE, partial(_inversion, receivers=False)),
        *_attempt("inversion with receivers and loss", MAP_TOLERANCE, partial(_inversion, receivers=True)),
    ]


def _attempt(name: str, allowed: float, work: Callable[[], tuple[dict[str, float], str]]) -> list[Check]:
    try:
        differences, note = work()
    except Exception as error:  # whatever it is, the report is there to show it
        return [Check(name, math.nan, allowed, f"{type(error).__name__}: {one_line(error)}")]
    return [Check(f"{name}: {part}", size, allowed, note) for part, size in differences.items()]


def _kernels(gpu: Gpu) -> tuple[dict[str, float], str]:
    return proof.differences(CudaDevice(gpu)), ""


def _inversion(receivers: bool) -> tuple[dict[str, float], str]:
    survey, results, seconds = _rod(receivers), [], []
    for backend in ("cuda", "cpu"):
        start = time.perf_counter()
        results.append(
            reconstruct(
                survey, Settings(backend=backend, iterations=ITERATIONS, conductivity=receivers, tries=1)
            )
        )
        seconds.append(time.perf_counter() - start)
    return map_differences(*results), f"GPU {seconds[0]:.1f} s, CPU {seconds[1]:.1f} s, compiling included"


def map_differences(found: Result, expected: Result) -> dict[str, float]:
    """Of the pixels' maps, and of the bodies' values. Rounding can move a refitted edge, which is sharp."""
    maps = [
        physical_maps(one.survey, next(stage for stage in one.stages[::-1] if stage.attempt != REFITTED), -1)
        for one in (found, expected)
    ]
    for one in maps:
        one["permittivity"] -= 1
    differences = {
        name: proof.difference(maps[0][name], maps[1][name])
        for name in ("permittivity", "conductivity")
        if maps[1].get(name) is not None
    }
    if expected.bodies:
        values = (np.array([body.permittivity - 1 for body in one.bodies]) for one in (found, expected))
        differences["bodies"] = proof.difference(*values)
    return differences


def _rod(receivers: bool) -> Survey:
    """The exact echoes of one rod: a sweep heard by its sender, or two tones heard all round a lossy one."""
    antenna = Antenna.line_source(circle((0, 0), 1.2, 4))
    points = np.array([circle((0, 0), 1.3, 5, 20)] * 4) if receivers else None
    frequency = np.array([0.5e9, 0.9e9]) if receivers else np.linspace(0.15e9, 1.9e9, 64)
    spectrum = cylinder_spectrum(antenna, frequency, (0.03, 0.02), 0.08, 1.5, 0.02 * receivers, points)
    echo = Sweep(frequency, spectrum, discrete=receivers)
    return Survey(antenna, Pulse.like_the_papers(1e9), Region((0, 0), 0.18), echo, points)
