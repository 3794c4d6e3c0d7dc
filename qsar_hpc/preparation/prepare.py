"""From a raw survey to scattered, calibrated echoes of line sources over a known background."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.parallel.world import World
from qsar_hpc.preparation import conditioning
from qsar_hpc.preparation.calibration import calibrate, is_bare, without_direct_wave
from qsar_hpc.preparation.direct_wave import direct_waves, middle
from qsar_hpc.preparation.drift import remove_drift
from qsar_hpc.preparation.findings import Estimate, Findings
from qsar_hpc.preparation.first_arrivals import missing_direct_wave
from qsar_hpc.preparation.ground import consensus, fit_hyperbolas
from qsar_hpc.preparation.patch import Ground, Hyperbola
from qsar_hpc.preparation.point_source import half_integral, spreading
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.silence import is_silent
from qsar_hpc.preparation.sounding import ground_wave
from qsar_hpc.preparation.traces import analytic
from qsar_hpc.radar.advice import Advice
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Traces
from qsar_hpc.radar.survey import Antenna, Survey
from qsar_hpc.radar.units import IMPEDANCE, LIGHT_SPEED
from qsar_hpc.results.result import Result

USUAL_PERMITTIVITY = 7.0
GUESS_ERROR = 0.4  # relative
LOSS_TANGENT = 0.02  # at the central frequency, where the conductivity is unknown
# Relative errors of the permittivity that no number of hyperbolas removes. A real antenna is no ideal dipole.
SYSTEMATIC = {"line": 0.015, "dipole": 0.05}
APERTURE = {"line": 4.0, "dipole": 2.5}  # depths; a real antenna's beam is narrower
DOUBTFUL_GROUND = 0.08  # relative error
TRACES_A_WAVELENGTH = {"line": 8, "dipole": 5}  # in the ground; a narrow beam needs fewer
KEPT_BAND = 0.2, 3.2  # central frequencies


@dataclass(frozen=True, eq=False)
class Prepared:
    """A survey that a model of line sources can fit, and how it came about.

    hyperbolas: the points that were fitted to find the ground, of which some may be poor.
    """

    survey: Survey
    findings: Findings
    hyperbolas: tuple[Hyperbola, ...] = ()

    @property
    def ground_error(self) -> float:
        """One standard deviation of the ground's permittivity, relative."""
        ground = self.findings.permittivity
        return ground.error / ground.value if ground else 0.0

    def noted_in(self, result: Result) -> Result:
        """`result`, saying what was estimated and what is in doubt."""
        layers, ground = np.array(self.survey.background.permittivity), self.findings.permittivity
        return replace(
            result,
            corrections=(*self.findings.notes, *result.corrections),
            warnings=tuple(dict.fromkeys([*self.findings.doubts, *result.warnings])),
            background_error=np.where(layers == ground.value, ground.error, 0.0) if ground else None,
        )


def prepare(survey: Survey) -> Prepared:
    """Estimate what `survey` leaves unknown, and undo what its instrument did. A finished one is kept."""
    advice, kind = survey.advice, survey.antenna.kind
    findings = Findings(doubts=list(advice.doubts))
    unknown = np.isnan(survey.background.permittivity).any()
    if survey.calibrated and not (survey.total or kind == "dipole" or unknown or _changes_echoes(advice)):
        background = layers_with(survey, _given_ground(survey, findings))
        _noting_loss(survey, findings)
        return Prepared(
            survey if survey.background.known else replace(survey, background=background), findings
        )

    survey, scan = condition(survey, findings)
    advice = survey.advice
    hyperbolas: list[Hyperbola] = []
    if unknown:
        ground, hyperbolas = _estimate_ground(survey, scan, findings)
    else:
        ground = _given_ground(survey, findings)
    background = layers_with(survey, ground)
    _noting_loss(survey, findings)
    common = survey.total and scan.is_line
    if scan.is_line and len(scan.traces) == survey.slow_times:
        scan = _thinned(scan, background, kind, findings)
    current, scale = calibrate(survey, scan, background, findings)
    time_zero = middle(current, scan)

    echoes = scan.traces
    if common:
        echoes = without_direct_wave(scan, time_zero)
        findings.notes.append(
            "the mean trace, and flat echoes with it, is left out of the map's pixels, but not of the B-scan"
        )
    elif survey.total:
        echoes = echoes - direct_waves(scan, background, kind, current, len(echoes))
        findings.doubts.append(
            "this is no line at one offset, so a model of the direct wave was subtracted; what it missed "
            "passes for echoes"
        )
    echoes = np.where(scan.usable, echoes, 0) * scale * (advice.gain or 1)
    if kind == "dipole":
        echoes = half_integral(echoes * spreading(scan, background, time_zero), scan.step)
        findings.notes.append("the echoes of a point antenna were filtered to those of a line source")
    if common := common or advice.mean_removed:
        echoes = echoes - echoes.mean(axis=0)
    low, high = np.multiply(KEPT_BAND, scan.frequency)
    echoes, current = (analytic(wave, scan.step, low, high).real for wave in (echoes, current * scale))
    return _assemble(
        survey, replace(scan, traces=echoes, current=current), background, findings, common, hyperbolas
    )


