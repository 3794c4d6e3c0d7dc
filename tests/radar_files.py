"""Ground radars' files, written from the formats' descriptions, for tests to read."""

import struct

import h5py
import numpy as np
import segyio


def made_up_traces(count=12, samples=64, peak=100):
    """Whole numbers: a direct wave in every trace, and an echo that moves."""
    t = np.arange(samples)
    at = np.array([np.full(count, 20), 36 + np.arange(count)])[..., None]
    waves = np.cos(0.6 * (t - at)) * np.exp(-(((t - at) / 5) ** 2))
    return np.round(peak * (waves[0] + 0.2 * waves[1]))


def write_dzt(
    path, channels, bits=16, per_metre=50.0, window=8.0, start=1024, history=b"", marks=False, antenna=""
):
    """`channels` is (C, S, T)."""
    header = bytearray(1024)
    struct.pack_into("<4H", header, 0, 0xFF, start, channels.shape[-1], bits)
    struct.pack_into("<5f", header, 10, 60, per_metre, 0, 0, window)
    struct.pack_into("<3Hf", header, 48, 128, len(history), len(channels), 7.0)
    header[98 : 98 + len(antenna)] = antenna.encode()
    header[128 : 128 + len(history)] = history
    word, silence = {8: ("u1", 128), 16: ("<u2", 32768), 32: ("<i4", 0)}[bits]
    words = (channels.transpose(1, 0, 2) + silence).astype(word)
    if marks:
        words[..., 0], words[..., 1] = np.iinfo(word).max, 0
    headers = bytes(header) * len(channels)
    path.write_bytes(headers.ljust(start * 1024 if start < 1024 else 0, b"\0") + words.tobytes())
    return path


def write_dt1(path, traces, step=0.25, window=100.0, partner=".HD", **changes):
    count, samples = traces.shape
    records = np.zeros(count, [("header", "<f4", 32), ("samples", "<i2", samples)])
    records["samples"] = traces
    records["header"][:, 1], records["header"][:, [2, 5, 6]] = step * np.arange(count), (samples, 2, window)
    records.tofile(path)
    fields = {
        "NUMBER OF TRACES": count,
        "NUMBER OF PTS/TRC": samples,
        "TOTAL TIME WINDOW": window,
        "STEP SIZE USED": step,
        "POSITION UNITS": "m",
        "ANTENNA SEPARATION": 0.5,
        "SURVEY MODE": "Reflection",
    } | {name.replace("_", " "): value for name, value in changes.items()}
    lines = ["1234", "A test", "2020-01-01", *(f"{name:19}= {value} " for name, value in fields.items())]
    path.with_suffix(partner).write_bytes("\r\r\n".join(lines).encode())
    return path


def write_mala(path, traces, **changes):
    traces.astype("<i4" if path.suffix == ".rd7" else "<i2").tofile(path)
    fields = {
        "SAMPLES": traces.shape[1],
        "FREQUENCY": 2000.0,
        "DISTANCE FLAG": 1,
        "TIME FLAG": 0,
        "TIME INTERVAL": 0.1,
        "DISTANCE INTERVAL": 0.05,
        "ANTENNA SEPARATION": 0.18,
        "LAST TRACE": len(traces),
    } | {name.replace("_", " "): value for name, value in changes.items()}
    path.with_suffix(".rad").write_text("".join(f"{name}:{value}\r\n" for name, value in fields.items()))
    return path


