"""MALÅ's rd3 and rd7, and ImpulseRadar's iprb: bare traces, with a text header of much the same fields."""

import re
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.ground.header import Header, beside, has_fields, pair
from qsar_hpc.instruments.ground.line import GroundOptions, Line, channel_index, read_records, sample_count
from qsar_hpc.radar.units import LIGHT_SPEED

MOST_CHANNELS = 256


def is_rad(path: Path, opening: bytes) -> bool:
    """Whether this is MALÅ's header."""
    return has_fields(opening, ":", "SAMPLES", "FREQUENCY", "LAST TRACE")


def is_iprh(path: Path, opening: bytes) -> bool:
    """Whether this is ImpulseRadar's header."""
    return has_fields(opening, ":", "SAMPLES", "DATA VERSION")


def read_mala(path: Path, options: GroundOptions) -> Line:
    """The line that any file of a set belongs to. A RAD opens the rd7, if there is one."""
    text, data = pair(path, ".rad", ".rd7", ".rd3")
    header = Header(text, ":")
    _refuse_borehole(header, data, options)
    channels = header.number("NUMBER_OF_CH") or 1
    if not 1 <= channels <= MOST_CHANNELS or channels % 1:
        raise InputError(f"{header.name}: NUMBER_OF_CH is {channels:g}, which is no count of channels")
    bits = {".rd7": 32, ".rd3": 16}.get(data.suffix.lower()) or _bits_by_size(header, data)
    line = _bare_traces("MALÅ", header, data, bits, int(channels), options)
    if header.number("TIME FLAG") and not header.number("DISTANCE FLAG"):
        _by_time(line, header)
    if header.number("PREPROCESSING"):
        line.doubts.append(f"{header.name} says that the radar processed the traces, so values may be wrong")
    line.load(options)
    return line


def read_impulseradar(path: Path, options: GroundOptions) -> Line:
    """The line that either file of a pair belongs to. Each channel has a pair of its own."""
    text, data = pair(path, ".iprh", ".iprb")
    header = Header(text, ":")
    if (bits := header.required("DATA VERSION")) not in (16, 32):
        raise InputError(f"{header.name}: DATA VERSION is {bits:g}, but samples have 16 or 32 bits")
    if (options.channel or 1) > 1:
        raise InputError("holds one channel, as each has its own file; name that file, and drop --channel")
    line = _bare_traces("ImpulseRadar", header, data, int(bits), 1, options)
    if re.search("time|manual", header.text("TRIG SOURCE").lower()):
        _by_time(line, header)
    # In metres a microsecond.
    if (speed := header.number("SOIL VELOCITY")) and 30e6 < speed * 1e6 < LIGHT_SPEED:
        line.permittivity = (LIGHT_SPEED / speed / 1e6) ** 2
    if steps := header.text("PREPROCESSING"):
        line.notes.append(f"filtered in the radar: {steps!r:.50}")
    line.load(options)
    return line


def _bare_traces(
    maker: str, header: Header, data: Path, bits: int, channels: int, options: GroundOptions
) -> Line:
    """An array's channels take turns at each place."""
    warnings: list[str] = []
    channel = channel_index(options.channel, channels, warnings)
    samples = sample_count(f"SAMPLES in {header.name}", header.required("SAMPLES"))
    listed = header.number("LAST TRACE") or 0
    with naming(data):
        record = np.dtype([("samples", f"<i{bits // 8}", (channels, samples))])
        traces = read_records(data, 0, record, options.traces, listed // channels)["samples"][:, channel]
    if listed and len(traces) > listed // channels and len(traces) != listed:
        warnings.append(f"{header.name} lists {listed:g} traces; all {len(traces) * channels} were read")

    # FREQUENCY is the sampling rate in MHz, not the antenna's.
    rate, stated = header.number("FREQUENCY"), header.number("TIMEWINDOW")
    window = 1e3 * samples / rate if rate else stated
    line = Line(
        f"{maker}, {bits} bits, "
        + f"channel {channel + 1} of {channels}, " * (channels > 1)
        + f"with {header.name}",
        traces,
        None if window is None else window * 1e-9,
        antenna=header.text("ANTENNAS") or header.text("ANTENNA"),
        warnings=warnings,
    )
    if window and stated and abs(stated / window - 1) > 0.01:
        line.warnings.append(
            f"SAMPLES and FREQUENCY make a window of {window:.5g} ns, which was used, but TIMEWINDOW is "
            f"{stated:.5g} ns; --time-window overrides both"
        )
    unit, spacing = header.length_unit("UNITS") or 1.0, header.number("DISTANCE INTERVAL")
    if unit != 1:
        line.notes.append(f"lengths in {header.text('UNITS')}, converted to metres")
    if spacing:
        line.positions = unit * spacing * np.arange(len(traces))
    else:
        line.unplaced = "has no DISTANCE INTERVAL"
    if (separation := header.number("ANTENNA SEPARATION")) and separation > 0:
        line.offset = unit * separation
    if start := header.number("START POSITION"):
        line.notes.append(f"a start at {unit * start:g} m, which is x = 0 here")
    if stop := header.number("STOP POSITION"):
        # Some versions count the stop from the start, and some from the tape's zero.
        line.lengths = (unit * abs(stop - (start or 0)), unit * abs(stop))
    return line


def _by_time(line: Line, header: Header) -> None:
    line.positions = None
    line.unplaced = f"was recorded by time (every {header.text('TIME INTERVAL'):.20} s), not by distance"


def _bits_by_size(header: Header, data: Path) -> int:
    """Of traces that have lost their suffix."""
    bits = 8 * data.stat().st_size / ((header.required("LAST TRACE") * header.required("SAMPLES")) or 1)
    if bits not in (16, 32):
        raise InputError("does not show its bits a sample; name it .rd3 for 16, or .rd7 for 32")
    return int(bits)


def _refuse_borehole(header: Header, data: Path, options: GroundOptions) -> None:
    antenna, gathers = header.text("ANTENNAS"), beside(data, ".tlf")
    if not options.mode and (gathers or re.search(r"(?i)(?<![a-z])bh(?![a-z])|bore\s?hole", antenna)):
        sign = f"{gathers[0].name} lists its gathers" if gathers else f"its antenna is {antenna!r:.40}"
        raise InputError(
            f"is a borehole survey ({sign}), and only lines along a surface are read; if it does lie "
            "along one, give --mode line"
        )
