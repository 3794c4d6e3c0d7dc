"""Writes the files of version 2 and 3 beside it. Run it only with release 3f42735 on PYTHONPATH.

The echoes are the exact series for a metal rod and a plastic one, and Sommerfeld's integral for a wire.
"""

import gzip
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import qsar_hpc
from qsar_hpc import Antenna, Pulse, Region, Survey, Sweep
from qsar_hpc.radar.track import circle
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum
from tests.buried import buried_line, short_line

HERE = Path(__file__).parent
REGION = Region((0.3, -0.1), 0.075)
RODS = Cylinder((0.275, -0.08), 0.028, 2.0), Cylinder((0.335, -0.125), 0.02, 1.0, 1e5)


def raw_line():
    raw = buried_line(5.0, ((0.24, -0.1),), count=25, spacing=0.02, wire=0.009)[0]
    return replace(raw, region=qsar_hpc.Box(0, -0.16, 0.48, 0))


def zipped(path, name):
    (HERE / f"{name}.h5.gz").write_bytes(gzip.compress(Path(path).read_bytes(), mtime=0))


def write_result(survey, name, out):
    """The maps are rounded, and each stage keeps its last two iterates, so that the file is small."""
    result = qsar_hpc.reconstruct(survey, qsar_hpc.Settings(spacing=0.2, tries=1))
    names = "permittivity", "conductivity", "reflectivity", "detectable_change", "seen"
    rounded = {name: getattr(result, name).astype("f2").astype(float) for name in names}
    stages = [
        replace(
            stage,
            coefficients=[one.astype("f2").astype(float) for one in stage.coefficients[-2:]],
            objectives={name: values[-2:] for name, values in stage.objectives.items()},
            seconds=stage.seconds[-2:],
        )
        for stage in result.stages[-3:]
    ]
    qsar_hpc.save_result(replace(result, stages=stages, **rounded), out / "result.h5")
    zipped(out / "result.h5", name)


def write_checkpoint(survey, words, name, out):
    """Of a run that was stopped by a signal once it had said those words."""
    command = [sys.executable, "-m", "qsar_hpc.invert", survey, "--spacing", "0.2", "--out", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as job:
        next(line for line in job.stdout if words in line)
        job.send_signal(signal.SIGUSR1)
        job.communicate()
    assert job.returncode == 75
    zipped(out / "checkpoint.h5", name)


if __name__ == "__main__":
    antenna, frequency = Antenna.line_source(circle(REGION.centre, 0.6, 16)), 45e6 * np.arange(30, 104, 2)
    sweep = Sweep(frequency, cylinders_spectrum(antenna, frequency, RODS))
    rods, line = Survey(antenna, Pulse.like_the_papers(3e9), REGION, sweep), short_line()
    qsar_hpc.save_survey(rods, HERE / "survey_1_metal.h5")
    with tempfile.TemporaryDirectory() as directory:
        qsar_hpc.save_survey(line, Path(directory, "line.h5"))
        zipped(Path(directory, "line.h5"), "survey_3")
        write_result(rods, "result_2_metal", Path(directory))
        write_result(line, "result_2_ground", Path(directory))
        write_checkpoint(
            HERE / "survey_1_metal.h5", "looking for metal, then", "checkpoint_2", Path(directory, "cut")
        )
        qsar_hpc.save_survey(raw_line(), Path(directory, "raw.h5"))
        write_checkpoint(Path(directory, "raw.h5"), "iteration 1", "checkpoint_2_raw", Path(directory, "raw"))
