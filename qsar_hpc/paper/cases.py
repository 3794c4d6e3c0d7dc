"""What is simulated and how it is inverted: the paper's two experiments, and a contest of objectives."""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.files.inputs import DEFAULT_SCENE, PAPER_PULSE, load_experiment
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk, Ring, Segment
from qsar_hpc.radar.noise import Noise
from qsar_hpc.radar.survey import Region
from qsar_hpc.radar.track import arc
from qsar_hpc.results.settings import Settings
from qsar_hpc.simulation.experiment import Experiment

ROM, FWI, WHITENED, NOISY = "ROM", "FWI", "whitened FWI", "ROM with noise"
STAGES, FWI_STAGES = "default stages", "stages, FWI"
SAR = "SAR"
PAPER_NOISE = Noise(snr=20)

CONTEST_RADIUS = 1.75  # central wavelengths, like every length in the scenes below
CONTEST_SLOW_TIMES = 16
CONTEST_ITERATIONS = 15
CONTEST_BOOSTS = (1e-4, 1e-2)


@dataclass(frozen=True, eq=False)
class Run:
    """One inversion of a case's echoes, with `noise` added to them if given."""

    name: str
    settings: Settings
    noise: Noise | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """An experiment and its inversions. shown: the iterations to draw."""

    name: str
    experiment: Experiment
    runs: tuple[Run, ...]
    shown: tuple[int, ...] = ()


def experiments() -> list[Case]:
    """The paper's two at full size, with its numbers of iterations and the iterates that it shows."""
    return [
        _experiment("thin-reflectors", 20, (1, 5, 10)),
        _experiment("tank", 30, (1, 10, 30)),
    ]


def contest() -> list[Case]:
    """Small scenes, from single scattering to strong multiple scattering, for the paper's pulse and array."""
    single = Settings(schedule="single", iterations=CONTEST_ITERATIONS)
    runs = [Run(FWI, replace(single, objective="fwi"))]
    for boost in CONTEST_BOOSTS:
        runs += [
            Run(f"{ROM}, η = {boost:g}", replace(single, boost=boost)),
            Run(f"{WHITENED}, η = {boost:g}", replace(single, objective="fwi", whiten=True, boost=boost)),
        ]
    runs += [Run(STAGES, Settings()), Run(FWI_STAGES, Settings(objective="fwi"))]
    scenes = {
        "plates 1.2": _plates(1.2),
        "plates 2.5": _plates(2.5),
        "plates 5": _plates(5.0),
        "rods 2": _rods(2.0),
        "rods 5": _rods(5.0),
        "cavity 4": _cavity(4.0),
        "pipe 3": _pipe(3.0),
    }
    wavelength = PAPER_PULSE.wavelength
    small = replace(
        load_experiment(DEFAULT_SCENE)[0],
        scene=Scene(()),
        region=Region((0.0, 0.0), CONTEST_RADIUS * wavelength),
        track=arc((0.0, 0.0), 100 * wavelength, 105, 255, CONTEST_SLOW_TIMES),
    )
    return [
        Case(name, replace(small, scene=Scene(tuple(bodies))), tuple(runs)) for name, bodies in scenes.items()
    ]


def _experiment(name: str, iterations: int, shown: tuple[int, ...]) -> Case:
    experiment, described = load_experiment(name)
    default = Settings.from_mapping(described)
    single = replace(default, schedule="single", iterations=iterations)
    runs = (
        Run(ROM, single),
        Run(FWI, replace(single, objective="fwi")),
        Run(WHITENED, replace(single, objective="fwi", whiten=True)),
        Run(NOISY, single, PAPER_NOISE),
        Run(STAGES, default),
    )
    return Case(name, experiment, runs, shown)


def _plates(permittivity: float) -> list[Body]:
    """Three plates one behind another, between which the wave bounces."""
    return [_plate((x, -0.9), (x, 0.9), permittivity) for x in (-0.7, -0.1, 0.7)]


def _rods(permittivity: float) -> list[Body]:
    """Seven rods, with gaps of 0.4 wavelengths."""
    angles = np.radians(10 + 60 * np.arange(6))
    centres = [(0.0, 0.0), *zip(0.7 * np.cos(angles), 0.7 * np.sin(angles), strict=True)]
    return [Body(Disk(_metres(centre), 0.15 * PAPER_PULSE.wavelength), permittivity) for centre in centres]


def _cavity(permittivity: float) -> list[Body]:
    """A duct that is open towards the antenna."""
    corners = [(-1.0, 0.5), (0.9, 0.5), (0.9, -0.5), (-1.0, -0.5)]
    return [_plate(corners[index], corners[index + 1], permittivity) for index in range(3)]


def _pipe(permittivity: float) -> list[Body]:
    """A rod hidden in a thin pipe."""
    wavelength = PAPER_PULSE.wavelength
    return [
        Body(Ring((0.0, 0.0), 0.9 * wavelength, 1.05 * wavelength), permittivity),
        Body(Disk(_metres((0.2, 0.2)), 0.15 * wavelength), permittivity),
    ]


def _plate(start: tuple[float, float], stop: tuple[float, float], permittivity: float) -> Body:
    return Body(Segment(_metres(start), _metres(stop), 0.15 * PAPER_PULSE.wavelength), permittivity)


def _metres(point: tuple[float, float]) -> tuple[float, float]:
    return float(point[0]) * PAPER_PULSE.wavelength, float(point[1]) * PAPER_PULSE.wavelength
