"""What preparing a survey estimated, and what it doubts."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Estimate:
    """A value in SI, one standard deviation of it, and where it came from."""

    value: float
    error: float
    method: str

    def __str__(self) -> str:
        return f"{self.value:.3g}" + (f" ± {self.error:.2g}" if self.error else "") + f", {self.method}"


@dataclass
class Findings:
    """Filled in step by step.

    permittivity: of the ground, if it was estimated or has an error.
    time_zero: s on the raw survey's time axis, when the middle of the pulse left the sender.
    gain: the factor on the prepared echoes, so 1; its error is relative. None if they came calibrated.
    silent: under a line, nothing but flat layers echoes above the noise.
    notes: a sentence for each thing that was done.
    doubts: a sentence for each reason to lower a verdict.
    """

    permittivity: Estimate | None = None
    time_zero: Estimate | None = None
    gain: Estimate | None = None
    silent: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
