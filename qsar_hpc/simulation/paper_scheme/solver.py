"""The paper's simulation: the even wave on a square, its even data, and the echo that they imply."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.machine.memory import host_memory
from qsar_hpc.medium.scene import Scene
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Region
from qsar_hpc.radar.units import Units
from qsar_hpc.simulation.paper_scheme.beam import Beam
from qsar_hpc.simulation.paper_scheme.yee import even_wave

Maps = tuple[np.ndarray, np.ndarray]  # permittivity and conductivity (S/m) on the grid

POINTS_PER_WAVELENGTH = 25.0
SIDE = 20.0  # central wavelengths, like every length below
LAYER = 1.0
EDGE_RAMP = 1.5  # over which the beam is faded out before the layer
HEAD_START = 1.25  # Tb from the pulse's centre to the region at time T. At 1, its front is already inside
WEAKEST_PULSE = 0.05  # f(ω) below which dividing the even data by f² would only amplify errors
BYTES_PER_NODE = 200
METAL_MARGIN = 0.25  # cells. A wave turns near the outermost metal node, which lies inside the outline


@dataclass(frozen=True, eq=False)
class PaperScheme:
    """One grid for every slow time, centred on the region.

    points: per central wavelength. side: of the square in wavelengths, which grows if the region needs it.
    sharers: the ranks that each hold such a grid in this node's memory.
    """

    pulse: Pulse
    region: Region
    array: PhasedArray
    points: float = POINTS_PER_WAVELENGTH
    side: float = SIDE
    sharers: int = 1

    def __post_init__(self) -> None:
        array = self.array
        if (
            array.elements - 1
        ) * array.spacing < 5 * array.beam_radius or array.spacing > self.pulse.wavelength / 1.9:
            raise InputError(
                "the paper's scheme starts from a Gaussian beam, which needs an [array] at least 5 beam "
                "radii long, with elements at most half a wavelength apart; or use the default scheme"
            )
        nodes = (2 * (self._half_side + LAYER) * self.points) ** 2
        if nodes * BYTES_PER_NODE > host_memory(self.sharers):
            raise InputError(f"the paper's scheme needs {nodes:.2g} nodes, too many for the free memory")

    @cached_property
    def units(self) -> Units:
        return Units(self.pulse.centre_frequency, self.region.centre)

    @cached_property
    def beam(self) -> Beam:
        array, wavelength = self.array, self.pulse.wavelength
        periods = self.pulse.half_duration * self.pulse.centre_frequency
        return Beam(array.beam_radius / wavelength, array.focus / wavelength, periods)

    @cached_property
    def axis(self) -> np.ndarray:
        """The nodes (n,) along either axis, in wavelengths from the region's centre."""
        last = round(self._half_side * self.points) + self._layer
        return np.arange(-last, last + 1) / self.points

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y (n,), in metres."""
        metres = self.axis * self.pulse.wavelength
        return self.region.centre[0] + metres, self.region.centre[1] + metres

    @property
    def tau(self) -> float:
        """τ, in periods: the paper's, unless the pulse is shorter than the paper's."""
        return 1 / max(4.4, 2 + 4 / self.beam.half_duration)

    @property
    def snapshots(self) -> int:
        """M: 96 for the paper's pulse and a region of radius 3.5 wavelengths."""
        return round((7.8 * max(1, self.beam.half_duration / 1.68) + 4 * self._radius) / self.tau)

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies (Hz) at which the echo can be had from the even data."""
        spread = np.sqrt(-2 * np.log(WEAKEST_PULSE)) * 3 / (2 * np.pi * self.beam.half_duration)
        return max(1 - spread, 0.1) * self.pulse.centre_frequency, (1 + spread) * self.pulse.centre_frequency

    def initial_wave(self, position: np.ndarray) -> tuple[np.ndarray, float]:
        """u₀ (n, n), the beam as it nears the region from the array at `position` (m), and T (periods)."""
        heading = self.array.headings(position[None], self.region.centre)[0]
        origin = self.units.position(position)
        forward, left = np.array([[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]])
        start = float(-origin @ forward - self._radius - HEAD_START * self.beam.half_duration)
        if start < self.beam.half_duration:
            raise InputError(
                "the paper's scheme needs the whole pulse between the antenna and the region; "
                "move the [track] back, face the region, or use the default scheme"
            )
        x, y = self.axis - origin[0], self.axis[:, None] - origin[1]
        wave = self.beam.snapshot(x * left[0] + y * left[1], x * forward[0] + y * forward[1], start)
        fade = np.sin(np.pi / 2 * np.clip((self._half_side - np.abs(self.axis)) / EDGE_RAMP, 0, 1)) ** 2
        return wave * fade * fade[:, None], start

    def even_waves(self, initial: np.ndarray, maps: Maps, lowest: float) -> Iterator[np.ndarray]:
        """u^ev = √ε E (n, n) at 0, τ, 2τ… Runs to be compared share the `lowest` ε, and so the time step."""
        permittivity, conductivity = maps
        steps = int(np.ceil(self.tau * self.points * np.sqrt(2 / min(lowest, 1)) / 0.99))
        index = np.sqrt(permittivity).astype(np.float32)
        loss = conductivity / self.units.conductivity
        for field in even_wave(
            initial / index, permittivity, loss, 1 / self.points, self._layer, self.tau / steps, steps
        ):
            yield index * field

    def inner_product(self, first: np.ndarray, second: np.ndarray) -> float:
        """∫ first · second over the grid."""
        return float(np.einsum("ij,ij->", first, second, dtype=float)) / self.points**2

    def even_data(self, initial: np.ndarray, maps: Maps, lowest: float) -> np.ndarray:
        """D^ev(jτ) = ⟨u₀, u^ev(jτ)⟩, (2M − 1,)."""
        waves = islice(self.even_waves(initial, maps, lowest), 2 * self.snapshots - 1)
        return np.array([self.inner_product(initial, wave) for wave in waves])

    def spectrum(
        self,
        track: np.ndarray,
        frequency: np.ndarray,
        scene: Scene,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> np.ndarray:
        """A survey's spectrum (S, K) at `frequency` (Hz, within `band`), for the array on `track` (S, 2).

        The even data less those of free space are ¼ f² exp(−2iωT) × the echo.
        """
        maps = scene.rasterise(*self.axes)
        if (metal := scene.conductors(*self.axes)) is not None:  # this scheme can only silence whole nodes
            maps[1][metal <= METAL_MARGIN] = scene.highest_conductivity
        free_space, lowest = (np.ones_like(maps[0]), np.zeros_like(maps[0])), float(maps[0].min())
        omega = 2 * np.pi * frequency / self.pulse.centre_frequency
        time = self.tau * np.arange(2 * self.snapshots - 1)
        fade = np.sin(np.pi / 2 * np.clip((1 - time / time[-1]) / 0.15, 0, 1)) ** 2
        transform = (
            self.tau * fade * np.exp(1j * omega[:, None] * time) * 4 / self.beam.pulse(omega[:, None]) ** 2
        )
        echo = np.empty((len(track), len(frequency)), complex)
        for slow_time, position in enumerate(track):
            initial, start = self.initial_wave(position)
            scattered = self.even_data(initial, maps, lowest) - self.even_data(initial, free_space, lowest)
            echo[slow_time] = np.exp(2j * omega * start) * (transform @ scattered)
            progress((slow_time + 1) / len(track))
        return self.units.spectrum(echo)

    @property
    def _radius(self) -> float:
        return self.region.radius / self.pulse.wavelength

    @property
    def _half_side(self) -> float:
        return max(self.side / 2, self._radius + 2 * HEAD_START * self.beam.half_duration + EDGE_RAMP)

    @property
    def _layer(self) -> int:
        return max(10, round(LAYER * self.points))
