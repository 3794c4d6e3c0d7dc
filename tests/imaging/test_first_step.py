from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special

from qsar_hpc import Antenna, InputError, Region, Settings, Sweep, form_image
from qsar_hpc.figures.maps import true_map
from qsar_hpc.imaging.first_step import solve
from qsar_hpc.imaging.first_step.born import LOSS_UNIT, BornJacobian
from qsar_hpc.imaging.first_step.christoffel import is_definite, rom_slope
from qsar_hpc.imaging.first_step.misfits import quadratic_misfit
from qsar_hpc.imaging.first_step.window import PulseWindow
from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.array import PhasedArray
from qsar_hpc.radar.track import circle
from qsar_hpc.rom.gramian import cholesky_factor
from qsar_hpc.wave.cylinder import cylinders_spectrum
from qsar_hpc.wave.scan import Scan
from tests.scenes import PAIR, REGION, SWEEP, WAVELENGTH, cylinder, exact_survey, small_survey, with_echo

ROD = cylinder(0.4, -0.3, 0.08, 1.3)


@pytest.fixture
def team():
    with assemble(World(), "cpu") as team:
        yield team


def rom_objective(modelled, measured, boost=0.0):
    ratio = cholesky_factor(modelled, boost) @ linalg.inv(cholesky_factor(measured, boost))
    return np.sum((ratio - np.eye(len(ratio))) ** 2)


def by_the_papers_array(slow_times, radius=1.1):
    track = circle(REGION.centre, 100 * WAVELENGTH, slow_times)
    antenna = PhasedArray.like_the_papers(WAVELENGTH).along(track, REGION.centre, WAVELENGTH)
    echo, region = (
        Sweep(SWEEP, cylinders_spectrum(antenna, SWEEP, [ROD])),
        Region(REGION.centre, radius * WAVELENGTH),
    )
    return replace(small_survey(), antenna=antenna, echo=echo, region=region)


def peak(result, values):
    row, column = np.unravel_index(values.argmax(), values.shape)
    return result.x[column], result.y[row]


