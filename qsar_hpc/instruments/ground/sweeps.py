"""A stepped-frequency line: a network analyser's sweeps, taken along the ground."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.instruments.read import read_recordings
from qsar_hpc.instruments.readings import Hints, require_size
from qsar_hpc.preparation.raw import MOST_SAMPLES, in_time
from qsar_hpc.radar.echo import Sweep

FEWEST_FREQUENCIES = 8


def read_sweeps(paths: Sequence[Path], options: GroundOptions, hints: Hints) -> Line:
    """A line whose `sweep` is as measured, and whose traces are what a pulse would have given."""
    found = read_recordings(paths, hints)
    with naming(paths[0]):
        if found.in_time or found.values.shape[1] > 1:
            raise InputError("a line needs one sweep for each position; choose it with --parameter")
        sweep = Sweep(found.axis, found.values[: options.traces, 0])
        line = Line(found.form, np.empty((0, 0)), None, warnings=list(found.warnings))
        line.place(found.places)
        line.positions = None if line.positions is None else line.positions[: options.traces]
        if found.trace[1:2] == found.trace[2:3] and options.offset is None:
            line.offset = 0.0
            line.notes.append("one antenna sends and receives (--offset parts them)")
        return with_sweep(line, sweep)


def with_sweep(line: Line, sweep: Sweep) -> Line:
    """`line`, holding `sweep` (S, K) and its traces."""
    if len(sweep.frequency) < FEWEST_FREQUENCIES:
        raise InputError(
            f"has {len(sweep.frequency)} frequencies to use, and a line needs at least {FEWEST_FREQUENCIES}"
        )
    require_size(len(sweep.spectrum) * MOST_SAMPLES // 8)
    traces = in_time(sweep, known_source=True)
    zero = None if traces.current is None else float(traces.time[traces.current.argmax()])
    return replace(
        line, sweep=sweep, traces=traces.signal, first_break=zero, window=traces.time[1] * len(traces.time)
    )
