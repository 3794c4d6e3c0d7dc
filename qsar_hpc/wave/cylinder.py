"""The exact echo of homogeneous cylinders, by their multipole series. SI, exp(+jωt)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import h2vp, hankel2, jv, jve, jvp

from qsar_hpc.radar.survey import Antenna, Region, Truth
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED


@dataclass(frozen=True)
class Cylinder:
    """Centre and radius in m, conductivity in S/m. Infinite conductivity is metal."""

    centre: tuple[float, float]
    radius: float
    permittivity: float
    conductivity: float = 0.0


def cylinder_spectrum(
    antenna: Antenna,
    frequency: np.ndarray,
    centre: tuple[float, float],
    radius: float,
    permittivity: float,
    conductivity: float = 0.0,
    receivers: np.ndarray | None = None,
) -> np.ndarray:
    """`cylinders_spectrum` for one cylinder."""
    return cylinders_spectrum(
        antenna, frequency, [Cylinder(centre, radius, permittivity, conductivity)], receivers
    )


def cylinders_spectrum(
    antenna: Antenna,
    frequency: np.ndarray,
    cylinders: Sequence[Cylinder],
    receivers: np.ndarray | None = None,
) -> np.ndarray:
    """A survey's spectrum (S, K), or (S, R, K) at `receivers` (S, R, 2), multiple scattering included.

    The cylinders must not overlap.
    """
    columns = []
    for wavenumber in 2 * np.pi * np.asarray(frequency) / LIGHT_SPEED:
        sizes = [wavenumber * cylinder.radius for cylinder in cylinders]
        orders = [np.arange(-highest, highest + 1) for highest in map(_highest_order, sizes)]
        parts = list(zip(cylinders, orders, strict=True))
        sent = np.concatenate(
            [_harmonics(antenna.positions - c.centre, wavenumber, o, -1) for c, o in parts], axis=-1
        )
        scattered = np.einsum("sn,snl->sl", antenna.weights, sent) @ _response(parts, wavenumber).T
        points = antenna.positions if receivers is None else receivers
        heard = np.concatenate([_harmonics(points - c.centre, wavenumber, o, 1) for c, o in parts], axis=-1)
        field = -wavenumber * IMPEDANCE / 4 * np.einsum("sl,snl->sn", scattered, heard)
        columns.append(np.sum(antenna.weights * field, axis=1) if receivers is None else field)
    return np.stack(columns, axis=-1)


def cylinders_truth(cylinders: Sequence[Cylinder], region: Region, pixel: float) -> Truth:
    """The cylinders as maps over the region, each pixel (of about that side, m) weighted by its cover."""
    offsets = np.linspace(-region.radius, region.radius, 2 * round(region.radius / pixel) + 1)
    x, y = (middle + offsets for middle in region.centre)
    permittivity, conductivity = np.ones((len(y), len(x))), np.zeros((len(y), len(x)))
    for cylinder in cylinders:
        distance = np.hypot(x - cylinder.centre[0], y[:, None] - cylinder.centre[1])
        cover = np.clip(0.5 + (cylinder.radius - distance) / (x[1] - x[0]), 0, 1)
        permittivity += (cylinder.permittivity - 1) * cover
        conductivity += cylinder.conductivity * cover
    return Truth(x, y, permittivity, conductivity if conductivity.any() else None)


def backscatter(wavenumber: np.ndarray, radius: float, indices: np.ndarray) -> np.ndarray:
    """What lossless cylinders send back of a plane wave, (indices, wavenumbers), in any unit of length.

    It is the area times contrast of the point scatterer with the same echo, so πa²(n² − 1) for a thin rod.
    """
    size = wavenumber * radius
    highest = _highest_order(size.max())
    hankel = hankel2(np.arange(highest + 2)[:, None], size)
    bessel, inside = jv(np.arange(highest + 2)[:, None], size), indices[:, None] * size
    ratio, total = np.zeros(inside.shape), np.zeros(inside.shape, complex)
    for order in range(max(highest, _highest_order(inside.max())) + 8, -1, -1):
        ratio = 1 / (2 * (order + 1) / inside - ratio)  # Jₗ₊₁ / Jₗ, which is stable downward
        if order <= highest:
            slope = indices[:, None] * ratio
            reflected = (slope * bessel[order] - bessel[order + 1]) / (
                slope * hankel[order] - hankel[order + 1]
            )
            total -= (2 if order else 1) * (-1) ** order * reflected
    return 4j / wavenumber**2 * total


def _highest_order(size: float) -> int:
    return int(size + 4 * size ** (1 / 3) + 6)


def _response(parts: list[tuple[Cylinder, np.ndarray]], wavenumber: float) -> np.ndarray:
    """The matrix from the harmonics that the antenna sends to each cylinder, to those that leave it."""
    reflection = np.concatenate(
        [
            _reflection(o, wavenumber * c.radius, c.permittivity, c.conductivity * IMPEDANCE / wavenumber)
            for c, o in parts
        ]
    )

    def translation(to: int, source: int) -> np.ndarray:
        shift = parts[source][1] - parts[to][1][:, None]
        if to == source:
            return np.zeros(shift.shape)
        highest, offset = shift.max(), np.subtract(parts[to][0].centre, parts[source][0].centre)
        return _harmonics(offset, wavenumber, np.arange(-highest, highest + 1), 1)[shift + highest]

    coupling = np.block(
        [[translation(to, source) for source in range(len(parts))] for to in range(len(parts))]
    )
    # Scaled on both sides, since high harmonics reflect faintly and translate hugely.
    root = np.sqrt(reflection)
    return root[:, None] * np.linalg.solve(np.eye(len(root)) - root[:, None] * coupling * root, np.diag(root))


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
