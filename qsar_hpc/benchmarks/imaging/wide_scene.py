"""Scenes of any width, of thin rods that light one another. Lengths are in central wavelengths.

Each rod scatters by the exact first term of its series, and all orders of scattering between them are kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Antenna, Region, Survey
from qsar_hpc.radar.track import circle
from qsar_hpc.radar.units import Units

PULSE = Pulse.like_the_papers(8e9)
ROD_RADIUS, PERMITTIVITY = 0.05, 3.0
PITCH, FENCE = 0.2, 10  # between a fence's rods, and their number
GROUPS_A_RADIUS, SLOW_TIMES_A_RADIUS, RANGE = 0.08, 11, 2.7  # the last in radii
BAND, RINGING = (0.15, 1.85), 1.3  # the sweep resolves this many crossings of the region and back
NEAR = 0.25


@dataclass(frozen=True, eq=False)
class WideScene:
    """rods: (N, 2). groups: (G, 2), the middle of each pair of fences."""

    radius: float
    rods: np.ndarray
    groups: np.ndarray

    @classmethod
    def random(cls, radius: float, seed: int = 0) -> "WideScene":
        """Pairs of parallel fences, between which the wave bounces, and five lone rods for each pair."""
        random, count = np.random.default_rng(seed), max(1, round(GROUPS_A_RADIUS * radius))

        def places(number: int) -> np.ndarray:
            return (radius - 2) * np.sqrt(random.random(number)) * np.exp(2j * np.pi * random.random(number))

        groups, along = places(count), PITCH * (np.arange(FENCE) - (FENCE - 1) / 2)
        fences = [
            middle + np.exp(2j * np.pi * turn) * (along + 0.5j * side * gap)
            for middle, turn, gap in zip(
                groups, random.random(count), random.uniform(0.8, 1.6, count), strict=True
            )
            for side in (-1, 1)
        ]
        rods = np.concatenate([*fences, places(5 * count)])
        return cls(radius, *(np.column_stack([one.real, one.imag]) for one in (rods, groups)))

    def survey(self) -> Survey:
        """One line source all round, by Foldy and Lax's equations."""
        track = circle((0.0, 0.0), RANGE * self.radius, round(SLOW_TIMES_A_RADIUS * self.radius))
        frequency = np.arange(*BAND, 1 / (4 * RINGING * self.radius))
        to_antennas, between = cdist(self.rods, track), cdist(self.rods, self.rods) + np.eye(len(self.rods))
        echo = np.empty((len(track), len(frequency)), complex)
        for index, omega in enumerate(2 * np.pi * frequency):
            incident, coupling = _outgoing(omega * to_antennas), -_outgoing(omega * between)
            np.fill_diagonal(coupling, 1 / _reflection(omega))
            echo[:, index] = omega / 4 * np.sum(incident * np.linalg.solve(coupling, incident), axis=0)
        units = Units(PULSE.centre_frequency)
        return Survey(
            Antenna.line_source(units.wavelength * track),
            PULSE,
            Region((0.0, 0.0), units.wavelength * self.radius),
            Sweep(units.frequency * frequency, units.spectrum(echo)),
        )

    def on_target(self, image: np.ndarray, axis: np.ndarray) -> float:
        """The share of Σ `image`² within a quarter wavelength of a rod. `axis` is both its x and its y."""
        near, reach = np.zeros(image.shape, bool), ROD_RADIUS + NEAR
        for rod in self.rods:
            columns, rows = (slice(*np.searchsorted(axis, (at - reach, at + reach))) for at in rod)
            near[rows, columns] |= np.hypot(axis[columns] - rod[0], axis[rows, None] - rod[1]) <= reach
        return float(np.sum(image[near] ** 2) / np.vdot(image, image))


def _outgoing(size: np.ndarray) -> np.ndarray:
    return np.asarray(special.j0(size) + 1j * special.y0(size))


def _reflection(omega: float) -> complex:
    """The amplitude of H₀ that a rod returns for J₀."""
    index, size = PERMITTIVITY**0.5, omega * ROD_RADIUS
    slope = index * special.j1(index * size) / special.j0(index * size)
    return complex(
        (slope * special.j0(size) - special.j1(size))
        / (special.hankel1(1, size) - slope * special.hankel1(0, size))
    )
