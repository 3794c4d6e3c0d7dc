import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsar_hpc.medium.gaussians import Lattice
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cpu.projection import SPARE
from qsar_hpc.wave.grid import Grid
from qsar_hpc.wave.probe import Probe
from qsar_hpc.wave.projection import ArrayProjection, Spectra


@st.composite
def bases(draw):
    """One or two on a grid, which may stop short of them. Pixels leave holes that no function covers."""
    half, reach, found = draw(st.integers(9, 30)), draw(st.floats(0.3, 1.6)), []
    for pixels, side in draw(
        st.lists(st.tuples(st.booleans(), st.floats(0.04, 0.9)), min_size=1, max_size=2)
    ):
        used = np.tri(int(2 / side), dtype=bool) & (np.arange(int(2 / side)) % 25 < 3)
        basis = PixelBasis(side, used) if pixels else Lattice(1.0, 2 * side)
        found.append(basis.felt_on(*(reach / half * np.arange(-size, size + 1) for size in (half, half - 2))))
    return found


def projections(bases, mask):
    """The CPU's, whose buffers hold what would spoil any sum that read them unwritten, and a GPU's."""
    device = CpuDevice()
    for name in ("sheets", "line", "sums", "folded", "waves"):
        device._scratch(name, (2**20,))[:] = np.nan
    both = device.projector(bases), ArrayProjection([basis.projector() for basis in bases], np)
    return [projection.masked(mask) for projection in both]


def assert_integrals(found, bases, maps):
    parts = [basis.cell_area * (basis.in_y @ maps @ basis.in_x.T)[..., *basis.cells] for basis in bases]
    sums = np.concatenate(parts, axis=-1)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, sums, atol=2e-5 * np.abs(sums).max(initial=0))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(bases(), st.integers(1, 40))
def test_a_projection_is_the_sum_over_every_node(bases, count):
    random, shape = np.random.default_rng(0), (bases[0].in_y.shape[1], bases[0].in_x.shape[1])
    maps, mask = random.normal(size=(count, *shape)).astype(np.float32), random.random(shape) < 0.8
    for project in projections(bases, mask):
        assert_integrals(project(maps), bases, maps * mask)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(bases(), st.integers(1, 20), st.floats(0, 10))
def test_the_squares_are_those_of_a_plain_fourier_sum(bases, count, duration):
    random, shape = np.random.default_rng(0), (bases[0].in_y.shape[1], bases[0].in_x.shape[1])
    probe, frequency = Probe(Grid.around(1.0, 0.1, 1.0), 1.5, duration), np.linspace(0.4, 1.5, count)
    snapshots = random.normal(size=(2, probe.samples, *shape)).astype(np.float32)
    mask, interval = random.random(shape) < 0.8, probe.stride * probe.grid.time_step
    time = interval * (np.arange(probe.samples) - (probe.samples - 1) / 2)
    waves = interval * np.exp(1j * np.outer(probe.grid.warp(frequency), time))
    waves[:, -len(probe.fade) :] *= probe.fade
    squares = np.einsum("kt,btyx->bkyx", waves / probe.spectrum(frequency)[:, None], snapshots) ** 2 * mask
    for project in projections(bases, mask):
        record = np.append(snapshots, np.full(SPARE, np.nan, np.float32))[:-SPARE].reshape(snapshots.shape)
        found = project.of_squares(record, Spectra(np, probe, frequency))
        assert_integrals(found, bases, np.stack([squares.real, squares.imag], axis=1))


def test_a_map_narrower_than_a_vector_is_refused():
    with pytest.raises(ValueError, match="nodes wide"):
        CpuDevice().projector([Lattice(1.0, 0.5).felt_on(*[np.linspace(-1, 1, 5)] * 2)])
