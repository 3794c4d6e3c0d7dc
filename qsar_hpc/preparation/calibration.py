"""The current, and with it the gain, sign and time zero, of echoes that come without them."""

from dataclasses import replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy import ndimage

from qsar_hpc.errors import InputError
from qsar_hpc.preparation.direct_wave import current_from, direct_waves, middle
from qsar_hpc.preparation.findings import Estimate, Findings
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.traces import analytic, delayed, rise
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.survey import Survey
from qsar_hpc.radar.units import LIGHT_SPEED

# Of the gain, relative, and of time zero, in periods, by the kind of antenna. They are allowances, not
# measurements: a case and its screens shape the direct wave in ways that no ideal source follows.
ERRORS = {"line": (0.1, 0.02), "dipole": (0.3, 0.05), "housed": (1.0, 0.2)}
BARE = 0.02  # of the direct wave, the most that a bare dipole's may leave unexplained
HOUSED_ERROR = 0.05  # of the direct wave's peak
MOST_PAIRS = 12
STRETCH = 1.5  # wavelengths in air, over which the direct wave is taken to hold steady


def common_trace(scan: RawScan) -> np.ndarray:
    """(T,) what every trace of a line shares."""
    return np.asarray(np.median(scan.traces, axis=0))


def without_direct_wave(scan: RawScan, time_zero: float) -> np.ndarray:
    """(P, T): a line's traces less what they share, and less slow changes of the direct wave's front."""
    echoes, order = scan.traces - common_trace(scan), np.argsort(scan.middles, kind="stable")
    width = round(STRETCH * LIGHT_SPEED * scan.period / np.ptp(scan.middles) * len(echoes)) | 1
    if 5 <= width < len(echoes) / 3:
        arrival = time_zero + scan.offsets[0] / LIGHT_SPEED
        early = rise(scan.time, arrival + 0.7 * scan.period, arrival + 0.3 * scan.period)
        count = np.count_nonzero(early)
        echoes[order, :count] -= ndimage.median_filter(echoes[order, :count], (width, 1)) * early[:count]
    return echoes


def is_bare(survey: Survey, scan: RawScan, backgrounds: list[Background]) -> bool:
    """Whether a brief current in a bare dipole, over any of `backgrounds`, gives a line's direct wave."""
    wave = common_trace(scan)
    front = scan.time[np.argmax(np.abs(wave) > 0.25 * np.abs(wave).max())]
    early = scan.time < front + scan.period
    for background in backgrounds:
        model = direct_waves(scan, background, "dipole", estimate_current(survey, scan, background), 1)[0]
        if np.linalg.norm((model - wave)[early]) < BARE * np.linalg.norm(wave[early]):
            return True
    return False


def estimate_current(survey: Survey, scan: RawScan, background: Background) -> np.ndarray:
    """(T,) the current that would give the traces at the size that they have."""
    if survey.calibrated or not survey.total:
        if scan.current is not None:
            return scan.current
        if survey.advice.time_zero is None:
            raise InputError(
                "the echoes have neither a direct wave nor echo/current, so their wavelet cannot be found; "
                "keep the direct wave in, or give the current (--ricker or --current) or --time-zero"
            )
        # Any brief pulse places the echoes, and none gives their values.
        phase = (np.pi * scan.frequency * (scan.time - survey.advice.time_zero)) ** 2
        return (1 - 2 * phase) * np.exp(-phase)
    if scan.is_line:
        waves = common_trace(scan)[None]
        # Where the traces differ, echoes have got into what they share.
        spread = np.abs(analytic(scan.traces - waves, scan.step, scan.frequency / 2, 2 * scan.frequency))
        clutter = np.where(scan.usable.mean(axis=0) > 0.5, np.median(spread, axis=0), np.inf)[None]
    else:
        near = np.argsort(scan.offsets)[:MOST_PAIRS]
        waves, clutter = scan.traces[near], np.where(scan.usable[near], 0, np.inf)
        scan = replace(scan, senders=scan.senders[near], receivers=scan.receivers[near])
    if survey.advice.direct_wave == "air":
        background, clutter = (
            Background(),
            np.hypot(clutter, HOUSED_ERROR * np.abs(waves).max(axis=1)[:, None]),
        )
    found = current_from(scan, background, survey.antenna.kind, waves, clutter)
    return found if scan.current is None else _matched(scan.current, found)


def calibrate(
    survey: Survey, scan: RawScan, background: Background, findings: Findings
) -> tuple[np.ndarray, float]:
    """The current (T,), at any time zero advised; and for one estimated, the factor that makes it 1 A."""
    current, kind, advised = (
        estimate_current(survey, scan, background),
        survey.antenna.kind,
        survey.advice.time_zero,
    )
    if not current.any():
        raise InputError("no direct wave was found to calibrate by; the record must start before it arrives")
    time_zero = middle(current, scan)
    if advised is not None:
        if not scan.time[0] < advised < scan.time[-1]:
            raise InputError(f"advice/time_zero is {advised:g} s, which lies outside echo/time")
        current = delayed(current[None], scan.step, np.array([advised - time_zero]))[0]
        findings.time_zero = Estimate(advised, 0.0, "as given")
    if survey.calibrated:
        return current, 1.0

    if not survey.total:
        _no_values(findings, "the echoes have no direct wave to calibrate them by")
        return current, 1.0
    if scan.offsets.min() < 0.02 * survey.pulse.wavelength:
        _no_values(
            findings, "with no offset, the direct wave is the antenna's own and says nothing of its gain"
        )
    front = np.abs(scan.time - time_zero - scan.period / 2) < 1.5 * scan.period
    recorded = scan.time >= scan.time[scan.usable.any(axis=0).argmax()]
    if (lost := 1 - scan.usable[:, front & recorded].mean()) > 0.15:
        _no_values(findings, f"{lost:.0%} of the direct wave is clipped, so the gain cannot be had from it")
    if time_zero + scan.offsets.min() / LIGHT_SPEED - 0.4 * scan.period < scan.time[recorded][0]:
        findings.doubts.append("the record starts inside the direct wave, so the wavelet is uncertain")
    if survey.advice.direct_wave == "air":
        kind = "housed"
        findings.doubts.append(
            "the direct wave was taken to pass within the antenna's case, which no model here follows, "
            "so the gain may be out by a factor of two, and values with it"
        )
    findings.gain = Estimate(1.0, ERRORS[kind][0], "from the direct wave")
    findings.time_zero = findings.time_zero or Estimate(
        time_zero, ERRORS[kind][1] * scan.period, "from the direct wave"
    )
    findings.notes.append(
        f"the direct wave gave the wavelet, gain and sign; time zero is {middle(current, scan) * 1e9:.3g} ns"
    )
    return current, 1 / current[np.abs(current).argmax()]


def _no_values(findings: Findings, reason: str) -> None:
    findings.doubts.append(f"{reason}: positions can be had, but no values")


def _matched(shape: np.ndarray, found: np.ndarray) -> np.ndarray:
    """`shape`, delayed and scaled to fit `found`."""
    fine = 16
    likeness = scipy.signal.resample_poly(scipy.signal.correlate(found, shape), fine, 1)
    moved = delayed(shape[None], 1, np.array([np.abs(likeness).argmax() / fine - len(shape) + 1]))[0]
    return np.asarray(moved * (moved @ found) / (moved @ moved))
