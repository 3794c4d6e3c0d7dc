from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import InputError, Settings, Sweep, reconstruct
from qsar_hpc.benchmarks.gpu_check import map_differences
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cuda.device import USABLE, CudaDevice
from tests.wave.cuda import stand_in, surveys
from tests.wave.cuda.surveys import ONE_STEP, mean_inside

AGREEMENT = 1e-3  # of the contrast
QUICK = {"iterations": 1, "tries": 1, "spacing": 0.25}


def on_both(survey, **settings):
    return [reconstruct(survey, Settings(backend=name, **settings)) for name in ("cuda", "cpu")]


def assert_same_maps(found, expected):
    for name, size in map_differences(found, expected).items():
        assert size < AGREEMENT, name


def test_a_monostatic_rom_inversion_matches_the_cpu(cuda):
    found, expected = on_both(surveys.monostatic(), iterations=2)
    assert (found.settings.objective, found.settings.backend) == ("rom", "cuda")
    assert_same_maps(found, expected)
    assert mean_inside(found, found.permittivity) == pytest.approx(surveys.PERMITTIVITY, rel=0.1)


def test_an_inversion_with_receivers_and_loss_matches_the_cpu_in_uneven_batches(cuda, monkeypatch):
    monkeypatch.setattr(CudaDevice, "batch_size", lambda self, bytes_each: 3)
    found, expected = on_both(surveys.lossy_with_receivers(), iterations=2, conductivity=True)
    assert_same_maps(found, expected)
    assert mean_inside(found, found.conductivity) == pytest.approx(surveys.CONDUCTIVITY, rel=0.25)


def test_receivers_that_outnumber_the_harmonics_match_the_cpu(cuda):
    assert_same_maps(*on_both(surveys.lossy_with_receivers(40, [0.7e9]), conductivity=True, **ONE_STEP))


def test_the_iterative_solve_matches_the_cpu(cuda):
    assert_same_maps(*on_both(surveys.monostatic(2), solver="iterative", **ONE_STEP))


def test_the_dense_solve_on_pixels_matches_the_cpu(cuda):
    assert_same_maps(*on_both(surveys.monostatic(4), solver="dense", **QUICK))


def test_a_try_with_the_instrument_free_matches_the_cpu(cuda):
    survey = surveys.monostatic(8)
    late = survey.echo.spectrum * np.exp(-2j * np.pi * survey.echo.frequency * 0.1e-9)
    found, expected = on_both(replace(survey, echo=Sweep(survey.echo.frequency, late)), **QUICK)
    assert found.corrections
    assert_same_maps(found, expected)


def needed_memory(survey, settings):
    with assemble(World(), "cuda") as team:
        return max(size.device_bytes for size in Inversion(survey, settings, team).sizes) / USABLE


@pytest.mark.parametrize(
    ("make", "chosen"),
    [
        (lambda: surveys.monostatic(6), ONE_STEP),
        (surveys.lossy_with_receivers, ONE_STEP),
        (lambda: surveys.monostatic(3), QUICK | {"self_calibrate": False}),
    ],
)
def test_a_job_that_passes_its_check_fits_the_gpu_and_gives_the_same_map(machine, monkeypatch, make, chosen):
    survey, settings = make(), Settings(backend="cuda", **chosen)
    expected, needed = reconstruct(survey, settings), needed_memory(survey, settings)
    for room in (1.02, 3):
        stand_in.install(monkeypatch, memory=int(room * needed))
        assert_same_maps(reconstruct(survey, settings), expected)
    stand_in.install(monkeypatch, memory=int(0.95 * needed))
    with pytest.raises(InputError, match=r"too big for memory.*GPU"):
        reconstruct(survey, settings)


def test_only_echoes_vectors_and_the_normal_matrix_cross_to_the_host(machine):
    survey = surveys.monostatic(2)
    with assemble(World(), "cuda") as team:
        machine.downloads.clear()
        inversion = Inversion(survey, Settings(**ONE_STEP), team)
        list(inversion.iterate())
    size, echoes = inversion.sizes[0].unknowns, (survey.slow_times, 1, inversion.sizes[0].frequencies)
    assert set(machine.downloads) == {echoes, (size,), (survey.slow_times * size,), (size, size)}
