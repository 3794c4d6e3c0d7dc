"""A survey: where the antenna was, what it heard, and the region to image. SI throughout."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.checks import finite_array, positive_number
from qsar_hpc.radar.echo import Sweep, Traces
from qsar_hpc.radar.field_notes import FieldNotes, PlateShot
from qsar_hpc.radar.phase_history import PhaseHistory
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.summary import summarised

ANTENNA_KINDS = ("line", "dipole")


@summarised
@dataclass(frozen=True, eq=False)
class Antenna:
    """N line sources at each of S slow times.

    positions: (S, N, 2) m.
    weights: relative currents, (N,) or (S, N), real or complex; kept as (S, N).
    kind: "line", or "dipole" for elements that are short along the third axis, as real ones are.
    """

    positions: np.ndarray
    weights: np.ndarray
    kind: str = "line"

    def __post_init__(self) -> None:
        if self.kind not in ANTENNA_KINDS:
            raise InputError(f"the attribute kind of antenna is {self.kind!r}; it must be 'line' or 'dipole'")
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
    """The disk to image, in metres. The rest of the plane is the background."""

    centre: tuple[float, float]
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", tuple(finite_array("region/centre", self.centre, (2,)).tolist()))
        object.__setattr__(self, "radius", positive_number("region/radius", self.radius, "m"))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The square round the disk: x₀, y₀, x₁, y₁."""
        x, y = self.centre
        return x - self.radius, y - self.radius, x + self.radius, y + self.radius

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of `points` (..., 2) lies in the region or on its edge."""
        return self.distance(points) <= self.radius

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


@dataclass(frozen=True)
class Box:
    """The rectangle to image, in metres, from its lower left corner to its upper right."""

    x0: float
    y0: float
    x1: float
    y1: float

    def __post_init__(self) -> None:
        corners = finite_array("region/box", self.bounds, (4,)).tolist()
        for name, value in zip(("x0", "y0", "x1", "y1"), corners, strict=True):
            object.__setattr__(self, name, value)
        if self.x1 <= self.x0 or self.y1 <= self.y0:
            raise InputError(
                f"region/box is {corners}; it must be x₀, y₀, x₁, y₁ with x₀ < x₁ and y₀ < y₁ (y points up)"
            )

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """x₀, y₀, x₁, y₁."""
        return self.x0, self.y0, self.x1, self.y1

    @property
    def centre(self) -> tuple[float, float]:
        return (self.x0 + self.x1) / 2, (self.y0 + self.y1) / 2

    @property
    def radius(self) -> float:
        """Of the circle through the corners."""
        return float(np.hypot(self.x1 - self.x0, self.y1 - self.y0) / 2)

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of `points` (..., 2) lies in the region or on its edge."""
        return np.asarray(((points >= (self.x0, self.y0)) & (points <= (self.x1, self.y1))).all(axis=-1))

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From the centre to `points` (..., 2), m."""
        return np.linalg.norm(points - self.centre, axis=-1)

    def require_outside(self, name: str, points: np.ndarray) -> None:
        """Nothing to refuse: antennas may stand anywhere about a rectangle, and in it."""


@summarised
@dataclass(frozen=True, eq=False)
class Truth:
    """The known scene, for scores and plots only: x (nx,) and y (ny,) in m, maps (ny, nx), S/m.

    permittivity: NaN in metal.
    background: the permittivity with no body in it.
    blur: m, the width of the Gaussian under which maps are compared.
    """

    x: np.ndarray
    y: np.ndarray
    permittivity: np.ndarray
    conductivity: np.ndarray | None = None
    background: np.ndarray | None = None
    blur: float | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            object.__setattr__(self, name, finite_array(f"truth/{name}", getattr(self, name), (f"n{name}",)))
        shape = len(self.y), len(self.x)
        for name in ("permittivity", "conductivity", "background"):
            if getattr(self, name) is not None:
                values = finite_array(
                    f"truth/{name}", getattr(self, name), shape, nan_allowed=name != "background"
                )
                object.__setattr__(self, name, values)
        if self.blur is not None:
            object.__setattr__(self, "blur", positive_number("truth/blur", self.blur, "m"))


@summarised
@dataclass(frozen=True, eq=False)
class Survey:
    """Everything that an inversion starts from.

    receivers: (S, R, 2) m, points that record E_z apart from the antenna, which then only sends.
    total: the direct wave and the layers' echoes are still in the echo. Otherwise it is the field less that
        of the background alone.
    calibrated: False if the echo's gain, sign, time zero and wavelet are unknown.
    advice: what a header or the user says about preparing such echoes.
    notes: the instrument file's name, the operator's marks, and the line's place among others.
    plate: a GPR's shot over a metal plate.
    phase_history: of an airborne radar. Its positions are then those of the ground under the antenna, and
        may lie in the region.
    """

    antenna: Antenna
    pulse: Pulse
    region: Region | Box
    echo: Sweep | Traces
    receivers: np.ndarray | None = None
    truth: Truth | None = None
    background: Background = field(default_factory=Background)
    total: bool = False
    calibrated: bool = True
    advice: Advice = field(default_factory=Advice)
    notes: FieldNotes = field(default_factory=FieldNotes)
    plate: PlateShot | None = None
    phase_history: PhaseHistory | None = None

    def __post_init__(self) -> None:
        if self.calibrated and isinstance(self.echo, Traces) and self.echo.current is None:
            raise InputError(
                "the data set echo/current is missing; store the current that was sent, "
                "or set the attribute calibrated of echo to 0 if it is unknown"
            )
        if self.phase_history is None:
            self.region.require_outside("antenna/positions", self.antenna.positions)
        elif len(self.phase_history.height) != self.slow_times or not isinstance(self.echo, Sweep):
            raise InputError(
                f"phase_history needs echo/spectrum, and a value for each of the {self.slow_times} slow times"
            )
        if self.plate and not (
            isinstance(self.echo, Traces) and self.plate.signal.shape[1] == len(self.echo.time)
        ):
            raise InputError("plate/signal must have a sample for each of echo/time")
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

    @property
    def index(self) -> float:
        """Of refraction, of the densest background in the region; 1 where that is not known."""
        _, low, _, high = self.region.bounds
        margin = (high - low) / 100
        return float(
            np.fmax.reduce([1, *self.background.between(low + margin, high - margin).permittivity]) ** 0.5
        )

    @property
    def beyond_free_space(self) -> list[str]:
        """What sets it apart from calibrated, scattered echoes of line sources round a disk in free space."""
        features = {
            "a background": not self.background.is_free_space,
            "a rectangular region": isinstance(self.region, Box),
            "the direct wave in its echoes": self.total,
            "uncalibrated echoes": not self.calibrated,
            "a dipole antenna": self.antenna.kind != "line",
        }
        return [name for name, present in features.items() if present]

    def require_free_space(self, method: str) -> None:
        """Refuse a survey that `method` would misread as a disk in free space."""
        if features := self.beyond_free_space:
            raise InputError(
                f"has {', '.join(features)}; {method} treats only calibrated, scattered echoes "
                "of line sources round a disk in free space"
            )

    @cached_property
    def sweep(self) -> Sweep:
        """The echo over frequency, whichever form it was given in."""
        return self.echo if isinstance(self.echo, Sweep) else self.echo.sweep()
