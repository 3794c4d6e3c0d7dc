"""Kirchhoff migration: each echo is spread back over the places that could have sent it, along bent rays."""

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.imaging.pixels import square_pixels
from qsar_hpc.parallel.team import Team
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.result import Result, software_versions
from qsar_hpc.results.settings import Settings
from qsar_hpc.wave.layers.rays import Arrivals
from qsar_hpc.wave.scan import site_of
from qsar_hpc.wave.site import Site

PIXELS_PER_WAVELENGTH = 16  # central, in the region's densest layer
FEWEST_PIXELS = 48  # along the region's shorter side
DELAYS_PER_PERIOD = 16  # at the top of the band
OFFSETS_PER_PIXEL = 4  # in the tables of travel times


def migrated_image(survey: Survey, team: Team, pixel: float | None = None) -> Result:
    """The migration on square pixels over the region, `pixel` m wide if that is given. Collective."""
    x0, y0, x1, y1 = survey.region.bounds
    densest = max(survey.background.between(y0, (y0 + 99 * y1) / 100).permittivity)
    side = np.fmin(
        survey.pulse.wavelength / densest**0.5 / PIXELS_PER_WAVELENGTH, min(x1 - x0, y1 - y0) / FEWEST_PIXELS
    )
    x, y = (np.arange(low + side / 2, high, side) for low, high in ((x0, x1), (y0, y1)))
    if pixel is not None:
        x, y = square_pixels(survey, pixel, team.world)
    return Result(
        x=x,
        y=y,
        survey=survey,
        settings=Settings(),
        stop_reason="migration",
        reflectivity=migrate(survey, x, y, team.world),
        timings={"total": team.clock.elapsed},
        versions=software_versions(),
    )


def migrate(survey: Survey, x: np.ndarray, y: np.ndarray, world: World) -> np.ndarray:
    """The envelope (ny, nx) on the rising, even axes `x` and `y` (m), with a peak of 1. Collective."""
    if not survey.calibrated:
        raise InputError(
            "its echoes are not calibrated: their time zero must be found before they are migrated"
        )
    site, sweep = site_of(survey), survey.sweep
    units, inside = site.units, survey.region.contains(np.stack(np.meshgrid(x, y), axis=-1))
    x, y = ((axis - middle) / units.wavelength for axis, middle in zip((x, y), units.origin, strict=True))
    used = sweep.frequency > 0
    frequency = sweep.frequency[used] / units.frequency
    echo = units.echo(sweep.spectrum[..., used]).reshape(survey.slow_times, -1, len(frequency))
    if survey.total:
        echo = echo - site.background_echo(frequency)
    echo *= _weight(survey, sweep.frequency[used])
    ends = _ends(survey, site, float(np.hypot(np.ptp(x), np.ptp(y))))
    arrivals = Arrivals(site.background, y, (x[1] - x[0]) / OFFSETS_PER_PIXEL, ends.max())
    delay = np.arange(0, max((ends - site.earliest).max(), 1), 1 / (DELAYS_PER_PERIOD * frequency[-1]))
    compress = np.exp(-2j * np.pi * np.outer(frequency, delay))
    image, sources = np.zeros(inside.shape, complex), site.sources
    for slow_time in range(survey.slow_times)[world.share(survey.slow_times)]:
        elements, start = sources.positions[slow_time], site.earliest[slow_time]
        points = elements if site.receivers is None else np.vstack([elements, site.receivers[slow_time]])
        reach = ends[slow_time].max() / 2
        columns = slice(*np.searchsorted(x, [points[:, 0].min() - reach, points[:, 0].max() + reach]))
        outward, sent = _beam(arrivals, elements, sources.weights[slow_time], x[columns])
        traces = (echo[slow_time] * np.exp(-2j * np.pi * np.outer(start, frequency))) @ compress
        for receiver, trace in enumerate(traces):
            back, heard = outward, sent
            if site.receivers is not None:
                back, heard = _beam(
                    arrivals, site.receivers[slow_time, receiver, None], np.ones(1), x[columns]
                )
            trace[start[receiver] + delay > ends[slow_time, receiver]] = 0
            image[:, columns] += np.conj(sent * heard) * np.interp(
                outward + back - start[receiver], delay, trace, right=0
            )
    reflectivity = np.abs(np.sum(world.allgather(image), axis=0)) * inside
    return reflectivity / (reflectivity.max() or 1)


def _weight(survey: Survey, frequency: np.ndarray) -> np.ndarray:
    """Of each frequency (Hz): the current's amplitude, or an arch over a sweep's band."""
    echo = survey.echo
    if not isinstance(echo, Sweep):
        assert echo.current is not None
        known = np.fft.rfftfreq(len(echo.time), np.ptp(echo.time) / (len(echo.time) - 1))
        return np.interp(frequency, known, np.abs(np.fft.rfft(echo.current)))
    if echo.discrete or len(frequency) < 3:
        return np.ones(len(frequency))
    steps = np.gradient(frequency)
    return steps * np.sin(
        np.pi * (frequency - frequency[0] + steps[0]) / (np.ptp(frequency) + steps[0] + steps[-1])
    )


def _ends(survey: Survey, site: Site, diagonal: float) -> np.ndarray:
    """The delays (S, R) after which the record holds nothing new, in periods."""
    echo, per_second = survey.echo, site.units.frequency
    ends = 2 * site.earliest + 3 * diagonal * max(site.background.permittivity) ** 0.5
    if not isinstance(echo, Sweep):
        assert echo.current is not None
        return np.minimum(ends, (echo.time[-1] - np.average(echo.time, weights=echo.current**2)) * per_second)
    if echo.discrete or len(echo.frequency) < 2:
        return ends
    return np.minimum(ends, site.earliest + per_second / np.median(np.diff(echo.frequency)))


def _beam(
    arrivals: Arrivals, elements: np.ndarray, weights: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The time from an antenna's middle to each pixel, and its beam there at the central frequency."""
    middle = np.average(elements, axis=0, weights=np.abs(weights))
    time = arrivals.at(middle, x)
    beam = np.full(time.shape, weights[0])
    if len(elements) > 1:
        beam = np.zeros(time.shape, complex)
        for point, weight in zip(elements, weights, strict=True):
            beam += weight * np.exp(2j * np.pi * (arrivals.at(point, x) - time))
    if arrivals.background.interfaces:  # little is sent along a surface
        rise = np.abs(arrivals.y[:, None] - middle[1]) + arrivals.step
        beam = beam * np.sqrt(rise / np.hypot(rise, x - middle[0]))
    return time, beam
