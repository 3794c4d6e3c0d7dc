"""A tiny problem that a GPU must project as the CPU does before it is trusted with a real one."""

import numpy as np

from qsar_hpc.errors import QsarError
from qsar_hpc.imaging.projection.geometry import Paths, PixelGrid
from qsar_hpc.imaging.projection.pair import Projector
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.cuda.discovery import one_line
from qsar_hpc.wave.cuda.proof import difference
from qsar_hpc.wave.device import Device

TOLERANCE = 1e-3  # of the largest value; the CPU's sines are good to 3·10⁻⁴


def prove(device: Device) -> None:
    """Raise a `QsarError` unless `device` is the CPU, or gives the CPU's answers."""
    if isinstance(device, CpuDevice):
        return
    try:
        found = differences(device)
    except Exception as error:  # the driver, NVRTC and their loader share no base class
        raise QsarError(
            f"{device.description} could not run the projection's kernels ({one_line(error)}); "
            "--backend cpu needs no GPU"
        ) from error
    for name, size in found.items():
        if not size <= TOLERANCE:  # NaN fails too
            raise QsarError(
                f"{device.description} failed its start-up check: its {name} differ from the CPU's by "
                f"{size:.1e}, where {TOLERANCE:.0e} is allowed; --backend cpu needs no GPU"
            )


def differences(device: Device) -> dict[str, float]:
    """By name, how far each of the device's answers is from the CPU's, over the largest value."""
    expected = _answers(CpuDevice())
    return {name: difference(found, expected[name]) for name, found in _answers(device).items()}


def _answers(device: Device) -> dict[str, np.ndarray]:
    """Both ways, for a distant radar and for nearby line sources with a beam and separate receivers."""
    random, frequency, count = np.random.default_rng(0), np.linspace(0.5, 1.5, 12), 5
    grid = PixelGrid.on_axes(0.2 * np.arange(37), 0.3 * np.arange(19))
    image, spectra = (random.normal(size=(*shape, 2)) @ (1, 1j) for shape in (grid.shape, (count, 12)))
    beam = device.xp.asarray(random.normal(size=(count, 2, *grid.padded_shape)).astype(np.float32))
    far, near = 1e6 * random.normal(size=(count, 3)), random.uniform(-9, -1, (2, count, 3)) * (1, 1, 0)
    answers = {}
    for kind, paths, weights in (
        ("distant", Paths(far, None, 2 * np.linalg.norm(far, axis=1), False), None),
        ("nearby", Paths(near[0], near[1], np.zeros(count), True), beam.__getitem__),
    ):
        projector = Projector(device, grid, paths, frequency, weights)
        answers[f"{kind} projections"] = projector.project(image)
        answers[f"{kind} backprojections"] = projector.backproject(spectra)
    return answers
