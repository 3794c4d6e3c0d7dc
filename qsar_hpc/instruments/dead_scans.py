"""Scans that hold nothing, as when a sweep fails or a cable comes off."""

from dataclasses import replace

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Survey

FAINT = 0.1  # of the usual scan's amplitude
SMOOTH = 0.5  # the likeness of neighbouring samples, which is near 1 in an echo and near 0 in noise


def dead_scans(recorded: np.ndarray, echoes: np.ndarray) -> dict[int, str]:
    """Why each dead one is so, by its index. Both arrays are (S, R, K): with the background, and without."""
    power = np.mean(np.abs(recorded) ** 2, axis=(1, 2))
    likeness = np.abs(np.sum(recorded[..., 1:] * recorded[..., :-1].conj(), axis=-1)).mean(axis=1)
    smooth = likeness > SMOOTH * power * (recorded.shape[-1] - 1)
    constant = (recorded == recorded[..., :1]).all(axis=(1, 2))
    tests = {
        "is the background itself": ~echoes.any(axis=(1, 2)),
        # A target may be faint from one side, but its echo is then still smooth.
        "holds only noise": (power < FAINT**2 * np.median(power)) & ~smooth & (smooth.mean() > 0.5),
        "holds no signal": (power == 0) | (constant & (constant.mean() < 0.5)),
    }
    return dict(sorted({int(at): why for why, dead in tests.items() for at in np.flatnonzero(dead)}.items()))


def without(survey: Survey, dropped: list[int]) -> Survey:
    """The survey less those slow times, with the others where they were."""
    if not dropped:
        return survey
    if not len(kept := np.delete(np.arange(survey.slow_times), dropped)):
        raise InputError("every scan is dead, or dropped by --drop")
    echo, antenna = survey.echo, survey.antenna
    return replace(
        survey,
        antenna=replace(antenna, positions=antenna.positions[kept], weights=antenna.weights[kept]),
        echo=replace(echo, spectrum=echo.spectrum[kept])
        if isinstance(echo, Sweep)
        else replace(echo, signal=echo.signal[kept]),
        receivers=None if survey.receivers is None else survey.receivers[kept],
    )
