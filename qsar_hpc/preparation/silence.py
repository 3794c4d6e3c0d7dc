"""Whether anything under a line echoes above its noise."""

import numpy as np
from scipy import ndimage

from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic
from qsar_hpc.radar.units import LIGHT_SPEED

FALSE_ALARM = 1e-3  # the chance that noise passes for an echo
NEIGHBOURS = 9  # traces over which an echo is sought
SWELL = 3.0  # in power
COARSEST = 0.25  # wavelengths in air between traces: any farther, and an echo may show in only one


def is_silent(scan: RawScan) -> bool:
    """Whether a line's traces differ only by noise. An echo is alike in neighbours, and noise is not."""
    scan = scan.in_order()
    if np.median(np.diff(scan.middles)) > COARSEST * LIGHT_SPEED * scan.period:
        return False
    rest = (scan.traces - scan.traces.mean(axis=0)) * scan.usable
    if np.abs(rest).max() <= 1e-9 * np.abs(scan.traces).max():
        return True
    waves = analytic(rest, scan.step, scan.frequency / 2, 2 * scan.frequency)
    # An echo's slope turns the phase from each trace to the next, so likeness is the size of their product.
    products, period = waves[1:] * waves[:-1].conj(), max(round(scan.period / scan.step), 1)
    power = np.mean(np.abs(waves) ** 2, axis=0)
    noise = np.maximum(ndimage.uniform_filter1d(power, 2 * period), np.median(power))
    # Noise is steady, or falls once a time gain is undone. What swells later is an echo, however rough.
    after = noise[np.abs(scan.traces.mean(axis=0)).argmax() :]
    if (after > SWELL * np.minimum.accumulate(after)).any():
        return False
    for traces in (NEIGHBOURS, len(products)):
        size = min(traces, len(products)), 2 * period
        likeness = np.abs(ndimage.uniform_filter(products, size, mode="constant")) / noise
        # The band holds about one independent sample a period.
        count, trials = 2 * size[0], 4 * products.size / np.prod(size)
        if likeness.max() > np.sqrt(np.log(trials / FALSE_ALARM) / count):
            return False
    return True
