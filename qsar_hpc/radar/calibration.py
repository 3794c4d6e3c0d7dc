"""An instrument's complex gain at each frequency: measured = gain × the field per ampere. SI, exp(+jωt)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import hankel2

from qsar_hpc.errors import InputError
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Region
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED

PORT_ROUNDS = 50
NULL_DEPTH = 1 / 3  # of the neighbouring peaks: below it, a reference's echo is mostly noise and model error


@dataclass(frozen=True, eq=False)
class Gain:
    """values: (K,) complex, at the frequencies of the sweep that it was found from; (S, R, K) for an array.

    unexplained: the share of the scans' energy that one gain for all leaves over, if there were several.
    bridged: how many frequencies lay in the reference's nulls, and took their gain from either side.
    """

    values: np.ndarray
    unexplained: float | None = None
    bridged: int = 0

    def remove(self, sweep: Sweep) -> Sweep:
        """`sweep` in V/m per ampere."""
        return replace(sweep, spectrum=sweep.spectrum / self.values)


def cable_gain(frequency: np.ndarray, delay: float) -> Gain:
    """That of a lossless path which makes every echo `delay` seconds late, out and back together."""
    return Gain(np.exp(-2j * np.pi * frequency * delay))


def reference_gain(measured: Sweep, modelled: np.ndarray) -> Gain:
    """The least-squares gain from scans of a known target, whose exact spectrum is `modelled`."""
    gain = _fit(measured, modelled)
    if measured.discrete:
        return gain
    strength = np.linalg.norm(modelled.reshape(-1, modelled.shape[-1]), axis=0)
    nulls = _nulls(measured.frequency, strength)
    if not nulls.any():
        return gain
    return replace(
        gain, values=_bridge(measured.frequency, gain.values, nulls, strength), bridged=int(nulls.sum())
    )


def port_gains(measured: Sweep, modelled: np.ndarray, heard: np.ndarray) -> Gain:
    """An array's gains, each the product of one for the port that sends and one for the port that hears.

    modelled: (S, R, K), the exact spectrum of what was measured; zero for a pair that is to have no say.
    heard: (S, R), which of the S ports each receiver is.
    """
    ports, rows = len(heard), np.arange(len(heard))[:, None]
    products, weights = (np.zeros((len(measured.frequency), ports, ports), kind) for kind in (complex, float))
    products[:, rows, heard] = np.moveaxis(modelled.conj() * measured.spectrum, -1, 0)
    weights[:, rows, heard] = np.moveaxis(np.abs(modelled) ** 2, -1, 0)
    hearing = np.linalg.svd(products)[2][:, 0]
    with np.errstate(all="ignore"):
        for _ in range(PORT_ROUNDS):  # alternating least squares
            sending = np.einsum("ksr,kr->ks", products, hearing.conj())
            sending /= np.einsum("ksr,kr->ks", weights, np.abs(hearing) ** 2)
            hearing = np.einsum("ksr,ks->kr", products, sending.conj())
            hearing /= np.einsum("ksr,ks->kr", weights, np.abs(sending) ** 2) + ~weights.any(axis=1)
    values = np.moveaxis(sending[:, :, None] * hearing[:, heard], 0, -1)
    _require_gain(measured, values)
    used = measured.spectrum * (modelled != 0)
    return Gain(values, float(np.sum(np.abs(used - values * modelled) ** 2) / np.sum(np.abs(used) ** 2)))


def line_source_field(frequency: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """V/m per ampere, (..., K), at `distance` (...) m; 0 on the source itself, where it has no value."""
    wavenumber = 2 * np.pi * frequency / LIGHT_SPEED
    apart = distance[..., None] > 0
    return np.where(
        apart, -wavenumber * IMPEDANCE / 4 * hankel2(0, wavenumber * distance[..., None] + ~apart), 0
    )


def incident_gain(incident: Sweep, sources: np.ndarray, receivers: np.ndarray, region: Region) -> Gain:
    """The gain from the field with no target, (S, R, K), for `sources` (S, 2) and `receivers` (S, R, 2).

    Each source is heard at the receiver most nearly behind the region. A horn is no line source, but that
    ray is the part of its beam that lights the target.
    """
    rays, ahead = receivers - sources[:, None], np.subtract(region.centre, sources)
    lengths = np.linalg.norm(rays, axis=-1)
    alignment = np.einsum("srx,sx->sr", rays, ahead) / np.where(lengths > 0, lengths, np.nan)
    if np.isnan(alignment).all(axis=1).any():
        raise InputError("the incident field needs a receiver apart from the source at every position")
    opposite = np.arange(len(sources)), np.nanargmax(alignment, axis=1)
    modelled = line_source_field(incident.frequency, lengths[opposite])
    return _fit(replace(incident, spectrum=incident.spectrum[opposite]), modelled)


def _fit(sweep: Sweep, modelled: np.ndarray) -> Gain:
    measured, modelled = (array.reshape(-1, len(sweep.frequency)) for array in (sweep.spectrum, modelled))
    modelled = modelled * measured.any(axis=1, keepdims=True)  # a dead scan has no say
    with np.errstate(all="ignore"):
        values = np.sum(modelled.conj() * measured, axis=0) / np.sum(np.abs(modelled) ** 2, axis=0)
    _require_gain(sweep, values)
    unexplained = np.sum(np.abs(measured - values * modelled) ** 2) / np.sum(np.abs(measured) ** 2)
    return Gain(values, float(unexplained) if len(measured) > 1 else None)


def _require_gain(sweep: Sweep, values: np.ndarray) -> None:
    dead = (~np.isfinite(values) | (values == 0)).reshape(-1, len(sweep.frequency)).any(axis=0)
    if dead.any():
        raise InputError(
            f"the calibration scan gives no gain at {sweep.frequency[dead][0]:.4g} Hz, where it is zero; "
            "check that it is not the background, or leave that frequency out with --keep-band"
        )


def _nulls(frequency: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Deep dips between two peaks. A weak end of the band is no null: nothing lies beyond it."""
    padded = np.pad(strength, 1)
    peaks = np.flatnonzero((strength >= padded[:-2]) & (strength >= padded[2:]))
    after = np.searchsorted(frequency[peaks], frequency)
    between = (after > 0) & (after < len(peaks))
    heights = strength[peaks]
    lower = np.minimum(heights[np.maximum(after - 1, 0)], heights[np.minimum(after, len(peaks) - 1)])
    return between & (strength < NULL_DEPTH * lower)


