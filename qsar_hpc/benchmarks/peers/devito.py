"""Devito, as its acoustic examples use it: m u_tt − Δu + d u_t with a damping layer, on one thread."""

import time
from collections.abc import Callable

import devito
import numpy as np

from qsar_hpc.benchmarks.peers.shot import Shot, Trace, ricker

POINTS = (12, 24, 48)
COURANT = 0.45
LAYER, STRENGTH = 2.0, 9.0  # of the damping: wavelengths, and its peak

devito.configuration.update("log-level", "ERROR")
devito.configuration.update("language", "C")


def timed_solve(shape: tuple[int, int], steps: int, order: int) -> Callable[[], np.ndarray]:
    """A solve in free space with one source and one receiver, to be timed."""
    return _solver(np.ones(shape), (shape[0] // 2, shape[1] // 2), 12, steps, order)


def trace(shot: Shot, permittivity: float, points: int) -> Trace:
    medium, source = shot.draw(permittivity, points, LAYER)
    solve = _solver(medium, source, points, round(shot.duration * points / COURANT), 8)
    solve()  # compiles
    start = time.perf_counter()
    wave = solve()
    return Trace.of_scalar_wave(time.perf_counter() - start, COURANT / points, wave)


def _solver(
    medium: np.ndarray, node: tuple[int, int], points: int, steps: int, order: int
) -> Callable[[], np.ndarray]:
    grid = devito.Grid(medium.shape, tuple((count - 1) / points for count in medium.shape))
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=order)
    m, damping = (devito.Function(name=name, grid=grid) for name in ("m", "damping"))
    m.data[:] = medium
    inward = [np.minimum(np.arange(count), np.arange(count)[::-1]) / points for count in medium.shape]
    depth = [np.clip(1 - values / LAYER, 0, 1) for values in inward]
    damping.data[:] = STRENGTH * (depth[0][:, None] ** 2 + depth[1] ** 2)
    source, receiver = (
        devito.SparseTimeFunction(
            name=name, grid=grid, npoint=1, nt=steps, coordinates=[np.divide(node, points)]
        )
        for name in ("source", "receiver")
    )
    step = COURANT / points
    source.data[:, 0] = ricker(step * np.arange(steps)) * points**2
    update = devito.Eq(u.forward, devito.solve(m * u.dt2 - u.laplace + damping * u.dt, u.forward))
    sent = source.inject(u.forward, source * grid.stepping_dim.spacing**2 / m)
    operator = devito.Operator([update, sent, receiver.interpolate(u)], subs=grid.spacing_map)

    def solve() -> np.ndarray:
        u.data[:] = 0
        operator.apply(time_M=steps - 1, dt=step)
        return np.array(receiver.data[:, 0], float)

    return solve
