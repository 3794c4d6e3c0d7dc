"""The half of an ADMM sweep that acts pixel by pixel: it shrinks the jumps, and keeps the bound.

`splitting.cu` is the same for a GPU.
"""

from importlib import resources
from types import ModuleType

import numpy as np

from qsar_hpc.machine.compiled import kernel
from qsar_hpc.machine.dense import Vector

BOUND_STIFFNESS = 0.1  # c, of the bound's splitting over the jumps'
RELAXATION = 1.6
NAMES, THREADS = ("split_jumps", "split_values"), 128


class Splitting:
    """The split-off unknowns and their multipliers, in `xp`'s memory. They begin at the maps `start`.

    start, bounds: (maps, Q). sites: (sites, 3), as `differences` takes them.
    thresholds: (maps, sites), by which a sweep shrinks each jump. holding: the same for each pixel, times c.
    """

    def __init__(
        self,
        xp: ModuleType,
        start: np.ndarray,
        sites: np.ndarray,
        thresholds: np.ndarray,
        bounds: np.ndarray,
        holding: float,
    ) -> None:
        jumps, values = (np.array([one, 0 * one]) for one in (differences(start, sites), start))
        self._xp, self._holding = xp, holding
        self._start, self._sites, self._thresholds, self._bounds, self._jumps, self._values = (
            xp.asarray(one, order="C") for one in (start, sites, thresholds, bounds, jumps, values)
        )
        if xp is not np:
            # Each pixel gathers from its three sites, so that no two threads add to one number.
            around = np.argsort(sites, axis=0, kind="stable")[len(sites) - start.shape[1] :]
            self._around, self._pulls = xp.asarray(around, order="C"), xp.empty(jumps.shape[1:])
            self._kernels = [xp.RawKernel(source(), name) for name in NAMES]

    def sweep(self, change: Vector, pull: Vector) -> None:
        """Given the linear system's `change` (maps, Q) from the start, `pull` gets its next right side
        over ρ.
        """
        on_jumps = self._start, change, self._sites, self._thresholds, self._jumps
        if self._xp is np:
            _split(*on_jumps, self._bounds, self._holding, self._values, pull)
            return
        (maps, size), sites = change.shape, len(self._sites)
        on_values = (
            self._start,
            change,
            self._around,
            self._bounds,
            self._values,
            pull,
            np.float64(self._holding),
        )
        for launch, count, own in zip(self._kernels, (sites, size), (on_jumps, on_values), strict=True):
            launch(
                (-(-count // THREADS), maps),
                (THREADS,),
                (*own, self._pulls, *map(np.int32, (maps, size, sites))),
            )


def differences(maps: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """(maps, sites, 2): at each site, its pixel less the one below, and less the one to its left.

    −1 is none.
    """
    at = np.pad(maps, ((0, 0), (0, 1)))[:, sites]
    return at[..., :1] - at[..., 1:]


def source() -> str:
    """The kernels' CUDA source, after the constants that they share with the CPU's."""
    body = resources.files(__package__).joinpath("splitting.cu").read_text(encoding="ascii")
    return f"#define BOUND_STIFFNESS {BOUND_STIFFNESS}\n#define RELAXATION {RELAXATION}\n#line 1\n{body}"


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _split(
    start: np.ndarray,
    change: np.ndarray,
    sites: np.ndarray,
    thresholds: np.ndarray,
    jumps: np.ndarray,
    bounds: np.ndarray,
    holding: float,
    values: np.ndarray,
    pull: np.ndarray,
) -> None:
    """jumps: (2, maps, sites, 2), and values: (2, maps, Q), are each the unknowns and then their
    multipliers.
    """
    size = start.shape[1]
    old, new, force = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)  # the last is outside
    for m in range(len(start)):
        for q in range(size):
            old[q], new[q] = start[m, q], start[m, q] + change[m, q]
            value = RELAXATION * new[q] + (1 - RELAXATION) * values[0, m, q] + values[1, m, q]
            kept = np.sign(value) * max(abs(value) - holding / BOUND_STIFFNESS, 0.0)
            kept = max(kept, bounds[m, q])
            values[0, m, q], values[1, m, q] = kept, value - kept
            force[q] = BOUND_STIFFNESS * (2 * kept - value - old[q])
        for site in range(len(sites)):
            here, below, left = sites[site, 0], sites[site, 1], sites[site, 2]
            split, multiplier = jumps[0, m, site], jumps[1, m, site]
            up = RELAXATION * (new[here] - new[below]) + (1 - RELAXATION) * split[0] + multiplier[0]
            right = RELAXATION * (new[here] - new[left]) + (1 - RELAXATION) * split[1] + multiplier[1]
            share = max(0.0, 1 - thresholds[m, site] / (np.sqrt(up * up + right * right) + 1e-30))
            split[0], multiplier[0] = share * up, (1 - share) * up
            split[1], multiplier[1] = share * right, (1 - share) * right
            up = (2 * share - 1) * up - (old[here] - old[below])
            right = (2 * share - 1) * right - (old[here] - old[left])
            force[here] += up + right
            force[below] -= up
            force[left] -= right
        pull[m] = force[:size]
