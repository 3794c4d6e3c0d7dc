"""A tiny problem that a device must solve as the CPU does before it is trusted with a real one."""

import numpy as np

from qsar_hpc.errors import QsarError
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.device import Device, Run
from qsar_hpc.wave.grid import Grid

TOLERANCE = 1e-4  # of the largest value; float32 rounding gives about 1e-6
LARGE = 256  # rows and columns


def prove(device: Device) -> float:
    """The largest relative difference from the CPU, or a `QsarError` if it is more than rounding."""
    found = differences(device)
    for name, size in found.items():
        if not size <= TOLERANCE:  # NaN fails too
            raise QsarError(
                f"{device.description} failed its start-up check: its {name} differ from the CPU's by "
                f"{size:.1e}, where {TOLERANCE:.0e} is allowed"
                + ". If CUPY_TF32 or NVIDIA_TF32_OVERRIDE is set, unset it"
                * ("products" in name)
            )
    return max(found.values())


def differences(device: Device) -> dict[str, float]:
    """By name, how far each of the device's answers is from the CPU's, over the largest value."""
    expected = _answers(CpuDevice())
    return {name: difference(found, expected[name]) for name, found in _answers(device).items()}


def difference(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest, over the largest value expected."""
    return float(np.abs(found - expected).max() / np.abs(expected).max())


def _answers(device: Device) -> dict[str, np.ndarray]:
    """Two solves in a rough medium, long enough to cross the absorber, and the products that follow."""
    random, grid = np.random.default_rng(0), Grid.around(8.0, 1.0, 1.0)
    box = (len(grid.axis),) * 2
    nodes = grid.node_indices(np.array([[11, 0], [-3, 10], [-8, -8], [2, -11], [1, 2]]))
    run = Run(grid, nodes, stride=3, samples=45)
    signals = device.xp.asarray(np.diff(random.normal(size=(2, 41, len(nodes))), axis=1).astype(np.float32))
    answers = {}
    loss, rod = random.uniform(0, 0.2, box), np.hypot(grid.axis + 3.3, grid.axis[:, None] + 2.6) - 2
    for kind, conductivity, metal in (("lossless", None, None), ("lossy", loss, None), ("metal", loss, rod)):
        update = grid.update(random.uniform(1, 3, box), conductivity, metal=metal)
        traces, snapshots = device.propagate(run, update, signals, True)
        answers[f"{kind} traces"] = device.to_host(traces)
        answers[f"{kind} snapshots"] = device.to_host(snapshots).copy()
    # These load cuBLAS and cuSOLVER and compile a kernel of CuPy's own, so a missing library shows now.
    blocks = device.xp.asarray(random.normal(size=(2, 48, 32)).astype(np.float32))
    answers["matrix products"] = device.to_host(blocks[0].T @ (blocks * blocks))
    # TF32 keeps 10 bits, and cuBLAS may use it only for large matrices. These values all lose their last
    # bits the same way, so that its errors add up.
    real, imaginary = random.choice((-1, 1), (2, LARGE, LARGE)) * (1 + 0.9 * 2.0**-11)
    for kind, values in (("real", real.astype("f4")), ("complex", (real + 1j * imaginary).astype("c8"))):
        large = device.xp.asarray(values)
        answers[f"large {kind} products"] = device.to_host(large @ large.conj().T)
    matrix = device.gram(list(blocks), blocks.shape[-1])
    answers["normal equations"] = np.triu(matrix)
    rows, dense = np.asfortranarray(random.normal(size=(8, 32)), np.float32), device.dense(1)
    right, root = device.xp.asarray(rows[0]), np.tile(np.array([0.3, -0.5, 1], np.float32), (32, 1))
    steps = 100 * dense.inverse(matrix, 1.0)(right), dense.in_data_space(rows[1:], root)(right)
    answers["steps"] = np.array([device.to_host(step) for step in steps])
    answers["Fourier transforms"] = device.to_host(device.xp.fft.rfft2(blocks))
    return answers
