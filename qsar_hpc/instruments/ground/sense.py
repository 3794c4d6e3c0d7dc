"""Whether a line's geometry makes sense, whatever its format. What cannot be is refused."""

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.antennas import known_antenna
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.preparation.sounding import offset_growth
from qsar_hpc.radar.units import LIGHT_SPEED

# In wavelengths in air. A road survey may take a trace every ten or so; a slip of unit is a factor of 1000.
CLOSEST, COARSE, FARTHEST = 2e-4, 1.0, 25.0
WIDE_OFFSET = 5.0  # wavelengths in air
OTHER_LENGTH = 0.1  # relative, beyond two steps
OTHER_FREQUENCY = 3.0  # a ratio. Ground lowers an antenna's frequency, by up to half


def between_fixes(line: Line, along: np.ndarray) -> np.ndarray:
    """`along` (S,), made even between its changes if it was logged less often than the traces."""
    changes = np.flatnonzero(np.diff(along, prepend=-np.inf))
    runs = np.diff(changes, append=len(along))
    if len(changes) < 3 or np.median(runs) < 2:
        return along
    line.doubts.append(
        f"only {len(changes)} of the {len(along)} positions differ, so the traces were spread evenly between "
        "them; --trace-spacing overrides that"
    )
    index = np.arange(len(along))
    speed = (along[-1] - along[changes[-2]]) / runs[-2]
    return np.interp(index, changes, along[changes]) + speed * np.maximum(index - changes[-1], 0)


def check_spacing(line: Line, options: GroundOptions, along: np.ndarray, wavelength: float) -> None:
    """The steps of `along` (S,) m against the wavelength, and its length against the header's."""
    steps, length = np.diff(along), float(np.ptp(along))
    usual = float(np.median(steps[steps > 0]))
    if not CLOSEST < usual / wavelength < FARTHEST:
        raise InputError(
            f"its traces would lie {usual:.4g} m apart, on a line of {length:.4g} m, and its wavelength "
            f"in air is {wavelength:.3g} m; give --trace-spacing in metres, and check --time-window"
        )
    if steps.max() > max(4 * FARTHEST * wavelength, 100 * usual):
        raise InputError(
            f"its positions leap by {steps.max():.4g} m after trace {steps.argmax() + 1}; keep the first "
            f"part with --traces {steps.argmax() + 1}, or give --trace-spacing"
        )
    if usual > COARSE * wavelength and not options.plate:
        line.doubts.append(
            f"the traces lie {usual:.3g} m apart, which is over a wavelength ({wavelength:.3g} m), so no "
            "hyperbola is sampled; check --trace-spacing"
        )
    if options.trace_spacing:
        held = None if line.positions is None else np.ptp(line.positions) / len(steps)
        line.overrule("--trace-spacing", "{:.4g} m", held, options.trace_spacing)
        return
    if line.positions is not None and line.positions[-1] < line.positions[0]:
        line.warnings.append("the file's positions fall; x is the distance from its first trace")
    if line.lengths and np.abs(np.subtract(line.lengths, length)).min() > OTHER_LENGTH * length + 2 * usual:
        line.doubts.append(
            f"the traces span {length:.4g} m, but the header makes the line {line.lengths[0]:.4g} m long; "
            f"if the header is right, give --trace-spacing {line.lengths[0] / len(steps):.4g}"
        )


def check_offsets(line: Line, offsets: np.ndarray, time: np.ndarray, wavelength: float) -> None:
    """The air wave must be able to cross the `offsets` (S,) m while the record lasts."""
    reach = LIGHT_SPEED * time[-1]
    if not 0 <= offsets.min() <= reach or offsets.max() > 2 * reach:
        raise InputError(
            f"its offsets run from {offsets[0]:.4g} to {offsets[-1]:.4g} m, which the air wave cannot cross "
            f"in a record of {time[-1] * 1e9:.4g} ns; give --offset in metres"
        )
    if not np.ptp(offsets) and offsets[0] > WIDE_OFFSET * wavelength:
        line.doubts.append(
            f"the offset, {offsets[0]:.3g} m, is {offsets[0] / wavelength:.0f} wavelengths, where a line's "
            "is seldom two; check --offset"
        )


def check_air_wave(
    line: Line, options: GroundOptions, traces: np.ndarray, time: np.ndarray, offset: float, frequency: float
) -> None:
    """The direct wave in `traces` (S, T) cannot come sooner than light crosses the `offset`, m."""
    some = traces[:: len(traces) // 200 + 1]
    common = np.median(some - np.median(some, axis=1, keepdims=True), axis=0)
    front = time[np.argmax(np.abs(common) > 0.25 * np.abs(common).max())]
    # The pulse's middle, which time zero refers to, follows its front by about half a period.
    flown = LIGHT_SPEED * (front + 0.75 / frequency - (options.time_zero or 0))
    if offset <= flown or line.sweep:
        return
    found = f"the air wave comes too soon to have crossed an offset of {offset:.3g} m"
    if line.simulated or options.time_zero is not None:
        line.doubts.append(f"{found}; check --offset" + " and --time-zero" * (options.time_zero is not None))
    else:
        line.warnings.append(f"{found}, unless the record starts after the pulse was sent; check --offset")


def check_listed_offsets(
    line: Line, traces: np.ndarray, time: np.ndarray, offsets: np.ndarray, frequency: float
) -> None:
    """A file that lists each trace's offset must have an air wave that keeps pace with them."""
    order = np.argsort(offsets)
    if offset_growth(traces[order], time, offsets[order], frequency) != 1:
        line.warnings.append(
            "no air wave confirms the offsets that the file lists; check their unit, or give --mode line"
        )


def check_frequency(line: Line, frequency: float) -> None:
    """A wrong time window shows as a frequency far from the antenna's."""
    nominal = known_antenna(line.antenna, line.form).frequency
    if nominal and not 1 / OTHER_FREQUENCY < frequency / nominal < OTHER_FREQUENCY:
        line.warnings.append(
            f"the traces' frequency is {frequency / 1e6:.4g} MHz, but the header names an antenna of "
            f"{nominal / 1e6:.4g} MHz; check --time-window and --frequency"
        )
