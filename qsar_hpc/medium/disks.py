"""A medium of a few solid disks, with its derivatives by their parameters. Solver units."""

import numpy as np
from scipy import special

from qsar_hpc.radar.units import Units

PARAMETERS = 4
EDGE_CELLS = 8  # beyond a disk, after which the ringing of its edge is dropped
ROLL_OFF = 0.7, 1.3  # of the grid's highest wavenumber
WAVENUMBERS_PER_NODE, RADII_PER_CELL = 3, 8


class Disks:
    """Each row of `table` is a disk's x, y, radius and refractive index. Overlapping contrasts add up."""

    def __init__(self, table: np.ndarray | None = None) -> None:
        self.table = np.empty((0, PARAMETERS)) if table is None else np.reshape(table, (-1, PARAMETERS))

    def __len__(self) -> int:
        return len(self.table)

    def in_metres(self, units: Units) -> np.ndarray:
        """Rows of x, y and radius in the survey's frame, and permittivity."""
        lengths = self.table[:, :3] * units.wavelength + (*units.origin, 0)
        return np.column_stack([lengths, self.table[:, 3] ** 2])

    def clearance(self, points: np.ndarray) -> np.ndarray:
        """How far each of `points` (P, 2) lies outside the nearest disk."""
        distance = np.linalg.norm(points[:, None] - self.table[:, :2], axis=-1) - self.table[:, 2]
        return distance.min(axis=1, initial=np.inf)


class DiskRaster:
    """Draws disks band-limited, by a Hankel transform, on the square grid with coordinates `axis`."""

    def __init__(self, axis: np.ndarray) -> None:
        self.side, self.spacing = len(axis), float(axis[1] - axis[0])
        self.points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        count, (start, stop) = WAVENUMBERS_PER_NODE * self.side, ROLL_OFF
        relative = (np.arange(count) + 0.5) * stop / count
        self._wavenumber = relative * np.pi / self.spacing
        passed = np.sin(np.pi / 2 * np.clip((stop - relative) / (stop - start), 0, 1)) ** 2
        self._radii = self.spacing * np.arange(0, self.side / 2 + EDGE_CELLS, 1 / RADII_PER_CELL)
        self._transform = (
            special.j0(np.outer(self._radii, self._wavenumber)) * passed * 2 * self._wavenumber[0]
        )

    def draw(self, disks: Disks) -> tuple[np.ndarray, np.ndarray]:
        """The contrast ε − 1 (n, n), and its derivative by each entry of the table (4 × disks, n²)."""
        contrast = np.zeros(len(self.points))
        derivatives = np.empty((len(disks), PARAMETERS, len(self.points)), np.float32)
        for derivative, (x, y, radius, index) in zip(derivatives, disks.table, strict=True):
            offset, size = self.points - (x, y), self._wavenumber * radius
            distance = np.hypot(*offset.T) + 1e-9
            transform = self._transform * (self._radii < radius + EDGE_CELLS * self.spacing)[:, None]
            profile = transform @ (radius * special.j1(size))
            cover, slope, growth = (
                np.interp(distance, self._radii, values, right=0)
                for values in (
                    profile,
                    np.gradient(profile, self._radii),
                    transform @ (size * special.j0(size)),
                )
            )
            height = index**2 - 1
            contrast += height * cover
            derivative[:2] = -height * slope * offset.T / distance
            derivative[2], derivative[3] = height * growth, 2 * index * cover
        return contrast.reshape(self.side, self.side), derivatives.reshape(-1, len(self.points))
