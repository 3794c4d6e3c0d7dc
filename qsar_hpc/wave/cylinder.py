"""The exact echo of one homogeneous cylinder, by its multipole series. SI, exp(+jωt)."""

import numpy as np
from scipy.special import h2vp, hankel2, jv, jve, jvp

from qsar_hpc.radar.survey import Antenna
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED


def cylinder_spectrum(
    antenna: Antenna,
    frequency: np.ndarray,
    centre: tuple[float, float],
    radius: float,
    permittivity: float,
    conductivity: float = 0.0,
    receivers: np.ndarray | None = None,
) -> np.ndarray:
    """A survey's spectrum (S, K), or (S, R, K) at `receivers` (S, R, 2). Infinite conductivity is metal."""
    columns = []
    for wavenumber in 2 * np.pi * np.asarray(frequency) / LIGHT_SPEED:
        size = wavenumber * radius
        highest = int(size + 4 * size ** (1 / 3) + 8)
        orders = np.arange(-highest, highest + 1)
        sent = _harmonics(antenna.positions - centre, wavenumber, orders, -1)
        scattered = np.einsum("sn,snl->sl", antenna.weights, sent) * _reflection(
            orders, size, permittivity, conductivity * IMPEDANCE / wavenumber
        )
        points = antenna.positions if receivers is None else receivers
        field = np.einsum("sl,snl->sn", scattered, _harmonics(points - centre, wavenumber, orders, 1))
        field *= -wavenumber * IMPEDANCE / 4
        columns.append(np.sum(antenna.weights * field, axis=1) if receivers is None else field)
    return np.stack(columns, axis=-1)


def _harmonics(points: np.ndarray, wavenumber: float, orders: np.ndarray, sign: int) -> np.ndarray:
    """Hₗ⁽²⁾(kr) exp(±jlθ), (..., L), by the upward recurrence, which is stable and far quicker."""
    x, y = np.moveaxis(points, -1, 0)
    size = wavenumber * np.hypot(x, y)
    hankel = [hankel2(0, size), hankel2(1, size)]
    for order in range(1, orders[-1]):
        hankel.append(2 * order / size * hankel[-1] - hankel[-2])
    parity = np.where(orders < 0, (-1.0) ** orders, 1.0)
    phase = np.exp(sign * 1j * orders * np.arctan2(y, x)[..., None])
    return np.stack(hankel, axis=-1)[..., np.abs(orders)] * parity * phase


def _reflection(orders: np.ndarray, size: float, permittivity: float, loss: float) -> np.ndarray:
    """Each outgoing harmonic's amplitude over the incoming one's, for a cylinder of ka = `size`."""
    if np.isinf(loss):
        return -jv(orders, size) / hankel2(orders, size)
    index = np.sqrt(permittivity - 1j * loss)
    inside = jve(orders, index * size)  # scaled, so that good conductors do not overflow
    slope = index * (jve(orders - 1, index * size) - jve(orders + 1, index * size)) / 2
    return -(slope * jv(orders, size) - inside * jvp(orders, size)) / (
        slope * hankel2(orders, size) - inside * h2vp(orders, size)
    )
