"""A line migrated with its flat echoes in and its polarity kept, at one wave speed and with no search."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from qsar_hpc.inversion.ground.diffraction import Diffraction
from qsar_hpc.inversion.ground.echoes import Receiver
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.line import STEP, Line
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.start import first_section
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.preparation.findings import Findings
from qsar_hpc.preparation.prepare import USUAL_PERMITTIVITY, Prepared, condition
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED
from qsar_hpc.results.layers import Radargram

PLATE_ERROR = 0.03  # relative, of the top layer's permittivity when nothing under it is fitted


def with_plates_ground(survey: Survey) -> Survey:
    """With the top layer's permittivity from the surface's echo, if that is unknown and there is a plate
    shot.
    """
    given = survey.background
    if survey.plate is None or not np.isnan(given.permittivity[1]):
        return survey
    fitted = QuickLook.of(survey, survey.advice.permittivity_guess or USUAL_PERMITTIVITY).fitted
    top = float(fitted.section.strata.typical.permittivity[0])
    background = Background(np.nan_to_num(given.permittivity, nan=top), given.conductivity, given.interfaces)
    return replace(
        survey, background=background, advice=replace(survey.advice, permittivity_error=PLATE_ERROR * top)
    )


def speed_note(survey: Survey, prepared: Prepared) -> str:
    """The wave speed at which that `survey` was migrated, and where it came from."""
    ground, source = prepared.survey.background.permittivity[1], "as the survey gives it"
    if np.isnan(survey.background.permittivity[1]) and prepared.findings.permittivity:
        source = "from the plate shot" if survey.plate else prepared.findings.permittivity.method
    unused = "; only `qsar invert` uses the known depth" * bool(survey.advice.known_depth)
    return f"the wave speed is {LIGHT_SPEED * 1e-9 / np.sqrt(ground):.3f} m/ns, {source}{unused}"


@dataclass(frozen=True, eq=False)
class QuickLook:
    """A line that is `fitted` with nothing but its antenna's height, over a `surface` at that y."""

    fitted: Fitted
    surface: float

    @classmethod
    def of(cls, survey: Survey, permittivity: float) -> "QuickLook":
        """With that `permittivity` wherever the survey leaves it unknown."""
        findings = Findings()
        survey, scan = condition(survey, findings)
        fitted = Fitted.of(*first_section(survey, scan, permittivity, findings))
        return cls(fitted if fitted.line.on_ground else fitted.improved(3), survey.background.interfaces[0])

    @property
    def radargram(self) -> Radargram:
        line, units = self.fitted.line, self.fitted.line.units
        traces = line.traces * line.scale
        return Radargram(
            x=line.x * units.wavelength,
            time=line.time / units.frequency,
            measured=traces,
            modelled=np.zeros_like(traces),
            offset=line.offset * units.wavelength,
        )

    def envelope(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of `migrated`, along depth, with a peak of 1."""
        waves = fft.rfft(self.migrated(x, y), 2 * len(y), axis=0)
        size = np.abs(fft.ifft(waves, 2 * len(y), axis=0)[: len(y)])
        return size / (size.max() or 1)

    def migrated(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(ny, nx) on axes in metres, with a peak of 1. It is positive where the ground grows denser."""
        line, section, unit = self.fitted.line, self.fitted.section, self.fitted.line.units.wavelength
        strata, typical = section.strata, section.strata.typical
        # From the air, the surface's echo is taken away; on the ground, the direct wave.
        echoes = line.traces - line.direct
        if not line.on_ground and line.total:
            top = Strata(strata.values[:, [0, 1, 1 + strata.count]])
            echoes = line.traces - section.antenna.common - Receiver(line, section).flat(line.flat(top)[:, 0])
        echoes = _zero_phase(line, section, echoes * line.weight)
        # Each trace is moved to the times that one antenna resting on the ground would have heard.
        depths = Strata(np.tile(typical.values, (len(line.time), 1))).depth(line.time + 2 * typical.height)
        vertical = line.time + 2 * strata.height[:, None]
        squared_speed = (
            2 * strata.height[:, None] + 2 * depths / np.sqrt(typical.permittivity[0])
        ) / np.maximum(vertical, 1e-3)
        slant = np.sqrt(vertical**2 + line.offset**2 / np.maximum(squared_speed, 1e-3)) * (
            line.time > 0
        ) - 9 * (line.time <= 0)
        rows = np.broadcast_to(np.arange(len(line.x))[:, None], slant.shape)
        upright = ndimage.map_coordinates(echoes, [rows, (slant - line.time[0]) / STEP])
        resting = Strata(np.append(0.0, typical.values[1:]))
        if line.is_dense:
            upright = Diffraction(line, resting).adjoint(upright)
        delays = Strata(np.tile(resting.values, (len(y), 1))).delay((self.surface - y) / unit)
        places = np.meshgrid(
            np.interp(x / unit, line.x, np.arange(len(line.x))), (delays - line.time[0]) / STEP
        )
        image = ndimage.map_coordinates(upright, places, mode="nearest") * (delays < line.time[-1])[:, None]
        return image / (np.abs(image).max() or 1)


def _zero_phase(line: Line, section: Section, traces: np.ndarray) -> np.ndarray:
    """With the phase of a flat echo's wavelet taken out, so that each echo is one lobe of its own sign."""
    size = fft.next_fast_len(2 * len(line.time))
    # A flat echo is the current's derivative for a dipole, and its half derivative for a line source.
    wavelet = Receiver(line, section).flat(-((-1j * line.band.omega) ** (1.0 if line.dipole else 0.5)))
    turn = fft.rfft(wavelet, size) * np.exp(-2j * np.pi * fft.rfftfreq(size, STEP) * line.time[0])
    return fft.irfft(fft.rfft(traces, size) * np.exp(-1j * np.angle(turn)), size)[:, : len(line.time)]
