"""Scenes under layers and in a bath, from run descriptions, and against other programs' echoes."""

import numpy as np
import pytest
from scipy import fft

from qsar_hpc import Antenna, Background, Box, InputError, load_survey
from qsar_hpc.files.inputs import load_experiment
from qsar_hpc.medium import scene as drawing
from qsar_hpc.medium import shapes
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.units import Units
from qsar_hpc.simulation.background import spectrum_in_background
from qsar_hpc.simulation.experiment import simulate, stand_in_survey
from qsar_hpc.wave.layers.sommerfeld import layered_field
from tests.wave.sites import relative

LINE = """
[pulse]
centre_frequency = 1e9
[background]
permittivity = [1, 4]
conductivity = [0, 0.005]
interfaces = [0.0]
[region]
box = [0, -0.15, 0.3, 0]
[track]
shape = "line"
start = [0.05, 0.003]
stop = [0.25, 0.003]
count = 3
offset = 0.06
[echo]
kind = "ricker"
[[body]]
shape = "disk"
centre = [0.14, -0.09]
radius = 0.002
permittivity = 3.0
conductivity = 0.005
"""


def described(tmp_path, *changes):
    text = LINE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "line.toml").write_text(text)
    return load_experiment(tmp_path / "line.toml")[0]


def test_a_thin_rod_under_a_line_echoes_as_the_sommerfeld_integrals_say(tmp_path):
    survey = simulate(described(tmp_path))
    assert (survey.background, survey.region) == (Background([1, 4], [0, 0.005], [0]), Box(0, -0.15, 0.3, 0))
    np.testing.assert_allclose(
        [survey.antenna.positions[0, 0], survey.receivers[0, 0]], [[0.02, 0.003], [0.08, 0.003]]
    )
    assert set(np.unique(survey.truth.permittivity - survey.truth.background)[:2]) == {-1, 0}
    units, sweep = Units(1e9), survey.sweep
    frequency, layers = sweep.frequency / units.frequency, survey.background.in_units(units)
    sent, heard = (
        layered_field(layers, frequency, units.position(points), units.position([0.14, -0.09]))
        for points in (survey.antenna.positions, survey.receivers)
    )
    born = -2j * np.pi * frequency * np.pi * (0.002 / units.wavelength) ** 2 * sent * heard
    pulse = frequency**2 * np.exp(-(frequency**2))
    assert relative(pulse * sweep.spectrum, pulse * units.spectrum(born)) < 0.04


def test_the_record_is_no_longer_for_a_longer_line(tmp_path):
    short, long = (described(tmp_path, ("0.3, 0]", f"{end}, 0]")) for end in (0.3, 30))
    assert len(stand_in_survey(short).echo.time) == len(stand_in_survey(long).echo.time)


def test_a_bath_takes_plain_numbers(tmp_path):
    bath = ("[1, 4]", "20"), ("[0, 0.005]", "0.5"), ("interfaces = [0.0]", "")
    assert stand_in_survey(described(tmp_path, *bath)).background == Background(20, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[1, 4]", "[1, 0.4]", r"\[background\] permittivity"),
        ("[1, 4]", "[1, nan]", r"\[background\] permittivity"),
        ("[0, 0.005]", "0.005", r"\[background\] conductivity.*list of 2"),
        ("interfaces = [0.0]", "", "interfaces"),
        ("interfaces = [0.0]", "interfaces = [0.0, -1]", r"\[background\] interfaces"),
        ("[0, -0.15, 0.3, 0]", "[0, 0, 0.3, -0.15]", r"\[region\] box"),
        ("box =", "radius = 1\nbox =", "in place of centre and radius"),
        ("[0.14, -0.09]", "[0.14, 0.09]", r"\[\[body\]\] 1 .* past the \[region\] box"),
        ("offset = 0.06", "offset = -1", r"\[track\] offset"),
        ("[echo]", '[receivers]\nshape = "points"\npoints = [[0, 1]]\n[echo]', "keep one"),
        ("offset = 0.06", '[array]\nbeam_radius = 0.1\n[simulation]\nscheme = "paper"', r"no \[background\]"),
    ],
)
def test_a_faulty_line_is_refused_by_file_and_key(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"line\.toml.*{cause}"):
        described(tmp_path, (old, new))


