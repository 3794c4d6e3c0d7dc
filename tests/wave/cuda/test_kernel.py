import numpy as np
import pytest

from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cuda import dense as cuda_dense
from qsar_hpc.wave.cuda import device as cuda_device
from qsar_hpc.wave.cuda.kernel import GRAPH_STEPS
from qsar_hpc.wave.device import Block, Run
from qsar_hpc.wave.grid import Grid
from qsar_hpc.wave.ring import Ring
from tests.wave.cuda.surveys import difference


def problem(support=8, batch=2, stride=3, samples=60, signal_steps=50, lossy=False):
    random, grid = np.random.default_rng(1), Grid.around(support, 1.0, 0.8)
    box, nodes = (len(grid.axis),) * 2, Ring(grid).nodes
    update = grid.update(random.uniform(0.8, 4, box), random.uniform(0, 1, box) if lossy else None)
    signals = np.diff(random.normal(size=(batch, signal_steps + 1, len(nodes))), axis=1).astype(np.float32)
    return Run(grid, nodes, stride, samples), update, signals


def solve(device, run, update, signals, snapshots=True):
    arrays = device.propagate(run, update, device.xp.asarray(signals), snapshots)
    return [None if array is None else device.to_host(array) for array in arrays]


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"lossy": True},
        {"support": 20, "batch": 1},  # rows that fill whole blocks of threads
        {"support": 29, "batch": 3, "lossy": True, "samples": 90},
        {"stride": 1, "samples": GRAPH_STEPS + 1, "signal_steps": 200},  # the signal outlasts the run
        {"stride": GRAPH_STEPS, "samples": 4},
        {"stride": 7, "samples": 1, "signal_steps": 1},
    ],
    ids=str,
)
def test_traces_and_snapshots_match_the_cpu(device, case):
    arguments = problem(**case)
    for found, expected in zip(solve(device, *arguments), solve(CpuDevice(), *arguments), strict=True):
        assert found.dtype == np.float32
        assert difference(found, expected) < 2e-5


def test_traces_are_the_same_without_snapshots(device):
    traces, snapshots = solve(device, *problem(), snapshots=False)
    assert snapshots is None
    np.testing.assert_array_equal(traces, solve(device, *problem())[0])


def test_a_solve_does_not_depend_on_its_batch_or_on_the_layout_of_its_signals(device):
    run, update, signals = problem(batch=4)
    strided = device.xp.asarray(signals)[1::2]
    some = device.to_host(device.propagate(run, update, strided, True)[1])
    np.testing.assert_array_equal(some, solve(device, run, update, signals)[1][1::2])


def test_an_empty_batch_gives_empty_arrays(device):
    run, update, signals = problem(batch=0)
    assert solve(device, run, update, signals)[0].shape == (0, run.samples, len(run.nodes))


def test_the_order_of_the_threads_does_not_matter(host_device, machine):
    forward = solve(host_device, *problem(lossy=True))
    machine.backward = True
    for found, expected in zip(solve(host_device, *problem(lossy=True)), forward, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_the_host_launches_once_a_graph_and_downloads_nothing(host_device, machine):
    run, update, signals = problem(batch=5, stride=4, samples=GRAPH_STEPS)
    machine.launches, machine.downloads = 0, []
    host_device.propagate(run, update, host_device.xp.asarray(signals), True)
    assert (machine.launches, machine.downloads) == (4, [])


@pytest.mark.parametrize("heights", [(), (0,), (1,), (5, 0, 9, 1, 7), (40, 3)], ids=str)
def test_gram_is_the_sum_of_the_blocks_products(device, monkeypatch, heights):
    monkeypatch.setattr(cuda_device, "ROWS_AT_ONCE", 20)
    wide = [np.random.default_rng(height).normal(size=(height, 26)).astype(np.float32) for height in heights]
    found = device.gram([device.xp.asarray(block)[:, ::2] for block in wide], 13)
    expected = sum((block[:, ::2].T.astype(float) @ block[:, ::2] for block in wide), np.zeros((13, 13)))
    assert found.flags.f_contiguous and found.dtype == np.float32
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-4)


def test_a_matrix_is_inverted_from_its_upper_triangle_or_refused(device):
    rows, right = np.split(np.random.default_rng(0).normal(size=(41, 30)), [40])
    upper, dense = np.asfortranarray(np.triu(rows.T @ rows), np.float32), device.dense(1)
    wanted = np.linalg.solve(rows.T @ rows + 2 * np.eye(30), right[0])
    assert difference(dense.inverse(upper, 2.0)(device.xp.asarray(right[0])).get(), wanted) < 1e-5
    with pytest.raises(np.linalg.LinAlgError):
        dense.inverse(upper, -50.0)


@pytest.mark.parametrize("panel", [2, 7, 30, 64])
@pytest.mark.parametrize(("double", "allowed"), [(False, 1e-5), (True, 1e-13)])
def test_the_step_in_the_datas_space_solves_the_whole_system(device, monkeypatch, panel, double, allowed):
    monkeypatch.setattr(cuda_dense, "PANEL", panel)
    random = np.random.default_rng(0)
    rows, right = random.normal(size=(12, 30)).astype(np.float32), random.normal(size=30)
    root = (random.uniform(-0.3, 0.3, (30, 4)) + np.array([0, 0, 0, 1])).astype(np.float32)
    lower = sum(np.diag(root[below:, 3 - below].astype(float), -below) for below in range(4))
    wanted = np.linalg.solve(lower @ lower.T + rows.T.astype(float) @ rows, right)
    found = device.dense(1).in_data_space(rows, root, double)(device.xp.asarray(right))
    assert difference(found.get(), wanted) < allowed


@pytest.mark.parametrize("room", [0, 10**6], ids=["block by block", "stacked"])
def test_the_normal_product_is_that_of_the_whole_jacobian(device, monkeypatch, room):
    monkeypatch.setattr(device, "free_memory", lambda: room)
    whole, blocks = np.random.default_rng(0).normal(size=(3, 4, 9)).astype(np.float32), []
    for rows, columns in zip(whole, (np.arange(9), np.arange(2, 6), np.array([0, 7])), strict=True):
        rows *= np.isin(np.arange(9), columns)
        blocks.append(Block(device.xp.asarray(rows[:, columns]), columns))
    vector, whole = np.arange(9, dtype=np.float32), whole.reshape(12, 9)
    assert difference(device.normal_product(blocks, 9)(vector), whole.T @ whole @ vector) < 1e-6
