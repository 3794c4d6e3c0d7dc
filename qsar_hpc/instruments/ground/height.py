"""How far above the ground the antennas were: as given, as the surface's echo shows, or as assumed."""

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.ground.antennas import known_antenna
from qsar_hpc.instruments.ground.layout import Layout
from qsar_hpc.instruments.ground.line import GroundOptions, Line
from qsar_hpc.preparation.first_arrivals import first_flat_echo
from qsar_hpc.radar.units import LIGHT_SPEED

CASING = 0.01  # wavelengths in air between the ground and an antenna that rests on it
OTHER_HEIGHT = 0.5  # wavelengths in air


def antenna_height(
    line: Line, options: GroundOptions, layout: Layout, signal: np.ndarray | None
) -> tuple[float, str]:
    """In m, and whence it came, for the summary. `signal` (S, T) holds the direct wave, if anything does.

    A flat echo may be the surface's or a layer's. So it sets the height only of an antenna that is known to
    ride clear of the ground, and otherwise brings a warning.
    """
    wavelength, horn = LIGHT_SPEED / layout.frequency, known_antenna(line.antenna, line.form).air_launched
    echo = None
    if signal is not None and not layout.sounding:
        gain = options.time_gain or line.time_gain or (0.0,)
        decibels = np.interp(np.linspace(0, 1, len(layout.time)), np.linspace(0, 1, len(gain)), gain)
        echo = first_flat_echo(signal, layout.time, layout.frequency, decibels)
    shown = echo.height(layout.offsets[0]) if echo else None
    if options.height is not None:
        aloft = horn or options.height > wavelength
        if shown and aloft and abs(shown - options.height) > OTHER_HEIGHT * wavelength:
            line.warnings.append(
                f"--height is {options.height:g} m, but the first flat echo puts the surface {shown:.3g} m "
                "below the antennas; the flag was followed"
            )
        return options.height, ""
    if horn:
        if shown is None:
            raise InputError(
                f"its antenna, {line.antenna!r:.40}, is air-launched, and no echo of the surface shows "
                "how high it was; give --height in metres"
            )
        line.warnings.append(
            f"the antenna is air-launched, and the surface's echo puts it {shown:.3g} m up (--height)"
        )
        return shown, " (from the surface's echo; --height sets it)"
    if echo and echo.could_be_the_surface(layout.offsets[0], float(np.ptp(layout.middles))):
        line.warnings.append(
            f"the antennas are taken to rest on the ground, but their first echo is flat, and follows the "
            f"direct wave by {echo.delay * 1e9:.3g} ns; if that is the surface, give --height {shown:.3g}"
        )
    elif line.simulated:
        line.warnings.append(
            "gprMax does not record the surface, so the antennas are put on it; see --height"
        )
    return 0.0 if line.simulated else CASING * wavelength, " (assumed; --height sets it)"
