"""The pixels and the paths that a projection joins. Lengths are in central wavelengths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

TILE = 16  # pixels along a side. Ranges within a tile are measured from its centre, which keeps them exact
NEAREST = 0.01  # a range is never taken as less, so that an antenna may stand on a pixel


@dataclass(frozen=True, eq=False)
class PixelGrid:
    """Pixel (row, column) lies on the plane z = 0, at `origin` + column · `across` + row · `up`.

    wanted: (rows, columns), the pixels that count. Tiles with none of them are skipped.
    """

    origin: np.ndarray
    across: np.ndarray
    up: np.ndarray
    wanted: np.ndarray

    @classmethod
    def on_axes(cls, x: np.ndarray, y: np.ndarray, wanted: np.ndarray | None = None) -> "PixelGrid":
        """Rectangular pixels, on even axes."""
        across, up = np.diag([(axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in (x, y)])
        return cls(
            np.array([x[0], y[0]]), across, up, np.ones((len(y), len(x)), bool) if wanted is None else wanted
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.wanted.shape[0], self.wanted.shape[1]

    @property
    def padded_shape(self) -> tuple[int, int]:
        """Whole tiles."""
        rows, columns = self.shape
        return rows + -rows % TILE, columns + -columns % TILE

    def position(self, row: np.ndarray | float, column: np.ndarray | float) -> np.ndarray:
        """(..., 2), of rows and columns that need not be whole."""
        return self.origin + np.multiply.outer(column, self.across) + np.multiply.outer(row, self.up)

    @cached_property
    def tiles(self) -> np.ndarray:
        """(T, 2) int32: the first row and column of each tile that has a wanted pixel."""
        rows, columns = self.padded_shape
        padded = np.zeros((rows, columns), bool)
        padded[: self.shape[0], : self.shape[1]] = self.wanted
        used = padded.reshape(-1, TILE, columns).any(axis=1).reshape(rows // TILE, -1, TILE).any(axis=2)
        return np.ascontiguousarray(TILE * np.argwhere(used), np.int32)

    @cached_property
    def centres(self) -> np.ndarray:
        """(T, 2), of the tiles."""
        return self.position(*(self.tiles.T + (TILE - 1) / 2))

    @cached_property
    def offsets(self) -> np.ndarray:
        """(3, TILE²) float32: x, y and x² + y² of a tile's pixels from its centre, row by row."""
        x, y = (self.position(*(np.indices((TILE, TILE)).reshape(2, -1) - (TILE - 1) / 2)) - self.origin).T
        return np.array([x, y, x**2 + y**2], np.float32)

    @cached_property
    def disk(self) -> tuple[np.ndarray, float]:
        """The centre and the radius of a disk that holds every tile."""
        centre = (self.centres.min(axis=0) + self.centres.max(axis=0)) / 2
        return centre, float(np.hypot(*(self.centres - centre).T).max() + self.offsets[2].max() ** 0.5)


@dataclass(frozen=True, eq=False)
class Paths:
    """For each of N traces, the way from a sender to a pixel and on to a receiver.

    senders, receivers: (N, 3), as x, y and height. `receivers` is None where they are the senders.
    reference: (N,), the length of path at which an echo's phase is zero.
    spreading: whether an echo falls as 1/√(R_sender R_receiver), as that of line sources does.
    """

    senders: np.ndarray
    receivers: np.ndarray | None
    reference: np.ndarray
    spreading: bool

    def __len__(self) -> int:
        return len(self.senders)

    @cached_property
    def ends(self) -> np.ndarray:
        """(N, 1, 3), or (N, 2, 3) with separate receivers."""
        ends = [self.senders] if self.receivers is None else [self.senders, self.receivers]
        return np.ascontiguousarray(np.stack(ends, axis=1), float)

    def by_way_of(self, point: np.ndarray) -> np.ndarray:
        """The length (N,) of each path through a `point` (2,) of the plane."""
        return 2 * np.linalg.norm(self.ends - np.append(point, 0), axis=-1).mean(axis=1)


@dataclass(frozen=True, eq=False)
class Batch:
    """What a kernel is told of n traces. Sample m of one is for a path of length `start` + m / `rate`.

    ends: (n, 1 or 2, 3). start: (n,). samples: of each trace.
    carrier: the frequency that has been taken out of the traces, with its phase zero at `start`.
    weights: on the device, (n, 2, padded rows, padded columns) float32: the real and imaginary parts of a
        factor on each pixel's echo. None for 1.
    """

    ends: np.ndarray
    start: np.ndarray
    samples: int
    rate: float
    carrier: float
    spreading: bool
    weights: np.ndarray | None
