"""What the echoes that a map leaves unexplained look like. Solver units."""

import numpy as np

from qsar_hpc.results.result import Fit
from qsar_hpc.wave.scan import Scan

FIRST_FACE = 0.2  # of a trace's strongest echo
FEW = 0.1  # of the positions


def residual_evidence(fit: Fit, scan: Scan) -> dict[str, float]:
    """Shares of the residual's energy, as `results.verdict.Evidence` describes them."""
    frequency, recording = fit.frequency / scan.units.frequency, scan.recording
    delay = np.exp(-2j * np.pi * recording.earliest[..., None] * frequency)
    measured, fitted = (scan.units.echo(one) * fit.weight * delay for one in (fit.measured, fit.fitted))
    residual = measured - fitted
    power = np.abs(residual) ** 2
    total, by_position = power.sum() or 1.0, np.sort(power.sum(axis=(1, 2)))
    # A response that all positions share, at each frequency.
    shared = np.abs(np.sum(residual * fitted.conj(), (0, 1))) ** 2 / (
        np.sum(np.abs(fitted) ** 2, (0, 1)) + 1e-300
    )
    found = {
        "shared": float(shared.sum() / total),
        "few": float(by_position[-max(1, round(FEW * len(by_position))) :].sum() / total),
    }
    if recording.discrete or len(frequency) < 3:
        return found
    width, period = np.ptp(frequency), 1 / float(np.median(np.diff(frequency)))
    time = np.arange(-0.15, 0.85, 0.25 / len(frequency)) * period
    waves = np.exp(-2j * np.pi * np.outer(frequency, time))
    envelope, left = np.abs(measured @ waves), np.abs(residual @ waves) ** 2
    inside = time > -2 / width
    heard = (envelope > FIRST_FACE * envelope.max(axis=-1, keepdims=True)) & inside
    late = time > time[heard.argmax(axis=-1), None] + 2.5 / width
    total = left.sum() or 1.0
    return found | {"early": float(left[..., ~inside].sum() / total), "late": float(left[late].sum() / total)}
