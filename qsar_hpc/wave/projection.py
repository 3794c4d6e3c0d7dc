"""From a solve's samples to their spectra, and from maps to their integrals against a basis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from qsar_hpc.wave.probe import Record


class Spectra:
    """The transform of a record's samples, in `xp`'s memory."""

    def __init__(self, xp: ModuleType, record: Record, frequency: np.ndarray) -> None:
        self.transform = xp.asarray(record.folded_transform(frequency))
        self.fade = xp.asarray(record.fade)

    def __call__(self, samples: Any) -> Any:
        """(B, samples, ...) to (B, 2, K, ...). It folds `samples` in place, which halves the arithmetic."""
        count, half = len(samples), samples.shape[1] // 2
        record = samples.reshape(count, 2 * half, -1)
        end, early, late = record[:, -len(self.fade) :], record[:, :half], record[:, : half - 1 : -1]
        end *= self.fade[:, None]
        early += late
        late *= 2
        late -= early
        spectra = self.transform @ record.reshape(count, 2, half, -1)
        return spectra.reshape(count, 2, -1, *samples.shape[2:])


class Projection(Protocol):
    """Integrals against the Q functions of one or more bases, in turn. All is float32, on one device."""

    def __call__(self, maps: Any) -> Any:
        """(..., ny, nx) to (..., Q)."""

    def of_squares(self, snapshots: Any, spectra: Spectra) -> Any:
        """(B, samples, ny, nx), which it may spoil, to (B, 2, K, Q): of the squares of their spectra."""

    def masked(self, mask: np.ndarray) -> "Projection":
        """The same, with every map multiplied by `mask` (ny, nx), which is on the host."""


@dataclass(frozen=True, eq=False)
class ArrayProjection:
    """A `Projection` in whole arrays of `xp`, from each basis's `SampledBasis.projector`."""

    projectors: Sequence[Callable[[Any], Any]]
    xp: ModuleType
    mask: Any = None

    def __call__(self, maps: Any) -> Any:
        maps = maps if self.mask is None else maps * self.mask
        parts = [project(maps) for project in self.projectors]
        return parts[0] if len(parts) == 1 else self.xp.concatenate(parts, axis=-1)

    def of_squares(self, snapshots: Any, spectra: Spectra) -> Any:
        # In place, since these are the largest arrays: (a + ib)² = (a² − b²) + 2iab.
        field = spectra(snapshots)
        real, imaginary = field[:, 0], field[:, 1]
        square = imaginary * imaginary
        imaginary *= real
        real *= real
        real -= square
        integrals = self(field)
        integrals[:, 1] *= 2
        return integrals

    def masked(self, mask: np.ndarray) -> "ArrayProjection":
        return replace(self, mask=self.xp.asarray(mask.astype(np.float32)))
