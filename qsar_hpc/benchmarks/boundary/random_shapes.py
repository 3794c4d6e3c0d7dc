"""Seeded random scenes of ovals, boxes, triangles and Ls, and what an imperfect instrument hears of them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import shapely
from shapely.ops import polylabel

from qsar_hpc.benchmarks.boundary.bodies import OutlinedBody, bodies_truth, parents
from qsar_hpc.benchmarks.boundary.layout import random_outlines
from qsar_hpc.benchmarks.boundary.outlines import oval, pairs
from qsar_hpc.benchmarks.boundary.solver import bodies_spectrum
from qsar_hpc.errors import InputError
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.noise import rms
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.track import arc, circle, line
from qsar_hpc.radar.units import Units

# Each matter draws from its own stream, so that a change to one leaves the others as they were.
OUTLINES, MATERIALS, CLUTTER, INSTRUMENT, NOISE, RELAXATION, DEAD = range(7)
RANGE = 8 / 1.8  # radii of the region
PIXEL = 1 / 40  # central wavelengths
SPECK = 0.17  # an inclusion's radius, where its host has room
HOLES = 0.4  # the share of nested bodies that are empty
LEAST_CONTRAST = 1.3  # the ratio of permittivities across an inner outline, where the range allows it
LOSS_TANGENT = (0.05, 0.4)  # of a lossy body, at the central frequency
CONNECTOR_DELAY = (1.0, 3.0)  # central periods


@dataclass(frozen=True)
class RandomShapes:
    """A family of monostatic surveys by a line source. Lengths are in central wavelengths.

    radius: of the region. count: the fewest and the most bodies. permittivity: its range, but for holes.
    lossy, metal: the chance that a body is so. One that holds another is never metal.
    hull: whether the first body is metal, and most often an L or a U.
    speck: whether the first body holds a small inclusion, an eighth denser than itself.
    debye: the chance that a dielectric relaxes within the band. The truth is its real part at the centre.
    magnetic: whether the survey is in the other polarisation, which it does not say.
    dead: the number of positions that heard only noise. silent: whether they all did.
    band, step: over `centre_frequency` (Hz).
    aperture: degrees of arc, anticlockwise from +x. distance: the track's, by default 4.44 radii.
    straight: the length of a straight track below the region, in place of the arc.
    noise: white, over the echo's rms. gain: a factor. delay: central periods.
    ripple: the strength of a connector's echo, 1 to 3 periods late.
    wobble: the rms error of each position's range, applied as a delay there and back.
    clutter: the number of scatterers outside the region, which are no part of the truth.
    """

    radius: float = 1.8
    count: tuple[int, int] = (1, 4)
    permittivity: tuple[float, float] = (1.3, 4.5)
    lossy: float = 0.0
    metal: float = 0.0
    centre_frequency: float = 5e9
    band: tuple[float, float] = (0.5, 1.5)
    step: float = 0.02
    slow_times: int = 48
    aperture: float = 360.0
    distance: float | None = None
    straight: float | None = None
    noise: float = 0.01
    gain: float = 1.0
    delay: float = 0.0
    ripple: float = 0.0
    wobble: float = 0.0
    clutter: int = 0
    hull: bool = False
    debye: float = 0.0
    magnetic: bool = False
    dead: int = 0
    silent: bool = False
    speck: bool = False

    def __post_init__(self) -> None:
        for name in ("count", "permittivity", "band"):
            low, high = getattr(self, name)
            if not 0 < low <= high:
                raise InputError(f"{name} is {low} to {high}; it must be positive, with the lower end first")
            object.__setattr__(self, name, (low, high))
        if min(self.lossy, self.metal) < 0 or self.lossy + self.metal > 1:
            raise InputError("lossy and metal are shares; they must add up to between 0 and 1")
        if self.clutter and self._range < 1.5 * self.radius + 1.5:
            raise InputError("clutter needs room between the region and the track; raise distance")

    def bodies(self, seed: int) -> list[OutlinedBody]:
        """The true bodies in SI, each after any that it lies in.

        Outlines depend on `radius` and `count` alone, and materials on `permittivity`, `lossy` and `metal`.
        """
        outlines = _outlines(seed, self.count, self.radius, self.hull)
        shapes = [OutlinedBody(outline * self._units.wavelength) for outline in outlines]
        nesting = parents(shapes)
        bodies: list[OutlinedBody] = []
        for index, (shape, parent) in enumerate(zip(shapes, nesting, strict=True)):
            random = np.random.default_rng([seed, MATERIALS, index])
            around = None if parent is None else bodies[parent].permittivity
            metal = self.hull and index == 0
            material = (1.0, np.inf) if metal else self._material(random, around, index in nesting)
            bodies.append(OutlinedBody(shape.outline, *material))
        if self.speck:
            host = shapely.Polygon(pairs(outlines[0]))
            middle = polylabel(host, 0.01)
            radius = min(SPECK, 0.6 * host.exterior.distance(middle))
            outline = complex(middle.x, middle.y) + 2 * radius * oval(1, 1)
            bodies.append(OutlinedBody(outline * self._units.wavelength, 1.125 * bodies[0].permittivity))
        return bodies

    def _dispersive(self, seed: int) -> list[OutlinedBody]:
        """The bodies as the waves meet them."""
        found = []
        for index, body in enumerate(self.bodies(seed)):
            chance, share, relative = np.random.default_rng([seed, RELAXATION, index]).uniform(
                (0, 0.2, 0.5), (1, 0.8, 2)
            )
            if chance < self.debye and not body.metal:
                part = share * (body.permittivity - 1)  # of its real part at the centre
                debye = {"rise": part * (1 + relative**-2), "relaxation": relative * self.centre_frequency}
                body = replace(body, permittivity=body.permittivity - part, **debye)
            found.append(body)
        return found

    def survey(self, seed: int) -> Survey:
        """The survey, with its truth. Clean echoes are reused at the same places and frequencies."""
        relative = np.arange(self.band[0], self.band[1] + 1e-9, self.step).round(9)
        wavelength, track = self._units.wavelength, self._track()
        spectrum = self._clean(seed, track, relative) * self._response(seed, relative)
        white = np.random.default_rng([seed, NOISE]).normal(size=(*spectrum.shape, 2)) @ [1, 1j] / 2**0.5
        heard = np.random.default_rng([seed, DEAD]).permutation(self.slow_times)[:, None] >= self.dead
        noisy = spectrum * (heard & (not self.silent)) + self.noise * rms(spectrum) * white
        region = Region((0.0, 0.0), self.radius * wavelength)
        return Survey(
            Antenna.line_source(track * wavelength),
            Pulse.like_the_papers(self.centre_frequency),
            region,
            Sweep(relative * self.centre_frequency, noisy),
            truth=bodies_truth([] if self.silent else self.bodies(seed), region, PIXEL * wavelength),
        )

    @property
    def _units(self) -> Units:
        return Units(self.centre_frequency)

    @property
    def _range(self) -> float:
        return RANGE * self.radius if self.distance is None else self.distance

    def _track(self) -> np.ndarray:
        if self.straight is not None:
            return line(
                (-self.straight / 2, -self._range), (self.straight / 2, -self._range), self.slow_times
            )
        if self.aperture >= 360:
            return circle((0, 0), self._range, self.slow_times)
        return arc((0, 0), self._range, 0, self.aperture, self.slow_times)

    def _material(self, random: np.random.Generator, around: float | None, host: bool) -> tuple[float, float]:
        """Permittivity and conductivity, within a body of permittivity `around` or in the open."""
        kind, empty, tangent = random.random(), random.random(), random.uniform(*LOSS_TANGENT)
        choices = random.uniform(*self.permittivity, 16)
        if kind < self.metal and not host:
            return 1.0, np.inf
        if around is not None:
            choices = choices[np.maximum(choices / around, around / choices) >= LEAST_CONTRAST]
            if around > 1 and (empty < HOLES or not len(choices)):
                return 1.0, 0.0
        permittivity = float(choices[0]) if len(choices) else self.permittivity[1]
        loss = 2 * np.pi * tangent * permittivity * self._units.conductivity
        return permittivity, loss if kind >= 1 - self.lossy else 0.0

    def _scatterers(self, seed: int) -> list[OutlinedBody]:
        """Rods round the region, each in its own sector."""
        random, found = np.random.default_rng([seed, CLUTTER]), []
        start = random.random()
        for sector in range(self.clutter):
            bearing = np.exp(2j * np.pi * (start + (sector + random.uniform(0, 0.5)) / self.clutter))
            centre = bearing * (self.radius + 0.5 + random.uniform(0, 0.5 * self.radius + 0.5))
            outline = centre + random.uniform(0.3, 0.6) * oval(1, 1)
            found.append(OutlinedBody(outline * self._units.wavelength, random.uniform(2, 4.5)))
        return found

    def _clean(self, seed: int, track: np.ndarray, relative: np.ndarray) -> np.ndarray:
        """The perfect instrument's spectrum (S, K). Only the frequencies not yet known are solved."""
        scene: tuple[object, ...] = (
            self.radius,
            self.count,
            self.permittivity,
            self.lossy,
            self.metal,
            self.clutter,
            self.hull,
        )
        scene = *scene, self.debye, self.magnetic, self.speck
        known = _known_echoes(seed, self.centre_frequency, scene)
        places = [tuple(place) for place in track.round(9).tolist()]
        missing = [f for f in relative if not all(place in known.setdefault(f, {}) for place in places)]
        if missing:
            spectrum = bodies_spectrum(
                Antenna.line_source(track * self._units.wavelength),
                np.array(missing) * self.centre_frequency,
                self._dispersive(seed) + self._scatterers(seed),
                magnetic=self.magnetic,
            )
            for frequency, column in zip(missing, spectrum.T.tolist(), strict=True):
                known[frequency].update(zip(places, column, strict=True))
        return np.array([[known[frequency][place] for frequency in relative] for place in places])

    def _response(self, seed: int, relative: np.ndarray) -> np.ndarray:
        """The instrument's factor on the spectrum, (S, K)."""
        random = np.random.default_rng([seed, INSTRUMENT])
        connector = np.exp(2j * np.pi * (random.random() - random.uniform(*CONNECTOR_DELAY) * relative))
        delays = self.delay + 2 * self.wobble * random.normal(size=(self.slow_times, 1))
        return self.gain * (1 + self.ripple * connector) * np.exp(-2j * np.pi * delays * relative)


@lru_cache(maxsize=256)
def _outlines(seed: int, count: tuple[int, int], radius: float, hull: bool) -> list[np.ndarray]:
    random = np.random.default_rng([seed, OUTLINES])
    return random_outlines(random, int(random.integers(*count, endpoint=True)), radius, hull)


@lru_cache(maxsize=256)
def _known_echoes(*scene: object) -> dict[float, dict[tuple[float, ...], complex]]:
    """A scene's store of clean echoes, by frequency and then by place."""
    return {}