def condition(survey: Survey, findings: Findings) -> tuple[Survey, RawScan]:
    """The traces with what the instrument did to them undone, and the survey with what they show of it."""
    scan = RawScan.of(survey)
    if (checked := _with_direct_wave_tested(survey, scan, findings)) is not survey:
        survey, scan = checked, RawScan.of(checked)
    scan = _conditioned(survey, scan, findings)
    if survey.total and scan.is_line and is_silent(scan):
        findings.silent = True
        findings.notes.append("nothing echoes above the noise, unless it is flat: the traces are all alike")
    return _with_path(survey, scan), scan


def prepare_together(survey: Survey, world: World) -> Prepared:
    """`prepare`, on rank 0, so that every rank has the same estimates to the last bit. Collective."""
    if not survey.beyond_free_space and survey.advice == Advice():
        return Prepared(survey, Findings())
    return world.on_root(lambda: prepare(survey))


def _changes_echoes(advice: Advice) -> bool:
    return any(
        value is not None for value in (advice.time_zero, advice.time_gain, advice.gain, advice.clip_level)
    )


def _with_direct_wave_tested(survey: Survey, scan: RawScan, findings: Findings) -> Survey:
    """The survey as it is; or as echoes alone, if a line has lost the direct wave that it claims."""
    if survey.calibrated or not (survey.total and scan.is_line):
        return survey
    if (reason := missing_direct_wave(scan.in_order().traces, scan.time, scan.frequency)) is None:
        return survey
    if survey.advice.time_zero is None and scan.current is None and isinstance(survey.echo, Traces):
        raise InputError(
            f"the traces hold no direct wave ({reason}), so their time zero is unknown; keep the direct wave "
            "in, or give --time-zero to `qsar convert` (advice/time_zero)"
        )
    findings.notes.append(f"the traces hold no direct wave ({reason}), and are taken as echoes alone")
    return replace(survey, total=False, advice=replace(survey.advice, mean_removed=True))


def _conditioned(survey: Survey, scan: RawScan, findings: Findings) -> RawScan:
    advice, measured = survey.advice, not survey.calibrated
    if survey.plate:  # it went through the same instrument, so it rides along as one more trace
        shot = np.median(survey.plate.signal, axis=0)
        traces = np.vstack([scan.traces, shot])
        scan = replace(scan, traces=traces, usable=np.ones(traces.shape, bool))
    if measured:
        scan = conditioning.mark_padding(scan, findings)
    if measured or advice.clip_level:
        scan = conditioning.mark_clipping(scan, advice.clip_level, findings)
    if measured:
        scan = conditioning.remove_bias(scan)
    if (measured and survey.total) or advice.time_gain:
        scan = conditioning.undo_time_gain(scan, advice.time_gain, findings)
    scan = conditioning.resample(scan)
    if survey.plate:
        if (scan.usable[:-1].all(axis=0) & ~scan.usable[-1]).any():
            findings.doubts.append("the plate shot is clipped, so permittivities come out too high")
        scan = replace(scan, traces=scan.traces[:-1], usable=scan.usable[:-1], plate=scan.traces[-1])
    if measured and survey.total and scan.is_line:
        scan = conditioning.mark_faint_traces(scan, findings)
        if not advice.keep_drift:
            scan = remove_drift(scan, survey.antenna.kind == "line", findings)
    return scan


def _with_path(survey: Survey, scan: RawScan) -> Survey:
    """The survey, advised of the way that its direct wave takes."""
    if survey.advice.direct_wave or survey.antenna.kind == "line" or survey.calibrated or not survey.total:
        return survey
    grounds = list(dict.fromkeys(layers_with(survey, ground) for ground in (7, 4.5, 11, 3, 18)))
    housed = scan.is_line and not is_bare(survey, scan, grounds)
    return replace(survey, advice=replace(survey.advice, direct_wave="air" if housed else "ground"))


def layers_with(survey: Survey, ground: float) -> Background:
    """The survey's background, with `ground` and a usual loss wherever it has NaN."""
    given = survey.background
    permittivity = np.nan_to_num(given.permittivity, nan=ground)
    usual = LOSS_TANGENT * 2 * np.pi * permittivity / (IMPEDANCE * survey.pulse.wavelength)
    conductivity = np.where(np.isnan(given.conductivity), usual * (permittivity > 1), given.conductivity)
    return Background(permittivity, conductivity, given.interfaces)


def _noting_loss(survey: Survey, findings: Findings) -> None:
    if np.isnan(survey.background.conductivity).any():
        findings.notes.append(
            f"the ground's conductivity is unknown; a loss tangent of {LOSS_TANGENT} was assumed"
        )


