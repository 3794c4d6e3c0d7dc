"""Rebar under a line, from the echo that a thin one would give. Solver units, exp(−iωt).

A real antenna is no line source, and its direct wave calibrates it only roughly. Pixels then go astray, but a
bar is still known by its echo: a point's hyperbola, about as strong as metal's, and of metal's polarity.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `interpolate`, which is slow, on first use
from scipy import ndimage, special

from qsar_hpc.wave.layers.model import Layers
from qsar_hpc.wave.layers.sommerfeld import layered_field
from qsar_hpc.wave.scan import Scan

# Lengths are in central wavelengths in the ground.
RADIUS = 0.1
STEP = 1 / 32  # between the places that are tried
STRIDES = 2, 4  # steps down and along, of the first look
NUDGE = 5  # steps, by which a refit may move
SHALLOWEST, DEEPEST = 0.2, 5.0
APART = 0.5  # the least distance between two bars
APERTURE = 1.2  # depths, to each side
ROUNDS = 2
WEAKEST = 0.4  # of a bar's echo, and in phase with it. A void's is a quarter of a turn away
TURN = 0.35  # radians by which the echoes of bars differ from the model's, away from a void's
CLEAR = 0.7  # of the energy along a hyperbola, that must have its shape
LEAST_SHARE = 0.2  # of the line's energy: what explains less may be chance
MOMENTS = np.linspace(-0.5, 0.5, 5)  # periods about a hyperbola


@dataclass(frozen=True, eq=False)
class Bars:
    """Their `centres` (B, 2), and their echoes over the model's: each one's size, and the usual `gain`."""

    centres: np.ndarray
    sizes: np.ndarray
    gain: complex


@dataclass
class _Spot:
    """A point that echoes, in a row and column of the places tried. `strength` is its echo over a bar's."""

    row: int
    column: int
    strength: complex = 0j


def find_bars(scan: Scan, weight: np.ndarray) -> Bars | None:
    """Those under a line at one offset, with a `weight` for each of the recording's frequencies."""
    if not (isinstance(scan.setting, Layers) and _is_level(scan, scan.setting.bounds[1, 1])):
        return None
    search = _Search(scan, scan.setting.bounds, weight)
    whole, spots = np.linalg.norm(search.rest), list[_Spot]()
    for _ in range(ROUNDS if len(search.y) else 0):
        spots += search.peaks(spots)
        for spot in 2 * spots:  # each is fitted to what the others leave
            search.refit(spot)
    clear = [spot for spot in spots if search.clarity(spot) > CLEAR]
    sure = [spot.strength for spot in clear if _like_metal(spot.strength)]
    if not sure:
        return None
    gain = complex(np.median(np.real(sure)), np.median(np.imag(sure)))
    bars = [spot for spot in clear if _like_metal(spot.strength / gain)]
    for spot in bars:
        search.refit(spot, gain / abs(gain))
    if sum(search.energy(spot) for spot in bars) < LEAST_SHARE * whole**2:
        return None
    centres = np.array([(search.x[spot.column], search.y[spot.row]) for spot in bars])
    return Bars(centres, np.abs([spot.strength for spot in bars]), gain)


def _like_metal(strength: complex) -> bool:
    """The further an echo is turned, as a case may turn it, the more surely it must outdo a void's."""
    return bool(2 * (strength * np.exp(1j * TURN)).real + abs(strength) > 3 * WEAKEST)


def _is_level(scan: Scan, top: float) -> bool:
    """Whether one pair of points moves along x, over the region's `top`."""
    senders = scan.sources.positions
    receivers = senders if scan.receivers is None else scan.receivers
    if senders.shape[1] > 1 or receivers.shape[1] > 1 or scan.recording.discrete:
        return False
    fixed = np.ptp([(receivers - senders)[:, 0, 0], senders[:, 0, 1], receivers[:, 0, 1]], axis=1)
    return bool(fixed.max() < 1e-2 and senders[0, 0, 1] >= top - 1e-6)


