"""Which attempts are made, and which is kept. One rule, `ErrorModel.favours`, decides between any two.

The search is replayed from the attempts' histories whenever it is asked. So a checkpoint holds all that is
needed to go on, and an attempt that spare ranks made in advance counts only once the search has come to it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from qsar_hpc.inversion.model.instrument import GAIN
from qsar_hpc.inversion.shapes.pruning import BODY, unknowns_of
from qsar_hpc.inversion.stages.builder import PIXEL_FLOOR
from qsar_hpc.inversion.stages.plans import Free
from qsar_hpc.inversion.strategy import moves
from qsar_hpc.inversion.strategy.moves import Attempt, Move
from qsar_hpc.medium.shape_model import Kind
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.results.history import ABANDONED, StageHistory
from qsar_hpc.results.verdict import MOST_GAIN, PATCHWORK

Histories = Mapping[tuple[str, ...], list[StageHistory]]

# The unknowns that each counts as, under the rule.
PIXEL_MAP = 35  # a map of pixels, over the bodies that it holds
INSTRUMENT = 25
RESTART = 13  # a later attempt, over an earlier one that is no simpler
# Shares of the echo, beyond its noise.
NEARLY = 0.04  # a map that leaves less has skipped no cycle
FAR = 0.15  # one that leaves more most likely has, and any further unknowns would flatter it


@dataclass(frozen=True)
class State:
    """best: the attempt whose map is kept, so far.

    bodies: the one whose bodies are listed, once there is one.

    pending: those to make next. They are independent, and the first is needed soonest.
    rivals: what the other starts came to.
    """

    best: Attempt
    bodies: Attempt | None = None
    pending: tuple[Attempt, ...] = ()
    rivals: tuple[Attempt, ...] = ()


class _Unmade(Exception):
    """The search cannot go on without the first of these attempts."""

    def __init__(self, attempts: Sequence[Attempt]) -> None:
        self.attempts = tuple(attempts)


def added_unknowns(simple: Attempt, rich: Attempt, ends: tuple[StageHistory, StageHistory]) -> float:
    """How many more the `rich` attempt has, if these are the last stages of the two."""
    counts = []
    for attempt, record in zip((simple, rich), ends, strict=True):
        lossy, shapes = Free.LOSS in attempt.free, record.shapes_at(-1)
        count: float = INSTRUMENT * (Free.INSTRUMENT in attempt.free)
        if simple.has_outlines and rich.has_outlines:
            count += unknowns_of(shapes, record.lattice_side) + lossy * (BODY + len(shapes.of(Kind.UNIFORM)))
        else:
            count += PIXEL_MAP * (lossy + (not attempt.has_outlines))
            count += unknowns_of(shapes.only(Kind.METAL), record.lattice_side)
        counts.append(count)
    return counts[1] - counts[0]


class Search:
    """starts: the attempts from the background, in turn, of which at most `tries` are made.

    allowed: the kinds of unknown that a move may add.

    is_over: whether an attempt's history has come to its end. windows: whether layers can be stripped.
    """

    def __init__(
        self,
        starts: Sequence[Attempt],
        tries: int,
        allowed: Free,
        windows: bool,
        histories: Histories,
        is_over: Callable[[Attempt], bool],
    ) -> None:
        self._starts, self._allowed, self._windows = starts, allowed, windows
        self._tries, self._histories, self._is_over = tries, histories, is_over
        self._best, self._ends = starts[0], list[Attempt]()

    def state(self) -> State:
        try:
            bodies = self._search()
        except _Unmade as unmade:
            return State(self._best, pending=unmade.attempts)
        return State(self._best, bodies, rivals=tuple(one for one in self._ends if one != self._best))

    def _search(self) -> Attempt:
        metal = self._last(self._make(self._starts[:1])).shapes_at(-1)
        starts = [one for one in self._starts if metal or one.move is not moves.DIELECTRIC][: self._tries]
        for number, start in enumerate(starts):
            if number and self._is_fitted(self._best):
                break
            self._make(starts[number:])
            if self._last(start).outcome == ABANDONED:
                continue
            if number and self._excess(start) > max(NEARLY, self._excess(self._best)):
                continue
            end = self._improved(start, FAR)
            self._ends.append(end)
            if not number or self._prefers(end, self._best):
                self._best = end
            elif end.has_outlines and self._best.has_outlines and not self._prefers(self._best, end):
                break  # two starts agree, so what is left is the measurement's
        if not self._best.has_outlines:
            self._best = self._improved(self._best, math.inf)
        return self._best if self._best.has_outlines else self._bodies(self._best)

    def _improved(self, attempt: Attempt, limit: float) -> Attempt:
        """The best that goes on from a map of pixels.

        Beyond an excess of `limit`, it is only stripped again.
        """
        if not self._ends:
            self._best = attempt
        near, metal = self._excess(attempt) < limit, bool(self._last(attempt).shapes_at(-1))
        fence = near and metal and attempt.move is not moves.SOLID
        if solid := self._first_better(attempt, [moves.SOLID] * fence):
            return self._improved(solid, limit)
        bodies = self._bodies(attempt) if self._excess(attempt) < FAR else None
        if bodies and self._is_fitted(bodies):
            return bodies
        again = [moves.AGAIN] * (self._windows and attempt.key.count(moves.AGAIN.key) < 2)
        # Bodies that are roughly right, and fit as well as the pixels, have asked for these already.
        asked = bodies is not None and self._excess(bodies) < FAR / 2 and not self._prefers(attempt, bodies)
        more = self._unknowns_for(attempt, moves.INSTRUMENT, moves.LOSS) * (near and not asked)
        onward = more + again if self._excess(attempt) < NEARLY else again + more
        better = None if self._is_fitted(attempt) else self._first_better(attempt, onward)
        best = self._improved(better, limit) if better else attempt
        return bodies if bodies and self._prefers(bodies, best) else best

    def _bodies(self, pixels: Attempt) -> Attempt:
        """The bodies of a map that the echoes require."""
        best = self._pruned(self._make([pixels.then(moves.BODIES)]))
        while self._has_room(best, BODY) and self._excess(best) < FAR and not self._is_patchwork(best):
            more = self._unknowns_for(best, moves.BODY_INSTRUMENT, moves.BODY_LOSS)
            more += [moves.HOLLOW] * bool(self._last(best).shapes_at(-1).of(Kind.METAL))
            tried = [best.then(move) for move in more + [moves.MISSED] * (self._excess(best) < NEARLY)]
            made = [self._make(tried[number:]) for number in range(len(tried))]
            ends = [self._pruned(one) for one in made if self._last(one).outcome != ABANDONED]
            if not (better := [one for one in ends if self._prefers(one, best)]):
                break
            best = reduce(lambda holder, rival: rival if self._prefers(rival, holder) else holder, better)
        return best

    def _pruned(self, bodies: Attempt) -> Attempt:
        while better := self._first_better(bodies, [moves.FEWER]):
            bodies = better
        return bodies

    def _unknowns_for(self, attempt: Attempt, *adding: Move) -> list[Move]:
        return [move for move in adding if move.frees in self._allowed & ~attempt.free]

    def _first_better(self, attempt: Attempt, onward: list[Move]) -> Attempt | None:
        """One that needs an unlikely gain comes last."""
        rivals, unlikely = [attempt.then(move) for move in onward], None
        for number, rival in enumerate(rivals):
            self._make(rivals[number:])
            if self._last(rival).outcome != ABANDONED and self._prefers(rival, attempt):
                if not self._has_unlikely_gain(rival):
                    return rival
                unlikely = unlikely or rival
        return unlikely

    def _has_unlikely_gain(self, attempt: Attempt) -> bool:
        """A faint map and a large gain can stand in for much that the model lacks."""
        instrument = self._last(attempt).instrument
        return self._windows and instrument is not None and abs(instrument[GAIN]) > math.log(MOST_GAIN)

    def _prefers(self, rival: Attempt, holder: Attempt) -> bool:
        """The one rule: of two attempts, the one with more unknowns must fit better by their price."""
        ends = self._last(holder), self._last(rival)
        onward = rival.key[len(holder.key) :] if holder in rival.chain and holder.has_outlines else ()
        # A cavity's outline follows the body's own, so only its depth and its walls' thickness are new.
        added = 2 if moves.HOLLOW.key in onward else added_unknowns(holder, rival, ends)
        if added < 0 and moves.MISSED.key not in onward:
            return not _errors(ends[0]).favours(ends[1].misfit, ends[0].misfit, -added)
        least = 2 if rival.has_outlines else RESTART
        return _errors(ends[1]).favours(ends[0].misfit, ends[1].misfit, max(added, least))

    def _make(self, attempts: Sequence[Attempt]) -> Attempt:
        """The first of `attempts`, which must be over. Spare ranks may make the others beside it."""
        if not self._is_over(attempts[0]):
            ready = (one for one in attempts if one.parent is None or self._is_over(one.parent))
            raise _Unmade([one for one in ready if not self._is_over(one)])
        return attempts[0]

    def _last(self, attempt: Attempt) -> StageHistory:
        return self._histories[attempt.key][-1]

    def _excess(self, attempt: Attempt) -> float:
        return _errors(self._last(attempt)).excess(self._last(attempt).misfit)

    def _is_fitted(self, attempt: Attempt) -> bool:
        """Whether no other map of pixels could be told from it."""
        record = self._last(attempt)
        room = replace(_errors(record), floor=PIXEL_FLOOR).has_room_for(record.misfit, RESTART)
        return not (room or self._has_unlikely_gain(attempt))

    def _is_patchwork(self, bodies: Attempt) -> bool:
        """Such pieces only stand in for pixels, and more of them would make the map no truer."""
        record = self._last(bodies)
        shapes = record.shapes_at(-1)
        return shapes.abutting(shapes.of(Kind.UNIFORM), record.lattice_side) > PATCHWORK * len(shapes)

    def _has_room(self, attempt: Attempt, unknowns: float) -> bool:
        return _errors(self._last(attempt)).has_room_for(self._last(attempt).misfit, unknowns)


def _errors(record: StageHistory) -> ErrorModel:
    assert record.errors is not None
    return record.errors