def _given_ground(survey: Survey, findings: Findings) -> float:
    layers = survey.background.permittivity
    ground = layers[min(1, len(layers) - 1)]
    if error := survey.advice.permittivity_error:
        _record(Estimate(ground, error, "as the survey gives it"), findings)
    return ground


def _record(ground: Estimate, findings: Findings) -> None:
    findings.permittivity = ground
    findings.notes.append(f"the ground's permittivity is {ground}")
    if ground.error > DOUBTFUL_GROUND * ground.value:
        findings.doubts.append(
            f"the ground's permittivity is known only to {ground.error / ground.value:.0%}, and depths and "
            "values follow it; give --ground-permittivity or --sounding to `qsar convert`"
        )


def _estimate_ground(survey: Survey, scan: RawScan, findings: Findings) -> tuple[float, list[Hyperbola]]:
    given, guess = survey.background, survey.advice.permittivity_guess
    unknown = np.flatnonzero(np.isnan(given.permittivity))
    surface = given.interfaces[unknown[0] - 1] if unknown[0] else np.inf
    if surface > min(scan.senders[:, 1].min(), scan.receivers[:, 1].min()):
        raise InputError(
            "background/permittivity is NaN at or above the antennas, and only ground beneath them can be "
            "estimated; give its value"
        )
    if len(unknown) > 1:
        findings.doubts.append(f"{len(unknown)} layers are unknown, and were given one permittivity")
    hyperbolas: list[Hyperbola] = []
    if scan.is_line:
        hyperbolas = line_hyperbolas(survey, scan, surface)
        found = consensus(hyperbolas, SYSTEMATIC[survey.antenna.kind])
    else:
        found = ground_wave(scan.traces, scan.time, scan.offsets, scan.frequency) if survey.total else None
    if found:
        _record(found, findings)
        return found.value, hyperbolas
    value = guess or USUAL_PERMITTIVITY
    findings.permittivity = Estimate(value, GUESS_ERROR * value, "the header's guess" if guess else "a guess")
    findings.doubts.append(
        f"the echoes cannot tell the ground's permittivity, so {value:.3g} is "
        f"{findings.permittivity.method}, "
        "and depths and values may be far out; give --ground-permittivity or --sounding to `qsar convert`"
    )
    return value, hyperbolas


def line_hyperbolas(survey: Survey, scan: RawScan, surface: float) -> list[Hyperbola]:
    """The clearest of a conditioned line, whose ground begins at y = `surface`."""
    few = conditioning.thin(scan.in_order(), survey.pulse.wavelength / 28)
    dipole, guess = survey.antenna.kind == "dipole", survey.advice.permittivity_guess or USUAL_PERMITTIVITY

    def source(ground: float) -> tuple[np.ndarray | None, float]:
        current, _ = calibrate(survey, few, layers_with(survey, ground), Findings())
        return None if dipole else current, middle(current, few)

    echoes = few.traces - few.traces.mean(axis=0)
    if dipole:
        echoes *= spreading(few, layers_with(survey, guess), source(guess)[1])
    ground = Ground(partial(layers_with, survey), surface, APERTURE[survey.antenna.kind])
    return fit_hyperbolas(replace(few, traces=echoes), ground, source, guess)


def _thinned(scan: RawScan, background: Background, kind: str, findings: Findings) -> RawScan:
    wavelength = LIGHT_SPEED * scan.period / np.sqrt(max(background.permittivity))
    fewer = conditioning.thin(scan, wavelength / TRACES_A_WAVELENGTH[kind])
    if fewer is not scan:
        findings.notes.append(f"{len(scan.traces)} traces were stacked into {len(fewer.traces)}")
    return fewer


def _assemble(
    survey: Survey,
    scan: RawScan,
    background: Background,
    findings: Findings,
    common: bool,
    hyperbolas: list[Hyperbola],
) -> Prepared:
    """The scan as a survey whose time starts at 0, just before the current does."""
    assert scan.current is not None
    front = np.argmax(np.abs(scan.current) > 0.1 * np.abs(scan.current).max())
    first = max(int(front - 0.8 * scan.period / scan.step), 0)
    heard = 1 if survey.receivers is None else survey.receivers.shape[1]
    shape = (-1, *(() if survey.receivers is None else (heard,)), len(scan.time) - first)
    finished = Survey(
        Antenna.line_source(scan.senders[::heard]),
        survey.pulse,
        survey.region,
        Traces(scan.step * np.arange(shape[-1]), scan.traces[:, first:].reshape(shape), scan.current[first:]),
        None if survey.receivers is None else scan.receivers.reshape(-1, heard, 2),
        survey.truth,
        background,
        advice=Advice(
            permittivity_error=findings.permittivity.error or None if findings.permittivity else None,
            doubts=tuple(findings.doubts),
            direct_wave=survey.advice.direct_wave,
            mean_removed=common,
        ),
    )
    return Prepared(finished, findings, tuple(hyperbolas))