class _Search:
    """Matching pursuit at the places `x` by `y`. `rest` (S, K) is what the spots leave of the echoes."""

    def __init__(self, scan: Scan, bounds: np.ndarray, weight: np.ndarray) -> None:
        used, senders = weight > 0, scan.sources.positions[:, 0]
        receivers = senders if scan.receivers is None else scan.receivers[:, 0]
        (left, bottom), (right, top) = bounds
        step, self._frequency = STEP / scan.index, scan.recording.frequency[used]
        self.x = np.arange(left + step / 2, right, step)
        self.y = np.arange(top - SHALLOWEST / scan.index, max(bottom, top - DEEPEST / scan.index), -step)
        self.rest = (scan.recording.echo[:, 0, used] * weight[used]).astype(np.complex64)
        self._middles, self._step = (senders + receivers)[:, 0] / 2, step
        self._centred = scan.setting.mean_removed

        height, half = senders[0, 1], abs(receivers - senders)[0, 0] / 2
        reach = APERTURE * (height - self.y) + half + 0.3 / scan.index
        aside = np.arange(0, reach.max(initial=step), step)
        coarse = np.arange(0, aside[-1] + half + 8 * step, 4 * step)
        antennas = np.stack([coarse, np.full_like(coarse, height)], axis=1)
        scattering = _backscatter(self._frequency) * weight[used]
        self._table = np.empty((len(self.y), len(aside), len(self._frequency)), np.complex64)
        for row, y in enumerate(self.y):
            field = layered_field(scan.setting.background, self._frequency, antennas, np.array([0, y]))
            one_way = scipy.interpolate.CubicSpline(coarse, field)
            fade = np.sqrt(np.sin(np.pi / 2 * np.maximum(1 - aside / reach[row], 0)))[:, None]
            self._table[row] = one_way(np.abs(aside - half)) * one_way(aside + half) * scattering * fade
        self._power = np.sum(np.abs(self._table) ** 2, axis=-1)

    def peaks(self, known: list[_Spot]) -> list[_Spot]:
        """Where a point would explain more of `rest` than nearby, but for beside the `known`."""
        strength, power = self._match(slice(None, None, STRIDES[0]), range(0, len(self.x), STRIDES[1]))
        energy, near = np.abs(strength) ** 2 * power, round(APART / STEP)
        best = energy == ndimage.maximum_filter(energy, [2 * near // stride + 1 for stride in STRIDES])
        return [
            _Spot(row, column)
            for row, column in (np.argwhere(best & (np.abs(strength) > WEAKEST)) * STRIDES).tolist()
            if all(max(abs(row - one.row), abs(column - one.column)) > near for one in known)
        ]

    def refit(self, spot: _Spot, phase: complex | None = None) -> None:
        """Move it to the best place nearby, where its echo has any phase or else this one."""
        self._add(spot, 1)
        rows = slice(max(spot.row - NUDGE, 0), spot.row + NUDGE + 1)
        columns = range(max(spot.column - NUDGE, 0), min(spot.column + NUDGE + 1, len(self.x)))
        strength, power = self._match(rows, columns)
        size = np.abs(strength) if phase is None else (strength / phase).real
        row, column = divmod(int(np.argmax(size * np.sqrt(power))), len(columns))
        spot.row, spot.column, spot.strength = rows.start + row, columns[column], strength[row, column]
        self._add(spot, -1)

    def energy(self, spot: _Spot) -> float:
        return float(abs(spot.strength) ** 2 * self._power[spot.row, self._lags(spot.column)[1]].sum())

    def clarity(self, spot: _Spot) -> float:
        """The share of the energy along its hyperbola that one wave of any shape explains."""
        traces, lags = self._lags(spot.column)
        echo = self._table[spot.row, lags]
        flat = (self.rest[traces] + spot.strength * echo) * np.exp(-1j * np.angle(echo))
        size = np.abs(echo).sum(axis=1)
        loud = size > 0.2 * size.max(initial=0)
        along, size = flat[loud] @ np.exp(2j * np.pi * np.outer(self._frequency, MOMENTS)), size[loud]
        if len(size) < 5:
            return 0.0
        return float(np.linalg.norm(size @ along) / np.linalg.norm(size) / np.linalg.norm(along)) ** 2

    def _match(self, rows: slice, columns: range) -> tuple[np.ndarray, np.ndarray]:
        """The best strength of a point at each of those places, and the energy of a bar's echo there."""
        sums, powers = [], []
        for column in columns:
            traces, lags = self._lags(column)
            echo, rest, within = self._table[rows, lags], self.rest[traces], self._power[rows, lags] > 0
            # What is flat beside the point may be left of the direct wave, so it counts for nothing.
            flat = echo.sum(axis=1) / np.maximum(within.sum(axis=1, keepdims=True), 1)
            sums.append(np.tensordot(echo, rest.conj(), 2) - np.sum(flat * (within @ rest.conj()), axis=1))
            powers.append(np.sum(self._power[rows, lags], 1) - within.sum(1) * np.sum(np.abs(flat) ** 2, 1))
        power = np.maximum(np.transpose(powers), 1e-30)
        return np.transpose(sums).conj() / power, power

    def _add(self, spot: _Spot, sign: int) -> None:
        traces, lags = self._lags(spot.column)
        echo = sign * spot.strength * self._table[spot.row, lags]
        self.rest[traces] += echo
        if self._centred:
            self.rest -= echo.sum(axis=0) / len(self.rest)

    def _lags(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The traces that hear a column, and where each is in the table."""
        lags = np.rint(np.abs(self._middles - self.x[column]) / self._step).astype(int)
        traces = np.flatnonzero(lags < self._table.shape[1])
        return traces, lags[traces]


def _backscatter(frequency: np.ndarray) -> np.ndarray:
    """(K,): a bar's echo, over the product of the fields there and back."""
    orders, omega = np.arange(-6, 7)[:, None], 2 * np.pi * frequency
    series = (-1.0) ** orders * special.jv(orders, omega * RADIUS) / special.hankel1(orders, omega * RADIUS)
    return np.asarray(-4 / omega * series.sum(axis=0))
