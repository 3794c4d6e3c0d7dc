"""The courses that an attempt can take through bands and windows.

Backscatter from a real antenna's band holds the jump at each edge and the delay to each back face, and no
slow variation of the map. Fitted whole, it puts the back faces a cycle off. But the start of a trace depends
only on the nearest layer, and so does the leading block of its Cholesky factor. So the window grows, and each
new echo is met by a map that is already right in front of it: layer stripping. That is done in the lowest
band of three to one, and frequency continuation then widens the band.
"""

import math
from dataclasses import dataclass
from enum import Enum, Flag, auto
from typing import NamedTuple


class Free(Flag):
    """The kinds of unknown that a stage has, beside permittivity and conductors."""

    NOTHING = 0
    LOSS = auto()
    INSTRUMENT = auto()


class Pixels(Enum):
    """Which pixels a stage has.

    CARVED: those that first arrivals leave. NEAR: in a large region, those near the last map's bodies.
    """

    ALL, CARVED, NEAR, SAME = range(4)


class Rung(NamedTuple):
    """A window's `length` in the inverse of the bandwidth, and the `share` of the band that it keeps.

    quick: whether it is used even where the band is wide enough and no conductor has been born.
    """

    length: float
    share: float = 1.0
    quick: bool = False


# Once a window is long enough to hold back faces, the top of the band is dropped: they may be a cycle off.
LOW, MIDDLE, WHOLE = 0.42, 0.62, math.inf
LADDER = (
    *(Rung(0.75, 1, True), Rung(1.1), Rung(1.5, 1, True), Rung(1.9), Rung(2.25, 1, True)),
    *(
        Rung(2.8, LOW),
        Rung(2.8),
        Rung(3.5, LOW),
        Rung(3.5, 1, True),
        Rung(4.5, LOW, True),
        Rung(4.5, 1, True),
    ),
    *(Rung(6.5, LOW, True), Rung(6.5, MIDDLE), Rung(6.5), Rung(9.5, LOW, True), Rung(9.5, MIDDLE, True)),
)
CONTINUATION = tuple(Rung(WHOLE, share, True) for share in (LOW, MIDDLE))


@dataclass(frozen=True)
class Course:
    """rungs: that come before the whole band and record. slow: whether none of them is left out.

    widest: whether they are in the whole band, and not in its lowest part.
    strength: of the penalty, or of what an outline's step must promise, over the usual.
    births: whether pixels may become conductors.
    pixels: of the rungs; None for a course with outlines alone.
    outlines: whether it ends with a stage in which bodies have outlines in place of pixels.
    thorough: whether that stage goes on within the model's error, as it must to match a rival that is there.
    """

    rungs: tuple[Rung, ...] = ()
    slow: bool = False
    widest: bool = True
    strength: float = 1.0
    births: bool = True
    pixels: Pixels | None = Pixels.SAME
    outlines: bool = False
    thorough: bool = False


@dataclass(frozen=True)
class Plan:
    """One stage, before the estimate that it starts from is known. Solver units.

    top: of its band. length: of its window. width: of the band that is being stripped.
    resolution: the top of the band that its pixels suit.
    for_metal: whether it is left out unless there are conductors.
    delay: by which the echoes are supposed to come late.
    """

    course: Course
    free: Free
    pixels: Pixels
    top: float
    length: float
    width: float
    resolution: float
    outlines: bool = False
    for_metal: bool = False
    last: bool = False
    delay: float = 0.0
