"""The MATLAB files of the US Air Force Research Laboratory's Gotcha data sets.

A structure holds `fp` (frequencies by pulses), `freq` in Hz, and the antenna's `x`, `y`, `z` and range to the
scene's centre `r0` in metres. `af.r_correct` and `af.ph_correct` are its autofocus.
"""

from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.airborne.pulses import Pulses
from qsar_hpc.instruments.tables.arrays import read_arrays
from qsar_hpc.instruments.tables.matlab import Variables

AUTOFOCUS = ("af.r_correct", "af.ph_correct")
ROUNDING = 2 * float(np.finfo(np.float32).eps)


def is_gotcha(path: Path) -> bool:
    """Whether `path` is a MATLAB file with phase history that is referred to a range."""
    try:
        with path.open("rb") as file:
            if file.read(6) != b"MATLAB":
                return False
        return bool(_structures(read_arrays(path) or {}))
    except (OSError, InputError):  # the reader of tables will say what is wrong
        return False


def read_gotcha(path: Path, variable: str | None) -> Pulses:
    """The pulses of the file's one structure, or of the one that `variable` names."""
    variables = read_arrays(path) or {}
    found = _structures(variables)
    if not found:
        raise InputError("has no structure with fp and r0, as the first file has; leave it out")
    named = [one for one in found if variable is None or f".{variable}." in f".{one}fp."]
    if len(named) != 1:
        raise InputError(f"holds {', '.join(f'{one}fp' for one in found)}; name one of them with --variable")
    (prefix,) = named

    def numbers(name: str, count: int | None = None) -> np.ndarray:
        values = variables.get(prefix + name)
        if not isinstance(values, np.ndarray):
            raise InputError(f"{prefix}{name} is missing, or is not an array of numbers")
        if not np.isfinite(values).all():
            raise InputError(f"{prefix}{name} holds NaN or infinity; drop those pulses")
        if name != "fp" and (np.iscomplexobj(values) or values.size != (count or max(values.shape))):
            wanted = f"{count} real numbers, as {prefix}r0 has" if count else "a real vector"
            raise InputError(f"{prefix}{name} has shape {values.shape}; it must be {wanted}")
        return values if name == "fp" else values.ravel()

    frequency, stated, spectrum = numbers("freq"), numbers("r0"), numbers("fp")
    antenna, shape = (
        np.column_stack([numbers(name, len(stated)) for name in "xyz"]),
        (len(frequency), len(stated)),
    )
    if spectrum.shape not in (shape, shape[::-1]) or not np.iscomplexobj(spectrum):
        raise InputError(
            f"{prefix}fp must be complex, with a row for each of the {shape[0]} frequencies and a column for "
            f"each of the {shape[1]} pulses; it is {spectrum.dtype.name}, with shape {spectrum.shape}"
        )
    if frequency.max() < 1e6:
        raise InputError(f"{prefix}freq reaches only {frequency.max():.4g}; it must be in Hz")
    # Single precision rounds these by a sixtieth of a wavelength. A range taken from the positions shares
    # their rounding, which then cancels.
    to_origin = np.linalg.norm(antenna, axis=1)
    reference = to_origin if np.allclose(stated, to_origin, rtol=ROUNDING, atol=0) else stated
    autofocus = None
    if any(prefix + name in variables for name in AUTOFOCUS):
        autofocus = np.array([numbers(name, len(stated)) for name in AUTOFOCUS])
    notes = {"format": "Gotcha phase history", "frame": "the file's own x and y, on its plane z = 0"}
    return Pulses(
        frequency,
        spectrum.T if spectrum.shape == shape else spectrum,
        antenna,
        reference,
        autofocus,
        notes=notes,
    )


def _structures(variables: Variables) -> list[str]:
    """What stands before `fp` in the name of each such array that has an `r0` beside it."""
    prefixes = (name.removesuffix("fp") for name in variables if name.rpartition(".")[2] == "fp")
    return [prefix for prefix in prefixes if f"{prefix}r0" in variables]
