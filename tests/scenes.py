"""Surveys with exact echoes, which owe nothing to the solver under test."""

from dataclasses import replace
from functools import cache

import numpy as np

from qsar_hpc import Antenna, Pulse, Region, Survey, Sweep
from qsar_hpc.radar.track import circle
from qsar_hpc.wave.cylinder import Cylinder, cylinders_spectrum, cylinders_truth

PULSE = Pulse.like_the_papers(3e9)
WAVELENGTH = PULSE.wavelength
REGION = Region((0.3, -0.1), 1.1 * WAVELENGTH)
SWEEP = 3e9 * np.arange(0.15, 1.7, 0.025)


def cylinder(x, y, radius, permittivity, conductivity=0.0):
    """A cylinder placed in wavelengths from the region's centre."""
    centre = REGION.centre[0] + x * WAVELENGTH, REGION.centre[1] + y * WAVELENGTH
    return Cylinder(centre, radius * WAVELENGTH, permittivity, conductivity)


PAIR = (cylinder(-0.35, 0.25, 0.35, 2.0), cylinder(0.45, -0.3, 0.3, 1.5))


def exact_survey(cylinders, slow_times=12, frequency=SWEEP, receivers=None, discrete=False):
    """A line source all round; `receivers` is a number of fixed ones, if they are separate."""
    antenna = Antenna.line_source(circle(REGION.centre, 6 * WAVELENGTH, slow_times))
    if receivers:
        receivers = np.array([circle(REGION.centre, 7 * WAVELENGTH, receivers, 5.0)] * slow_times)
    echo = Sweep(frequency, cylinders_spectrum(antenna, frequency, cylinders, receivers), discrete)
    return Survey(
        antenna, PULSE, REGION, echo, receivers, cylinders_truth(cylinders, REGION, WAVELENGTH / 40)
    )


@cache
def small_survey(slow_times=12):
    """Two cylinders, quick to invert."""
    return exact_survey(PAIR, slow_times)


def with_echo(survey, spectrum):
    return replace(survey, echo=replace(survey.echo, spectrum=spectrum))


@cache
def lossy_survey(slow_times):
    """One that the first attempt cannot fit, and one that goes on from it can."""
    return exact_survey([cylinder(0.1, -0.1, 0.5, 1.8, 0.06)], slow_times)


@cache
def hopeless_survey(slow_times):
    """Echoes of the wrong sign and too strong, which no try fits."""
    return with_echo(small_survey(slow_times), -3 * small_survey(slow_times).echo.spectrum)
