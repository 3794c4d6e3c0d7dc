"""The one rule, put to a single echo.

Over a whole line, any shape explains a little of what a model misses, and a long line drowns a faint echo
that is real. So a body or an interface is judged where its own echo lies, by the few independent errors
there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.optimise.selection import INDEPENDENT_ERRORS, ErrorModel

ERRORS_IN_AN_ECHO = 24  # independent ones, along one hyperbola or one flat echo
FAINTEST = 3e-3  # of the energy in the same traces: what flat layers and round bodies miss of any ground
PROMISING = 1.3  # unknowns that an echo must pay for before it is given a fit
ROUGHNESS = 0.4  # of a real antenna's echo, in amplitude, that its model misses
RING_DOWN = 2.0  # periods over which that fades
BODY_OF_AN_ECHO = 0.5  # of its peak, above which a sample counts in full


@dataclass(frozen=True)
class Evidence:
    """The misfits round one echo `without` its cause and `with_it`, as shares of the first."""

    errors: ErrorModel
    with_it: float
    without: float = 1.0

    def supports(self, unknowns: float) -> bool:
        return self.errors.favours(
            self.without, self.with_it, unknowns * INDEPENDENT_ERRORS / ERRORS_IN_AN_ECHO
        )

    @property
    def margin(self) -> float:
        """How many unknowns the echo would pay for."""
        price = self.errors.price(self.with_it, INDEPENDENT_ERRORS / ERRORS_IN_AN_ECHO)
        return (self.without - self.with_it) / price


def footprint(line: Line, rows: slice, echo: np.ndarray) -> np.ndarray:
    """(R, T) the weights of the samples that hold an `echo` (R, T)."""
    size = line.envelope(echo) * line.weight[rows]
    return line.weight[rows] * np.minimum(size / (BODY_OF_AN_ECHO * size.max(initial=1e-30)), 1)


def by_products(line: Line, echoes: np.ndarray) -> np.ndarray:
    """(R, T) how large the model's errors may be that come of those `echoes` (R, T).

    They lie beside an echo and after it. A real antenna also sends each echo down again.
    """
    if not line.real_antenna:
        return np.zeros(echoes.shape)
    size = ndimage.maximum_filter1d(line.envelope(echoes), int(1 / line.index / line.spacing) | 1, axis=0)
    again = size[:, np.searchsorted(line.time, line.time / 2)] * (line.time > 0) * ROUGHNESS
    fading = np.exp(line.time / RING_DOWN)
    return ROUGHNESS * np.maximum(np.maximum.accumulate(size * fading, axis=1) / fading, again)


def weigh(
    line: Line,
    weight: np.ndarray,
    without: np.ndarray,
    with_it: np.ndarray,
    unknown: np.ndarray | float = 0.0,
) -> Evidence:
    """From the residuals (R, T) under a footprint's `weight`. `unknown` is the size of other errors."""
    energy = float(np.sum((weight * without) ** 2)) + 1e-30
    noise, floor = (float(np.sum(weight**2 * variance)) / energy for variance in (line.noise, unknown**2))
    floor += FAINTEST * line.energy * len(weight) / len(line.x) / energy
    count = np.sum(weight**2) ** 2 / (np.sum(weight**4) + 1e-60)
    errors = ErrorModel(noise, max(float(count), INDEPENDENT_ERRORS), floor)
    return Evidence(errors, float(np.sum((weight * with_it) ** 2)) / energy)
