"""Phase history of point targets, from a flight like Gotcha's, and any phase history as CPHD. SI."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.phase_history import PhaseHistory
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.units import LIGHT_SPEED

BAND, GROUND_RANGE, HEIGHT, DEGREES = (9.29e9, 9.91e9), 7100.0, 7300.0, 4.0
PLACE = (40.0, -84.0, 250.0)  # of a CPHD file's scene: latitude, longitude and height


def point_echoes(
    antennas: np.ndarray, reference: np.ndarray, frequency: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """(S, K), at `frequency` (K,) or (S, K), of `targets` on the ground: rows of x, y and amplitude."""
    spectrum = np.zeros((len(antennas), frequency.shape[-1]), complex)
    for x, y, amplitude in targets:
        beyond = np.linalg.norm(antennas - (x, y, 0), axis=1) - reference
        spectrum += amplitude * np.exp(-4j * np.pi / LIGHT_SPEED * frequency * beyond[:, None])
    return spectrum


def flight(targets: np.ndarray, pulses: int, frequencies: int, radius: float) -> Survey:
    """Four degrees of a circle round the origin, in X band."""
    angle, frequency = np.radians(np.linspace(0, DEGREES, pulses)), np.linspace(*BAND, frequencies)
    antennas = np.column_stack(
        [GROUND_RANGE * np.cos(angle), GROUND_RANGE * np.sin(angle), np.full(pulses, HEIGHT)]
    )
    reference = np.linalg.norm(antennas, axis=1)
    return Survey(
        Antenna.line_source(antennas[:, :2]),
        Pulse.like_the_papers(sum(BAND) / 2),
        Region((0.0, 0.0), radius),
        Sweep(frequency, point_echoes(antennas, reference, frequency, targets)),
        phase_history=PhaseHistory(antennas[:, 2], reference),
    )


def antennas_of(survey: Survey) -> np.ndarray:
    """(S, 3): x, y and height."""
    assert survey.phase_history is not None
    return np.column_stack([survey.antenna.positions[:, 0], survey.phase_history.height])


def write_cphd(
    survey: Survey,
    path: Path,
    signal: np.ndarray | None = None,
    parameters: Mapping[str, np.ndarray] | None = None,
    texts: Mapping[str, str] | None = None,
    planar: bool = True,
) -> None:
    """Write the pulses with sarkit. The XML has what an image needs, which is less than the standard asks.

    signal, parameters, texts: in place of the survey's samples, of PVPs by name, and of the XML's by path.
        Positions among the parameters are in the survey's frame.
    """
    from lxml import etree
    from sarkit import cphd, wgs84

    assert survey.phase_history is not None
    origin, axes = (
        wgs84.geodetic_to_cartesian(PLACE),
        np.array([f(PLACE) for f in (wgs84.east, wgs84.north, wgs84.up)]),
    )
    antennas, frequency = antennas_of(survey), survey.sweep.frequency
    step, first = np.polyfit(np.arange(len(frequency)), frequency, 1)
    point = antennas * (1 - survey.phase_history.reference_range / np.linalg.norm(antennas, axis=1))[:, None]
    signal = survey.sweep.spectrum.astype(np.complex64) if signal is None else signal
    values = {
        "TxPos": antennas,
        "RcvPos": antennas,
        "SRPPos": point,
        "SC0": first,
        "SCSS": step,
        **(parameters or {}),
    }
    xml: dict[str, object] = {
        "CollectionID/Classification": "UNCLASSIFIED",
        "CollectionID/ReleaseInfo": "UNRESTRICTED",
        "Global/DomainType": "FX",
        "Global/SGN": -1,
    }
    vectors = {"IARP/ECF": origin}
    vectors |= {
        f"ReferenceSurface/Planar/uIA{n}": axis for n, axis in zip("XY", axes, strict=False) if planar
    }
    vectors |= {
        "ImageArea/X1Y1": np.array(survey.region.bounds[:2]),
        "ImageArea/X2Y2": np.array(survey.region.bounds[2:]),
    }
    for name, vector in vectors.items():
        xml |= {
            f"SceneCoordinates/{name}/{axis}": float(value)
            for axis, value in zip("XYZ", vector, strict=False)
        }
    words = 0
    for name in values:
        size, form = (
            (3, "X=F8;Y=F8;Z=F8;") if name.endswith("Pos") else (1, "I8" if name == "SIGNAL" else "F8")
        )
        xml |= {f"PVP/{name}/Offset": words, f"PVP/{name}/Size": size, f"PVP/{name}/Format": form}
        words += size
    xml |= {
        "Data/SignalArrayFormat": cphd.dtype_to_binary_format_string(signal.dtype),
        "Data/NumBytesPVP": 8 * words,
    }
    channel = {"Identifier": "HH", "NumVectors": len(signal), "NumSamples": signal.shape[1]}
    channel |= {"SignalArrayByteOffset": 0, "PVPArrayByteOffset": 0}
    xml |= {f"Data/Channel/{name}": value for name, value in channel.items()} | {"Channel/RefChId": "HH"}

    space = "{http://api.nsgreg.nga.mil/schema/cphd/1.1.0}"
    root = etree.Element(f"{space}CPHD")
    for name, value in (xml | dict(texts or {})).items():
        node = root
        for part in name.split("/"):
            node = (
                etree.SubElement(node, space + part) if (child := node.find(space + part)) is None else child
            )
        node.text = str(value)
    table = np.zeros(len(signal), cphd.get_pvp_dtype(root.getroottree()))
    for name, column in values.items():
        table[name] = origin + column @ axes if name.endswith("Pos") else column
    with path.open("wb") as file, cphd.Writer(file, cphd.Metadata(xmltree=root.getroottree())) as writer:
        writer.write_signal("HH", signal)
        writer.write_pvp("HH", table)
