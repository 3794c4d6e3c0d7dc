"""The bodies that a map holds. SI throughout, in the survey's own frame."""

import math
from dataclasses import dataclass, field

from qsar_hpc.summary import summarised

WORDS = ("material", "verdict", "remarks", "could be")  # the columns that hold no numbers


@summarised
@dataclass(frozen=True, kw_only=True)
class FoundBody:
    """One body of a map. Each error is one standard deviation.

    centre: (x, y), m. area: m².
    conductivity: S/m; NaN where loss was not recovered.
    metal: a conductor, whose other values mean nothing.
    graded: its permittivity varies smoothly, and the value is the mean.
    within: the row of the body that encloses it, counted from 0; None if it lies in the background.
    verdict: "trusted"; "located" if its place can be relied on but not its value; or "doubtful".
    maybe_liquid: of metal, that the echoes do not tell it from a dense liquid such as water.
    outline: its points (x, y), m, anticlockwise; empty in results of releases that stored none.
    cover: under a surface, the depth of its top, m; otherwise NaN.
    amplitude: under a surface, its echo corrected for depth, in dB from the strongest of its kind.
    """

    centre: tuple[float, float]
    area: float
    permittivity: float
    permittivity_error: float
    conductivity: float = math.nan
    conductivity_error: float = math.nan
    metal: bool = False
    graded: bool = False
    within: int | None = None
    verdict: str = "doubtful"
    maybe_liquid: bool = False
    outline: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    cover: float = math.nan
    cover_error: float = math.nan
    amplitude: float = math.nan

    @property
    def diameter(self) -> float:
        """Of the disk with the same area, m."""
        return 2 * math.sqrt(self.area / math.pi)

    @property
    def remarks(self) -> str:
        """What its numbers do not say. Bodies are numbered from 1 here, as in a map of labels."""
        inside = "" if self.within is None else f"inside {self.within + 1}"
        return ", ".join(
            filter(
                None, ["graded" * bool(self.graded), "or a dense liquid" * bool(self.maybe_liquid), inside]
            )
        )


class Bodies(tuple[FoundBody, ...]):
    """A tuple of bodies that prints as a table."""

    def columns(self, size: float | None = None) -> dict[str, list[str]]:
        """The table's text by heading, with no empty column. Lengths are in the unit that suits `size`."""
        unit, metres = length_unit(size or max((body.diameter for body in self), default=1))
        columns = {
            "body": [str(number) for number in range(1, len(self) + 1)],
            f"x, {unit}": [_length(body.centre[0], metres) for body in self],
            f"y, {unit}": [_length(body.centre[1], metres) for body in self],
            f"diameter, {unit}": [_length(body.diameter, metres) for body in self],
            "permittivity": [
                "metal" if body.metal else with_error(body.permittivity, body.permittivity_error)
                for body in self
            ],
            "conductivity, S/m": [
                "" if body.metal else with_error(body.conductivity, body.conductivity_error) for body in self
            ],
            "verdict": [body.verdict for body in self],
            "remarks": [body.remarks for body in self],
        }
        return {heading: cells for heading, cells in columns.items() if any(cells)}

    def __repr__(self) -> str:
        return as_text(self.columns()) or "no bodies"


def as_text(columns: dict[str, list[str]]) -> str:
    """A table's lines, with numbers to the right of their columns and words to the left."""
    padded = []
    for heading, cells in columns.items():
        width, pad = max(map(len, [heading, *cells])), str.ljust if heading in WORDS else str.rjust
        padded.append([pad(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def length_unit(size: float) -> tuple[str, float]:
    """The unit that suits things of `size` (m), and its length in metres."""
    return ("m", 1.0) if size >= 1 else ("mm", 1e-3) if size >= 1e-3 else ("µm", 1e-6)


def with_error(value: float, error: float) -> str:
    """As 2.604 ± 0.051: two digits of the error, and the value to the same place. Empty for NaN."""
    if math.isnan(value):
        return ""
    if not 0 < error < math.inf:
        return f"{value:.3g}" + (" ± ∞" if error == math.inf else "")
    decimals = max(0, 1 - math.floor(math.log10(float(f"{error:.2g}"))))
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}"


def _length(value: float, unit: float) -> str:
    return f"{value / unit:z.{3 if unit == 1 else 1}f}"
