"""The echoes of a known scene, in SI. Each octave or so has a grid and a probe of its own."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.medium.scene import Scene
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Antenna, Region
from qsar_hpc.radar.units import Units
from qsar_hpc.wave.device import Device
from qsar_hpc.wave.grid import Grid
from qsar_hpc.wave.model import EchoModel
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.scan import sources_of

RESOLUTION = 7.0  # grid points to the shortest wavelength in the densest material
FEWEST_POINTS = 7.0  # to the shortest wavelength in free space, for the ring to carry its harmonics
BAND_RATIO = 3.0  # highest over lowest frequency of one solve
CELLS_ACROSS_RADIUS = 24  # at the least, so that long waves still see the shapes
MARGIN = 3  # cells beyond the region, for a band-limited edge
CLEARANCE = 16  # cells before the absorber, whose error is greatest for waves that graze it
CROSSINGS, RINGING = 4.0, 16.0  # the echo's length: crossings of the region, and periods more


@dataclass(frozen=True, eq=False)
class _Band:
    units: Units
    model: EchoModel
    permittivity: np.ndarray
    conductivity: np.ndarray | None
    metal: np.ndarray | None

    @property
    def cost(self) -> int:
        """Updates of a node, in one solve."""
        run = self.model.solver.run
        return math.prod(run.grid.shape) * run.stride * run.samples


def simulate_spectrum(
    antenna: Antenna,
    region: Region,
    frequency: np.ndarray,
    scene: Scene,
    *,
    receivers: np.ndarray | None = None,
    resolution: float = RESOLUTION,
    world: World | None = None,
    backend: str = "auto",
    most_cores: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> np.ndarray:
    """A survey's spectrum (S, K), or (S, R, K) at `receivers` (S, R, 2), on every rank. Collective.

    frequency: (K,) Hz, rising.
    progress: told the fraction of this rank's work that is done, after each solve.
    """
    world = world or World()
    share = world.share(len(antenna.positions))
    with place(world, backend, most_cores) as placement:
        bands = list(
            _bands(placement.device, antenna, receivers, share, frequency, region, scene, resolution)
        )
        parts = list(_echoes(bands, share.stop - share.start, progress))
    spectrum = np.concatenate(world.allgather(np.concatenate(parts, axis=-1)))
    return spectrum[:, 0] if receivers is None else spectrum


def _echoes(bands: list[_Band], slow_times: int, progress: Callable[[float], None]) -> Iterator[np.ndarray]:
    """Each band's spectrum. It empties `bands`, so that the memory of each is freed once it is solved."""
    whole, done, lock = slow_times * sum(band.cost for band in bands), 0, threading.Lock()

    def solved(count: int) -> None:
        nonlocal done
        with lock:
            done += count * band.cost
            progress(done / whole)

    while bands:
        band = bands.pop(0)
        yield band.units.spectrum(
            band.model.predict(band.permittivity, band.conductivity, solved=solved, metal=band.metal).echo
        )


def _bands(
    device: Device,
    antenna: Antenna,
    receivers: np.ndarray | None,
    share: slice,
    frequency: np.ndarray,
    region: Region,
    scene: Scene,
    resolution: float,
) -> Iterator[_Band]:
    """A model for each part of the band, lowest first, in units of the part's top frequency."""
    part = np.floor(np.log(frequency[-1] / frequency) / np.log(BAND_RATIO))
    for number in np.unique(part)[::-1]:
        chosen = frequency[part == number]
        units = Units(chosen[-1], region.centre)
        sources, radius = sources_of(antenna, units), region.radius / units.wavelength
        listeners = None if receivers is None else units.position(receivers)
        index = np.sqrt(max(scene.densest, 1.5))
        spacing = min(1 / index, RESOLUTION * radius / CELLS_ACROSS_RADIUS) / resolution
        if number:  # the probe is longer, but thin features are no thicker
            spacing = min(
                spacing, 2 * chosen[-1] / frequency[-1] / index / resolution * BAND_RATIO ** (number - 1)
            )
        spacing = min(spacing, 1 / FEWEST_POINTS)
        nearest = min(sources.nearest.min(), np.inf if listeners is None else np.hypot(*listeners.T).min())
        support = radius + min(MARGIN * spacing, (nearest - radius) / 4)
        axis = Grid.around(support, spacing, 1.0).axis * units.wavelength
        axes = region.centre[0] + axis, region.centre[1] + axis
        permittivity, conductivity = scene.rasterise(*axes)
        grid = Grid.around(support, spacing, float(np.clip(permittivity.min(), 0.1, 1.0)), nearest)
        probe = Probe(
            replace(grid, clearance=CLEARANCE),
            1.0,
            CROSSINGS * 2 * radius * index + RINGING + 2 * sources.depth,
        )
        model = EchoModel(device, probe, chosen / units.frequency, sources, listeners, share)
        loss = conductivity / units.conductivity if conductivity.any() else None
        yield _Band(units, model, permittivity, loss, scene.conductors(*axes))
