from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.special import hankel1, j0

from qsar_hpc.errors import InputError
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk, Segment
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.drive import Tones
from qsar_hpc.radar.pulse import Pulse
from qsar_hpc.radar.survey import Region
from qsar_hpc.radar.track import arc
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.simulation.experiment import Experiment, simulate
from qsar_hpc.simulation.internal_waves import compare_internal_waves
from qsar_hpc.simulation.paper_scheme.beam import Beam
from qsar_hpc.simulation.paper_scheme.solver import PaperScheme
from qsar_hpc.simulation.paper_scheme.yee import even_wave

PULSE = Pulse.like_the_papers(LIGHT_SPEED)  # a wavelength of one metre
PAPER_BEAM = Beam(6.5, 100.0, 1.68)
OFFSETS = np.arange(-75, 76) * 0.4
CURRENTS = 0.4 * np.exp(-0.5 * (OFFSETS / 6.5) ** 2 - 1j * np.pi * OFFSETS**2 / 100)
REGION = Region((0.3, -0.2), 0.8)
SMALL = Experiment(
    Scene((Body(Disk((0.4, -0.1), 0.5), 1.5, 0.001),)),
    PULSE,
    REGION,
    arc(REGION.centre, 24, 160, 160, 1),
    PhasedArray(51, 0.4, 2.5, 30.0),
)


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def radiated(across, along, omega):
    """The exact field of the array's line sources."""
    return omega / 4 * hankel1(0, omega * np.hypot(across[..., None] - OFFSETS, along[..., None])) @ CURRENTS


@pytest.mark.parametrize("omega", [4.5, 2 * np.pi, 9.0])
def test_the_closed_form_is_the_field_of_the_array(omega):
    across, along = np.meshgrid(np.linspace(-6, 6, 13), [85.0, 94.3, 105.0])
    closed = PAPER_BEAM.envelope(across, along, omega) * np.exp(1j * omega * along)
    assert error(closed, radiated(across, along, omega)) < 0.015


def test_the_papers_formula_needs_the_corrected_gouy_phase():
    k, q0, r0, y, x = 2 * np.pi, -2 * np.pi / 100, 6.5, 94.0, np.linspace(-5, 5, 11)
    rayleigh = k * r0**2
    radius = r0 * np.hypot(1 + q0 * y / k, y / rayleigh)
    curvature = (radius / r0) ** 2 / (y / rayleigh**2 + q0 / k * (1 + q0 * y / k))
    shape = np.sqrt(r0 / radius) / 2 * np.exp(-(x**2) / (2 * radius**2) + 0.5j * k * x**2 / curvature)
    ours = PAPER_BEAM.envelope(x, np.array(y), k)
    assert error(shape * np.exp(-0.5j * np.arctan2(y / rayleigh, 1 + q0 * y / k)), ours) < 1e-12
    assert error(shape * np.exp(-0.5j * np.arctan(y / rayleigh)), ours) > 0.4


def test_the_pulsed_beam_is_the_sum_of_the_arrays_frequencies():
    across, along = np.meshgrid([-3.3, 0.0, 1.7], np.linspace(91.03, 97, 23))
    omegas = np.arange(0.1, 14, 0.1)
    exact = sum(PAPER_BEAM.pulse(w) * np.exp(-94j * w) * radiated(across, along, w) for w in omegas)
    assert error(PAPER_BEAM.snapshot(across, along, 94.0), exact.real * 0.1 / np.pi) < 0.01


def test_the_forward_beam_holds_half_of_what_the_array_radiates():
    scheme = PaperScheme(PULSE, Region((0, 0), 3.5), PhasedArray.like_the_papers(1.0), points=8, side=40)
    initial, _ = scheme.initial_wave(np.array([-100.0, 0.0]))
    omegas = np.arange(0.25, 14, 0.25)
    radiation = [(CURRENTS.conj() @ j0(w * (OFFSETS - OFFSETS[:, None])) @ CURRENTS).real for w in omegas]
    both_sides = np.sum(PAPER_BEAM.pulse(omegas) ** 2 * omegas / 4 * radiation) * 0.25 / np.pi
    assert scheme.inner_product(initial, initial) == pytest.approx(both_sides / 2, rel=0.01)


def test_the_absorber_returns_less_than_a_ten_thousandth():
    def run(half):
        axis = np.arange(-half, half + 1) / 25
        radius = np.hypot(axis, axis[:, None])
        initial = np.exp(-0.5 * (radius / 0.2) ** 2) * (1 - 0.5 * (radius / 0.2) ** 2)
        waves = even_wave(initial, np.ones_like(radius), 0 * radius, 1 / 25, 25, 0.025, 10)
        return np.array(
            [wave[half - 35 : half + 36, half - 35 : half + 36].copy() for wave in islice(waves, 28)]
        )

    small, large = run(65), run(135)  # nothing comes back in time from the larger square's edge
    assert np.abs(small - large).max() < 1e-4 * np.abs(large[5]).max()


def test_the_scheme_converges_to_the_default_one_at_second_order():
    frequency = np.linspace(0.7, 1.2, 6) * LIGHT_SPEED
    wanted = simulate(replace(SMALL, signal=Tones(tuple(frequency)))).echo.spectrum
    schemes = (PaperScheme(PULSE, REGION, SMALL.array, points, side=10) for points in (12, 24, 48))
    coarse, middle, fine = (s.spectrum(SMALL.track, frequency, SMALL.scene) for s in schemes)
    assert np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine)) == pytest.approx(
        2, abs=0.3
    )
    # What Richardson's extrapolation leaves is the paraxial beam's error and the default scheme's own.
    assert error((4 * fine - middle) / 3, wanted) < 0.02 < error(middle, wanted) / 2


def test_the_scheme_gives_an_ordinary_survey_over_the_pulses_band():
    survey = simulate(replace(SMALL, scheme="paper", resolution=8))
    assert survey.echo.frequency[[0, -1]] / LIGHT_SPEED == pytest.approx([0.31, 1.69])
    assert survey.truth.permittivity.max() == 1.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"array": None}, "needs an .array."),
        ({"array": PhasedArray(5, 0.4, 2.5)}, "5 beam radii"),
        ({"track": arc(REGION.centre, 3, 0, 0, 1)}, "whole pulse"),
    ],
)
def test_an_antenna_that_sends_no_gaussian_beam_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        simulate(replace(SMALL, scheme="paper", **change))


def test_the_estimated_internal_wave_gains_the_reflection_that_free_space_lacks():
    wall = Scene((Body(Segment((0, -2.6), (0, 2.6), 0.12), 3.0),))
    experiment = Experiment(
        wall, PULSE, Region((0, 0), 3), np.array([[-24.0, 0]]), SMALL.array, scheme="paper", resolution=12
    )
    waves = compare_internal_waves(experiment, 0, [32])
    before = np.ix_([0], np.abs(waves.y) < 1.5, waves.x < -0.5)
    assert error(waves.search[before], waves.true[before]) > 0.95
    assert error(waves.estimated[before], waves.true[before]) < 0.6
    known = (waves.x, waves.y, wall.rasterise(waves.x, waves.y)[0])
    assert error(compare_internal_waves(experiment, 0, [32], known).estimated, waves.true) < 0.01