def _bridge(frequency: np.ndarray, gain: np.ndarray, nulls: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Interpolate level and phase across `nulls`, with the delay taken out so that the phase turns slowly."""
    steps = np.diff(frequency)
    sound = ~nulls[1:] & ~nulls[:-1]
    delay = 0.0
    if sound.any():
        # Found from the finest steps, where a long cable's phase wraps least.
        finest = sound & (steps < 1.05 * steps[sound].min())
        turn = np.sum((gain[1:] * gain[:-1].conj())[finest])
        delay = -np.angle(turn) / (2 * np.pi * steps[finest].mean())
    cable = cable_gain(frequency, delay).values
    known, slow = np.flatnonzero(~nulls), (gain / cable)[~nulls]
    logarithm = np.log(np.abs(slow)) + 1j * np.unwrap(np.angle(slow))
    bridged, missing = gain.copy(), np.flatnonzero(nulls)
    for run in np.split(missing, 1 + np.flatnonzero(np.diff(missing) > 1)):
        # The samples at a null's edges are its noisiest, so a curve is fitted to a null's width on each side.
        middle, reach = np.searchsorted(known, run[0]), max(len(run), 2)
        near = slice(max(middle - reach, 0), middle + reach)
        points = known[near]
        curve = Polynomial.fit(
            frequency[points], logarithm[near], min(2, len(points) - 1), w=strength[points]
        )
        bridged[run] = cable[run] * np.exp(curve(frequency[run]))
    return bridged
