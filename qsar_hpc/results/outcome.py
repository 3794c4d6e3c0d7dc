"""What became of one survey among many."""

from dataclasses import dataclass, field
from pathlib import Path

from qsar_hpc.results.bodies import Bodies, FoundBody
from qsar_hpc.summary import summarised


@summarised
@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A survey's result in brief. `load_result(outcome.path)` gives all of it.

    path: of its result; None if it has none, because of an `error` or because the job was stopped first.
    verdict: the result's; empty if there is none.
    error: why it has no result, or why a part of a long line is missing from it.
    explained: the share of the echo's energy that the map explains.
    seconds: that its inversion took, summed over the stretches of a long line.
    cross_line: where it lies among parallel lines, m.
    """

    name: str
    source: str = ""
    path: Path | None = None
    verdict: str = ""
    error: str = ""
    bodies: tuple[FoundBody, ...] = field(default_factory=Bodies)
    warnings: tuple[str, ...] = ()
    explained: float | None = None
    seconds: float = 0.0
    cross_line: float | None = None

    @property
    def unfinished(self) -> bool:
        """Whether the job was stopped before this survey had either a result or an error."""
        return not (self.path or self.error)
