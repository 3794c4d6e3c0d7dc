"""Compensated Phase History Data (NGA.STND.0068, versions 1.0.1 and 1.1.0), through sarkit.

Sample n of a vector is at the frequency SC0 + n SCSS, and an echo that comes Δt after that of the vector's
reference point has the phase SGN · f · Δt cycles. Positions are centred on the Earth, and fixed to it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.airborne.pulses import Pulses
from qsar_hpc.instruments.airborne.resampling import on_common_axis, thinned
from qsar_hpc.instruments.readings import MOST_SAMPLES
from qsar_hpc.radar.units import LIGHT_SPEED

MAGIC = b"CPHD/"
SAMPLES_AT_ONCE = 2**21
FILLED = 0.75  # of the unambiguous range, that a region may fill once the sweeps are thinned
FEWEST_FREQUENCIES = 256  # that thinning leaves, since its filter blurs ten at each end
MOST_PATH_ERROR = 1 / 16  # wavelengths, from taking the sender and the receiver as one


@dataclass(frozen=True)
class Wanted:
    """What the user asks of a file; None leaves it to the file. `channel` counts from 1."""

    channel: int | None
    centre: tuple[float, float] | None
    radius: float | None


def is_cphd(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".cphd" or file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def read_cphd(path: Path, wanted: Wanted) -> Pulses:
    """One channel. A file past the limit of size keeps only the ranges of the region."""
    try:
        from sarkit import cphd
    except ImportError:
        raise InputError("reading CPHD needs sarkit: pip install 'qsar-hpc[cphd]'") from None
    with path.open("rb") as file:
        if not (heading := file.readline(40)).startswith(MAGIC + b"1."):
            raise InputError(f"starts with {heading.strip()!r}; only CPHD of version 1.0.1 or 1.1.0 is read")
        file.seek(0)
        try:
            with cphd.Reader(file) as reader, np.errstate(all="ignore"):
                return _read(reader, wanted, path.stat().st_size)
        except InputError:
            raise
        # sarkit has no error of its own, and lxml's is a SyntaxError.
        except (
            ValueError,
            LookupError,
            AttributeError,
            TypeError,
            SyntaxError,
            RuntimeError,
            OSError,
            OverflowError,
        ) as error:
            raise InputError(
                f"is damaged or cut short ({error}); check it with sarkit's cphdcheck"
            ) from error


def _read(reader: Any, wanted: Wanted, size: int) -> Pulses:
    text = _text_in(reader.metadata.xmltree)
    if text("Global/DomainType") != "FX":
        raise InputError("its signal is in the TOA domain; only the FX domain is read, so transform it first")
    if reader.metadata.xmltree.find("{*}Data/{*}SignalCompressionID") is not None:
        raise InputError("its signal is compressed; ask its maker for the plain samples")
    channel, shape, chosen = _channel(reader.metadata.xmltree, wanted.channel)
    if not 0 < 2 * shape[0] * shape[1] <= size:
        raise ValueError(f"{size:,} bytes cannot hold {shape[0]:,} vectors of {shape[1]:,} samples")
    vectors = reader.read_pvps(channel)
    used = vectors["SIGNAL"] != 0 if "SIGNAL" in vectors.dtype.names else np.ones(len(vectors), bool)
    if not used.any():
        raise InputError("its PVP SIGNAL marks every vector as empty")
    vectors = vectors[used]
    for name in ("TxPos", "RcvPos", "SRPPos", "SC0", "SCSS"):
        if not np.isfinite(vectors[name]).all() or (name == "SCSS" and (vectors[name] <= 0).any()):
            raise InputError(f"its PVP {name} holds values that cannot be; check it with sarkit's cphdcheck")

    origin, axes, frame = _frame(text, reader.metadata.xmltree.find(".//{*}Planar") is not None)
    sender, receiver, point = ((vectors[name] - origin) @ axes.T for name in ("TxPos", "RcvPos", "SRPPos"))
    low, high = (
        np.array([float(text(f"SceneCoordinates/ImageArea/{end}/{axis}")) for axis in "XY"])
        for end in ("X1Y1", "X2Y2")
    )
    middle = (low + high) / 2 if "uIAX" in frame else np.zeros(2)  # the HAE surface has axes of its own
    centre, radius = np.append(wanted.centre or middle, 0), wanted.radius or float(np.max(high - low) / 2)
    antenna, step = (sender + receiver) / 2, float(np.median(vectors["SCSS"]))
    first, last = vectors["SC0"].min(), np.max(vectors["SC0"] + (shape[1] - 1) * vectors["SCSS"])
    _require_monostatic(sender, receiver, point, centre, radius, LIGHT_SPEED / last)
    if last - first > 4 * step * shape[1]:
        raise InputError("its vectors cover different bands (PVP SC0); only one band is read")
    frequency = first + step * np.arange(round((last - first) / step) + 1)

    reference = stated = np.linalg.norm(antenna - point, axis=1)
    factor, notes = 1, {"format": f"CPHD, {chosen}", "frame": frame}
    if len(vectors) * len(frequency) > MOST_SAMPLES:
        factor = _thinning(len(vectors), len(frequency), step, radius)
        reference = np.linalg.norm(antenna - centre, axis=1)
        notes["thinned"] = f"to one frequency in {factor}, which keeps the region's ranges"
    conjugate, done, spectra = int(text("Global/SGN")) > 0, 0, []
    count = max(1, SAMPLES_AT_ONCE // shape[1])
    for start in range(0, shape[0], count):
        samples = reader.read_signal(channel, start_vector=start, stop_vector=start + count)[
            used[start : start + count]
        ]
        some, done = slice(done, done + len(samples)), done + len(samples)
        if len(samples):
            block = on_common_axis(
                _complex(samples, vectors[some], conjugate),
                vectors["SC0"][some],
                vectors["SCSS"][some],
                frequency,
            )
            if factor > 1:
                block = block * np.exp(
                    4j * np.pi / LIGHT_SPEED * np.outer((reference - stated)[some], frequency)
                )
            spectra.append(thinned(block, factor).astype(np.complex64))
    if not used.all():
        notes["left out"] = f"{np.count_nonzero(~used)} vectors that the file marks as empty"
    return Pulses(
        frequency[::factor],
        np.concatenate(spectra),
        antenna,
        reference,
        None,
        (centre[0], centre[1]),
        radius,
        notes,
    )


def _text_in(tree: Any) -> Callable[[str], str]:
    def text(path: str) -> str:
        if (found := tree.findtext("{*}" + path.replace("/", "/{*}"))) is None:
            raise InputError(f"its XML has no {path}; check it with sarkit's cphdcheck")
        return str(found).strip()

    return text


def _channel(tree: Any, number: int | None) -> tuple[str, tuple[int, int], str]:
    """Its identifier, its numbers of vectors and samples, and words for it."""
    channels = [_text_in(one) for one in tree.findall("{*}Data/{*}Channel")]
    names = [text("Identifier") for text in channels]
    if number is not None and number > len(names):
        raise InputError(f"has no --channel {number}; its channels are {', '.join(names)}, from 1")
    index = number - 1 if number else names.index(_text_in(tree)("Channel/RefChId"))
    words = f"channel {names[index]}" + f" of {', '.join(names)} (--channel takes another)" * (len(names) > 1)
    return names[index], (int(channels[index]("NumVectors")), int(channels[index]("NumSamples"))), words


def _frame(text: Callable[[str], str], planar: bool) -> tuple[np.ndarray, np.ndarray, str]:
    """The origin and the three axes of the survey's frame, and words for it."""
    from sarkit import wgs84

    def vector(path: str) -> np.ndarray:
        return np.array([float(text(f"SceneCoordinates/{path}/{axis}")) for axis in "XYZ"])

    origin = vector("IARP/ECF")
    place = wgs84.cartesian_to_geodetic(origin)
    x, y, words = wgs84.east(place), wgs84.north(place), "x east and y north"
    if planar:
        x, y = (vector(f"ReferenceSurface/Planar/uIA{axis}") for axis in "XY")
        x, words = x / np.linalg.norm(x), "x and y along the file's uIAX and uIAY"
        y = y - (y @ x) * x  # the file's digits leave them a little askew, which would bend the ranges
        y /= np.linalg.norm(y)
    up = np.cross(x, y) * np.copysign(1, np.cross(x, y) @ origin)
    words += f", from latitude {place[0]:.7f}°, longitude {place[1]:.7f}° and a height of {place[2]:.2f} m"
    return origin, np.array([x, y, up]), words


