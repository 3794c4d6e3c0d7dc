"""What is expected of a section before its echoes are seen, and what a plate shot or a core adds."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `sparse` on first use

from qsar_hpc.inversion.ground.antenna import TIME
from qsar_hpc.inversion.ground.cylinders import COVER, FILLING, RADIUS, WALL
from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.inversion.ground.section import Section

# How much the height, and the logarithms of a permittivity, a conductivity and a thickness, usually change
# over one wavelength in air. The tails are heavy, so a step costs about as much as one more unknown.
WANDER = 0.05, 0.015, 0.1, 0.04
TAILS = 0.7
USUAL_RADIUS = 0.1, 0.8  # wavelengths in the ground, and the spread of its logarithm
SAME_SIZE = 0.05  # how much the radii of neighbouring bars usually differ; the tails are heavy too
USUAL_WALL = 0.1, 0.08
HELD_TIME = 0.015  # periods
CORE_ERROR = 0.005  # relative


@dataclass(frozen=True)
class Core:
    """A known `depth`: of the `interface` of that number, or else the cover of the bodies about so deep.

    x: where it holds; None if it holds on average.
    """

    depth: float
    x: float | None
    interface: int | None

    def slopes(self, line: Line, section: Section) -> tuple[float, np.ndarray, np.ndarray]:
        """The section's own depth there, and the places and values of its logarithm's derivatives."""
        if self.interface is not None:
            rows = np.arange(len(line.x)) if self.x is None else np.abs(line.x - self.x).argmin()[None]
            above = slice(self.interface + 1)
            lengths = section.strata.thickness[rows, above]
            places = section.places[0][rows][:, section.strata.columns[2]][:, above]
        else:
            bodies = section.bodies
            apart = np.abs(np.log(bodies.cover / self.depth))
            rows = np.flatnonzero(apart < apart.min() + 0.3)
            if self.x is not None:
                rows = rows[np.abs(bodies.x[rows] - self.x).argmin()][None]
            lengths, places = bodies.cover[rows], section.places[1][rows, COVER]
        return float(lengths.sum() / len(rows)), places.ravel(), lengths.ravel() / lengths.sum()


@dataclass(frozen=True, eq=False)
class Penalty:
    """Its `cost`, in variances, and a quadratic model of it: |residual + matrix · step|²."""

    cost: float
    residual: np.ndarray
    matrix: "scipy.sparse.csr_array"


def penalty(line: Line, section: Section, core: Core | None, variance: float, slack: float = 1.0) -> Penalty:
    """`variance` is that of a weighted sample, by which a plate shot counts. `slack` multiplies WANDER."""
    vector, (strata, bodies, values, common) = section.vector, section.places
    antenna, free, count = section.antenna, section.spread > 0, section.strata.count
    rows: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # residuals (R,); places and slopes (R, N)

    def expect(places: np.ndarray, mean: np.ndarray | float, spread: np.ndarray | float) -> None:
        places, mean, spread = (part.ravel() for part in np.broadcast_arrays(places, mean, spread))
        places, mean, spread = places[spread > 0], mean[spread > 0], spread[spread > 0]
        rows.append(((vector[places] - mean) / spread, places[:, None], 1 / spread[:, None]))

    expect(strata, section.expected, section.spread * np.sqrt(len(line.x)))
    expect(bodies[:, RADIUS], np.log(USUAL_RADIUS[0] / line.index), USUAL_RADIUS[1])
    expect(bodies[:, WALL], *USUAL_WALL)
    expect(bodies[:, FILLING], 2 * np.log(line.index), 3.0)
    expect(bodies[:, :RADIUS], vector[bodies[:, :RADIUS]], 3.0)  # a body that nothing hears stays put
    expect(values, np.arange(len(values)) == 0, antenna.spread)
    expect(common, 0.0, antenna.common_spread)
    if antenna.timed:
        late, slopes = antenna.lateness()
        rows.append((np.array([late / HELD_TIME]), values[None], slopes[None] / HELD_TIME))
    if core and (core.interface is not None or len(section.bodies)):
        depth, places, slopes = core.slopes(line, section)
        rows.append((np.log([depth / core.depth]) / CORE_ERROR, places[None], slopes[None] / CORE_ERROR))
    if line.plate is not None:
        band, weight = line.band, line.weight.mean(axis=0) * np.sqrt(len(line.x) / variance)
        echoes = band.traces(band.spectra(antenna.shapes[:, 0], TIME) * line.flat.of_metal(line.plate_height))
        slopes = np.column_stack([echoes.T, np.ones(len(common))]) * weight[:, None]
        places = np.column_stack([np.tile(values, (len(common), 1)), common])
        rows.append((np.sum(slopes * vector[places], axis=1) - line.plate * weight, places, slopes))
    cost = sum(float(residual @ residual) for residual, *_ in rows)

    apart = np.sqrt(np.maximum(np.diff(line.x), 1e-3))[:, None]
    usual = slack * np.repeat(WANDER, [1, count, count, count - 1])[free] * apart
    metal = np.flatnonzero(section.bodies.metal)
    radii = bodies[metal[np.argsort(section.bodies.x[metal])], RADIUS]
    for chain, change in ((strata[:, free], usual.ravel()), (radii, SAME_SIZE)):
        pairs = np.stack([chain[:-1].ravel(), chain[1:].ravel()], axis=1)
        surprise = np.diff(vector[pairs])[:, 0] / change
        stiffness = (1 + surprise**2 / TAILS) ** -0.5
        rows.append((surprise * stiffness, pairs, (stiffness / change)[:, None] * [-1, 1]))
        cost -= 2 * TAILS * float(np.log(stiffness).sum())

    lengths = np.concatenate([np.full(len(places), places.shape[1]) for _, places, _ in rows])
    residual, places, slopes = (
        np.concatenate([part.ravel() for part in kind]) for kind in zip(*rows, strict=True)
    )
    matrix = scipy.sparse.csr_array(
        (slopes, places, np.append(0, np.cumsum(lengths))), (len(lengths), len(vector))
    )
    return Penalty(cost, residual, matrix)
