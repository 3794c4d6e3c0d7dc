"""Where and when a line's samples were taken: the header's word, the user's, and the air wave's."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground import sense
from qsar_hpc.instruments.ground.antennas import known_antenna
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.preparation.sounding import air_wave_arrival, offset_growth
from qsar_hpc.preparation.traces import central_frequency
from qsar_hpc.radar.units import LIGHT_SPEED

FEWEST_TRACES = 2


@dataclass(frozen=True, eq=False)
class Layout:
    """S places, with their midpoints and offsets (S,) in m; times (T,) s; the central frequency, Hz.

    kept: the file's traces that are used.
    firsts: (S,) where each place's run starts among those.
    """

    kept: np.ndarray
    firsts: np.ndarray
    middles: np.ndarray
    offsets: np.ndarray
    time: np.ndarray
    frequency: float
    sounding: bool

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """x of the senders, and of the receivers."""
        return self.middles - self.offsets / 2, self.middles + self.offsets / 2

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """(S, N), the mean at each place of `values`, which has a row for each of the file's traces."""
        if len(self.firsts) == len(self.kept):
            return values[self.kept]
        counts = np.diff(self.firsts, append=len(self.kept))
        return np.add.reduceat(values[self.kept], self.firsts) / counts[:, None]

    def describe(self) -> str:
        count, (first, last) = len(self.firsts), self.offsets[[0, -1]]
        if self.sounding:
            return f"a wide-angle sounding of {count} traces, at offsets from {first:.4g} to {last:.4g} m"
        spacing = np.ptp(self.middles) / (count - 1)
        return f"a line of {count} traces, {spacing:.4g} m apart, at an offset of {first:.4g} m"


def lay_out(line: Line, options: GroundOptions, frequency: float | None) -> Layout:
    """Place the traces, dropping dead ones and those outside the stretch. Adds to the line's warnings."""
    count, samples = line.traces.shape
    time = np.arange(samples) * (line.window or 0) / samples
    live = np.ptp(line.traces, axis=1) > 0
    if live.sum() < FEWEST_TRACES:
        raise InputError(
            f"holds {live.sum()} trace(s) with any signal; a line needs at least {FEWEST_TRACES}"
        )
    if not live.all():
        line.warnings.append(f"{count - live.sum()} dead trace(s) were left out")
    if frequency is None and line.sweep:
        frequency = float(line.sweep.frequency[[0, -1]].mean())
    frequency = frequency or central_frequency(line.traces[live], time)
    if not 1 / time[-1] <= frequency <= 0.5 / time[1]:
        raise InputError(
            f"a frequency of {frequency:.4g} Hz does not fit samples {time[1]:.4g} s apart over "
            f"{time[-1]:.4g} s; check --frequency and --time-window"
        )

    along = line.along(options)
    listed = np.atleast_1d(line.offset if line.offset is not None else 0.0)
    if options.mode != "line" and np.ptp(listed) > max(0.5 * listed.mean(), LIGHT_SPEED / frequency / 4):
        shift = 0.0 if options.offset is None else options.offset - listed[0]
        middles, offsets, sounding = along, listed + shift, True
        sense.check_listed_offsets(line, line.traces[live], time, offsets[live], frequency)
    else:
        if not np.ptp(along):
            raise InputError("its traces all lie at one place; give --trace-spacing in metres")
        along = sense.between_fixes(line, along)
        sense.check_spacing(line, options, along, LIGHT_SPEED / frequency)
        middles, offsets, sounding = _by_the_air_wave(line, options, along, live, time, frequency)
    sense.check_offsets(line, offsets, time, LIGHT_SPEED / frequency)
    if not sounding:
        sense.check_air_wave(line, options, line.traces[live], time, offsets[0], frequency)
    sense.check_frequency(line, frequency)

    if options.stretch:
        (low, high), where = sorted(options.stretch), offsets if sounding else middles
        live &= (where >= low - 1e-9) & (where <= high + 1e-9)
    kept = np.flatnonzero(live)
    moved = np.abs(np.diff(middles[kept], prepend=np.inf)) + np.abs(np.diff(offsets[kept], prepend=np.inf))
    if len(firsts := np.flatnonzero(moved > 1e-9)) < FEWEST_TRACES:
        if not options.stretch:
            raise InputError("its live traces all lie at one place; give --trace-spacing in metres")
        raise InputError(
            f"--stretch {low:g} {high:g} holds {len(firsts)} trace(s); the line runs from "
            f"{where.min():.4g} to {where.max():.4g} m"
        )
    if repeats := len(kept) - len(firsts):
        line.warnings.append(f"{repeats} trace(s) repeat the position before them, and were averaged with it")
    return Layout(kept, firsts, middles[kept][firsts], offsets[kept][firsts], time, frequency, sounding)


