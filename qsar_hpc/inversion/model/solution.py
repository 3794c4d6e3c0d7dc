"""One solve of this rank's slow times, and the derivatives that its fields give. Solver units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.footprints import Footprint
from qsar_hpc.wave.device import DeviceArray
from qsar_hpc.wave.site import Model

PERMITTIVITY, CONDUCTIVITY, WALL = range(3)  # the rows of `Model.derivative_scale`


@dataclass(frozen=True, eq=False)
class Derivative:
    """Of one slow time's echo, in the coordinates `columns` (N,): the sum of its `terms`.

    Each term is a sensitivity (2, R, K, N) on the device, real and imaginary parts, times factors (K,).
    """

    columns: np.ndarray
    terms: list[tuple[DeviceArray, np.ndarray]]

    def from_column(self, first: int) -> "Derivative":
        return replace(self, columns=first + self.columns)


@dataclass(frozen=True, eq=False)
class Patch:
    """How the coordinates `columns` (M,) change a `quantity` on a part's `nodes` (N,): by `matrix` (N, M)."""

    quantity: int
    nodes: np.ndarray
    columns: np.ndarray
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class Felt:
    """What a slow time's sensitivity is to, in order: these functions of the basis, then these nodes."""

    functions: np.ndarray
    nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """echo: (slow times, R, K), as a perfect instrument hears it.

    sensitivity, felt: for each slow time, if they were asked for. Those that share a window share a `Felt`.
    footprints: of each part of the estimate's shapes. first: the number of this rank's first slow time.
    """

    estimate: Estimate
    model: Model
    echo: np.ndarray
    sensitivity: list[DeviceArray]
    felt: list[Felt]
    footprints: list[Footprint]
    first: int
    xp: ModuleType

    def of_basis(self, quantity: int, unit: float) -> Callable[[int], Derivative]:
        """The derivative in the basis's coefficients, each of which adds a `unit` of `quantity`."""

        def of_one(index: int) -> Derivative:
            functions, scale = self.felt[index].functions, self.model.derivative_scale(index)[quantity]
            return Derivative(functions, [(self.sensitivity[index][..., : len(functions)], unit * scale)])

        return of_one

    def of_patches(
        self, patches: Sequence[Patch], spectrum: np.ndarray | float = 1.0
    ) -> Callable[[int], Derivative]:
        """The derivative in the patches' coordinates, if their changes go with frequency as `spectrum`."""
        by_window = {felt: self._within(patches, felt) for felt in set(self.felt)}

        def of_one(index: int) -> Derivative:
            (columns, parts), sensitivity = by_window[self.felt[index]], self.sensitivity[index]
            rows, sums = sensitivity.reshape(-1, sensitivity.shape[-1]), dict[int, DeviceArray]()
            for quantity, nodes, places, matrix in parts:
                if quantity not in sums:
                    sums[quantity] = self.xp.zeros((len(rows), len(columns)), np.float32)
                sums[quantity][:, places] += self.xp.take(rows, nodes, axis=1) @ matrix
            scales, shape = self.model.derivative_scale(index) * spectrum, (*sensitivity.shape[:-1], -1)
            return Derivative(columns, [(one.reshape(shape), scales[number]) for number, one in sums.items()])

        return of_one

    def _within(self, patches: Sequence[Patch], felt: Felt) -> tuple[np.ndarray, list[tuple]]:
        """The coordinates that one window feels, and each patch there, on the device."""
        inside = [(patch, kept) for patch in patches if (kept := np.isin(patch.nodes, felt.nodes)).any()]
        columns = np.unique(np.concatenate([np.empty(0, int), *(patch.columns for patch, _ in inside)]))
        return columns, [
            (
                patch.quantity,
                self.xp.asarray(len(felt.functions) + np.searchsorted(felt.nodes, patch.nodes[kept])),
                self.xp.asarray(np.searchsorted(columns, patch.columns)),
                self.xp.asarray(patch.matrix[kept].astype(np.float32)),
            )
            for patch, kept in inside
        ]
