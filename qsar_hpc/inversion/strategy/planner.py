"""An inversion's attempts: their stages, where each begins, and which come next. Solver units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import Protocol

import numpy as np
import shapely

from qsar_hpc.inversion.model.conductors import with_metal
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.instrument import DELAY
from qsar_hpc.inversion.model.known import Known
from qsar_hpc.inversion.stages.builder import StageBuilder
from qsar_hpc.inversion.stages.paper import PapersMethod
from qsar_hpc.inversion.stages.plans import Free, Plan
from qsar_hpc.inversion.stages.stage import Stage
from qsar_hpc.inversion.stages.view import view
from qsar_hpc.inversion.strategy import moves
from qsar_hpc.inversion.strategy.moves import Attempt
from qsar_hpc.inversion.strategy.search import Histories, Search, State
from qsar_hpc.medium.basis import Basis
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.history import ABANDONED, NO_METAL, StageHistory
from qsar_hpc.results.settings import Settings
from qsar_hpc.results.verdict import ALL_ROUND
from qsar_hpc.wave.scan import Scan


class Planner(Protocol):
    """`DefaultPlanner` and `PapersPlanner` are the two.

    A `place` counts an attempt's planned stages from 0.
    """

    scan: Scan

    def state(self, histories: Histories) -> State:
        """Where the run is."""

    def next_place(self, attempt: Attempt, history: list[StageHistory]) -> int | None:
        """Of the stage that runs now, or that comes next; None once the attempt is over."""

    def places(self, attempt: Attempt) -> int:
        """How many stages it can have."""

    def foreseen(self, attempt: Attempt) -> tuple[Stage, ...]:
        """Its stages if there is no metal, as far as they can be told beforehand."""

    def start(self, attempt: Attempt, place: int, histories: Histories) -> Estimate:
        """The estimate with which a stage begins."""

    def stage(self, attempt: Attempt, place: int, basis: Basis, histories: Histories) -> Stage:
        """That stage, on the basis of that estimate."""


class DefaultPlanner:
    """given: an estimate to go on from, before any start from the background.

    rebar: the metal that a line's hyperbolas show.
    """

    def __init__(
        self,
        survey: Survey,
        scan: Scan,
        settings: Settings,
        given: Estimate | None,
        known: Known | None,
        rebar: Sequence[FoundBody] = (),
    ) -> None:
        self.builder, self.scan, self._given = StageBuilder(survey, scan, settings, known), scan, given
        self._tries, self._plans = settings.tries, dict[Attempt, tuple[Plan, ...]]()
        self._allowed = (
            Free.LOSS | Free.INSTRUMENT if settings.self_calibrate else Free.LOSS
        ) & ~self.builder.always_free
        self._rebar = rebar
        self._uncalibrated = survey.advice.direct_wave == "air"

    def state(self, histories: Histories) -> State:
        def is_over(attempt: Attempt) -> bool:
            return self.next_place(attempt, histories.get(attempt.key, [])) is None

        return Search(
            self._starts, self._tries, self._allowed, self.builder.has_windows, histories, is_over
        ).state()

    def plans(self, attempt: Attempt) -> tuple[Plan, ...]:
        if attempt not in self._plans:
            self._plans[attempt] = self.builder.plans(
                attempt.move.course, attempt.free | self.builder.always_free, attempt.chain[0].move.delay
            )
        return self._plans[attempt]

    def next_place(self, attempt: Attempt, history: list[StageHistory]) -> int | None:
        if history and history[-1].outcome in ("", ABANDONED):
            return None if history[-1].outcome else history[-1].place
        metal, first = bool(history and history[-1].shapes_at(-1)), history[-1].place + 1 if history else 0
        plans = list(enumerate(self.plans(attempt)))[first:]
        return next((place for place, plan in plans if metal or not plan.for_metal), None)

    def places(self, attempt: Attempt) -> int:
        return len(self.plans(attempt))

    def foreseen(self, attempt: Attempt) -> tuple[Stage, ...]:
        return tuple(self.builder.planned(plan) for plan in self.plans(attempt) if not plan.for_metal)

    def start(self, attempt: Attempt, place: int, histories: Histories) -> Estimate:
        plan, fill = self.plans(attempt)[place], attempt.move.fill
        if history := histories.get(attempt.key):
            return self.builder.start(plan, Estimate.recorded(history[-1], self.scan))
        if attempt.parent is None:
            start = self.builder.start(plan, self._given if attempt.move is moves.GIVEN else None)
            if start.instrument is not None:
                start.instrument[DELAY] += attempt.move.delay
            return self._with_rebar(start) if attempt.move.key == moves.REBAR.key else start
        history = histories[attempt.parent.key]
        if fill is None:
            return self.builder.start(plan, Estimate.recorded(history[-1], self.scan))
        # Before the band first changed, no back face had been heard.
        early = list(takewhile(lambda record: record.band == history[0].band, history))[-1]
        return self.builder.start(plan, fill.of(Estimate.recorded(early, self.scan), self.scan))

    def stage(self, attempt: Attempt, place: int, basis: Basis, histories: Histories) -> Stage:
        assert isinstance(basis, PixelBasis)
        deaths = sum(
            record.outcome == NO_METAL for one in attempt.chain for record in histories.get(one.key, [])
        )
        return self.builder.stage(self.plans(attempt)[place], basis, deaths)

    @cached_property
    def _starts(self) -> list[Attempt]:
        """The likeliest first."""
        if self.builder.has_windows:
            first = Attempt(moves.STRIP)
            from_one_side = [moves.DEEP, moves.SHALLOW] * (view(self.scan) < ALL_ROUND)
            starts = [
                first,
                Attempt(moves.DIELECTRIC),
                *(first.then(move) for move in (*from_one_side, moves.FILLED)),
            ]
            starts += map(Attempt, (moves.LOSSY, moves.LATE, moves.EARLY, moves.EARLIER, moves.GENTLY))
        else:
            starts = [Attempt(moves.CONTINUE), Attempt(moves.CONTINUE_LOSSY)]
            if self._rebar:
                gain = Free.INSTRUMENT & self._allowed if self._uncalibrated else Free.NOTHING
                starts.insert(0, Attempt(replace(moves.REBAR, frees=gain)))
        starts = [Attempt(moves.GIVEN)] * (self._given is not None) + starts
        return [one for one in starts if one.move.frees in self._allowed]

    def _with_rebar(self, estimate: Estimate) -> Estimate:
        bars = [shapely.Polygon(self.scan.units.position(np.array(bar.outline))) for bar in self._rebar]
        return with_metal(estimate, shapely.union_all(bars))


class PapersPlanner:
    """One attempt of one stage."""

    def __init__(self, survey: Survey, scan: Scan, settings: Settings) -> None:
        self.scan = scan
        self._stage, self._attempt = PapersMethod(survey, scan, settings).stage, Attempt(moves.PAPER)

    def state(self, histories: Histories) -> State:
        over = self.next_place(self._attempt, histories.get(self._attempt.key, [])) is None
        return State(self._attempt, pending=() if over else (self._attempt,))

    def next_place(self, attempt: Attempt, history: list[StageHistory]) -> int | None:
        return None if history and history[-1].outcome else 0

    def places(self, attempt: Attempt) -> int:
        return 1

    def foreseen(self, attempt: Attempt) -> tuple[Stage, ...]:
        return (self._stage,)

    def start(self, attempt: Attempt, place: int, histories: Histories) -> Estimate:
        empty = Estimate.empty(self._stage.basis)
        return replace(empty, conductivity=empty.permittivity) if self._stage.maps > 1 else empty

    def stage(self, attempt: Attempt, place: int, basis: Basis, histories: Histories) -> Stage:
        return self._stage
