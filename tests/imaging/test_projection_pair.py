import re

import numpy as np
import pytest

from qsar_hpc.errors import QsarError
from qsar_hpc.imaging.projection import cuda, pair
from qsar_hpc.imaging.projection.geometry import Paths, PixelGrid
from qsar_hpc.imaging.projection.pair import Projector
from qsar_hpc.imaging.projection.proof import prove
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.wave.cpu.device import CpuDevice
from tests.wave.cuda.compiling import compiled

COUNT = 7
CASES = ["distant", "line sources", "receivers and a beam", "one frequency", "one row"]


def noise(random, *shape):
    return random.normal(size=(*shape, 2)) @ (1, 1j)


def problem(case, device):
    """A projector, and its matrix (N, K, rows, columns) from the formula."""
    random = np.random.default_rng(CASES.index(case))
    wanted = np.ones((1, 35), bool) if case == "one row" else random.random((21, 35)) < 0.8
    wanted[16:, 32:] = False
    grid = PixelGrid(np.array([-4.0, -2.0]), np.array([0.21, 0.02]), np.array([0.1, 0.19]), wanted)
    frequency = np.sort(random.uniform(0.1, 1.9, 1 if case == "one frequency" else 23))

    def ring(radius, height):
        angle = random.uniform(0, 2 * np.pi, COUNT)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.full(COUNT, height)])

    paths, beam = Paths(ring(9, 0), None, random.uniform(0, 20, COUNT), True), None
    if case == "distant":
        paths = Paths(ring(8e5, 6e5), None, np.full(COUNT, 2e6), False)
    elif case == "receivers and a beam":
        paths = Paths(ring(9, 0), ring(30, 0), np.zeros(COUNT), True)
        beam = random.normal(size=(COUNT, 2, *grid.padded_shape)).astype(np.float32)
    pixels = np.dstack([grid.position(*np.indices(grid.shape)), np.zeros(grid.shape)])
    out, back = (np.linalg.norm(pixels - paths.ends[:, end, None, None], axis=-1) for end in (0, -1))
    factor = wanted / np.sqrt(out * back) ** paths.spreading
    if beam is not None:
        factor = factor * (beam[:, 0] + 1j * beam[:, 1])[:, :21, :35]
    delay = out + back - paths.reference[:, None, None]
    matrix = factor[:, None] * np.exp(2j * np.pi * frequency[:, None, None] * delay[:, None])
    weights = None if beam is None else device.xp.asarray(beam).__getitem__
    return Projector(device, grid, paths, frequency, weights), matrix


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("case", CASES)
def test_both_ways_are_the_plain_sums_and_pass_the_dot_test(device, case, monkeypatch):
    monkeypatch.setattr(pair, "MOST_TRACES", 4)
    monkeypatch.setattr(cuda, "PLACES_AT_ONCE", 12)
    (projector, matrix), random = problem(case, device), np.random.default_rng(9)
    image, spectra = noise(random, *matrix.shape[2:]), noise(random, *matrix.shape[:2])
    forward, backward = projector.project(image), projector.backproject(spectra)
    assert error(forward, np.tensordot(matrix, image)) < 4e-3
    assert error(backward, np.tensordot(spectra, matrix.conj())) < 4e-3
    gap = np.vdot(spectra, forward) - np.vdot(backward, image)
    assert abs(gap) < 1e-6 * np.linalg.norm(spectra) * np.linalg.norm(forward)


@pytest.mark.parametrize("distance", [1e2, 1e6, 1e9])
def test_the_phase_is_as_exact_at_any_range(device, distance):
    axis, antenna = np.linspace(-150, 150, 100), distance * np.array([[0.48, 0.64, 0.6]])
    paths = Paths(antenna, None, np.array([2 * distance]), False)
    image = Projector(device, PixelGrid.on_axes(axis, axis), paths, np.ones(1)).backproject(np.ones((1, 1)))
    reach = np.sqrt((axis - antenna[0, 0]) ** 2 + (axis[:, None] - antenna[0, 1]) ** 2 + antenna[0, 2] ** 2)
    assert np.abs(np.angle(image * np.exp(4j * np.pi * (reach - distance)))).max() < 1e-3


def test_an_antenna_on_a_pixel_leaves_the_image_finite(device):
    axis, paths = np.arange(16.0), Paths(np.array([[3.0, 4, 0], [7.5, 7.5, 0]]), None, np.zeros(2), True)
    projector = Projector(device, PixelGrid.on_axes(axis, axis), paths, np.linspace(0.5, 1.5, 9))
    assert np.isfinite(projector.backproject(projector.project(np.ones((16, 16))))).all()


def test_threads_change_nothing():
    one, three = (problem("receivers and a beam", CpuDevice(cores))[0] for cores in (1, 3))
    image = noise(np.random.default_rng(0), *one.grid.shape)
    np.testing.assert_array_equal(
        one.backproject(one.project(image)), three.backproject(three.project(image))
    )


def test_the_order_of_a_gpus_threads_changes_only_the_rounding(machine):
    with place(World(), "cuda") as placement:
        projector = problem("receivers and a beam", placement.device)[0]
        image = noise(np.random.default_rng(0), *projector.grid.shape)
        forward = projector.backproject(projector.project(image))
        machine.backward = True
        assert error(projector.backproject(projector.project(image)), forward) < 1e-6


def test_the_start_up_check_passes_the_kernels_and_catches_a_wrong_one(machine, monkeypatch):
    with place(World(), "cuda") as placement:
        prove(placement.device)
        right = cuda.CudaKernels.project
        monkeypatch.setattr(cuda.CudaKernels, "project", lambda *arguments: 1.01 * right(*arguments))
        with pytest.raises(QsarError, match="its distant projections differ from the CPU's"):
            prove(placement.device)


@pytest.mark.parametrize("architecture", [70, 75, 80, 86, 89, 90, 100, 120])
def test_nvrtc_compiles_the_kernels_with_no_spills_and_double_precision_in_one(architecture):
    log, ptx, binary = compiled(cuda.source(), "kernels.cu", architecture)
    entries = ptx.decode().split(".entry ")[1:]
    assert binary.startswith(b"\x7fELF")
    assert log.count(" 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads") >= len(cuda.NAMES)
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= 64
    assert "kernels.cu(" not in log  # no warning about a line
    doubles = {entry.partition("(")[0]: ".f64" in entry for entry in entries}
    assert doubles == {"locate": True, "backproject": False, "project": False}
