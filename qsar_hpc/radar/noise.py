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
    points: np.ndarray,
    weights: np.ndarray | None,
    drive: Drive,
    pulse: Pulse,
    noise: Noise,
    echo_length: float,
) -> tuple[np.ndarray, float]:
    """The record's spectrum `received` (S, F) or (S, N, F) with noise, and the noise's `rms` at one point.

    points: (S, N, 2) m, where the field is heard.
    weights: (S, N), which combine the points into one channel; None where each is a channel.
    echo_length: s. Traces are silent for most of the round trip, and count their noise for this long only.
    """
    random = np.random.default_rng(noise.seed)
    added, at_points = np.empty_like(received), np.empty(len(points))
    for slow_time, positions in enumerate(points):
        draw = noise_field(positions, drive.frequency, pulse, random)
        added[slow_time] = draw if weights is None else weights[slow_time] @ draw
        at_points[slow_time] = rms(draw)
    counted = 1.0 if drive.time is None else np.sqrt(echo_length / (drive.time[-1] - drive.time[0]))
    gain = drive.compression(pulse)
    data_rms, added_rms = rms(gain * received), counted * rms(gain * added)
    if not (data_rms and added_rms):
        raise InputError("there is no echo within the pulse's band, so snr sets no noise level; leave it out")
    level = data_rms / added_rms / noise.snr
    return received + level * added, float(level * counted * rms(at_points))


def rms(values: np.ndarray) -> float:
    """The root of the mean of |values|²."""
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
