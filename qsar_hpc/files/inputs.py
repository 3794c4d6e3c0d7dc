"""A command's INPUT: a survey file, a run description, or the name of a built-in scene."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qsar_hpc.errors import InputError, naming
from qsar_hpc.files.scenes.run_description import load_run_description
from qsar_hpc.files.scenes.toml_table import suggestion
from qsar_hpc.files.survey import load_survey
from qsar_hpc.files.text import require_file
from qsar_hpc.medium import builtin
from qsar_hpc.medium.scene import Scene
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.drive import Ricker
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Box, Region, Survey
from qsar_hpc.radar.track import arc, line
from qsar_hpc.simulation.experiment import Experiment, Report, simulate, stand_in_survey

DEFAULT_SCENE = "thin-reflectors"
PAPER_PULSE = Pulse(8e9, 0.21e-9)
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _by_the_papers_radar(
    scene: Callable[[float], Scene], radius: float, half_angle: float, count: int, **inversion: object
) -> tuple[Experiment, dict[str, object]]:
    """A region of `radius` wavelengths, seen `count` times within `half_angle` degrees of the left."""
    wavelength = PAPER_PULSE.wavelength
    experiment = Experiment(
        scene(wavelength),
        PAPER_PULSE,
        Region((0.0, 0.0), radius * wavelength),
        arc((0.0, 0.0), 100 * wavelength, 180 - half_angle, 180 + half_angle, count),
        PhasedArray.like_the_papers(wavelength),
    )
    return experiment, inversion


def _by_ground_radar() -> tuple[Experiment, dict[str, object]]:
    """900 MHz, with the antennas 80 mm apart and 5 mm above the soil."""
    senders = line((-0.04, 0.005), (0.96, 0.005), 51)
    pulse, region = Pulse.like_the_papers(9e8), Box(0.0, -0.32, 1.0, 0.0)
    return Experiment(
        builtin.buried(), pulse, region, senders, None, senders[:, None] + (0.08, 0), Ricker()
    ), {}


BUILT_IN: dict[str, Callable[[], tuple[Experiment, dict[str, object]]]] = {
    "thin-reflectors": partial(_by_the_papers_radar, builtin.thin_reflectors, 3.5, 75, 31),
    "tank": partial(_by_the_papers_radar, builtin.tank, 3.47, 50, 25, spacing=0.125),
    "metal-tank": partial(_by_the_papers_radar, builtin.metal_tank, 3.0, 75, 31),
    "buried": _by_ground_radar,
}


def load_input(
    text: str | None,
    world: World,
    backend: str = "auto",
    dry_run: bool = False,
    progress: Report | None = None,
) -> tuple[Survey, dict[str, object]]:
    """The survey that `text` names, simulated if need be, and its [inversion] table. Collective.

    In a `dry_run` nothing is simulated, and the survey's echoes are only stand-ins.
    """
    name = DEFAULT_SCENE if text is None else text

    def read() -> tuple[Survey | Experiment, dict[str, object]]:
        return (load_survey(name), {}) if is_survey(name) else load_experiment(name)

    found, inversion = world.on_root(read)
    if isinstance(found, Survey):
        return found, inversion
    with naming(name):
        if dry_run:
            return world.on_root(lambda: stand_in_survey(found)), inversion
        return simulate(found, world, backend, progress), inversion


def load_experiment(text: str | os.PathLike[str]) -> tuple[Experiment, dict[str, object]]:
    """The experiment of a run description or a built-in name, and its [inversion] table as written."""
    name = os.fspath(text)
    if is_survey(name):
        raise InputError(f"{name}: is a survey, which has its echoes already; give a TOML run description")
    if os.path.isfile(name):
        return load_run_description(name)
    return BUILT_IN[name]()


def is_survey(name: str) -> bool:
    """Whether `name` is to be read as a survey file. Refuses a name that is no input at all."""
    if name in BUILT_IN and not os.path.isfile(name):  # a directory of results may well share the name
        return False
    if not os.path.exists(name) and not Path(name).suffix and os.sep not in name:
        raise InputError(f"{name}: no such file or built-in scene; {suggestion(name, BUILT_IN)}")
    require_file(name)
    with open(name, "rb") as file:
        start = file.read(4096)
    # What is neither named as TOML nor made of text goes to the survey's reader, which says what it is not.
    suffix = Path(name).suffix.lower()
    return start.startswith(HDF5_SIGNATURE) or (
        suffix != ".toml" and (suffix in (".h5", ".hdf5") or b"[" not in start)
    )
