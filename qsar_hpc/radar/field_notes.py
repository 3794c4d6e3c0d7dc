"""What a GPR line carries beside its echoes: the field book's notes, and a shot over a metal plate. SI."""

from dataclasses import dataclass

import numpy as np

from qsar_hpc.radar.checks import finite_array, positive_number
from qsar_hpc.summary import summarised


@dataclass(frozen=True)
class FieldNotes:
    """What is shown with a result, and changes no estimate.

    source: the name of the instrument's file.
    marks: x of each trace that the operator marked, m.
    cross_line: where the line lies among parallel ones, m at right angles to it.
    """

    source: str = ""
    marks: tuple[float, ...] = ()
    cross_line: float | None = None

    def __post_init__(self) -> None:
        marks = np.ravel(self.marks)
        checked = finite_array("notes/marks", marks, ("M",)) if marks.size else marks
        object.__setattr__(self, "marks", tuple(checked.tolist()))
        if self.cross_line is not None:
            across = finite_array("notes/cross_line", np.ravel(self.cross_line), (1,)).item()
            object.__setattr__(self, "cross_line", across)


@summarised
@dataclass(frozen=True, eq=False)
class PlateShot:
    """The line's own antenna over a metal plate, which reflects all that reaches it.

    signal: (P, T), P traces with the direct wave in them, on the line's times and with its gain.
    height: m, of the antennas over the plate.
    """

    signal: np.ndarray
    height: float

    def __post_init__(self) -> None:
        signal = finite_array("plate/signal", self.signal, ("P", "T"), ("T",))
        object.__setattr__(self, "signal", np.atleast_2d(signal))
        object.__setattr__(self, "height", positive_number("plate/height", self.height, "m"))
