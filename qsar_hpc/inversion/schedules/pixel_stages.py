"""Stages on pixels, from a band and a window. Solver units.

Backscatter from a real antenna's band holds the jump at each edge and the delay to each back face, and no
slow variation of the map. Fitted whole, it puts the back faces a cycle off. But the start of a trace depends
only on the nearest layer, and so does the leading block of its Cholesky factor. So the window grows, and each
new echo is met by a map that is already right in front of it. That is done in the lowest band of three to
one, and then the band is widened.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from qsar_hpc.inversion.instrument import GAIN, Instrument
from qsar_hpc.inversion.schedules.filling import Fill, is_one_sided
from qsar_hpc.inversion.schedules.sampling import even_frequencies, measured_frequencies
from qsar_hpc.inversion.schedules.support import carved, front
from qsar_hpc.inversion.stage import UNDERSHOOT, Gate, Stage
from qsar_hpc.inversion.unknowns import Unknowns
from qsar_hpc.medium.pixels import Mosaic
from qsar_hpc.optimise.gauss_newton import Penalty
from qsar_hpc.optimise.restrained import Restrained
from qsar_hpc.optimise.total_variation import TotalVariation
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.usable import TOP
from qsar_hpc.results.history import StageHistory, coefficient_of
from qsar_hpc.results.settings import Settings
from qsar_hpc.rom.even_data import Window
from qsar_hpc.wave.probe import ramp
from qsar_hpc.wave.scan import Scan
from qsar_hpc.wave.setting import Demand

# Once a window is long enough to hold back faces, the top of the band is dropped: they may be a cycle off.
PEEL = (
    *((length, 1) for length in (0.75, 1.5, 2.25, 3.5)),
    *((4.5, 0.42), (4.5, 1), (6.5, 0.42), (9.5, 0.42), (9.5, 0.62)),
)
SLOW_PEEL = (
    *((length, 1) for length in (0.5, 1, 1.5, 2, 3)),
    *((4, 0.42), (4, 1), (5, 0.42), (6, 0.42), (6, 0.62), (6, 1), (9, 0.42), (9, 0.62), (9, 1)),
)
# From one side, short windows would wear a deep map away before its back faces were heard.
DEEP_PEEL = ((6.5, 0.42), (6.5, 0.62), (9.5, 0.42), (9.5, 0.62), (math.inf, 1), *PEEL[3:])
QUICK_PEEL = (1.5, 1), (3.5, 1)
NARROW_SPAN, WIDE_SPAN = 2.5, 7.0  # a band's top over its bottom, for it to be peeled slowly, or quickly
PEELED_SPAN = 3.2  # the top of the band that is peeled, over its bottom
ENOUGH, SETTLED = 1e-3, 6e-4  # of a misfit: where a higher band is still to come, and in the top band
PROGRESS = 0.3  # the least gain of an iteration while climbing
SMALLEST_REGION = 1.5  # the two-way time across it, in periods of the first band's top
CLIMB = 1.5  # from one band's top to the next, at the most
# Times, in the inverse of the bandwidth.
LEAD = 2.5  # of the window, before the first echo
EDGE = 1.5  # over which it closes
EARLY = 0.4  # a mosaic's front is about this far before the first echo
TAIL = 1.0  # that is modelled after the window
SPILL = 7.5  # of the shaped signal, beyond what is modelled
MODELLED = 3.0  # windows up to this length share one model
RINGING = 12.0  # periods for the field to die, where no window cuts it off

PIXELS_TO_A_SIDE = 2  # of the paper's lattice, which `Settings.spacing` gives
FINER = 2.0  # times, where the data ask for it
COARSENING = 0.8  # the power of the wavelength with which pixels grow in lower bands
PIXELS_ACROSS = 16  # the region, at the least
MOST_PIXELS = 3000  # beyond which a stage keeps only those near the last map's bodies
USUALLY_KEPT = 0.3  # of them, for the memory and the time that are foreseen
FAINT, NEAR = 0.03, 4  # of the contrast; pixels
POINTS = 3.6  # to the shortest wavelength in the densest material: the pulse has nothing at its top
LEAST_DENSEST = 3.1  # over the background's, for a ring to carry its harmonics
BOOST = 4.0  # with less, whitening sharpens the band's edges, and late echoes leak into early windows
LOSS = 0.3  # the loss tangent that costs as much as a unit of permittivity. With more, loss takes every echo
METAL_REACH = 0.2  # wavelengths that metal may grow in a step, where nothing else is lossy
METAL = 4.0  # a loss tangent
LOSS_KNEE, LOSS_STEP, MOST_LOSS = 2.0, 2.0, 13.0  # of its coefficient
SEARCH_KNEE, SEARCH_STEP = 30.0, 10.0  # nearly linear, so that a face stays whole
SEARCH_WINDOW = 6.0
STRENGTH = 0.045
MOST_EXACT = 1900  # data or unknowns, whichever are fewer: beyond, an iterative step is the cheaper
SPARSITY = 4.0  # per wavelength in the background
INDEPENDENT_DATA = 200  # what is left of a misfit is mostly the model's error, which does not average out
ITERATIONS, LAST_ITERATIONS = 3, 6
WORTHWHILE = 0.02


@dataclass(frozen=True)
class Recipe:
    """How a try is made.

    windows: each stage's window, in the inverse of the bandwidth, and the share of the band that it keeps.
    lossy, free: whether conductivity, and the instrument, are unknowns.
    carve: whether first arrivals limit the pixels.
    strength: of the penalty, over the usual.
    widest: whether the whole band is peeled at once. gain: that the instrument is taken to have.
    sparsity: the penalty's weight on the map's own size, per wavelength. It favours hollow bodies.
    opaque: whether loss is the only unknown. fill: that it starts from, of the first try's outlines.
    only_metal: whether there is loss only beside metal.
    """

    windows: tuple[tuple[float, float], ...]
    lossy: bool = False
    free: bool = False
    carve: bool = True
    strength: float = 1.0
    iterations: int = ITERATIONS
    widest: bool = False
    gain: float = 1.0
    sparsity: float = 0.0
    opaque: bool = False
    fill: Fill | None = None
    only_metal: bool = False


class PixelStages:
    """Makes the stages of one survey."""

    def __init__(self, survey: Survey, scan: Scan, settings: Settings) -> None:
        self.scan, self._region, self._settings = scan, survey.region, settings
        recording = scan.recording
        low, high = recording.band[0], min(recording.band[1], max(TOP, recording.band[0]))
        if not recording.discrete:  # the pulse is zero at the band's ends, so they lie just outside the data
            beyond = min(float(np.median(np.diff(recording.frequency))), 0.02 * (high - low), low / 4)
            low, high = low - beyond, high + beyond
        self.band, self.instrument = (low, high), Instrument((low, high), survey.slow_times)
        first = max(
            1.01 * low if recording.discrete else PEELED_SPAN * low, SMALLEST_REGION / recording.length
        )
        first = high if first > high / 1.2 else first
        count = math.ceil(math.log(high / first) / math.log(CLIMB) - 1e-6)
        self.tops: list[float] = np.geomspace(first, high, count + 1).tolist()
        if recording.discrete:
            self.tops = sorted({float(measured_frequencies(recording, (low, top))[-1]) for top in self.tops})

    @property
    def has_windows(self) -> bool:
        return not self.scan.recording.discrete

    @cached_property
    def recipes(self) -> dict[str, Recipe]:
        """The tries from the background, by name, in the order in which they are made."""
        if not self.has_windows:
            return {"climbing": Recipe(()), "climbing with loss": Recipe((), lossy=True)}
        first = SLOW_PEEL if self.band[1] < NARROW_SPAN * self.band[0] else PEEL
        from_one_side = {
            f"peeling a {name} map": Recipe(DEEP_PEEL, strength=0.6, widest=True, fill=fill)
            for name, fill in (("deep", Fill(1.2, depth=2.0)), ("shallow", Fill(1.3, gap=0.3, depth=1.0)))
        }
        return {
            "peeling": Recipe(QUICK_PEEL if self.band[1] > WIDE_SPAN * self.band[0] else first),
            **(from_one_side if is_one_sided(self.scan) else {}),
            "peeling a filled map": Recipe(PEEL[1:], strength=0.6, widest=True, fill=Fill(1.5)),
            "peeling gently": Recipe(SLOW_PEEL, strength=0.4, widest=True),
            "peeling with loss": Recipe(PEEL, lossy=True),
            "peeling with less gain": Recipe(PEEL, gain=0.7),
            "peeling with more gain": Recipe(PEEL, gain=1.4),
            "peeling everywhere": Recipe(SLOW_PEEL, carve=False, sparsity=1.0, widest=True),
        }

    def afresh(self, recipe: Recipe) -> tuple[Stage, ...]:
        """From the background: the recipe's windows in the lowest band, then the higher bands."""
        top = self.tops[-1 if recipe.widest else 0]
        low, width = self.band[0], top - self.band[0]
        mosaic = self._peeled(recipe, top)
        whole, stages = self._whole(mosaic), []
        ahead = self._front(mosaic)[1] * width
        windows = [(float(length), 1.0) for length in range(1, math.ceil(ahead))]  # the clutter alone
        windows += [(ahead + length, share) for length, share in recipe.windows if self.has_windows]
        for length, share in windows:
            if length / width < whole or (top == self.tops[-1] and (share < 1 or math.isinf(length))):
                stages.append(
                    self._stage(recipe, mosaic, low + share * width, min(length / width, whole), width)
                )
        stages.append(self._stage(recipe, mosaic, top, whole, width))
        stages += [self._near(recipe, self._mosaic(higher), higher) for higher in self.tops if higher > top]
        if top < self.tops[-1]:
            stages[:-1] = [replace(stage, enough=ENOUGH) for stage in stages[:-1]]
        return self._ending(stages)

    def onward(self, recipe: Recipe, mosaic: Mosaic | None) -> tuple[Stage, ...]:
        """From a map, with whole traces in the recipe's shares of the band, on `mosaic` or everywhere."""
        (low, high), mosaic = self.band, mosaic or self._mosaic(self.band[1])
        tops = (low + share * (high - low) for _, share in recipe.windows)
        return self._ending([self._stage(recipe, mosaic, top) for top in tops])

    def search(self) -> tuple[Stage, ...]:
        """From the background, with loss alone and in the lowest band, to see whether there is metal."""
        recipe, low = Recipe((), lossy=True, opaque=True, strength=0.1, iterations=4), self.band[0]
        top = min(self.tops, key=lambda one: abs(one - PEELED_SPAN * low))
        mosaic = self._peeled(recipe, top)
        length = min(SEARCH_WINDOW / (top - low), self._whole(mosaic)) if self.has_windows else None
        return (self._stage(recipe, mosaic, top, length),)

    def finer(self, recipe: Recipe) -> tuple[Stage, ...]:
        """From a map, on smaller pixels, for the sharp edges of dense bodies."""
        return self._ending([self._stage(recipe, self._mosaic(self.band[1], FINER), self.band[1])])

    def near_bodies(self, stage: Stage, before: StageHistory) -> Stage:
        """A large stage, with only the pixels near what the stage before it found."""
        mosaic, wavelength = stage.unknowns.basis, self.scan.units.wavelength
        assert isinstance(mosaic, Mosaic)
        refined = mosaic.side < before.lattice_side / wavelength / 1.01
        if mosaic.size <= MOST_PIXELS or not (refined or stage.band[1] > self.tops[0]):
            return stage
        maps = before.draw(-1, mosaic.x * wavelength, mosaic.y * wavelength, self._region.radius)
        marked = np.any([np.abs(one) > FAINT * np.abs(one).max() for one in maps], axis=0)
        if not marked.any():
            return stage
        kept = mosaic.only(mosaic.near(ndimage.binary_fill_holes(marked), NEAR * mosaic.side))
        return replace(stage, unknowns=replace(stage.unknowns, basis=kept))

    def _near(self, recipe: Recipe, mosaic: Mosaic, top: float) -> Stage:
        """One in a higher band, that is to be cut down by `near_bodies`. Its start is nearly right."""
        kept = USUALLY_KEPT if mosaic.size > MOST_PIXELS else 1
        stage = replace(self._stage(recipe, mosaic, top), kept=kept, progress=PROGRESS)
        return replace(stage, enough=SETTLED if top == self.tops[-1] else 3 * ENOUGH)

    def _ending(self, stages: list[Stage]) -> tuple[Stage, ...]:
        last = self._settings.iterations or max(LAST_ITERATIONS, stages[-1].iterations)
        return *stages[:-1], replace(stages[-1], iterations=last)

    def _peeled(self, recipe: Recipe, top: float) -> Mosaic:
        # Where the band has long waves, a body with no edge could lie before the first arrival.
        narrow = top == self.tops[-1] and recipe.carve and self.has_windows
        return self._carved if narrow else self._mosaic(top)

    @cached_property
    def _carved(self) -> Mosaic:
        return carved(self.scan, self._mosaic(self.band[1]), self.band)

    def _mosaic(self, top: float, finer: float = 1.0) -> Mosaic:
        """The region's pixels, for a band up to `top`."""
        units, (left, bottom, right, upper) = self.scan.units, self._region.bounds
        width, height = (right - left) / units.wavelength, (upper - bottom) / units.wavelength
        side = self._settings.spacing / PIXELS_TO_A_SIDE / self.scan.index * max(TOP / top, 1) ** COARSENING
        side = height / math.ceil(finer * height / min(side, min(width, height) / PIXELS_ACROSS))
        disks = self.scan.clutter
        beyond = (np.abs(disks[:, :2]) + disks[:, 2:] - [width / 2, height / 2]).max(axis=0, initial=0)
        wider, higher = 2 * side * np.ceil(beyond / side)
        mosaic = Mosaic.covering(width + wider, height + higher, side)
        in_a_disk = (cdist(mosaic.points, disks[:, :2]) < disks[:, 2]).any(axis=1)
        return mosaic.only(mosaic.table(self._in_region(mosaic) | in_a_disk) > 0)

    def _in_region(self, mosaic: Mosaic) -> np.ndarray:
        return self._region.contains(mosaic.points * self.scan.units.wavelength + self.scan.units.origin)

    def _front(self, mosaic: Mosaic) -> tuple[np.ndarray, float]:
        """The times (S, R) from which windows count, and how far clutter makes them lead the region's echo.

        The lead is the same in every trace, so that the region is still peeled evenly from all sides.
        """
        first, inner = front(self.scan, mosaic), mosaic.only(mosaic.table(self._in_region(mosaic)) > 0)
        if inner.size in (0, mosaic.size):
            return first, 0.0
        own = front(self.scan, inner)
        ahead = float(np.max(own - first))
        return own - ahead, ahead

    def _whole(self, mosaic: Mosaic) -> float:
        """The window that holds all that is worth fitting of an echo."""
        return 6 * self.scan.index * mosaic.support + 3 / self.band[1] + 2 * self.scan.sources.depth

    def _stage(
        self,
        recipe: Recipe,
        mosaic: Mosaic,
        top: float,
        length: float | None = None,
        width: float | None = None,
    ) -> Stage:
        """One with a window of this `length`, or the whole. `width` is that of the band being peeled."""
        scan, settings, band = self.scan, self._settings, (self.band[0], top)
        whole, width = self._whole(mosaic), width or top - band[0]
        lowest = UNDERSHOOT * min(settings.min_permittivity, *scan.setting.background.permittivity)
        if scan.recording.discrete:
            gate, frequency = None, measured_frequencies(scan.recording, band)
            top, duration = frequency[-1], whole + RINGING / frequency[-1]
        else:
            first = self._front(mosaic)[0] + EARLY / width
            recorded = float((scan.recording.latest - first).min()) - EDGE / width
            length = max(min(length or whole, recorded), 1 / width if length is None else 0.5 / width)
            gate = self._gate(band, first, length, width)
            modelled = max(length, min(MODELLED / width, whole)) + TAIL / (top - band[0])
            duration = modelled + float((first - scan.recording.earliest).max())
            single = min(whole, 4 * scan.index * mosaic.support)
            frequency = even_frequencies(band, max(modelled, single) + SPILL / (top - band[0]))
        # A ring keeps its distance from the pixels, in cells, so the grid only has to hold them.
        support, least = mosaic.support, scan.index**2 * LEAST_DENSEST
        points = POINTS * top / frequency[-1] * (1.2 if gate is None else 1)
        scale = float(np.mean(band))
        tangent, knee = (1.0, SEARCH_KNEE) if recipe.opaque else (LOSS, LOSS_KNEE)
        # What lies in a lossy liquid differs from it in that too.
        lossy = recipe.lossy or settings.conductivity or any(scan.setting.background.conductivity)
        loss_unit = tangent * 2 * np.pi * scale if lossy else None
        unknowns = Unknowns(mosaic, lowest, self.instrument, loss_unit, knee * scan.index**2, recipe.free)
        return Stage(
            scan,
            scale,
            band,
            gate,
            lambda densest: Demand(
                frequency, duration, max(densest, least), lowest, points, support, top, lossy
            ),
            unknowns,
            partial(self._penalty, recipe),
            min(2 * len(frequency) * math.prod(scan.recording.echo.shape[:2]), unknowns.size) <= MOST_EXACT,
            settings.iterations or recipe.iterations,
            -np.inf,  # a step that promises too little ends the stage, with no solve
        )

    def _gate(self, band: tuple[float, float], first: np.ndarray, length: float, width: float) -> Gate:
        """The window from before the `first` echoes until `length` after them, under an arch of a pulse."""
        (low, high), lead = band, LEAD / width
        interval = 0.45 / high

        def power(frequency: np.ndarray) -> np.ndarray:
            share = (frequency - low) / (high - low)
            return np.sin(np.pi * share) * ((share > 0) & (share < 1))

        window = Window(interval, math.ceil((lead + length) / interval / 2) + 1, power, high)
        # The ROM needs no such edge: its later data stand in fewer entries of the Gramian.
        closing = ramp((window.times[-1] + interval - window.times) * width / EDGE)
        lasting = lead + self._whole(self._mosaic(self.tops[0])) + self.scan.recording.length / 2
        return Gate(window, first - lead, lead, closing, lasting, BOOST)

    def _penalty(self, recipe: Recipe, unknowns: Unknowns) -> Penalty:
        mosaic = unknowns.basis
        assert isinstance(mosaic, Mosaic)
        permittivity, conductivity = self.scan.setting.background.at(mosaic.points[:, 1])
        lower = [self._settings.min_permittivity - permittivity]
        if unknowns.loss_unit:
            lower.append(coefficient_of(-conductivity / unknowns.loss_unit, unknowns.loss_knee))
        others = slice(None if unknowns.free else 0)
        variation = TotalVariation(
            mosaic,
            unknowns.maps,
            np.concatenate(lower),
            STRENGTH * recipe.strength,
            WORTHWHILE,
            self.scan.index * (SPARSITY * bool((lower[0] < 0).any()) + recipe.sparsity),
            math.sqrt(INDEPENDENT_DATA) * self.instrument.spread[others],
            self.instrument.with_only(GAIN, 1.0)[others],
            self.scan.index**2,
        )
        if not unknowns.loss_unit:
            return variation
        live = np.arange(unknowns.size) >= recipe.opaque * mosaic.size
        around = self.scan.index**2  # loss tangents are in the background
        if recipe.opaque:
            return Restrained(
                variation, live, *around * np.array([SEARCH_STEP, SEARCH_STEP, 2 * SEARCH_KNEE])
            )
        metal = float(coefficient_of(np.array(around * METAL / LOSS), unknowns.loss_knee))
        step, most = around * LOSS_STEP, around * MOST_LOSS
        reach = METAL_REACH / self.scan.index if recipe.only_metal else np.inf
        return Restrained(replace(variation, metal=metal), live, step, step, most, reach)
