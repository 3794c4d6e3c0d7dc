"""From a survey to its line, and to a first section with no body in it."""

from dataclasses import replace

import numpy as np

from qsar_hpc.inversion.ground.antenna import BRIEF, RINGING, TIME, Antenna, brief_waves
from qsar_hpc.inversion.ground.cylinders import Cylinders
from qsar_hpc.inversion.ground.interfaces import with_heights
from qsar_hpc.inversion.ground.line import AIR_LAUNCHED, Line, line_of, resampled
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.preparation.calibration import calibrate
from qsar_hpc.preparation.direct_wave import middle
from qsar_hpc.preparation.findings import Findings
from qsar_hpc.preparation.prepare import GUESS_ERROR, layers_with
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import IMPEDANCE, Units

ANY_LOSS = 1.5  # the spread of a conductivity's logarithm
HEIGHT_ERROR = 0.05  # wavelengths, of an air-launched antenna's mean height
ROUGH_GAIN = 1.0  # relative error, where nothing calibrates it


def first_section(
    survey: Survey, scan: RawScan, permittivity: float, findings: Findings
) -> tuple[Line, Section]:
    """For a conditioned `scan`, with `permittivity` wherever the survey leaves it unknown."""
    units, advice, dipole = Units(scan.frequency), survey.advice, survey.antenna.kind == "dipole"
    background, given = layers_with(survey, permittivity), survey.background
    surface = background.interfaces[0]
    height = ((scan.senders[0, 1] + scan.receivers[0, 1]) / 2 - surface) / units.wavelength
    ground = Strata.of(
        np.array(height),
        np.array(background.permittivity[1:]),
        np.array(background.conductivity[1:]) / units.conductivity,
        -np.diff(background.interfaces) / units.wavelength,
    )
    # A plate shot calibrates the antenna, so what the direct wave leaves in doubt is then of no concern.
    current, _ = calibrate(survey, scan, background, Findings() if survey.plate else findings)
    housed = advice.direct_wave == "air"
    as_measured = advice.gain is None and advice.time_zero is None and not housed
    ideal = survey.calibrated or (as_measured and not dipole and not survey.plate)
    time_zero, plate_height = middle(current, scan), survey.plate.height if survey.plate else 0.0
    by_echo = survey.total and not ideal and (survey.plate is not None or height >= AIR_LAUNCHED)
    if by_echo and advice.time_zero is None:
        time_zero = _time_zero_by_echo(scan, time_zero, plate_height / units.wavelength or height)
    line = line_of(
        scan,
        time_zero,
        ground,
        surface - survey.region.bounds[1],
        time_zero_error=findings.time_zero.error if findings.time_zero and not (ideal or by_echo) else 0.0,
        plate_height=plate_height,
        housed=housed,
        dipole=dipole,
        total=survey.total,
        ideal=ideal,
    )

    wavelet = resampled(current, (scan.time - time_zero) * scan.frequency, TIME, faded=False)
    wavelet *= -IMPEDANCE / units.wavelength ** (1 + dipole) / line.scale / (advice.gain or 1)
    gain_error = 0.0 if survey.calibrated else findings.gain.error if findings.gain else ROUGH_GAIN
    if by_echo:
        wavelet, gain_error = _wavelet_by_echo(line, ground), ROUGH_GAIN
    elif line.ideal and not survey.calibrated:
        # Its tail may hold a shallow layer's echo.
        shapes, gain_error = brief_waves(BRIEF), 0.0
        wavelet = np.linalg.solve(shapes @ shapes.T + 1e-3 * np.eye(len(shapes)), shapes @ wavelet) @ shapes
    antenna = Antenna.of(line, wavelet, gain_error, advice.mean_removed)
    if by_echo:
        antenna = antenna.with_free_wavelet(RINGING * (2 if survey.plate else 1), not survey.plate)
    elif line.ideal and not survey.calibrated:
        antenna = antenna.with_free_wavelet(BRIEF, hold_time_zero=False)

    errors = np.where(np.isnan(given.permittivity[1:]), GUESS_ERROR, 0.0)
    errors[0] = errors[0] or (advice.permittivity_error or 0) / background.permittivity[1]
    bounces = HEIGHT_ERROR * (survey.total and not line.on_ground and not survey.calibrated)
    spread = np.concatenate(
        [[bounces], errors, ANY_LOSS * np.isnan(given.conductivity[1:]), 0 * ground.thickness]
    )
    strata = Strata(np.tile(ground.values, (len(line.x), 1)))
    section = Section(strata, ground.values, spread, Cylinders.none(), antenna, sized=ideal)
    return line, with_heights(line, section) if bounces else section


def _time_zero_by_echo(scan: RawScan, rough: float, height: float) -> float:
    """When the pulse left, by the echo of a plate or the surface at `height`: a horn's direct wave strays."""
    traces = scan.traces[:: len(scan.traces) // 200 + 1] if scan.plate is None else scan.plate[None]
    delay = np.hypot(2 * height, scan.offsets[0] / Units(scan.frequency).wavelength) * scan.period
    clear = min(
        1.5 * scan.period, (delay - scan.offsets[0] / Units(scan.frequency).wavelength * scan.period) / 2
    )
    sizes = np.abs(analytic(traces, scan.step, scan.frequency / 2, 2.5 * scan.frequency))
    sizes *= (scan.time > rough + delay - clear) & (scan.time < rough + delay + 1.5 * scan.period)
    return float(np.median(scan.time[sizes.argmax(axis=1)]) - delay)


def _wavelet_by_echo(line: Line, ground: Strata) -> np.ndarray:
    """The brief wavelet that best gives the plate's echo, or else the surface's in a middling trace."""
    if line.plate is not None:
        trace, echo, height = line.plate, line.flat.of_metal(line.plate_height), line.plate_height
    else:
        echo, height = line.flat(replace(ground, values=ground.values[None]))[0, 0], line.height
        near = np.exp(-2 * (line.time - np.hypot(2 * height, line.offset)) ** 2)
        trace = line.traces[
            np.argmax(line.envelope(line.traces) @ near / np.linalg.norm(line.traces, axis=1))
        ]
    shapes, heard = brief_waves(RINGING), np.abs(line.time - np.hypot(2 * height, line.offset) - 0.5) < 2
    system = line.band.traces(line.band.spectra(shapes, TIME) * echo)[:, heard].astype(float)
    normal = system @ system.T
    values = np.linalg.solve(
        normal + 1e-4 * normal.max() * np.eye(len(normal)), system @ (trace - line.direct)[heard]
    )
    return np.asarray(values @ shapes)
