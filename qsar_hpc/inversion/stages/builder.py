"""The one builder of stages on pixels and outlines. Solver units."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from qsar_hpc.inversion.model.bodies import Grades, Outlines, Values
from qsar_hpc.inversion.model.conductors import Conductors, made_solid, with_births
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.instrument import GAIN, Instrument
from qsar_hpc.inversion.model.known import Known
from qsar_hpc.inversion.model.maps import Conductivity, Permittivity
from qsar_hpc.inversion.model.solution import CONDUCTIVITY, PERMITTIVITY
from qsar_hpc.inversion.model.unknowns import Coordinates, Unknown
from qsar_hpc.inversion.shapes.outlining import outlined
from qsar_hpc.inversion.shapes.placement import placed
from qsar_hpc.inversion.shapes.segments import FAINT
from qsar_hpc.inversion.stages.bands import Bands
from qsar_hpc.inversion.stages.pixels import StagePixels
from qsar_hpc.inversion.stages.plans import WHOLE, Course, Free, Pixels, Plan, Rung
from qsar_hpc.inversion.stages.presets import LINE, RING
from qsar_hpc.inversion.stages.stage import UNDERSHOOT, Stage
from qsar_hpc.inversion.stages.windows import Windows
from qsar_hpc.medium.outlines import length
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.optimise.gauss_newton import Penalty
from qsar_hpc.optimise.gaussian import Gaussian
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.optimise.total_variation import TotalVariation
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan
from qsar_hpc.wave.site import Discretisation

NARROW_SPAN = 2.5  # a band's top over its bottom, below which no rung is left out
ENCLOSED = (
    3.0  # the window, in the inverse of the bandwidth, from which a fence of conductors counts as solid
)
PRESSURE = 0.35  # on conductors before then: each is born as a skin, and most are thicker
POINTS = 3.6  # to the shortest wavelength in the densest material: the pulse has nothing at its top
STRENGTH = 0.045  # of the total variation
MOST_EXACT = 1900  # data or unknowns, whichever are fewer: beyond, an iterative step is the cheaper
USUALLY_KEPT = 0.3  # of a large region's pixels, for the memory and the time that are foreseen
ITERATIONS, PROGRESS = 9, 0.1  # of a stage, at the most; the least share of its excess that one must remove
PIXEL_FLOOR = 0.003  # the share of the echo that pixels leave of a right estimate
STRONGEST = (
    0.3  # of the peak of what bodies leave unexplained: only what is stronger may be one that was missed
)
FEW = 6  # unknowns: a stage goes on only while the echoes have room for so many


class StageBuilder:
    """Makes the stages of one survey."""

    def __init__(self, survey: Survey, scan: Scan, settings: Settings, known: Known | None = None) -> None:
        self.scan, self._settings, self._known = scan, settings, known
        self._preset = preset = RING if scan.is_ringed else LINE
        self.bands = Bands(survey, scan, preset)
        self.instrument = Instrument(self.bands.whole, survey.slow_times)
        # `Settings.spacing` is the side of the paper's lattice, which is that of two pixels.
        self.pixels = StagePixels(survey.region, scan, self.bands, settings.spacing / 2, preset.top)
        self._windows = Windows(scan, self.bands, self.pixels, preset)
        # What lies in a lossy liquid differs from it in that too.
        lossy = settings.conductivity or (scan.is_ringed and any(scan.site.background.conductivity))
        self.always_free = Free.LOSS if lossy else Free.NOTHING

    @property
    def has_windows(self) -> bool:
        """Whether layers can be stripped."""
        return self.scan.is_ringed and not self.scan.recording.discrete

    def plans(self, course: Course, free: Free, delay: float = 0.0) -> tuple[Plan, ...]:
        """The course's rungs, then whole traces in each band from theirs up, and then any outlines."""
        (low, high), tops = self.bands.whole, self.bands.tops
        top, plans = tops[-1 if course.widest else 0], list[Plan]()
        if (rule := course.pixels) is not None:
            # Where the band has long waves, a body with no edge could lie before the first arrival.
            rule = (
                Pixels.ALL if rule is Pixels.CARVED and not (top == tops[-1] and self.has_windows) else rule
            )
            whole = Plan(course, free, rule, top, WHOLE, top - low, top, delay=delay)
            plans += [*self._rungs(whole), whole]
            plans += [
                Plan(course, free, Pixels.NEAR, one, WHOLE, one - low, one) for one in tops if one > top
            ]
        if course.outlines:
            plans.append(Plan(course, free, Pixels.SAME, tops[-1], WHOLE, high - low, high, outlines=True))
        return *plans[:-1], replace(plans[-1], last=not plans[-1].outlines)

    def start(self, plan: Plan, before: Estimate | None) -> Estimate:
        """The estimate with which a stage begins, given the last of the one `before` it."""
        pixels = self.pixels.chosen(plan, before)
        pixels = pixels if self._known is None else self._known.leaves(pixels)
        estimate = Estimate.empty(pixels) if before is None else before.on(pixels)
        if Free.LOSS in plan.free and estimate.conductivity is None:
            estimate = replace(estimate, conductivity=np.zeros(pixels.size))
        if Free.INSTRUMENT in plan.free and estimate.instrument is None:
            estimate = replace(estimate, instrument=np.zeros(self.instrument.size))
        if estimate.has_metal and not plan.course.outlines and plan.length * plan.width > ENCLOSED:
            estimate = made_solid(estimate)
        if plan.outlines:
            omega = 2 * np.pi * np.mean(self.bands.whole)
            faint = FAINT if plan.course.pixels is None else STRONGEST
            return outlined(
                estimate, self.scan.site.background, omega, self._settings.min_permittivity, faint
            )
        return estimate

    def planned(self, plan: Plan) -> Stage:
        """The stage as far as it can be foreseen."""
        stage = self.stage(plan, self.pixels.planned(plan))
        return replace(stage, kept=USUALLY_KEPT) if self.pixels.is_thinned(plan) else stage

    def stage(self, plan: Plan, pixels: PixelBasis, deaths: int = 0) -> Stage:
        """deaths: of conductors so far.

        Each shows a dense dielectric, and doubles the density for a birth.
        """
        scan, settings, band = self.scan, self._settings, (self.bands.whole[0], plan.top)
        gate, frequency, duration = self._windows.of(plan, pixels)
        top = plan.top if gate else float(frequency[-1])
        points = POINTS * top / frequency[-1] * (1 if gate else 1.2)  # a discrete frequency is fitted in full
        lowest = UNDERSHOOT * min(settings.min_permittivity, *scan.site.background.permittivity)
        least, loss_unit = scan.index**2 * self._preset.least_densest, self._preset.loss * np.pi * sum(band)
        # A ring keeps its distance from the pixels, in cells, so the grid only has to hold them.
        support = pixels.support if scan.is_ringed and self._known is None else None
        known = 0.0 if self._known is None else self._known.scene.densest
        unknowns = self._unknowns(plan, loss_unit)
        maps = 1 + (Free.LOSS in plan.free)
        data = 2 * len(frequency) * scan.recording.earliest.size
        stage = Stage(
            scan,
            band,
            gate,
            lambda densest: Discretisation(
                frequency, duration, max(densest, least, known), lowest, points, support, top
            ),
            pixels,
            self.instrument,
            unknowns,
            loss_unit,
            partial(self._penalty, plan, pixels),
            plan.outlines or (scan.is_ringed and min(data, maps * pixels.size) <= MOST_EXACT),
            settings.iterations or ITERATIONS,
            partial(_has_converged, plan, settings.objective, self._preset.floor > RING.floor),
            least_squares=plan.course.outlines,
            floor=self._floor if plan.course.outlines else lambda _: PIXEL_FLOOR,
        )
        if plan.outlines:
            return replace(stage, revised=partial(placed, scan=scan, instrument=self.instrument))
        if plan.course.births and not plan.course.outlines:
            return replace(
                stage, revised=partial(with_births, background=2**deaths * scan.index**2, loss_unit=loss_unit)
            )
        return stage

    def _floor(self, bodies: Estimate) -> float:
        """The grid's error of phase grows with the path in a dense body, and with the times that it is
        crossed.
        """
        density = bodies.peak(self.scan.index) / self.scan.index**2
        return self._preset.floor * max(1, density / RING.least_densest) ** 2

    def _rungs(self, whole: Plan) -> list[Plan]:
        """The stages of a course that come before the one with `whole` traces in its band."""
        course, low, pixels = whole.course, self.bands.whole[0], self.pixels.planned(whole)
        rungs, longest = list(course.rungs), self._windows.whole(pixels)
        if not self.has_windows:
            rungs = [rung for rung in rungs if math.isinf(rung.length)]
        elif rungs and math.isfinite(rungs[0].length):
            ahead = self._windows.front(pixels)[1] * whole.width
            clutter = [Rung(length, quick=True) for length in range(1, math.ceil(ahead))]
            rungs = clutter + [rung._replace(length=ahead + rung.length) for rung in rungs]
        slow, last = course.slow or whole.top < NARROW_SPAN * low, whole.top == self.bands.tops[-1]
        return [
            replace(
                whole,
                top=low + share * whole.width,
                length=length / whole.width,
                for_metal=not (quick or slow),
            )
            for length, share, quick in rungs
            if length / whole.width < longest or (last and (share < 1 or math.isinf(length)))
        ]

    def _unknowns(self, plan: Plan, loss_unit: float) -> dict[str, Unknown]:
        """A row for each kind: whether the stage has it, and what it is."""
        background, least = self.scan.site.background, self._settings.min_permittivity
        maps, bodies, lossy = not plan.outlines, plan.course.outlines, Free.LOSS in plan.free
        table: dict[str, tuple[bool, Unknown]] = {
            "permittivity": (maps, Permittivity(background, least)),
            "conductivity": (maps and lossy, Conductivity(background, loss_unit)),
            "values": (bodies, Values(background, PERMITTIVITY, 1.0, least)),
            "losses": (bodies and lossy, Values(background, CONDUCTIVITY, loss_unit, 0.0)),
            "grades": (not maps, Grades()),
            "outlines": (bodies, Outlines()),
            "conductors": (True, Conductors(plan.outlines, PRESSURE * (plan.length * plan.width < ENCLOSED))),
            # A first face alone cannot tell a gain from a contrast, or a delay from a size.
            "instrument": (Free.INSTRUMENT in plan.free and math.isinf(plan.length), self.instrument),
        }
        return {name: kind for name, (free, kind) in table.items() if free}

    def _penalty(
        self, plan: Plan, pixels: PixelBasis, frame: Coordinates, errors: ErrorModel, misfit: float
    ) -> Penalty:
        prior = frame.prior
        precision = errors.variance(misfit) / prior.spread**2
        if plan.outlines:
            # A line's higher floor keeps false bodies out, and is no reason to leave true ones unfitted.
            fine = replace(errors, floor=errors.floor * (RING.floor / self._preset.floor))
            return Gaussian(precision, prior.lower, fine.price(misfit, 2 * plan.course.strength))
        count, scales = (1 + (Free.LOSS in plan.free)) * pixels.size, np.zeros(frame.size)
        faces = () if plan.course.outlines else frame.estimate.shapes
        metal = sum(length(part.outline) for part in faces) / pixels.side
        if "instrument" in frame.span:
            scales[frame.span["instrument"].start + GAIN] = 1
        return TotalVariation(
            pixels,
            prior.lower[:count],
            STRENGTH
            * plan.course.strength
            * (misfit**0.5 if plan.course.outlines else 1),  # as if it were all the echo
            self.scan.index * self._preset.sparsity * bool((prior.lower[: pixels.size] < 0).any()),
            precision[count:],
            scales[count:],
            self.scan.index**2,
            metal,
        )


def _has_converged(plan: Plan, objective: str, high_floor: bool, record: StageHistory) -> bool:
    """A window is not left until it is fitted, or fits no better for more patience.

    high_floor: whether a right map may well fit better than the floor.
    """
    assert record.errors is not None
    if plan.course.outlines:  # one step on pixels shows where a body was missed
        goes_on = plan.course.thorough or high_floor or record.errors.has_room_for(record.misfit, 1)
        return not (plan.outlines and goes_on)
    before, after = record.objectives[objective][-2:]
    if record.iterations > 1 and record.errors.excess(after) >= (1 - PROGRESS) * record.errors.excess(before):
        return True
    # Metal makes most of an echo and is drawn all but exactly, so what it leaves is still the other bodies'.
    errors = replace(record.errors, floor=RING.floor) if record.shapes[-1] else record.errors
    # In a widened band the map is all but right, and the refit does the rest.
    thorough = plan.last and (plan.pixels is not Pixels.NEAR or record.iterations < 2)
    return not (thorough or errors.has_room_for(after, FEW))
