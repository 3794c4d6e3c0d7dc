"""What an inversion or an image gives. SI throughout, in the survey's own frame."""

import platform
from dataclasses import dataclass, field
from datetime import datetime
from importlib import metadata

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.bodies import Bodies, FoundBody
from qsar_hpc.results.history import StageHistory, curve
from qsar_hpc.results.layers import Layers, Radargram
from qsar_hpc.results.maps import physical_maps
from qsar_hpc.results.settings import Settings
from qsar_hpc.results.verdict import FAILED
from qsar_hpc.summary import summarised
from qsar_hpc.version import __version__

VERDICTS = ("trusted", "doubtful", "failed")
SHADOW = 0.1  # a place that is seen less well than this lies in shadow


@summarised
@dataclass(frozen=True, eq=False)
class Fit:
    """The measured echoes beside those of the map, over the band that was used.

    frequency: (K,) Hz. measured, fitted: (S, R, K) spectra as in a survey; R is 1 if monostatic.
    weight: (K,), how much each frequency counts in the two shares.
    explained: the share of the echo's energy that the map explains.
    noise: the share that is noise, by the data's own evidence; None if they give none.
    """

    frequency: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    weight: np.ndarray
    explained: float
    noise: float | None

    @property
    def tolerable(self) -> bool:
        """Whether the map explains the echoes, as far as their noise lets it."""
        return 1 - self.explained <= FAILED + 2 * (self.noise or 0)


@summarised
@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Maps (ny, nx) on the axes `x` (nx,) and `y` (ny,), in metres, and how they came about.

    permittivity: relative; the background's outside the region. None for a SAR image.
    conductivity: S/m, if it was asked for or the data called for it.
    reflectivity: the SAR image of the same echoes, with a peak of 1.
    detectable_change: the least change of permittivity, in one pixel, that the echoes would show.
        It says how well each place is constrained, and is a lower bound on the error; NaN outside the region.
    seen: how well the waves reached each place, from 0 in shadow to 1; NaN outside the region.
    bodies: what the map holds. They print as a table.
    body_labels: 0 in the background, and otherwise the body's row + 1. None if no bodies were looked for.
    verdict: "trusted", "doubtful" or "failed". If none is given it follows from `fit`, and is not "trusted".
    evidence: the figures on which the verdict rests, as `results.verdict.Evidence` names them.
    warnings: reasons to doubt the map.
    advice: what to measure next.
    corrections: a sentence for each thing that was corrected for: faults of the instrument, and clutter.
    background_error: (L,), one standard deviation of each permittivity of `survey.background`; None for 0.
    layers, radargram: of a GPR line, the ground along it and its B-scan.
    migrated: of a GPR line's image, its section with a peak of 1; positive where the ground grows denser.
    source: the input's name. date: when the result was made, in ISO 8601. Either is empty if unknown.
    timings: rank 0's wall seconds by phase.
    """

    x: np.ndarray
    y: np.ndarray
    survey: Survey
    settings: Settings
    stop_reason: str
    permittivity: np.ndarray | None = None
    conductivity: np.ndarray | None = None
    reflectivity: np.ndarray | None = None
    detectable_change: np.ndarray | None = None
    seen: np.ndarray | None = None
    bodies: tuple[FoundBody, ...] = ()
    body_labels: np.ndarray | None = None
    fit: Fit | None = None
    verdict: str = ""
    evidence: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()
    background_error: np.ndarray | None = None
    layers: Layers | None = None
    radargram: Radargram | None = None
    migrated: np.ndarray | None = None
    source: str = ""
    date: str = field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))
    stages: list[StageHistory] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "bodies", Bodies(self.bodies))
        if not self.verdict:
            unfitted = self.fit is not None and not self.fit.tolerable
            object.__setattr__(self, "verdict", "failed" if unfitted else "doubtful")
        if self.verdict not in VERDICTS:
            raise InputError(f"verdict is {self.verdict!r}; it must be one of {', '.join(VERDICTS)}")

    @property
    def objective(self) -> np.ndarray:
        """The minimised objective over its value in free space, at the start and after each iteration."""
        return curve(self.stages, self.settings.objective)

    def iterate(self, stage: int, iteration: int) -> np.ndarray:
        """The permittivity (ny, nx) in `stages[stage]` after `iteration` iterations."""
        return physical_maps(self.survey, self.stages[stage], iteration)["permittivity"]


def software_versions() -> dict[str, str]:
    """Of everything that a result's numbers depend on."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py", "mpi4py")}
    return {"qsar_hpc": __version__, "python": platform.python_version(), **libraries}
