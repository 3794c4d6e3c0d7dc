"""Cutting a long line into overlapping stretches. The cuts follow from the survey, never from the ranks."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Antenna, Box, Survey

REACH = 1.3  # depths to each side, within which a trace hears a body
FEWEST_TRACES = 4  # in a margin
MARGINS_A_CORE = 10  # at the most, so that a fifth to two fifths of the work is done twice
LONG = 1.5  # of the longest core: a shorter line is left whole
ROUND_COUNT = 32  # counts are powers of two up to this, and then its multiples, as numbers of ranks are


@dataclass(frozen=True)
class Stretch:
    """From x to x, m: the `core` that it answers for, and the `span` that is inverted for its sake.

    rows: the first and one past the last of the line's slow times that lie in the span.
    """

    core: tuple[float, float]
    span: tuple[float, float]
    rows: tuple[int, int]

    @property
    def name(self) -> str:
        return f"{self.core[0]:z08.3f}_{self.core[1]:z08.3f}m"

    def holds(self, x: float | None) -> bool:
        return x is not None and self.core[0] <= x <= self.core[1]


def midpoints(survey: Survey) -> np.ndarray:
    """(S,) x half way between each slow time's senders and its receivers, m."""
    senders = survey.antenna.positions[..., 0].mean(axis=1)
    return senders if survey.receivers is None else (senders + survey.receivers[..., 0].mean(axis=1)) / 2


def margin(survey: Survey) -> float:
    """How far past its core a stretch must go, m, for the core's bodies to have their whole hyperbolas."""
    ends = [survey.antenna.positions, *([] if survey.receivers is None else [survey.receivers])]
    antennas = np.concatenate(ends, axis=1)
    _, low, _, high = survey.region.bounds
    depth = max(high, antennas[..., 1].max()) - min(low, antennas[..., 1].min())
    offset = np.ptp(antennas[..., 0], axis=1).max()
    spacing = np.median(np.diff(np.sort(midpoints(survey)))) if survey.slow_times > 1 else 0.0
    return float(max(REACH * depth + offset / 2 + survey.pulse.wavelength / 4, FEWEST_TRACES * spacing))


def cut(survey: Survey, longest: float | None = None) -> tuple[Stretch, ...]:
    """The stretches of a long line, with cores of `longest` m at the most; none of any other survey.

    A depth that is known only on average ties the whole line together, so such a line is not cut.
    """
    advice, region = survey.advice, survey.region
    on_average = advice.known_depth is not None and advice.known_depth_x is None
    if not isinstance(region, Box) or survey.phase_history or on_average or longest == 0:
        return ()
    side, x = margin(survey), midpoints(survey)
    inside = x[(x >= region.x0) & (x <= region.x1)]
    length = float(np.ptp(inside)) if inside.size else 0.0
    if length <= (longest or LONG * MARGINS_A_CORE * side):
        return ()
    needed = length / (longest or MARGINS_A_CORE * side)
    count = min(2 ** math.ceil(math.log2(needed)), ROUND_COUNT * math.ceil(needed / ROUND_COUNT))
    # Each gets as many traces, and each cut lies at one, so that a gap in the line leaves no stretch empty.
    shares = np.linspace(0, 1, min(math.ceil(needed) if longest else count, int(length / (2 * side))) + 1)
    cuts = np.unique(np.quantile(inside, shares[1:-1], method="nearest")).tolist()
    edges = [region.x0, *(one for one in cuts if region.x0 < one < region.x1), region.x1]
    stretches = []
    for core in pairwise(edges):
        span = max(core[0] - side, region.x0), min(core[1] + side, region.x1)
        rows = np.flatnonzero(_heard(x, span, region, side))
        stretches.append(Stretch(core, span, (int(rows[0]), int(rows[-1]) + 1)))
    return tuple(stretches) if len(stretches) > 1 else ()


def stretch_of(survey: Survey, stretch: Stretch) -> Survey:
    """The stretch as a survey of its own. `survey` need hold only the stretch's `rows` of the line."""
    region, advice, (left, right) = survey.region, survey.advice, stretch.span
    assert isinstance(region, Box)
    if advice.known_depth_x is not None and not stretch.holds(
        np.clip(advice.known_depth_x, region.x0, region.x1)
    ):
        advice = replace(advice, known_depth=None, known_depth_x=None)
    return replace(
        with_slow_times(survey, _heard(midpoints(survey), stretch.span, region, margin(survey))),
        region=replace(region, x0=left, x1=right),
        truth=None,
        advice=advice,
        notes=replace(survey.notes, marks=tuple(x for x in survey.notes.marks if left <= x <= right)),
    )


def with_ground(survey: Survey, permittivity: float, error: float) -> Survey:
    """The line with its unknown ground given, as `convert --ground-permittivity --ground-error` gives it."""
    layers = survey.background
    given = np.nan_to_num(layers.permittivity, nan=permittivity)
    return replace(
        survey,
        background=Background(given, layers.conductivity, layers.interfaces),
        advice=replace(survey.advice, permittivity_error=error or None),
    )


def with_slow_times(survey: Survey, kept: np.ndarray | slice) -> Survey:
    antenna, echo = survey.antenna, survey.echo
    return replace(
        survey,
        antenna=Antenna(antenna.positions[kept], antenna.weights[kept], antenna.kind),
        receivers=None if survey.receivers is None else survey.receivers[kept],
        echo=replace(echo, spectrum=echo.spectrum[kept])
        if isinstance(echo, Sweep)
        else replace(echo, signal=echo.signal[kept]),
    )


def _heard(x: np.ndarray, span: tuple[float, float], region: Box, side: float) -> np.ndarray:
    """Which traces a stretch takes. The first and the last also take those just beyond the region."""
    return (x >= span[0] - side * (span[0] == region.x0)) & (x <= span[1] + side * (span[1] == region.x1))
