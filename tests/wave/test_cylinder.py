import h5py
import numpy as np
import pytest

from qsar_hpc import Antenna, load_survey
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED
from qsar_hpc.wave.cylinder import Cylinder, backscatter, cylinder_spectrum, cylinders_spectrum


def test_the_series_gives_another_programs_echoes(shared_data):
    path = shared_data / "exact" / "three.h5"
    survey = load_survey(path)
    with h5py.File(path) as file:
        cylinders = [Cylinder((x, y), *rest) for x, y, *rest in file["truth"].attrs["cylinders"]]
    found = cylinders_spectrum(survey.antenna, survey.echo.frequency[::40], cylinders)
    np.testing.assert_allclose(found, survey.echo.spectrum[:, ::40], rtol=1e-8)


def test_a_thin_rod_scatters_as_its_area_times_its_contrast():
    assert backscatter(np.array([1.0]), 1e-3, np.array([2.0]))[0, 0] == pytest.approx(3e-6 * np.pi, rel=1e-4)


@pytest.mark.parametrize(("radius", "index"), [(0.2, 1.1), (1.5, 1.4), (0.8, 3.0)])
def test_backscatter_is_the_series_seen_from_afar(radius, index):
    distance, wavenumber = 1e6, 2 * np.pi * np.array([0.3, 1.0, 1.4])
    antenna, frequency = Antenna.line_source([[distance, 0]]), wavenumber * LIGHT_SPEED / (2 * np.pi)
    green_squared = np.exp(-2j * wavenumber * distance) / (8j * np.pi * wavenumber * distance)
    point = -1j * wavenumber**3 * IMPEDANCE * green_squared
    exact = cylinder_spectrum(antenna, frequency, (0, 0), radius, index**2)[0]
    np.testing.assert_allclose(
        point * backscatter(wavenumber, radius, np.array([index]))[0], exact, rtol=1e-3
    )
