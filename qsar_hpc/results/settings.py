"""What a user can choose about an inversion."""

import difflib
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from qsar_hpc.errors import InputError

CHOICES = {
    "objective": ("rom", "fwi"),
    "schedule": ("auto", "single"),
    "backend": ("auto", "cpu", "cuda"),
    "solver": ("auto", "dense", "iterative"),
    "pixels": ("auto", "always", "never"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are the same for every scene.

    objective: "rom" fits the Cholesky factors of the Gramians, "fwi" the data themselves.
    schedule: "auto" strips layers and then widens the band; "single" is the paper's method.
    iterations: at most, in each stage. None leaves it to the schedule.
    backend: "cpu", "cuda", or "auto" for a GPU where there is one.
    spacing: the side of the paper's lattice, and of two pixels, in central wavelengths in the background.
    min_permittivity: the lowest permittivity that the scene's materials can have.
    conductivity: recover conductivity from the start, and not only if the data ask for it.
    solver: of the Gauss-Newton step: "dense", "iterative", or "auto" by the number of unknowns.
    boost: the η that lifts the Gramian's diagonal. None derives it from the noise.
    whiten: divide the spectrum of the pulse and antenna out of the FWI objective.
    disks: has no effect. It is accepted because an earlier release searched for disks.
    tries: starts from the background, at the most, while the data have not been fitted.
    self_calibrate: fit the instrument's gain, delay and ripple, errors in range and clutter, if need be.
    pixels: whether a GPR line goes on from its layers and round bodies to a map of pixels. "auto" does so
        if the echoes require it.
    """

    objective: str = "rom"
    schedule: str = "auto"
    iterations: int | None = None
    backend: str = "auto"
    spacing: float = 0.1375
    min_permittivity: float = 1.0
    conductivity: bool = False
    solver: str = "auto"
    boost: float | None = None
    whiten: bool = False
    disks: bool = True
    tries: int = 8
    self_calibrate: bool = True
    pixels: str = "auto"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose one of {', '.join(choices)}")
        for name in ("conductivity", "whiten", "disks", "self_calibrate"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}; it must be true or false")
        self._require_number("spacing", 0.01, 1.0)
        self._require_number("min_permittivity", 0.1, 100.0)
        self._require_number("tries", 1, math.inf, whole=True)
        if self.boost is not None:
            self._require_number("boost", 1e-12, 100.0)
        if self.iterations is not None:
            self._require_number("iterations", 1, math.inf, whole=True)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from names and values, with a suggestion for a name that is not one."""
        names = [field.name for field in fields(cls)]
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(str(name), names, n=1)
                hint = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(names)}"
                raise InputError(f"{name} is not a setting of the inversion; {hint}")
        return cls(**values)

    @classmethod
    def of(cls, given: "Settings | Mapping[str, Any] | None") -> "Settings":
        """Settings from whatever a caller may pass as them."""
        if isinstance(given, Settings):
            return given
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"settings is a {type(given).__name__}; give a qsar_hpc.Settings or a dict")
        return cls.from_mapping(given or {})

    def _require_number(self, name: str, low: float, high: float, whole: bool = False) -> None:
        value, kind = getattr(self, name), numbers.Integral if whole else numbers.Real
        if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
            span = f"a whole number, {low} or more" if whole else f"a number from {low:g} to {high:g}"
            raise InputError(f"{name} is {value!r}; it must be {span}")
        object.__setattr__(self, name, int(float(value)) if whole else float(value))
