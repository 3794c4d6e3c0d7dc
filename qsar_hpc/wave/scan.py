"""A survey in the solver's units."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from qsar_hpc.errors import InputError
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.recording import Recording
from qsar_hpc.radar.survey import Antenna, Box, Region, Survey
from qsar_hpc.radar.units import Units
from qsar_hpc.wave.bath import Bath
from qsar_hpc.wave.layers.model import Layers
from qsar_hpc.wave.ring import FAINT_ELEMENT, Sources
from qsar_hpc.wave.site import Site


@dataclass(frozen=True, eq=False)
class Scan:
    """A survey in solver units.

    index: of refraction, of the background in the region. radius: of a disk that holds the region.
    clutter: rows of x, y and radius: disks outside the region, that hold what else scatters.
    """

    site: Site
    recording: Recording
    index: float
    radius: float
    clutter: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    @classmethod
    def of(cls, survey: Survey) -> "Scan":
        if survey.total or not survey.calibrated or survey.antenna.kind != "line":
            raise InputError("its echoes are raw, and must be prepared before they are modelled")
        site, (_, low, _, high) = site_of(survey), survey.region.bounds
        radius = survey.region.radius / survey.pulse.wavelength
        depth = 2 * radius if isinstance(site, Bath) else (high - low) / survey.pulse.wavelength
        return cls(site, Recording.of(survey, site.earliest, 2 * survey.index * depth), survey.index, radius)

    def holding(self, clutter: np.ndarray) -> "Scan":
        """With the ring widened round that `clutter`."""
        assert isinstance(self.site, Bath)
        wider = replace(self, clutter=clutter)
        site = replace(self.site, radius=wider.reach)
        recording = replace(self.recording, earliest=site.earliest, length=4 * self.index * wider.reach)
        return replace(wider, site=site, recording=recording)

    @property
    def reach(self) -> float:
        """The radius of a disk that holds the clutter too."""
        return float(np.max(np.hypot(*self.clutter[:, :2].T) + self.clutter[:, 2], initial=self.radius))

    @property
    def nearest(self) -> float:
        """The least range of an antenna from the region's centre."""
        ranges = [] if self.receivers is None else np.linalg.norm(self.receivers, axis=-1).ravel()
        return float(np.min([*self.sources.nearest, *ranges]))

    @property
    def units(self) -> Units:
        return self.site.units

    @property
    def sources(self) -> Sources:
        return self.site.sources

    @property
    def receivers(self) -> np.ndarray | None:
        """(S, R, 2), or None if monostatic."""
        return self.site.receivers

    @property
    def is_ringed(self) -> bool:
        """Whether the region is a disk in a uniform medium, with every antenna outside it."""
        return isinstance(self.site, Bath)

    @property
    def has_even_data(self) -> bool:
        """Whether the echoes are monostatic, wide-band and whole, as the ROM needs."""
        return self.receivers is None and not (self.recording.discrete or self.site.mean_removed)

    def objective_for(self, asked: str) -> tuple[str, list[str]]:
        """The objective that the echoes allow, and a note if that is not the one `asked` for."""
        if asked != "rom" or self.has_even_data:
            return asked, []
        cause = "discrete frequencies" if self.recording.discrete else "lost its mean trace"
        cause = cause if self.receivers is None else "separate receivers"
        needs = "the ROM needs monostatic, wide-band echoes"
        return "fwi", [f"{needs}, and this survey has {cause}; using the FWI objective"]

    def trips(self, slow_time: int, points: np.ndarray) -> np.ndarray:
        """The least time (R, P) from the antenna to each of `points` (P, 2) and on, in a uniform medium."""
        strength = np.abs(self.sources.weights[slow_time])
        elements = self.sources.positions[slow_time, strength >= FAINT_ELEMENT * strength.max()]
        outward = cdist(elements, points).min(axis=0, keepdims=True)
        return self.index * (
            outward + (outward if self.receivers is None else cdist(self.receivers[slow_time], points))
        )


def sources_of(antenna: Antenna, units: Units) -> Sources:
    """An antenna in solver units."""
    return Sources(units.position(antenna.positions), np.conj(antenna.weights).astype(complex))


def site_of(survey: Survey) -> Site:
    """Where a survey was made, in units of its central wavelength in free space."""
    units = Units(survey.pulse.centre_frequency, survey.region.centre)
    site = choose_site(units, survey.background, survey.region, survey.antenna, survey.receivers)
    return replace(site, mean_removed=survey.advice.mean_removed)


def choose_site(
    units: Units, background: Background, region: Region | Box, antenna: Antenna, receivers: np.ndarray | None
) -> Site:
    """The ring where a uniform medium leaves room for one, or else the grid. `units` centre on the region."""
    if not background.known:
        raise InputError("the background holds NaN: its layers must be estimated before they are modelled")
    listeners = None if receivers is None else units.position(receivers)
    shared = units, background.in_units(units), sources_of(antenna, units), listeners, antenna.kind
    nearest = min(
        region.distance(points).min() for points in (antenna.positions, receivers) if points is not None
    )
    if not background.interfaces and nearest > region.radius:
        return Bath(*shared, region.radius / units.wavelength)
    return Layers(*shared, units.position(np.reshape(region.bounds, (2, 2))))