def test_a_long_scene_is_drawn_the_same_in_pieces(monkeypatch):
    scene, x, y = load_experiment("buried")[0].scene, np.arange(0, 1, 0.01), np.arange(-0.3, 0.05, 0.01)
    whole = scene.rasterise(x, y)
    monkeypatch.setattr(drawing, "COLUMNS_AT_ONCE", 50)
    np.testing.assert_allclose(scene.rasterise(x, y), whole, atol=1e-9)


def block(left, bottom, right, top):
    return shapes.Box(((left + right) / 2, (bottom + top) / 2), (right - left, top - bottom), 0.0)


BAR = 0.009  # 8 mm, and half a cell: every corner of a metal cell is metal in gprMax
BODIES = {  # read off the files' truths
    "sand": [Body(block(0.2, -0.16, 0.32, -0.1), 8.0, 0.002), Body(shapes.Disk((0.55, -0.17), 0.045), 1.0)],
    "wall": [Body(block(0.26, -0.3, 0.42, -0.2), 2.0), Body(shapes.Disk((0.64, -0.27), 0.05), 2.9)],
    "slab": [
        Body(block(0.47, -0.11, 0.57, -0.07), 9.5, 0.02),
        Body(shapes.Disk((0.36, -0.12), 0.026), 1.0),
        *(Body(shapes.Disk(centre, BAR), 6.5, 5.8e7) for centre in ((0.2, -0.06), (0.66, -0.07))),
    ],
}


def simulated(survey, bodies, every, frequency, duration, resolution):
    """The spectra of every so many slow times of a survey."""
    antenna = Antenna.line_source(survey.antenna.positions[::every, 0])
    receivers = None if survey.receivers is None else survey.receivers[::every]
    where = Scene(tuple(bodies), survey.background), survey.region, antenna, receivers
    return spectrum_in_background(*where, frequency, duration, resolution, World(), "cpu", lambda _: None)


def error_against_gprmax(survey, bodies, every, resolution):
    """Over the traces, up to twice the central frequency, short of the record's cut end."""
    echo, top = survey.echo, 2 * survey.pulse.centre_frequency
    count = 2 * len(echo.time)  # so that nothing wraps round
    frequency = fft.rfftfreq(count, echo.time[1] - echo.time[0])
    band = (frequency > 0) & (frequency < top)
    measured = fft.rfft(echo.signal[::every], count)
    found, duration = np.zeros_like(measured), echo.time[-1]
    found[..., band] = simulated(survey, bodies, every, frequency[band], duration, resolution)
    taper = np.sin(np.pi / 2 * np.clip((1 - frequency / top) / 0.3, 0, 1)) ** 2
    kept = np.s_[..., : 7 * len(echo.time) // 8]
    return relative(
        *(fft.irfft(one * taper)[kept] for one in (found * fft.rfft(echo.current, count), measured))
    )


@pytest.mark.parametrize(
    ("name", "resolution", "most"), [("sand", 7, 0.03), ("wall", 7, 0.04), ("slab", 7, 0.1)]
)
def test_buried_scenes_echo_as_gprmax_says(shared_data, name, resolution, most):
    survey = load_survey(shared_data / f"ground/{name}.h5")
    assert error_against_gprmax(survey, BODIES[name], 13, resolution) < most


def test_a_bath_echoes_as_a_boundary_integral_equation_says(shared_data):
    survey = load_survey(shared_data / "shapes/bath.h5")
    truth, sweep = survey.truth, survey.sweep
    side = len(truth.x) * (truth.x[1] - truth.x[0])
    pixels = shapes.Pixels((0.0, 0.0), (side, side), truth.permittivity != truth.background)
    found = simulated(
        survey, [Body(pixels, truth.permittivity, truth.conductivity)], 8, sweep.frequency, 6e-9, 6
    )
    assert relative(found, sweep.spectrum[::8]) < 0.05


def test_a_line_in_millimetres_by_mistake_is_refused_at_once(tmp_path):
    experiment = described(
        tmp_path, ("[0.25, 0.003]", "[250, 3]"), ('"ricker"', '"tones"\nfrequencies = [1e9]')
    )
    with pytest.raises(InputError, match="in metres"):
        simulate(experiment)