def write_segy(path, traces, endian="big", code=5, scalar=-1000, system=1):
    """Traces 250 units apart, at an offset of 500, sampled every 400 ps."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount, spec.samples = (
        code,
        endian,
        len(traces),
        range(traces.shape[1]),
    )
    with segyio.create(path, spec) as file:
        file.bin.update(hdt=400, mfeet=system)
        for n, trace in enumerate(traces):
            file.header[n] = {71: scalar, 73: 250 * n, 81: 250 * n + 500, 115: len(trace), 117: 400}
            file.trace[n] = trace.astype(file.dtype)
    return path


def facts(survey):
    """The spacing, the offset and the time step."""
    senders, receivers = survey.antenna.positions[:, 0, 0], survey.receivers[:, 0, 0]
    return senders[1] - senders[0], receivers[0] - senders[0], survey.echo.time[1] * 1e9


def write_gprmax(path, traces, position=None, cells=(50, 50, 1), component="Ez"):
    with h5py.File(path, "w") as file:
        file.attrs.update(dt=1e-11, Iterations=len(traces), nrx=1)
        file[f"rxs/rx1/{component}"] = traces
        if position is not None:
            file.attrs.update(gprMax="3.1.7", nx_ny_nz=cells)
            file.create_group("srcs/src1").attrs["Position"] = position
            file["rxs/rx1"].attrs["Position"] = np.add(position, (0.04, 0, 0))
    return path


def write_raw_segy(path, traces, order=">", code=5, binary=None, each=None):
    """The same line, byte by byte. `binary` and `each` change fields, as {byte from 1: (type, values)}."""
    count, samples = traces.shape
    binary = {3217: ("H", 400), 3221: ("H", samples), 3225: ("H", code)} | (binary or {})
    along = 250 * np.arange(count)
    usual = {71: ("h", -1000), 73: ("i", along), 81: ("i", along + 500), 115: ("H", samples), 117: ("H", 400)}
    content = bytearray(3600)
    for byte, (kind, value) in binary.items():
        struct.pack_into(order + kind, content, byte - 1, value)
    size = {2: 4, 6: 8, 7: 3, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 15: 3, 16: 1}.get(code, 4)
    for number, trace in enumerate(traces):
        header = bytearray(240 * (1 + binary.get(3507, (0, 0))[1]))
        for byte, (kind, values) in (usual | (each or {})).items():
            struct.pack_into(order + kind, header, byte - 1, np.broadcast_to(values, count)[number])
        content += header
        if code in (5, 6):
            content += trace.astype(f"{order}f{size}").tobytes()
            continue
        silence, ends = (2 ** (8 * size - 1) if code >= 10 else 0), "big" if order == ">" else "little"
        content += b"".join((int(value) + silence).to_bytes(size, ends, signed=code < 10) for value in trace)
    path.write_bytes(content)
    return path


def write_ids(path, traces, marked=None, described=True):
    """Traces 24 mm apart over 16 ns, at an offset of 0.19 m, by the second of two pairs of antennas."""
    count, samples = traces.shape
    length = 4 + 2 * (128 if described else samples)

    def numbers(*values):
        return "".join(f"{value:16.6E}" for value in values).encode()

    main = struct.pack("<11i", length, count, samples, count, samples, 0, 1, 1, 1, 1, 0)
    main += numbers(4e5, 1e8, 16e-9, 16e-9, 600, 0.01, 0.024, 0.024, 0.024, 0.01)
    records = [b"V\4\0\0" + struct.pack("<H", length), b"H\0\0\0" + main * described]
    records += [b"AC1\0" + struct.pack("<5i", 2, 2, 2, 2, 1)]
    for code, x in ((b"ATX\0", 0.1), (b"ARX\0", 0.29)):
        records += [code + numbers(0, 0, 0) + b"  200" + numbers(x, 0.5, 0) + b"  600"]
    for number, trace in enumerate(traces):
        records += [b"R" + bytes([8 * (number == marked), 0, 0]) + trace.astype("<i2").tobytes()]
    path.write_bytes(b"".join(record.ljust(length, b"\0") for record in records))
    return path


def sounding(permittivity, growth=1, count=60, samples=500, step=0.5e-9):
    """An air wave, a ground wave and a strong reflection, at offsets from 1 m in steps of `growth`/10."""
    offsets, time = 1 + growth * 0.1 * np.arange(count)[:, None], step * np.arange(samples)
    slowness = np.sqrt(permittivity) / 299792458
    arrivals = (offsets / 299792458, 0.3), (offsets * slowness, -1), (np.hypot(offsets, 5) * slowness, 2)
    phases = [((np.pi * 1e8 * (time - 15e-9 - delay)) ** 2, size) for delay, size in arrivals]
    waves = sum(size * (1 - 2 * phase) * np.exp(-phase) for phase, size in phases)
    return np.round(1e4 * waves / offsets + np.random.default_rng(0).normal(0, 10, waves.shape))
