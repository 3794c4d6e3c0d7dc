"""The ground under a line of ground-penetrating radar, and its B-scan. SI, with depth positive downwards."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.summary import summarised


@summarised
@dataclass(frozen=True, eq=False, kw_only=True)
class Layers:
    """L layers at X places along a line. Row 0 is the first layer under the surface.

    x: (X,) m, rising.
    bottom: (L, X) m, the depth of each layer's base; NaN for the last, which has none.
    permittivity, conductivity: (L, X), relative and S/m.
    height: (X,) m, of the antennas over the surface.
    speed_source: what settled the wave speed, and so every depth, such as "the plate shot".
    Each error is one standard deviation, and 0 for a value that was given.
    """

    x: np.ndarray
    bottom: np.ndarray
    bottom_error: np.ndarray
    permittivity: np.ndarray
    permittivity_error: np.ndarray
    conductivity: np.ndarray
    conductivity_error: np.ndarray
    height: np.ndarray
    speed_source: str

    @property
    def thickness(self) -> np.ndarray:
        """(L, X) m; NaN for the last layer, and where a stretch of the line lacks a layer's base."""
        tops = np.fmax.accumulate(np.vstack([np.zeros_like(self.x), self.bottom[:-1]]))
        return self.bottom - tops

    @property
    def thickness_error(self) -> np.ndarray:
        """(L, X) m. A layer's top and base mostly err together, so it is that of the base."""
        return self.bottom_error


@summarised
@dataclass(frozen=True, eq=False, kw_only=True)
class Radargram:
    """A line's B-scan with its flat echoes in, once the instrument's time gain and drift are undone.

    x: (P,) m, each trace's midpoint, rising.
    time: (T,) s, from time zero.
    measured, modelled: (P, T), in the survey's own unit. The model holds the layers, rebar and pipes, and is
        zero if nothing was fitted.
    offset: m, from sender to receiver.
    """

    x: np.ndarray
    time: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray
    offset: float
