"""What a reader of phase history gives. SI, exp(+jωt), with the imaged ground as the plane z = 0."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError


@dataclass(frozen=True, eq=False)
class Pulses:
    """S pulses, in which a point at range R gives exp(−4πjf (R − `reference_range`) / c).

    frequency: (K,). spectrum: (S, K). antenna: (S, 3), as x, y and height.
    autofocus: (2, S), the file's corrections of range and of phase, if it has them.
    centre, radius: of the scene, as far as the file says.
    notes: by label, a line for each thing that was read or assumed.
    """

    frequency: np.ndarray
    spectrum: np.ndarray
    antenna: np.ndarray
    reference_range: np.ndarray
    autofocus: np.ndarray | None = None
    centre: tuple[float, float] = (0.0, 0.0)
    radius: float | None = None
    notes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def join(parts: Sequence[Pulses], paths: Sequence[Path]) -> Pulses:
    """The pulses of several files, one after another."""
    first, owners = parts[0], dict[bytes, Path]()
    for part, path in zip(parts, paths, strict=True):
        if part.frequency.shape != first.frequency.shape or not np.allclose(
            part.frequency, first.frequency, rtol=1e-7
        ):
            raise InputError(
                f"{path}: its frequencies differ from those of {paths[0]}; convert each pass by itself"
            )
        if (other := owners.setdefault(part.antenna[0].tobytes(), path)) != path:
            raise InputError(f"{path}: has the same pulses as {other}; convert one polarisation at a time")
    warnings = [warning for part in parts for warning in part.warnings]
    corrections = [part.autofocus for part in parts if part.autofocus is not None]
    if 0 < len(corrections) < len(parts):
        lacking = next(path for part, path in zip(parts, paths, strict=True) if part.autofocus is None)
        warnings.append(f"{lacking} has no autofocus, so that of the other files was left out too")
    return Pulses(
        first.frequency,
        np.concatenate([part.spectrum for part in parts]),
        np.concatenate([part.antenna for part in parts]),
        np.concatenate([part.reference_range for part in parts]),
        np.hstack(corrections) if len(corrections) == len(parts) else None,
        notes=first.notes,
        warnings=warnings,
    )
