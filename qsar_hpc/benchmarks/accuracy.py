"""Time against the error of one cylinder's echo, for us and for each peer that is installed."""

import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from qsar_hpc.benchmarks.options import Options
from qsar_hpc.benchmarks.peers import PEERS, load_peer
from qsar_hpc.benchmarks.peers.shot import Shot
from qsar_hpc.files.tables import Row, Tables
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk
from qsar_hpc.radar.survey import Antenna, Region
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.simulation.echoes import simulate_spectrum
from qsar_hpc.wave.cylinder import cylinder_spectrum

SHOT = Shot()
FREQUENCY = LIGHT_SPEED * np.linspace(0.55, 1.5, 39)
ANTENNA = Antenna.line_source(np.array([[-SHOT.distance, 0.0]]))
RESOLUTIONS = (4.0, 5.0, 7.0, 10.0)


def accuracy(options: Options) -> Tables:
    """Each solves with the target and without. Our time includes all set-up; the peers' is their solves'."""
    exact = cylinder_spectrum(ANTENNA, FREQUENCY, (0, 0), SHOT.radius, SHOT.permittivity)[0]
    rows: list[Row] = [
        {
            "solver": name,
            "points a wavelength": points,
            "seconds": seconds,
            "error": float(np.linalg.norm(echo - exact) / np.linalg.norm(exact)),
        }
        for name, points, seconds, echo in (*_ours(options), *_peers(options))
    ]
    return {"One echo on one core, against the exact series": rows}


def _ours(options: Options) -> Iterator[tuple[str, int, float, np.ndarray]]:
    scene = Scene((Body(Disk((0.0, 0.0), SHOT.radius), SHOT.permittivity),))
    region = Region((0, 0), SHOT.radius + 0.2)
    for resolution in RESOLUTIONS[: 1 if options.quick else None]:
        seconds = []
        for _ in range(options.repeats + 1):
            start = time.perf_counter()
            echo = simulate_spectrum(
                ANTENNA,
                region,
                FREQUENCY,
                scene,
                resolution=resolution,
                backend="cpu",
                most_cores=1,
            )
            seconds.append(time.perf_counter() - start)
        points = resolution * FREQUENCY[-1] / LIGHT_SPEED * np.sqrt(SHOT.permittivity)
        yield "qsar-hpc", round(points), median(seconds[1:]), echo[0]


def _peers(options: Options) -> Iterator[tuple[str, int, float, np.ndarray]]:
    for name, title in PEERS.items():
        peer = load_peer(name)
        for points in peer.POINTS[: 1 if options.quick else None] if peer else ():
            assert peer is not None
            target, empty = (peer.trace(SHOT, value, points) for value in (SHOT.permittivity, 1.0))
            echo = target.spectrum(FREQUENCY) - empty.spectrum(FREQUENCY)
            yield title, points, target.seconds + empty.seconds, echo
