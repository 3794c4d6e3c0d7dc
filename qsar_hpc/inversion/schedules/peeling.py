"""The default schedule: peel, add unknowns if the data ask for them, and try again if they are unfitted."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from qsar_hpc.inversion.instrument import GAIN
from qsar_hpc.inversion.measured import noise_share
from qsar_hpc.inversion.schedules.filling import is_one_sided
from qsar_hpc.inversion.schedules.metal import is_clutter, metal_alone, pared
from qsar_hpc.inversion.schedules.pixel_stages import PEEL, PixelStages, Recipe
from qsar_hpc.inversion.stage import GIVEN_UP, Attempt, Stage, Standing
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.history import StageHistory
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.scan import Scan

CLIMB, FINISH = ((math.inf, 0.42), (math.inf, 0.62), (math.inf, 1)), ((math.inf, 1),)
SEARCH = "looking for metal"
ALIKE = 0.15  # the relative distance between two maps
DENSE = 6.0  # over the background: the pixels' size is then the likeliest cause of a small misfit
AGAIN = 1.0, 0.5  # the penalty's strength, each time that a map is peeled again

# Misfits, as shares of the echo's energy beyond its noise.
FITTED = 0.006  # no other schedule is tried
NEARLY = 0.04  # no cycle has been skipped
ROUGHLY = 0.1  # a real instrument may leave this much of a right map
FAR = 0.15  # a cycle has most likely been skipped
BETTER = 0.7  # of the best misfit so far, for a later try to take its place
CLEARLY = 0.4  # the same for a try with more unknowns, with which even a wrong map fits better
MODEL_ERROR = 0.003  # pixels and the grid leave this much, and any further unknown would take up a part of it
METAL_ERROR = 0.04  # and this much more of metal's echo, whose faces they draw as stairs
HOPE = 0.8  # of its own, that the first stage of a try from a map must leave at the most

Histories = Mapping[str, list[StageHistory]]
Chain = tuple[Attempt, ...]


class Peeling:
    """A `Schedule` of tries on pixels. It makes at most `Settings.tries` from the background."""

    def __init__(self, survey: Survey, scan: Scan, settings: Settings) -> None:
        self._settings = settings
        self._stages = PixelStages(survey, scan, settings)
        self.instrument = self._stages.instrument
        self._far = 0.0 if is_one_sided(scan) else FAR  # from one side, wrong maps fit nearly as well
        self._made: dict[str, Attempt] = {}

    def standing(self, histories: Histories) -> Standing:
        names = list(self._stages.recipes)[: self._settings.tries]
        # A checkpoint of the first release holds stages on Gaussians, which have no name.
        first = (
            self._from_earlier_release(histories[""][-1]) if "" in histories else self._fresh(names.pop(0))
        )
        if not first.is_over(histories.get(first.name, [])):
            return Standing((first,), (first,))
        leaders, pending = self._leaders(first, histories)
        if pending:
            return Standing((first,), pending)
        starts = (self._fresh(name, histories[first.name]) for name in names)
        chains = (
            [*leaders, *((start,) for start in starts)]
            if not self._is_settled(leaders[0], histories)
            else leaders
        )
        # Further unknowns flatter a map that is far off, so at first it is only peeled again.
        best = leaders[0]
        for number, rival in enumerate(chains):
            if self._unfinished(rival, histories):
                return Standing(best, self._unfinished((one[-1] for one in chains[number:]), histories))
            if number and self._confirms(rival, leaders[0], histories):
                break
            if self._misfit(rival, histories) < self._misfit(best, histories) / BETTER:
                rival, pending = self._mend(rival, histories, self._far)
                if pending:
                    return Standing(best, pending)
                best = rival if not number or self._is_better(rival, best, histories) else best
            if self._is_settled(best, histories):
                break
        best, pending = self._mend(best, histories, math.inf)
        return Standing(best, pending, allowance=_allowance(best))

    def _leaders(self, first: Attempt, histories: Histories) -> tuple[list[Chain], Chain]:
        """The first try and, if that is far off, one round any metal, the better first; or the pending."""
        if self._excess((first,), histories) < NEARLY:
            return [(first,)], ()
        search = self._once(SEARCH, lambda name: Attempt(name, self._stages.search()))
        if pending := self._unfinished([search], histories):
            return [], pending
        sure = self._misfit((search,), histories) < CLEARLY * self._misfit((first,), histories)
        if (start := metal_alone(histories[SEARCH][-1], self._stages.scan.index**2, sure)) is None:
            return [(first,)], ()
        chains: list[Chain] = [(first,)]
        # Loss would take a dielectric's echo if it could, so at first only the metal may have any.
        ways = ("peeling", True), ("peeling with loss", False)
        for name, only_metal in ways[self._settings.conductivity :]:
            recipe = Recipe(PEEL[1:], lossy=True, strength=0.5, only_metal=only_metal)
            tries = self._round_metal(f"{SEARCH}, then {name}", recipe, start, histories)
            if pending := self._unfinished(tries, histories):
                return [], pending
            if len(chains) == 1 or self._is_better((search, *tries), chains[1], histories):
                chains[1:] = [(search, *tries)]
            if self._is_settled(chains[1], histories):
                break
        return sorted(chains, key=lambda one: self._misfit(one, histories)), ()

    def _round_metal(self, name: str, recipe: Recipe, start: StageHistory, histories: Histories) -> Chain:
        """Peeling from the metal alone and, once that is over, paring it."""
        stages = self._stages
        around = self._once(
            name, lambda name: Attempt(name, stages.afresh(recipe), start, adapt=stages.near_bodies)
        )
        if self._unfinished([around], histories) or is_clutter(start, stages.scan):
            return (around,)
        record, whole = histories[name][-1], replace(recipe, windows=CLIMB)
        mosaic = record.mosaic(stages.scan.units.wavelength)
        return around, self._once(
            f"{name}, then paring",
            lambda name: Attempt(name, stages.onward(whole, mosaic), pared(record, stages.scan)),
        )

    def _mend(self, chain: Chain, histories: Histories, limit: float) -> tuple[Chain, Chain]:
        """The best that goes on from `chain`, or else the tries that are needed to tell.

        limit: the excess misfit beyond which no unknowns are added.
        """
        for tries in self._onward(chain, histories, limit):
            if pending := self._unfinished(tries, histories):
                return chain, pending
            rivals = [(*chain, one) for one in tries if histories[one.name][-1].outcome != GIVEN_UP]
            rival = min(rivals, key=lambda one: self._misfit(one, histories), default=None)
            if rival is not None and self._is_better(rival, chain, histories):
                return self._mend(rival, histories, limit)
        return chain, ()

    def _onward(self, chain: Chain, histories: Histories, limit: float) -> list[Chain]:
        """Groups of tries from the map of `chain`, the likelier cure first."""
        last, record, stages = chain[-1], histories[chain[-1].name][-1], self._stages
        unknowns, excess = last.stages[-1].unknowns, self._excess(chain, histories)
        if excess < MODEL_ERROR or ("finer pixels" in last.name and self._is_settled(chain, histories)):
            return []

        def done(what: str) -> int:
            return last.name.count(f", then {what}")

        def attempt(what: str, make: Callable[[], tuple[Stage, ...]], hope: float = HOPE) -> Attempt:
            adapt = (lambda stage, _: stage) if what == "every pixel" else stages.near_bodies
            return self._once(
                f"{last.name}, then {what}",
                lambda name: Attempt(name, make(), record, adapt=adapt, hope=hope),
            )

        mosaic = record.mosaic(stages.scan.units.wavelength)
        same = Recipe(FINISH if excess < NEARLY else CLIMB, unknowns.maps > 1, unknowns.free)
        # Each adds one kind of unknown, and is soon given up if the data do not ask for it.
        more, again, finer = list[Attempt](), list[Attempt](), list[Attempt]()
        if excess > FITTED and not done("every pixel") and not done("finer pixels"):
            more.append(attempt("every pixel", lambda: stages.onward(same, None)))
        if not same.free and self._settings.self_calibrate:
            more.append(attempt("the instrument", lambda: stages.onward(replace(same, free=True), mosaic)))
        if not same.lossy:
            more.append(attempt("loss", lambda: stages.onward(replace(same, lossy=True), mosaic)))
        if FITTED < excess < NEARLY and not done("finer pixels"):
            dense = record.densest > DENSE * stages.scan.index**2
            (finer if dense else more).append(attempt("finer pixels", lambda: stages.finer(same)))
        # A wrong map still has most outlines right, and short windows then mend what fills them.
        if excess > FITTED and stages.has_windows and done("again") < len(AGAIN) and not done("finer pixels"):
            recipe = replace(same, windows=PEEL[1:], strength=AGAIN[done("again")], widest=True)
            again.append(attempt("again", lambda: stages.afresh(recipe), math.inf))
        if excess > limit:
            return [tuple(again)]
        return [tuple(finer), tuple(more), tuple(again)] if excess < NEARLY else [tuple(again), tuple(more)]

    def _fresh(self, name: str, before: list[StageHistory] | None = None) -> Attempt:
        """A new start, which may take its outlines from the stages of the try `before` it."""
        stages, recipe = self._stages, self._stages.recipes[name]

        def make(name: str) -> Attempt:
            start = recipe.fill.of(before, stages.scan) if recipe.fill and before else None
            gain = None if recipe.gain == 1 else self.instrument.with_only(GAIN, math.log(recipe.gain))
            return Attempt(name, stages.afresh(recipe), start, gain, stages.near_bodies)

        return self._once(name, make)

    def _from_earlier_release(self, record: StageHistory) -> Attempt:
        stages = self._stages
        return self._once(
            "going on from the checkpoint",
            lambda name: Attempt(name, stages.onward(Recipe(CLIMB), None), record, adapt=stages.near_bodies),
        )

    def _once(self, name: str, make: Callable[[str], Attempt]) -> Attempt:
        if name not in self._made:
            self._made[name] = make(name)
        return self._made[name]

    def _unfinished(self, tries: Iterable[Attempt], histories: Histories) -> Chain:
        return tuple(one for one in tries if not one.is_over(histories.get(one.name, [])))

    def _confirms(self, rival: Chain, leader: Chain, histories: Histories) -> bool:
        """Whether two starts came to one map that roughly fits. What is left is then the measurement's."""
        if self._excess(leader, histories) > ROUGHLY:
            return False
        records, scan = [histories[chain[-1].name][-1] for chain in (rival, leader)], self._stages.scan
        radius = scan.radius * scan.units.wavelength
        axis = np.linspace(-radius, radius, 65)
        one, other = (record.draw(-1, axis, axis, radius)[0] for record in records)
        return bool(np.linalg.norm(one - other) < ALIKE * np.linalg.norm(other))

    def _is_settled(self, chain: Chain, histories: Histories) -> bool:
        # Where finer pixels helped, what is left is a sharp edge's, which no other start would mend.
        return self._excess(chain, histories) < (NEARLY / 2 if "finer pixels" in chain[-1].name else FITTED)

    def _is_better(self, rival: Chain, best: Chain, histories: Histories) -> bool:
        gain = self._misfit(best, histories) - self._misfit(rival, histories)
        more = rival[:-1] == best and not rival[-1].name.endswith("again")
        least = MODEL_ERROR + more * _allowance(best)  # a gain would make up for metal's weak echo
        return gain > max((1 - (CLEARLY if more else BETTER)) * self._excess(best, histories), least)

    def _misfit(self, chain: Chain, histories: Histories) -> float:
        return histories[chain[-1].name][-1].objectives[self._settings.objective][-1]

    def _excess(self, chain: Chain, histories: Histories) -> float:
        return self._misfit(chain, histories) - noise_share(chain[-1].stages[-1]) - _allowance(chain)


def _allowance(chain: Chain) -> float:
    return METAL_ERROR * (chain[0].name == SEARCH)
