import numpy as np
import pytest
from scipy import fft

from qsar_hpc.radar.noise import noise_field
from qsar_hpc.radar.pulse import Pulse


def test_the_field_has_the_papers_covariance_in_space_and_time():
    pulse, count = Pulse.like_the_papers(8e9), 200_000
    step = 0.1 / 8e9
    points = np.outer([0, 0.2, 0.4, 0.8], [0.6, 0.8]) * pulse.wavelength
    field = fft.irfft(noise_field(points, fft.rfftfreq(count, step), pulse, np.random.default_rng(1)))
    field /= field.std()
    for point, distance in enumerate([0, 0.2, 0.4, 0.8]):
        for lag in (0, 2, 5):
            wanted = np.exp(-((distance / 0.5) ** 2) - (0.1 * lag / (0.7 / 2)) ** 2)
            assert np.mean(field[0] * np.roll(field[point], lag)) == pytest.approx(wanted, abs=0.02)
