import numpy as np
import pytest

from qsar_hpc.errors import InputError
from qsar_hpc.radar.calibration import reference_gain
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Antenna
from qsar_hpc.wave.cylinder import cylinder_spectrum

HERTZ = np.linspace(1e9, 8e9, 401)
GAIN = 1e-4 * (1 + 0.3 * np.sin(HERTZ / 1e9)) * np.exp(0.7j - 2j * np.pi * HERTZ * 23e-9)
ANTENNA = Antenna.line_source(np.array([[0.6, 0.0]]))


def test_bridging_the_nulls_of_a_foam_cylinder_keeps_noise_out_of_the_gain():
    modelled = cylinder_spectrum(ANTENNA, HERTZ, (0, 0), 0.04, 1.2)
    noise = np.random.default_rng(0).normal(size=(len(HERTZ), 2)) @ [1, 1j]
    measured = GAIN * (modelled + 0.005 * np.abs(modelled).max() * noise)
    gain = reference_gain(Sweep(HERTZ, measured), modelled)
    assert gain.bridged > 0
    plain = np.abs(measured / modelled / GAIN - 1).max()
    assert np.abs(gain.values / GAIN - 1).max() < plain / 2


def test_a_metal_cylinder_has_no_nulls_and_gives_the_gain_exactly():
    modelled = cylinder_spectrum(ANTENNA, HERTZ, (0, 0), 0.02, 1, np.inf)
    gain = reference_gain(Sweep(HERTZ, GAIN * modelled), modelled)
    assert gain.bridged == 0
    np.testing.assert_allclose(gain.values, GAIN)


def test_scans_that_no_one_gain_fits_are_reported():
    modelled = np.ones((2, len(HERTZ)), complex)
    assert reference_gain(Sweep(HERTZ, modelled * [[1], [1j]]), modelled).unexplained == pytest.approx(0.5)


def test_a_silent_reference_is_refused():
    with pytest.raises(InputError, match="no gain at 1e"):
        reference_gain(Sweep(HERTZ, 0 * GAIN[None]), GAIN[None])