def test_the_slope_with_no_matrix_is_the_derivative_of_the_cholesky_factors_misfit():
    random = np.random.default_rng(0)
    waves = np.cos(np.outer(np.arange(41), random.uniform(0, np.pi, 200)))
    modelled, measured = (waves @ random.random((200, 2))).T.copy()
    steps = 1e-4 * np.eye(41)
    slopes = [
        rom_objective(modelled + step, measured) - rom_objective(modelled - step, measured) for step in steps
    ]
    np.testing.assert_allclose(rom_slope(modelled, measured), np.array(slopes) / 4e-4, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("margin", [-1e-3, 1e-3])
def test_a_gramian_is_found_definite_just_where_its_eigenvalues_say(margin):
    data = np.random.default_rng(1).normal(size=31) * (np.arange(31) > 0)
    rows, columns = np.indices((16, 16))
    gramian, per_lift = (data[rows + columns] + data[abs(rows - columns)]) / 2, np.diag([1] + [0.5] * 15)
    data[0] = margin - linalg.eigvalsh(gramian, per_lift)[0]
    assert is_definite(data) == (margin > 0)


def test_the_roms_quadratic_model_has_the_value_of_its_objective(team):
    scan = Scan.of(survey := small_survey(3))
    window = PulseWindow.of(survey, scan)
    misfit, frequency = quadratic_misfit(survey, scan, Settings(), team), window.frequency
    echo = scan.units.echo(cylinders_spectrum(survey.antenna, frequency * scan.units.frequency, PAIR))
    times = window.interval * np.arange(window.samples)
    synthesis = (
        2 * (frequency[1] - frequency[0]) * window.power * np.exp(-2j * np.pi * np.outer(times, frequency))
    )
    direct = (synthesis @ (2 * np.pi * frequency / 4)).real
    scattered = (echo * np.exp(-2j * np.pi * misfit.opening * frequency) @ synthesis.T).real
    exact = sum(
        rom_objective(direct, direct + window.fade[: len(times)] * one, misfit.boost) for one in scattered
    )
    assert misfit.energy == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(
    ("make", "allowed"),
    [
        (lambda: small_survey(3), 0.015),
        (lambda: exact_survey(PAIR, 2, np.array([1e9, 2e9, 4e9]), 3, True), 0.04),
        (lambda: by_the_papers_array(2, 3.5), 0.03),
    ],
    ids=["line source", "separate receivers", "the paper's beam"],
)
def test_the_jacobian_is_the_integral_of_the_exact_fields_and_passes_the_dot_test(team, make, allowed):
    scan, random = Scan.of(survey := make()), np.random.default_rng(2)
    misfit = quadratic_misfit(survey, scan, Settings(objective="fwi", whiten=True), team)
    lattice, some = Lattice(scan.radius, 0.1375), slice(None, None, 1 + len(misfit.frequency) // 12)
    jacobian, omega = BornJacobian(scan, lattice, misfit, 2, team), 2 * np.pi * misfit.frequency[some]
    chosen, values = random.choice(lattice.size, 4, replace=False), np.zeros((2, lattice.size))
    values[:, chosen] = random.normal(size=(2, 4))
    coefficients = np.zeros((2, *jacobian.grid.shape))
    coefficients[:, jacobian.grid.wanted] = values

    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    points = lattice.points[chosen, None] + lattice.sigma * np.dstack(np.meshgrid(nodes, nodes)).reshape(
        -1, 2
    )

    def fields(places):
        size = omega[:, None, None] * np.linalg.norm(places[:, :, None, None, None] - points, axis=-1)
        return omega[:, None, None] / 4 * (special.j0(size) + 1j * special.y0(size))

    sent = np.einsum("sn,snkpq->skpq", scan.sources.weights, fields(scan.sources.positions))[:, None]
    heard = sent if scan.receivers is None else fields(scan.receivers)
    integrals = (sent * heard) @ np.outer(weights, weights).ravel() * lattice.sigma**2
    exact = 1j * omega * (integrals @ values[0, chosen]) - LOSS_UNIT * integrals @ values[1, chosen]
    exact *= np.exp(-1j * omega * misfit.opening[..., None])
    echo, weight = jacobian.apply(coefficients), misfit.importance[some]
    assert np.linalg.norm(weight * (echo[..., some] - exact)) < allowed * np.linalg.norm(weight * exact)

    probe = random.normal(size=(*echo.shape, 2)) @ (1, 1j)
    gap = np.vdot(probe, echo).real - np.sum(jacobian.transpose(probe) * coefficients)
    assert abs(gap) < 1e-6 * np.linalg.norm(probe) * np.linalg.norm(echo)


@pytest.mark.parametrize("method", ["rom", "fwi"])
def test_the_iterations_come_near_the_converged_step(monkeypatch, method):
    few = form_image(small_survey(24), method).permittivity - 1
    monkeypatch.setattr(solve, "ITERATIONS", 150)
    converged = form_image(small_survey(24), method).permittivity - 1
    assert np.linalg.norm(few - converged) < 0.2 * np.linalg.norm(converged)


def test_within_the_band_a_faint_rods_step_is_the_truth():
    result = form_image(exact_survey([cylinder(0.1, -0.1, 0.2, 1.05)], 32), "rom")
    wavenumber = np.fft.fftfreq(len(result.x), (result.x[1] - result.x[0]) / WAVELENGTH)
    heard = np.abs(np.hypot(*np.meshgrid(wavenumber, wavenumber)) - 2) < 0.8
    found, true = (np.fft.fft2(one - 1)[heard] for one in (result.permittivity, true_map(result)))
    assert np.linalg.norm(found - true) < 0.1 * np.linalg.norm(true)
    np.testing.assert_allclose(result.iterate(0, 1), result.permittivity, atol=1e-9)


@pytest.mark.parametrize("method", ["sar", "rom"])
def test_the_papers_beam_finds_the_rod_alike_on_every_device(device, method):
    survey = by_the_papers_array(8)
    found, on_cpu = (
        form_image(survey, method, {"backend": name}, pixel=0.005) for name in (device.name, "cpu")
    )
    values, expected = (
        one.reflectivity if method == "sar" else one.permittivity - 1 for one in (found, on_cpu)
    )
    assert found.x[1] - found.x[0] == pytest.approx(0.005)
    assert peak(found, values) == pytest.approx(ROD.centre, abs=0.005)
    assert np.abs(values - expected).max() < 5e-3 * expected.max()


def test_separate_receivers_fall_back_to_fwi_and_tell_loss_from_permittivity():
    lossy = cylinder(-0.5, 0.3, 0.1, 1.0, 0.02)
    survey = exact_survey([ROD, lossy], 8, np.array([1.5e9, 2.5e9, 3.5e9]), 12, True)
    result = form_image(survey, "rom", {"conductivity": True})
    assert result.settings.objective == "fwi" and "separate receivers" in result.warnings[-1]
    assert peak(result, result.permittivity) == pytest.approx(ROD.centre, abs=0.005)
    assert peak(result, result.conductivity) == pytest.approx(lossy.centre, abs=0.005)


def test_one_frequency_is_enough_with_receivers_all_round():
    result = form_image(exact_survey([ROD], 8, np.array([3e9]), 12, True), "fwi")
    assert peak(result, result.permittivity) == pytest.approx(ROD.centre, abs=0.005)


def test_the_step_is_the_same_at_a_million_wavelengths_as_at_a_thousand():
    maps = []
    for distance in (1e3, 1e6):
        antenna = Antenna.line_source(circle(REGION.centre, distance * WAVELENGTH, 24))
        echo = Sweep(SWEEP, cylinders_spectrum(antenna, SWEEP, [ROD]))
        maps.append(form_image(replace(small_survey(), antenna=antenna, echo=echo), "rom").permittivity - 1)
    assert np.linalg.norm(maps[1] - maps[0]) < 0.02 * np.linalg.norm(maps[0])


def test_echoes_that_lack_their_mean_are_modelled_without_it(team):
    survey, echoes = small_survey(4), []
    for scan in map(Scan.of, (survey, replace(survey, advice=Advice(mean_removed=True)))):
        misfit = quadratic_misfit(survey, scan, Settings(objective="fwi"), team)
        jacobian = BornJacobian(scan, Lattice(scan.radius, 0.25), misfit, 1, team)
        echo = jacobian.apply(np.random.default_rng(0).normal(size=(1, *jacobian.grid.shape)))
        echoes.append(echo * np.exp(2j * np.pi * misfit.opening[..., None] * misfit.frequency))
    np.testing.assert_allclose(echoes[1], echoes[0] - echoes[0].mean(axis=0), atol=1e-9)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"pixel": 0}, "the pixel is 0; it must be a length in metres"),
        ({"pixel": float("nan")}, "the pixel is nan"),
        ({"pixel": 8}, "at most 0.1099"),
        ({"pixel": 1e-8}, r"pixels needs .* GB on each rank.*a larger --pixel"),
        ({"taper": "hann"}, "a taper is for airborne phase history"),
        ({"method": "rom", "settings": {"boost": 1e-12}}, "not definite with boost = 1e-12"),
    ],
)
def test_what_cannot_be_imaged_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        form_image(with_echo(small_survey(), 30 * small_survey().echo.spectrum), **keywords)
