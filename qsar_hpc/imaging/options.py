"""What a user can choose about an image, beside an inversion's settings."""

from dataclasses import dataclass

from qsar_hpc.errors import InputError
from qsar_hpc.imaging.taper import TAPERS


@dataclass(frozen=True)
class ImageOptions:
    """pixel: its width, m; None leaves it to the method.

    taper: of phase history's band and aperture; None for the usual one.
    autofocus: apply the corrections that come with phase history.
    """

    pixel: float | None = None
    taper: str | None = None
    autofocus: bool = True

    def __post_init__(self) -> None:
        if self.taper not in (None, *TAPERS):
            raise InputError(f"taper is {self.taper!r}; choose one of {', '.join(TAPERS)}")
        if not isinstance(self.autofocus, bool):
            raise InputError(f"autofocus is {self.autofocus!r}; it must be True or False")
