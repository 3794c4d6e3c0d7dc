"""An experiment, as a run description states it, and its simulation. SI throughout."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.machine.memory import host_memory
from qsar_hpc.medium.scene import Scene
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.drive import Drive, Signal, Steps
from qsar_hpc.radar.noise import Noise, SignalToNoise, add_noise, rms
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Box, Region, Survey, Truth
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED
from qsar_hpc.summary import summarised
from qsar_hpc.wave.cylinder import cylinder_spectrum
from qsar_hpc.wave.layers.rays import least_times

Report = Callable[[float], None]  # told the fraction of the work that is done

SCHEMES = ("default", "paper")
REGION_RADII = (0.02, 100.0)  # central wavelengths
BLUR = 1 / 8  # of the central wavelength in the region's background, for scores
TRUTH_POINTS = 40  # per such wavelength
MOST_TRUTH_POINTS = 2001  # along the axes of a square
SAMPLED_ELEMENTS = 4  # at each slow time, for the signal-to-noise ratio at an array
BYTES_PER_VALUE = 80  # of the record: complex, with its copies on the way to the file


@summarised
@dataclass(frozen=True, eq=False)
class Experiment:
    """A scene, and how it is probed.

    track: (S, 2) m, the antenna's centre at each slow time.
    array: None for one line source.
    receivers: (S, R, 2) m, apart from the antenna; None where the antenna hears its own echo.
    resolution: grid points per wavelength, None for the scheme's own choice. The default scheme counts
        the shortest wavelength in the densest material, and the paper's the central one in free space.
    """

    scene: Scene
    pulse: Pulse
    region: Region | Box
    track: np.ndarray
    array: PhasedArray | None = None
    receivers: np.ndarray | None = None
    signal: Signal = field(default_factory=Steps)
    noise: Noise | None = None
    scheme: str = "default"
    resolution: float | None = None

    def __post_init__(self) -> None:
        radius = self.region.radius / self.pulse.wavelength
        if not REGION_RADII[0] <= radius <= REGION_RADII[1]:
            name = "box's half diagonal" if isinstance(self.region, Box) else "radius"
            raise InputError(
                f"[region] {name} is {radius:.3g} wavelengths at [pulse] centre_frequency, and must be from "
                f"{REGION_RADII[0]:g} to {REGION_RADII[1]:g}. Use metres and hertz: 8 GHz is 8e9"
            )
        for number, body in enumerate(self.scene.bodies, 1):
            if isinstance(box := self.region, Box):
                if not box.contains(box.centre + (body.bounds() - box.centre) / (1 + 1e-9)).all():
                    raise InputError(
                        f"[[body]] {number} spans {body.bounds().ravel().round(6).tolist()} m, past the "
                        "[region] box. Enlarge it, and check that both are in metres, with y up"
                    )
            elif (reach := body.reach(self.region.centre)) > self.region.radius * (1 + 1e-9):
                raise InputError(
                    f"[[body]] {number} reaches {reach:.4g} m from the region's centre, past its radius of "
                    f"{self.region.radius:.4g} m. Enlarge the region, and check that both are in metres"
                )
        self.region.require_outside("the antenna on its [track]", self.antenna.positions)
        if self.receivers is not None:
            self.region.require_outside("one of the [receivers]", self.receivers)
        if self.scheme not in SCHEMES:
            raise InputError(f"scheme is {self.scheme!r}; it must be one of {', '.join(SCHEMES)}")
        if self.scheme == "paper" and (self.array is None or self.receivers is not None):
            raise InputError("the paper's scheme needs an [array] and no [receivers]; use the default scheme")
        if not self.scene.background.known:
            raise InputError("[background] holds NaN; a simulation needs every layer's values")
        if self.scheme == "paper":
            self.disk_in_free_space("the paper's scheme")

    @property
    def in_free_space(self) -> bool:
        """Whether the region is a disk with nothing round it."""
        return isinstance(self.region, Region) and self.scene.background.is_free_space

    def disk_in_free_space(self, method: str) -> Region:
        """The region, for a `method` that knows no other kind."""
        if isinstance(self.region, Box) or not self.in_free_space:
            raise InputError(f"{method} needs a [region] with a radius, and no [background]")
        return self.region

    @cached_property
    def antenna(self) -> Antenna:
        """The elements and their weights at each slow time."""
        if self.array is None:
            return Antenna.line_source(self.track)
        return self.array.along(self.track, self.region.centre, self.pulse.wavelength)

    @property
    def listening_points(self) -> np.ndarray:
        """The receivers, or else the antenna's elements, (S, N, 2) m."""
        return self.antenna.positions if self.receivers is None else self.receivers

    @property
    def _beside_a_box(self) -> bool:
        """Whether an antenna comes within the circle round the region, as only a box allows."""
        ends = self.antenna.positions, self.listening_points
        return min(self.region.distance(points).min() for points in ends) <= self.region.radius

    @property
    def round_trip(self) -> float:
        """The longest way to the region and back, s: to its centre, or to the edge of a box close by."""
        background, ends = self.scene.background, (self.antenna.positions, self.listening_points)
        if self._beside_a_box:
            ways = [
                least_times(background, points, np.reshape(self.region.bounds, (2, 2))) for points in ends
            ]
        else:
            ways = [self.region.distance(points) * max(background.permittivity) ** 0.5 for points in ends]
        return float(sum(way.max() for way in ways) / LIGHT_SPEED)

    @property
    def echo_length(self) -> float:
        """How long an echo may last, s. For the paper's set-up it is about the paper's window, 2Mτ."""
        if self._beside_a_box:  # it is then the depth that sets the record, however long the line
            _, bottom, _, top = self.region.bounds
            depth = self.scene.background.thicknesses(bottom, top) @ np.sqrt(
                self.scene.background.permittivity
            )
            depth = max(depth, (top - bottom) * np.sqrt(self.scene.densest) / 2)
            return float(self.pulse.half_duration + 2 * depth / LIGHT_SPEED + self.round_trip / 2)
        crossings = 4 * self.region.radius * max(2.0, np.sqrt(self.scene.densest))
        aperture = 2 * np.ptp(self.region.distance(self.antenna.positions), axis=1).max()
        return float(7 * self.pulse.half_duration + (crossings + aperture) / LIGHT_SPEED)

    def truth(self) -> Truth:
        """The scene's point values on the rectangle about the region."""
        background, (x0, y0, x1, y1) = self.scene.background, self.region.bounds
        wavelength = self.pulse.wavelength / float(background.at(self.region.centre[1])[0]) ** 0.5
        halves = (
            np.array([x1 - x0, y1 - y0]) / 2
            if isinstance(self.region, Box)
            else np.full(2, self.region.radius)
        )
        mean = float(np.sqrt(halves.prod()))
        step = mean / np.clip(round(TRUTH_POINTS * mean / wavelength), 100, MOST_TRUTH_POINTS // 2)
        counts = np.maximum(halves / step + 1e-6, 1).astype(int)
        x, y = (
            middle + step * np.arange(-n, n + 1) for middle, n in zip(self.region.centre, counts, strict=True)
        )
        permittivity, conductivity = self.scene.sample(x, y)
        if (metal := self.scene.conductors(x, y)) is not None:
            permittivity[metal <= 0] = np.nan
        truth = Truth(x, y, permittivity, conductivity if conductivity.any() else None)
        if background.is_free_space:
            return truth
        return replace(
            truth, background=np.tile(background.at(y[:, None])[0], len(x)), blur=BLUR * wavelength
        )


def simulate(
    experiment: Experiment, world: World | None = None, backend: str = "auto", progress: Report | None = None
) -> Survey:
    """The survey that `experiment` would record, with its truth. Collective: every rank gets the same.

    progress: called as the solves end, with the fraction of this rank's work that is done, and last with 1.
    """
    return _simulate(experiment, world or World(), backend, progress, with_ratios=False)[0]


def simulate_with_ratios(
    experiment: Experiment, world: World | None = None, backend: str = "auto", progress: Report | None = None
) -> tuple[Survey, SignalToNoise | None]:
    """`simulate`, and the signal-to-noise ratios where there is noise. An array costs a second simulation."""
    return _simulate(experiment, world or World(), backend, progress, with_ratios=True)


def stand_in_survey(experiment: Experiment) -> Survey:
    """The survey with a thin rod's exact echo in place of the scene's: enough to size a job, at once."""
    antenna, region, receivers = experiment.antenna, experiment.region, experiment.receivers
    drive = _drive(experiment, (0.0, np.inf))
    rod = region.centre, 0.01 * experiment.pulse.wavelength, 2.0
    spectrum = cylinder_spectrum(antenna, drive.frequency[drive.sent], *rod, receivers=receivers)
    echo = drive.echo(drive.received(spectrum))
    return Survey(antenna, experiment.pulse, region, echo, receivers, background=experiment.scene.background)


def _simulate(
    experiment: Experiment, world: World, backend: str, progress: Report | None, with_ratios: bool
) -> tuple[Survey, SignalToNoise | None]:
    antenna, pulse, receivers = experiment.antenna, experiment.pulse, experiment.receivers
    twice = bool(with_ratios and experiment.noise and experiment.array and receivers is None)
    report = progress or (lambda fraction: None)

    def first(fraction: float) -> None:
        report(fraction / (1 + twice))

    def second(fraction: float) -> None:
        report((1 + fraction) / 2)

    if experiment.scheme == "paper":
        drive, spectrum = _by_the_papers_scheme(experiment, world, first)
    else:
        drive = world.together(lambda: _drive(experiment, (0.0, np.inf), len(world.node_ranks)))
        spectrum = _by_the_default_scheme(experiment, drive, receivers, world, backend, first)
    received, ratios = drive.received(spectrum), None
    if noise := experiment.noise:
        points, weights = experiment.listening_points, antenna.weights if receivers is None else None
        received, noise_rms = world.on_root(
            lambda: add_noise(received, points, weights, drive, pulse, noise, experiment.echo_length)
        )
        if with_ratios:
            if twice:
                spectrum = _by_the_default_scheme(
                    experiment, drive, _some_elements(antenna), world, backend, second
                )
            ratios = SignalToNoise(rms(drive.received(spectrum)) / noise_rms, noise.snr)
    report(1.0)
    echo, background = drive.echo(received), experiment.scene.background
    return Survey(antenna, pulse, experiment.region, echo, receivers, experiment.truth(), background), ratios


def _some_elements(antenna: Antenna) -> np.ndarray:
    """A few elements' positions at each slow time, spread over the array as its power is."""
    power = np.cumsum(np.abs(antenna.weights[0]) ** 2)
    quantiles = (np.arange(SAMPLED_ELEMENTS) + 0.5) / SAMPLED_ELEMENTS
    return antenna.positions[:, np.searchsorted(power, quantiles * power[-1])]


def _drive(experiment: Experiment, limits: tuple[float, float], sharers: int = 1) -> Drive:
    drive = experiment.signal.drive(experiment.pulse, experiment.round_trip, experiment.echo_length, limits)
    slow_times, points = experiment.listening_points.shape[:2]
    values = slow_times * len(drive.frequency) * (points if experiment.receivers is not None else 1)
    if BYTES_PER_VALUE * values > host_memory(sharers):
        raise InputError(
            f"the echo would hold {values:.2g} values, too many for the free memory; "
            "use fewer slow times, receivers or frequencies"
        )
    return drive


def _by_the_default_scheme(
    experiment: Experiment,
    drive: Drive,
    receivers: np.ndarray | None,
    world: World,
    backend: str,
    progress: Report,
) -> np.ndarray:
    from qsar_hpc.simulation.background import spectrum_in_background  # Numba is slow to load
    from qsar_hpc.simulation.echoes import RESOLUTION, simulate_spectrum

    chosen = experiment.resolution if experiment.scheme == "default" else None
    resolution, frequency = chosen or RESOLUTION * _refinement(experiment), drive.frequency[drive.sent]
    if not experiment.in_free_space:
        survey = experiment.scene, experiment.region, experiment.antenna, receivers
        duration = 2 * experiment.echo_length
        return spectrum_in_background(*survey, frequency, duration, resolution, world, backend, progress)
    world.together(lambda: _require_room(experiment, frequency, resolution, len(world.node_ranks)))
    return simulate_spectrum(
        experiment.antenna,
        experiment.disk_in_free_space("the ring"),
        frequency,
        experiment.scene,
        receivers=receivers,
        resolution=resolution,
        world=world,
        backend=backend,
        progress=progress,
    )


def _require_room(experiment: Experiment, frequency: np.ndarray, resolution: float, sharers: int) -> None:
    """Refuse at once a scene whose fields, a few complex64 for each node and frequency, cannot be held."""
    shortest = LIGHT_SPEED / frequency[-1] / np.sqrt(experiment.scene.densest)
    across = 2 * experiment.region.radius / shortest * resolution
    needed = 24 * across**2 * len(frequency)
    if needed > host_memory(sharers):
        raise InputError(
            f"a grid {across:.0f} nodes across at {len(frequency)} frequencies needs about "
            f"{needed / 1e9:.3g} GB a rank, more than is free; lower the [region] radius, the top "
            "frequency or the [simulation] resolution"
        )


def _refinement(experiment: Experiment) -> float:
    """A conductor's edge cannot be band-limited, and its skin is thin, so its grid is up to twice as fine."""
    loss = experiment.scene.highest_conductivity * IMPEDANCE * experiment.pulse.wavelength / (2 * np.pi)
    return min(2.0, float(np.sqrt(1 + loss / experiment.scene.densest)))


def _by_the_papers_scheme(experiment: Experiment, world: World, progress: Report) -> tuple[Drive, np.ndarray]:
    from qsar_hpc.simulation.paper_scheme.solver import POINTS_PER_WAVELENGTH, PaperScheme  # as above

    def this_ranks_share() -> tuple[Drive, np.ndarray]:
        assert experiment.array is not None
        points = experiment.resolution or POINTS_PER_WAVELENGTH
        sharers = len(world.node_ranks)
        scheme = PaperScheme(
            experiment.pulse,
            experiment.disk_in_free_space("the paper's scheme"),
            experiment.array,
            points,
            sharers=sharers,
        )
        drive = _drive(experiment, scheme.band, sharers)
        track = experiment.track[world.share(len(experiment.track))]
        return drive, scheme.spectrum(track, drive.frequency[drive.sent], experiment.scene, progress)

    drive, share = world.together(this_ranks_share)
    return drive, np.concatenate(world.allgather(share))
