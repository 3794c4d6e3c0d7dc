"""What a raw survey's header, or its user, says about preparing it. SI."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.checks import finite_array, positive_number

LARGEST_TIME_GAIN = 200  # dB
PATHS = ("ground", "air")


@dataclass(frozen=True)
class Advice:
    """Whatever is None is estimated from the echoes.

    time_zero: s on the echo's time axis, when the middle of the pulse leaves the sender.
    time_gain: dB that the instrument applied, at even steps from the first sample to the last.
    gain: multiplies the echoes once the direct wave has calibrated them; a negative one flips their sign.
    direct_wave: "ground" if it is a bare antenna's over the ground, "air" if it passes within a case.
    clip_level: samples of this size or more were clipped.
    keep_drift: the direct wave's wander along the line is real, and is not to be removed.
    permittivity_guess: the operator's, used only if the echoes cannot tell.
    permittivity_error: one standard deviation of the ground's permittivity, where that is given.
    mean_removed: the mean trace was taken from every trace, so it must be taken from a model's echoes too.
    doubts: what the instrument's file showed that should lower a verdict.
    known_depth: m, as from a core: the rebar or interface nearest this depth lies exactly so far down.
    known_depth_x: m along the line, where that holds; None if it holds on average.
    """

    time_zero: float | None = None
    time_gain: tuple[float, ...] | None = None
    gain: float | None = None
    clip_level: float | None = None
    keep_drift: bool = False
    permittivity_guess: float | None = None
    permittivity_error: float | None = None
    doubts: tuple[str, ...] = ()
    direct_wave: str | None = None
    mean_removed: bool = False
    known_depth: float | None = None
    known_depth_x: float | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name in ("time_zero", "gain", "known_depth_x"):
            if (value := getattr(self, name)) is not None:
                keep(name, finite_array(f"advice/{name}", np.ravel(value), (1,)).item())
        for name in ("clip_level", "permittivity_guess", "permittivity_error", "known_depth"):
            if (value := getattr(self, name)) is not None:
                keep(name, positive_number(f"advice/{name}", value, "the unit of what it describes"))
        if self.time_gain is not None:
            decibels = finite_array("advice/time_gain", np.ravel(self.time_gain), ("N",))
            if np.abs(decibels).max() > LARGEST_TIME_GAIN:
                raise InputError(f"the time gain is in dB, and must lie within ±{LARGEST_TIME_GAIN}")
            keep("time_gain", tuple(decibels.tolist()))
        if self.direct_wave is not None and str(self.direct_wave) not in PATHS:
            raise InputError(f"advice/direct_wave is {self.direct_wave!r:.40}; it must be 'ground' or 'air'")
        if self.gain == 0:
            raise InputError("the gain multiplies the echoes, so it cannot be 0")
        for name in ("keep_drift", "mean_removed"):
            keep(name, bool(np.any(getattr(self, name))))
        doubts = np.ravel(self.doubts).tolist()
        keep("doubts", tuple(d.decode(errors="replace") if isinstance(d, bytes) else str(d) for d in doubts))