def _by_the_air_wave(
    line: Line,
    options: GroundOptions,
    along: np.ndarray,
    live: np.ndarray,
    time: np.ndarray,
    frequency: float,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The midpoints, the offsets, and whether they grow. Headers often call a sounding a line."""
    fixed = options.mode == "line" or (line.sweep and not options.mode)
    growth = 0 if fixed else offset_growth(line.traces[live], time, along[live], frequency)
    confirmed = bool(growth)
    if growth and not line.sounding and not options.mode:
        line.warnings.append(
            "the header calls this a line, but its first arrival recedes at the speed of light, so it was "
            "read as a wide-angle sounding; --mode line overrides that"
        )
    if not growth and (options.mode == "sounding" or (line.sounding and not options.mode)):
        line.warnings.append(
            "no air wave confirms the sounding's steps; each is taken as the offset's growth"
        )
        growth = 1
    if not growth:
        return along, np.full_like(along, _offset(line, options)), False

    along = along - along[0]
    gained = growth * along - min(growth * along[-1], 0)  # over the least offset
    arrival = air_wave_arrival(line.traces[live], time, gained[live], frequency) if confirmed else None
    if options.offset is None:
        claims = {
            "start": line.opening,
            "separation": None if line.offset is None else np.median(line.offset),
        }
        stated = {name: float(value) for name, value in claims.items() if value}
        offsets = gained + (
            _least_offset(line, stated, arrival, frequency) if stated else _offset(line, options)
        )
    else:
        offsets = options.offset + growth * along
        if offsets.min() > (most := _flight(line, arrival, frequency)[1]):
            line.doubts.append(f"--offset contradicts the air wave, which has come at most {most:.2g} m")
    # One antenna walks, or both part from a common midpoint.
    return (along / 2 if abs(growth) == 1 else 0 * along), offsets, True


def _offset(line: Line, options: GroundOptions) -> float:
    held = None if line.offset is None else float(np.median(line.offset))
    if options.offset is not None:
        line.overrule("--offset", "{:.4g} m", held, options.offset)
        return options.offset
    if held is not None:
        return held
    if (antenna := known_antenna(line.antenna, line.form)).offset is None:
        raise InputError(f"{line.unspaced}; give --offset in metres, such as 0.06")
    line.notes.append(f"no offset, so {antenna.offset:g} m was taken, {antenna.source} (--offset)")
    return antenna.offset


def _flight(line: Line, arrival: float | None, frequency: float) -> tuple[float, float]:
    """The least and the most that an air wave can have come by `arrival`, m.

    A header's time zero is a first break, and good to a period or two. Without one, the pulse is taken to
    have left no more than that before the record began.
    """
    if arrival is None:
        return -np.inf, np.inf
    flown, wavelength = LIGHT_SPEED * (arrival - (line.first_break or 0)), LIGHT_SPEED / frequency
    return flown - 2.5 * wavelength if line.first_break else -np.inf, flown + 1.5 * wavelength


def _least_offset(line: Line, stated: dict[str, float], arrival: float | None, frequency: float) -> float:
    """A sounding's first offset. Its start may be that or a mark on the tape; the air wave tells which."""
    (least, most), first = _flight(line, arrival, frequency), next(iter(stated))
    fitting = [name for name, value in stated.items() if least < value < most]
    chosen = next(iter(fitting), first)
    line.notes.append(f"a {chosen} of {stated[chosen]:g} m, taken as the first offset (--offset)")
    if first not in fitting:
        (line.warnings if fitting else line.doubts).append(
            f"the air wave has come {max(least, 0):.2g} to {most:.2g} m by the nearest trace, which "
            f"contradicts the header's {first} of {stated[first]:g} m; the first offset was taken as its "
            f"{chosen}, {stated[chosen]:g} m, and --offset sets it"
        )
    return stated[chosen]
