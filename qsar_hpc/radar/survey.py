"""A survey: where the antenna was, what it heard, and the region to image. SI throughout."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.checks import finite_array, positive_number
from qsar_hpc.radar.echo import Sweep, Traces
from qsar_hpc.radar.pulse import Pulse


@dataclass(frozen=True, eq=False)
class Antenna:
    """N line sources at each of S slow times.

    positions: (S, N, 2) m.
    weights: relative currents, (N,) or (S, N), real or complex; kept as (S, N).
    """

    positions: np.ndarray
    weights: np.ndarray

    def __post_init__(self) -> None:
        positions = finite_array("antenna/positions", self.positions, ("S", "N", 2))
        shape = positions.shape[:2]
        weights = finite_array("antenna/weights", self.weights, shape[1:], shape, complex_allowed=True)
        weights = np.broadcast_to(weights, shape)
        if not weights.any(axis=1).all():
            raise InputError("antenna/weights are all zero at some slow time; drop that slow time")
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "weights", weights)

    @classmethod
    def line_source(cls, track: np.ndarray) -> "Antenna":
        """One element of weight 1 at each point of `track` (S, 2), m."""
        return cls(np.asarray(track)[:, None, :], np.ones(1))


@dataclass(frozen=True)
class Region:
    """The disk to image, in metres. The rest of the plane is free space."""

    centre: tuple[float, float]
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", tuple(finite_array("region/centre", self.centre, (2,)).tolist()))
        object.__setattr__(self, "radius", positive_number("region/radius", self.radius, "m"))

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From the centre to `points` (..., 2), m."""
        return np.linalg.norm(points - self.centre, axis=-1)

    def require_outside(self, name: str, points: np.ndarray) -> None:
        """Refuse `points` (S, N, 2) that lie in the region."""
        distance = self.distance(points)
        if distance.min() <= self.radius:
            slow_time = np.unravel_index(distance.argmin(), distance.shape)[0]
            raise InputError(
                f"{name} lies inside the region at slow time {slow_time}: {distance.min():.4g} m from its "
                f"centre, with region/radius {self.radius:.4g} m. Shrink or move the region, "
                "and check that both are in metres"
            )


@dataclass(frozen=True, eq=False)
class Truth:
    """The known scene, for scores and plots only: x (nx,) and y (ny,) in m, maps (ny, nx), S/m."""

    x: np.ndarray
    y: np.ndarray
    permittivity: np.ndarray
    conductivity: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            object.__setattr__(self, name, finite_array(f"truth/{name}", getattr(self, name), (f"n{name}",)))
        for name in ("permittivity", "conductivity"):
            if getattr(self, name) is not None:
                values = finite_array(f"truth/{name}", getattr(self, name), (len(self.y), len(self.x)))
                object.__setattr__(self, name, values)


@dataclass(frozen=True, eq=False)
class Survey:
    """Everything that an inversion starts from.

    receivers: (S, R, 2) m, points that record E_z apart from the antenna, which then only sends.
    """

    antenna: Antenna
    pulse: Pulse
    region: Region
    echo: Sweep | Traces
    receivers: np.ndarray | None = None
    truth: Truth | None = None

    def __post_init__(self) -> None:
        self.region.require_outside("antenna/positions", self.antenna.positions)
        wanted: tuple[int, ...] = (self.slow_times,)
        if self.receivers is not None:
            receivers = finite_array("receiver/positions", self.receivers, (self.slow_times, "R", 2))
            self.region.require_outside("receiver/positions", receivers)
            object.__setattr__(self, "receivers", receivers)
            wanted = receivers.shape[:2]
        name = "spectrum" if isinstance(self.echo, Sweep) else "signal"
        shape = getattr(self.echo, name).shape
        if shape[:-1] != wanted:
            raise InputError(
                f"echo/{name} has shape {shape}, but the positions call for {(*wanted, shape[-1])}: "
                "one row for each slow time" + ("" if self.receivers is None else " and receiver")
            )

    @property
    def slow_times(self) -> int:
        """S, the number of antenna positions."""
        return len(self.antenna.positions)

    @cached_property
    def sweep(self) -> Sweep:
        """The echo over frequency, whichever form it was given in."""
        return self.echo if isinstance(self.echo, Sweep) else self.echo.sweep()
