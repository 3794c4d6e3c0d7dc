"""gprMax from an input file, with its default absorber and smoothing, on one thread."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from qsar_hpc.benchmarks.peers.shot import Shot, Trace, ricker
from qsar_hpc.errors import QsarError
from qsar_hpc.radar.units import LIGHT_SPEED

POINTS = (30, 60, 120)


def trace(shot: Shot, permittivity: float, points: int) -> Trace:
    """Timed by gprMax itself, so without its start-up."""
    (left, right, half), cell = shot.extent(), 1 / points
    source, axis = f"{-shot.distance - left} {half} 0", f"{-left} {half}"
    commands = {
        "domain": f"{right - left} {2 * half} {cell}",
        "dx_dy_dz": f"{cell} {cell} {cell}",
        "time_window": f"{shot.duration / LIGHT_SPEED:e}",
        "material": f"{permittivity} 0 1 0 target",
        "waveform": f"ricker 1 {LIGHT_SPEED} pulse",
        "hertzian_dipole": f"z {source} pulse",
        "rx": source,
        "cylinder": f"{axis} 0 {axis} {cell} {shot.radius} target",
    }
    with TemporaryDirectory() as directory:
        path = Path(directory, "shot.in")
        path.write_text("".join(f"#{name}: {text}\n" for name, text in commands.items()))
        ran = subprocess.run(
            [sys.executable, "-m", "gprMax", path, "--hide-progress-bars"],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        if ran.returncode or not (
            taken := re.search(r"Time taken: (?:(\d+) minutes?\D*)?([\d.]+) s", ran.stdout)
        ):
            raise QsarError(f"gprMax did not run as expected:\n{(ran.stdout + ran.stderr)[-1000:]}")
        with h5py.File(path.with_suffix(".h5")) as file:
            field, step = file["rxs/rx1/Ez"][()].astype(float), file.attrs["dt"] * LIGHT_SPEED
    time = step * np.arange(len(field))
    return Trace(60 * int(taken[1] or 0) + float(taken[2]), time, field, time, ricker(time))