def _require_monostatic(
    sender: np.ndarray,
    receiver: np.ndarray,
    point: np.ndarray,
    centre: np.ndarray,
    radius: float,
    wavelength: float,
) -> None:
    """Refuse a sender and a receiver that one antenna between them cannot stand for, across the region."""

    def excess(places: np.ndarray) -> np.ndarray:
        to_sender, to_receiver, to_middle = (
            np.linalg.norm(end - places, axis=-1) for end in (sender, receiver, (sender + receiver) / 2)
        )
        return to_sender + to_receiver - 2 * to_middle

    corners = centre + radius * np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]])
    if np.abs(excess(corners[:, None]) - excess(point)).max() > MOST_PATH_ERROR * wavelength:
        apart = np.linalg.norm(sender - receiver, axis=1).max()
        raise InputError(
            f"is bistatic: its sender and receiver are up to {apart:.4g} m apart, and only monostatic phase "
            "history is imaged. A smaller --radius may hide the difference"
        )


def _thinning(vectors: int, frequencies: int, step: float, radius: float) -> int:
    """By how much to thin sweeps of this `step` (Hz), so that they still hold the square round a region."""
    samples = vectors * frequencies
    most_step = FILLED * LIGHT_SPEED / (4 * 2**0.5)  # times the radius
    factor, needed = max(1, int(most_step / radius / step)), -(-samples // MOST_SAMPLES)
    if factor < needed:
        raise InputError(
            f"holds {samples:,} samples, and the limit is {MOST_SAMPLES:,}. Give a --radius under "
            f"{0.99 * most_step / (needed * step):.3g} m, with --centre, to keep only its ranges"
        )
    return max(needed, min(factor, frequencies // FEWEST_FREQUENCIES))


def _complex(samples: np.ndarray, vectors: np.ndarray, conjugate: bool) -> np.ndarray:
    """The signal as it is stored, in integers or floats, scaled and with time as exp(+jωt)."""
    values = samples["real"] + 1j * samples["imag"] if samples.dtype.names else samples
    if "AmpSF" in (vectors.dtype.names or ()):
        values = values * vectors["AmpSF"][:, None]
    return np.asarray(values.conj() if conjugate else values, np.complex64)
