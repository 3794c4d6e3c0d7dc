"""Scatterers outside the region, on echoes from the boundary-integral solver."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qsar_hpc import Settings, reconstruct
from qsar_hpc.benchmarks.boundary.bodies import OutlinedBody
from qsar_hpc.benchmarks.boundary.outlines import oval
from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.benchmarks.boundary.solver import bodies_spectrum
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.inversion.stages.clutter import with_clutter
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.wave.scan import Scan

FAMILY = RandomShapes(radius=0.7, count=(1, 1), slow_times=24, distance=6.0, step=0.025)
TARGET, ROD = (0.1 + 0j, 0.35, 2.0), (-1.2 + 0.9j, 0.2, 3.5)  # centre and radius in wavelengths; permittivity


@cache
def survey_of(*disks):
    survey = FAMILY.survey(0)
    bodies = [
        OutlinedBody((centre + 2 * radius * oval(1, 1)) * survey.pulse.wavelength, permittivity)
        for centre, radius, permittivity in disks
    ]
    frequency = survey.sweep.frequency
    return replace(
        survey, truth=None, echo=Sweep(frequency, bodies_spectrum(survey.antenna, frequency, bodies))
    )


def clutter_of(survey):
    return with_clutter(Scan.of(survey)).clutter


def changed(survey, factor=1.0, noise=0.0):
    spectrum, random = survey.sweep.spectrum, np.random.default_rng(0)
    added = noise * np.std(spectrum) * random.normal(size=(*spectrum.shape, 2)) @ [1, 1j] / 2**0.5
    return replace(survey, echo=Sweep(survey.sweep.frequency, factor * spectrum + added))


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_rod_outside_the_region_gets_one_disk_that_holds_it(noise):
    ((x, y, radius),) = clutter_of(changed(survey_of(TARGET, ROD), noise=noise))
    assert abs(complex(x, y) - ROD[0]) + ROD[1] < radius < 1.1


@pytest.mark.parametrize(("early", "noise"), [(0, 0), (0.3, 0), (0, 0.5)])
def test_a_body_that_fills_the_region_is_no_clutter_though_early_or_noisy(early, noise):
    survey = survey_of((0j, 0.68, 4.0))
    turn = np.exp(2j * np.pi * early * survey.sweep.frequency / survey.pulse.centre_frequency)
    assert not len(clutter_of(changed(survey, turn, noise)))


def test_an_early_echo_that_moves_with_the_antenna_is_not_taken_for_bodies():
    survey = survey_of(TARGET)
    turn = np.exp(2j * np.pi * 7 * survey.sweep.frequency / survey.pulse.centre_frequency)
    assert not len(clutter_of(changed(survey, 1 + turn)))


def test_it_is_not_looked_for_without_self_calibration():
    with assemble(World(), "cpu", 1) as team:
        found = [
            len(Inversion(survey_of(TARGET, ROD), Settings(self_calibrate=asked), team).scan.clutter)
            for asked in (True, False)
        ]
    assert found == [1, 0]


def test_the_rod_is_fitted_and_left_out_of_the_map():
    result = reconstruct(survey_of(TARGET, ROD), Settings(tries=1))
    (body,), wavelength = result.bodies, result.survey.pulse.wavelength
    assert body.permittivity == pytest.approx(TARGET[2], rel=0.03)
    assert body.diameter == pytest.approx(2 * TARGET[1] * wavelength, rel=0.03)
    assert result.verdict == "trusted" and result.fit.explained > 0.99
    assert "outside the region" in result.corrections[-1]


def test_a_body_that_the_regions_edge_cuts_is_a_doubt():
    survey = survey_of((0.75 + 0j, 0.45, 2.0))
    result = reconstruct(survey, Settings(tries=1))
    assert result.bodies[0].permittivity == pytest.approx(2.0, rel=0.03)
    assert result.verdict == "doubtful" and "enlarge the region" in result.warnings[0]
