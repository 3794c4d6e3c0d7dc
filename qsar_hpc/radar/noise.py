"""The paper's noise: a Gaussian field at the antenna, correlated in space and time.

E[W(x, t) W(x + Δx, t + Δt)] = σ² exp(−Δx²/ℓₓ² − Δt²/ℓₜ²), drawn afresh at each slow time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from qsar_hpc.errors import InputError
from qsar_hpc.radar.drive import Drive
from qsar_hpc.radar.pulse import Pulse

CORRELATION_LENGTH = 0.5  # central wavelengths
CORRELATION_TIME = 0.35  # central periods: 0.7 of the Nyquist interval


@dataclass(frozen=True)
class Noise:
    """`snr` is the echo's rms over the noise's, in the data: after beam-forming and pulse compression."""

    snr: float
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1e-6 <= self.snr <= 1e12:
            raise InputError(
                f"snr is {self.snr}; it must be a positive ratio of amplitudes such as 20, not dB"
            )
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}; it must be a whole number from 0 up")


@dataclass(frozen=True)
class SignalToNoise:
    """The scattered field's rms over the noise's, at the antenna's elements and in the data."""

    at_antenna: float
    in_data: float


def noise_field(
    points: np.ndarray, frequency: np.ndarray, pulse: Pulse, random: np.random.Generator
) -> np.ndarray:
    """The spectrum (N, F) of one draw of W at `points` (N, 2), up to a constant."""
    covariance = np.exp(-cdist(points, points, "sqeuclidean") / (CORRELATION_LENGTH * pulse.wavelength) ** 2)
    # The symmetric root exists for close elements too, and does not hang on the eigenvectors' signs.
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    white = random.standard_normal((len(points), len(frequency), 2)).view(complex)[..., 0]
    colour = np.exp(-0.5 * (np.pi * CORRELATION_TIME * frequency / pulse.centre_frequency) ** 2)
    return root @ white * np.where(frequency > 0, colour, 0)


def add_noise(
    received: np.ndarray,
    field: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray | None,
    drive: Drive,
    pulse: Pulse,
    noise: Noise,
    echo_length: float,
) -> tuple[np.ndarray, SignalToNoise]:
    """The record's spectrum `received` (S, F) or (S, N, F) with noise, and the ratios that it then has.

    field: (S, N, K), the echo per ampere at `points` (S, N, 2), at the frequencies sent.
    weights: (S, N), which combine the points into one channel; None where each is a channel.
    echo_length: s. Traces are silent for most of the round trip, and count their noise for this long only.
    """
    random = np.random.default_rng(noise.seed)
    added = np.empty_like(received)
    field_energy = noise_energy = 0.0
    for slow_time, positions in enumerate(points):
        draw = noise_field(positions, drive.frequency, pulse, random)
        added[slow_time] = draw if weights is None else weights[slow_time] @ draw
        support = 1.0 if weights is None else weights[slow_time, :, None]
        field_energy += _energy(support * field[slow_time] * drive.current[drive.sent])
        noise_energy += _energy(support * draw)
    counted = 1.0 if drive.time is None else echo_length / (drive.time[-1] - drive.time[0])
    gain = drive.compression(pulse)
    data_energy, added_energy = _energy(gain * received), counted * _energy(gain * added)
    if not (data_energy and added_energy):
        raise InputError("there is no echo within the pulse's band, so snr sets no noise level; leave it out")
    level = np.sqrt(data_energy / added_energy) / noise.snr
    at_antenna = float(np.sqrt(field_energy / (counted * noise_energy)) / level)
    return received + level * added, SignalToNoise(at_antenna, noise.snr)


def _energy(values: np.ndarray) -> float:
    return float(np.sum(np.abs(values) ** 2))
