"""The table of moves: every way in which an attempt can begin, or go on from another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from qsar_hpc.inversion.model.conductors import WIDE_GAP, hollowed, made_solid
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.problem import Iterate, StageProblem
from qsar_hpc.inversion.shapes.pruning import pruned
from qsar_hpc.inversion.stages.plans import (
    CONTINUATION,
    LADDER,
    LOW,
    MIDDLE,
    WHOLE,
    Course,
    Free,
    Pixels,
    Rung,
)
from qsar_hpc.inversion.strategy.filling import Fill


@dataclass(frozen=True)
class Move:
    """key: its name in files. words: its name for people.

    frees: the kinds of unknown that it adds to those of the attempt before it.
    fill: how it redraws that attempt's early outlines, if it starts from those.
    delay: of the instrument, in central periods, that it begins with.
    edit: what it makes of its starting point, given the derivative there.
        If that is no change, it is given up.
    """

    key: str
    words: str
    course: Course
    frees: Free = Free.NOTHING
    fill: Fill | None = None
    delay: float = 0.0
    edit: Callable[[StageProblem, Iterate], Estimate] | None = None


_STRIPPING = Course(LADDER, widest=False, pixels=Pixels.CARVED)
_AGAIN = Course(LADDER[2:], pixels=Pixels.CARVED)
# From one side, short windows would wear a deep map away before its back faces were heard.
_DEEP = (
    *(Rung(length, share, True) for length in (6.5, 9.5) for share in (LOW, MIDDLE)),
    Rung(WHOLE, 1, True),
)
_FROM_ONE_SIDE = Course((*_DEEP, *LADDER[8:]), strength=0.6, pixels=Pixels.CARVED)
_OUTLINES = Course(pixels=None, outlines=True)

# From the background, or from a map that the user gives.
STRIP = Move("strip", "layer stripping", _STRIPPING)
CONTINUE = Move("continue", "frequency continuation", Course(widest=False, pixels=Pixels.ALL))
GIVEN = Move("given", "going on from the given map", Course(CONTINUATION, pixels=Pixels.NEAR))
REBAR = Move("rebar", "going on from the hyperbolas", CONTINUE.course)
GENTLY = Move("gently", "slow layer stripping", Course(LADDER, slow=True, strength=0.4, pixels=Pixels.CARVED))
DIELECTRIC = Move("dielectric", "layer stripping with no metal", replace(_STRIPPING, births=False))
LOSSY = Move("lossy", "layer stripping with loss", _STRIPPING, Free.LOSS)
CONTINUE_LOSSY = Move("continue lossy", "frequency continuation with loss", CONTINUE.course, Free.LOSS)
# A first face alone cannot tell a delay from a size, and by the time of the back faces a cycle is skipped.
LATE = Move("late", "layer stripping for a longer range", _STRIPPING, Free.INSTRUMENT, delay=0.35)
# A start reaches delays about 0.15 from its own. Pixels can mimic some lateness, so early echoes need two.
EARLY = Move("early", "layer stripping for a shorter range", _STRIPPING, Free.INSTRUMENT, delay=-0.2)
EARLIER = replace(EARLY, key="earlier", words="layer stripping for a still shorter range", delay=-0.4)
# From the first attempt's outlines.
FILLED = Move("filled", "a filled map", replace(_AGAIN, strength=0.6), fill=Fill(1.5))
DEEP = Move("deep", "a deep map", _FROM_ONE_SIDE, fill=Fill(1.2, depth=2.0))
SHALLOW = Move("shallow", "a shallow map", _FROM_ONE_SIDE, fill=Fill(1.3, gap=0.3, depth=1.0))
# From a map of pixels. A wrong one still has most outlines right, and short windows then mend what
# fills them.
AGAIN = Move("again", "stripping again", _AGAIN)
SOLID = Move(
    "solid", "solid metal", Course(CONTINUATION), edit=lambda _, point: made_solid(point.estimate, WIDE_GAP)
)
LOSS = Move("loss", "loss", Course(CONTINUATION), Free.LOSS)
INSTRUMENT = Move("instrument", "the instrument", Course(CONTINUATION), Free.INSTRUMENT)
BODIES = Move("bodies", "the bodies", _OUTLINES)
# From bodies.
FEWER = Move("fewer", "fewer bodies", replace(_OUTLINES, thorough=True), edit=pruned)
HOLLOW = Move(
    "hollow", "hollow metal", replace(_OUTLINES, strength=0.4), edit=lambda _, point: hollowed(point.estimate)
)
MISSED = Move("missed", "a body that was missed", Course(pixels=Pixels.ALL, outlines=True))
BODY_LOSS = Move("body loss", "their loss", _OUTLINES, Free.LOSS)
BODY_INSTRUMENT = Move("body instrument", "the instrument", _OUTLINES, Free.INSTRUMENT)
# The paper's method, whose one stage `stages.paper` makes.
PAPER = Move("paper", "", Course())


@dataclass(frozen=True)
class Attempt:
    """A `move` from the last estimate of its `parent`, or from the start."""

    move: Move
    parent: "Attempt | None" = None

    @property
    def chain(self) -> tuple["Attempt", ...]:
        """Those that lead to it, and itself."""
        return (self,) if self.parent is None else (*self.parent.chain, self)

    @property
    def key(self) -> tuple[str, ...]:
        """What tells it from any other, in a checkpoint too."""
        return tuple(one.move.key for one in self.chain)

    @property
    def name(self) -> str:
        return ", then ".join(one.move.words for one in self.chain)

    @property
    def free(self) -> Free:
        return self.move.frees | (Free.NOTHING if self.parent is None else self.parent.free)

    @property
    def has_outlines(self) -> bool:
        """Whether it ends with bodies in place of pixels."""
        return self.move.course.outlines

    def then(self, move: Move) -> "Attempt":
        return Attempt(move, self)
