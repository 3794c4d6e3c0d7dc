"""A GPR line as the flags have it: placed, with its source, and with its sweeps corrected."""

from dataclasses import fields, replace

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.gprmax import ricker
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.instruments.ground.read import read_line
from qsar_hpc.instruments.ground.sweeps import with_sweep
from qsar_hpc.instruments.read import read_numbers
from qsar_hpc.instruments.request import Request
from qsar_hpc.instruments.waveform import contradiction, read_current
from qsar_hpc.radar.calibration import cable_gain
from qsar_hpc.radar.echo import Sweep

_ANY_LINE = {
    "files",
    "ground",
    "hints",
    "geometry",
    "left_out",
    "frequency",
    "background",
    "line",
    "positions",
}
_TABLES = {"unit", "transpose", "variable"}
_TRACES = {"current", "ricker", "time_step"}
_SWEEPS = {"values", "band", "parameter", "conjugate", "delay", "keep_band"}


def flagged_line(request: Request) -> tuple[Line, GroundOptions]:
    """The line that `request` names, and its options with whatever other flags imply."""
    _refuse_others(request, _ANY_LINE | _TABLES | _TRACES | _SWEEPS, "a GPR line")
    options = request.ground
    if options.ground_error and not options.ground_permittivity:
        raise InputError("--ground-error is the error of --ground-permittivity; give that too")
    line = read_line(request.files, options, request.hints)
    if line.sweep:
        _refuse_others(request, _ANY_LINE | _TABLES | _SWEEPS, "sweeps")
        line = _corrected(line, line.sweep, request)
    else:
        _refuse_others(request, _ANY_LINE | _TRACES | (_TABLES if "table" in line.form else set()), line.form)
        _drive(line, request)
    if options.line_name and "GPZ" not in line.form:
        raise InputError(f"--line-name picks a line of a .gpz project, and {request.files[0]} is none")
    line.kind = options.antenna or line.kind
    line.warnings += [f"{path} is also {flag}, so it was left out" for path, flag in request.left_out]
    if options.time_gain and line.time_gain and not np.array_equal(options.time_gain, line.time_gain):
        points = ", ".join(f"{value:.3g}" for value in line.time_gain)
        line.warnings.append(
            f"--time-gain contradicts the file, which gives {points} dB; the flag was followed"
        )
    return line, _place(line, request)


def _refuse_others(request: Request, allowed: set[str], subject: str) -> None:
    blank = Request(request.files)
    for given, default in (
        (request, blank),
        (request.hints, blank.hints),
        (request.geometry, blank.geometry),
    ):
        for name in (field.name for field in fields(given)):
            if name not in allowed and getattr(given, name) != getattr(default, name):
                raise InputError(
                    f"--{name.replace('_', '-')} does not apply to {subject}; "
                    "`qsar convert --help` lists the flags that do"
                )


def _drive(line: Line, request: Request) -> None:
    """The current from a flag, or else from the line or its --background."""
    samples = line.traces.shape[1]
    time = np.arange(samples) * (line.window or 0) / samples
    if line.current is None and line.simulated and request.background:
        held = read_line(request.background, request.ground).current
        line.current = held if held is not None and len(held) == samples else None
    if request.current or request.ricker:
        given = (
            read_current(request.current, time, None)
            if request.current
            else ricker(time, request.ricker or 0)
        )
        line.warnings += contradiction("--current" if request.current else "--ricker", given, line.current)
        line.current = given


def _corrected(line: Line, sweep: Sweep, request: Request) -> Line:
    """The sweeps less any --background and --delay, within --keep-band."""
    if request.ground.time_zero is not None or request.ground.time_gain or request.ground.clip_level:
        raise InputError("--time-zero, --time-gain and --clip-level are for traces; for sweeps, see --delay")
    frequency, spectrum = sweep.frequency, sweep.spectrum
    if request.background:
        empty = read_line(request.background, request.ground, request.hints).sweep
        if not (
            empty
            and empty.spectrum.shape in ((1, len(frequency)), spectrum.shape)
            and np.allclose(empty.frequency, frequency, rtol=1e-6, atol=0)
        ):
            raise InputError(
                f"{request.background[0]}: --background must have 1 or {len(spectrum)} sweeps, at the line's "
                "own frequencies"
            )
        spectrum = np.where(spectrum.any(axis=1, keepdims=True), spectrum - empty.spectrum, 0)
    low, high = sorted(request.keep_band or (0, np.inf))
    kept = (frequency > 0) & (frequency >= low * (1 - 1e-9)) & (frequency <= high * (1 + 1e-9))
    if not kept.any():
        raise InputError(f"--keep-band keeps nothing of {frequency[0]:.4g} to {frequency[-1]:.4g} Hz")
    within = Sweep(frequency[kept], spectrum[:, kept])
    with naming(request.files[0]):
        return with_sweep(line, cable_gain(within.frequency, request.delay or 0).remove(within))


def _place(line: Line, request: Request) -> GroundOptions:
    """Positions from --line or --positions. The y of --line is the antennas' height."""
    options, geometry, count = request.ground, request.geometry, len(line.traces)
    if options.trace_spacing and geometry.has_track:
        raise InputError("--trace-spacing does not go with --line or --positions; give one of them")
    if geometry.positions:
        with naming(geometry.positions):
            line.place(read_numbers(geometry.positions))
            if line.positions is None or len(line.positions) != count:
                raise InputError(f"needs a row for each of the {count} traces: a distance, or x and y")
    elif geometry.line:
        x0, y0, x1, y1 = geometry.line
        if x1 <= x0 or y0 != y1 or y0 < 0 or (y0 and options.height not in (None, y0)):
            raise InputError("over the ground, --line is X0 H X1 H: X0 below X1, and H the antennas' height")
        spacing = (x1 - x0) / max(count - 1, 1)
        held = None if line.positions is None else np.ptp(line.positions) / max(count - 1, 1)
        line.overrule("--line", "traces {:.4g} m apart", held, spacing)
        line.positions, line.start, line.lengths = spacing * np.arange(count), x0, ()
        return replace(options, height=y0 or options.height)
    return options
