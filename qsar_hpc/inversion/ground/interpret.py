"""From a line's survey to its layers, its rebar and pipes, and its antenna."""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.ground import interfaces
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.growth import STEPS, Growth
from qsar_hpc.inversion.ground.line import AIR_LAUNCHED
from qsar_hpc.inversion.ground.priors import Core
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.start import first_section
from qsar_hpc.preparation.findings import Estimate, Findings
from qsar_hpc.preparation.ground import consensus
from qsar_hpc.preparation.prepare import (
    GUESS_ERROR,
    SYSTEMATIC,
    USUAL_PERMITTIVITY,
    condition,
    line_hyperbolas,
)
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.radar.survey import Box, Survey

TOP = 1  # the column of the top layer's permittivity
HELD = 0.003  # the spread of a permittivity that the echoes may not move
FAR_OFF = np.log(1.3)  # a first permittivity so wrong gave a wrong wavelet, and a record of the wrong length
CORE_WITHIN = np.log(2.0)  # of the known depth, where its reflector must be found
KNOWN_ECHO = 0.5  # of the energy round it, the most that a flat echo at the known depth may leave
REAL_HYPERBOLAS = 0.2  # the relative error of a permittivity that is fitted together with a real antenna
BY_DIRECT_WAVE = 0.15  # likewise, from a bare source's direct wave and flat echoes, whose wavelet is unknown
PLATE_ERROR = 0.02  # likewise, from a plate shot: a gain that drifts by 1% makes as much


@dataclass(frozen=True, eq=False)
class Interpretation:
    """A `fitted` line of a `survey`, what was found on the way, and what settled the wave speed.

    speed_error: the relative error of every permittivity that the fit itself cannot see.
    """

    survey: Survey
    fitted: Fitted
    findings: Findings
    speed_source: str
    speed_error: float


def is_line_over_ground(survey: Survey) -> bool:
    """Whether one pair of antennas moves through the air over flat layers, in which the region lies."""
    background, antenna = survey.background, survey.antenna
    if not (isinstance(survey.region, Box) and background.interfaces and background.permittivity[0] == 1):
        return False
    if (
        antenna.weights.shape[1] > 1
        or np.any(antenna.weights != 1)
        or getattr(survey.echo, "discrete", False)
    ):
        return False
    scan, surface = RawScan.of(survey), background.interfaces[0]
    lowest = min(scan.senders[:, 1].min(), scan.receivers[:, 1].min())
    level = np.allclose(scan.senders[:, 1], scan.receivers[:, 1], atol=1e-3 * survey.pulse.wavelength)
    return bool(scan.is_line and level and lowest >= surface >= survey.region.y1 - 1e-9)


def interpret(survey: Survey) -> Interpretation:
    """For a survey that `is_line_over_ground`. Its cost is linear in the line's length."""
    before = Findings(doubts=list(survey.advice.doubts))
    survey, scan = condition(survey, before)
    estimate = _from_hyperbolas(survey, scan, before)
    ground = estimate.value if estimate else survey.advice.permittivity_guess or USUAL_PERMITTIVITY
    for _ in range(2):
        findings = replace(before, notes=list(before.notes), doubts=list(before.doubts))
        fitted = _grown(survey, scan, ground, estimate is not None, findings)
        if survey.advice.known_depth:
            fitted = _cored(survey, _with_known_interface(survey, fitted), findings)
        found = float(fitted.section.strata.typical.permittivity[0])
        if (
            not (fitted.line.on_ground and np.isnan(survey.background.permittivity[1]))
            or abs(np.log(found / ground)) < FAR_OFF
        ):
            break
        ground = found
    return Interpretation(survey, fitted, findings, *_speed(survey, fitted, estimate))


def _from_hyperbolas(survey: Survey, scan: RawScan, findings: Findings) -> Estimate | None:
    """The ground's permittivity by their shapes alone, which a real antenna's wavelet and beam hardly
    bias.
    """
    surface = survey.background.interfaces[0]
    on_ground = scan.senders[0, 1] - surface < AIR_LAUNCHED * survey.pulse.wavelength
    if not np.isnan(survey.background.permittivity).any() or findings.silent or not on_ground:
        return None
    return consensus(line_hyperbolas(survey, scan, surface), SYSTEMATIC[survey.antenna.kind])


def _grown(survey: Survey, scan: RawScan, permittivity: float, measured: bool, findings: Findings) -> Fitted:
    """From a `permittivity` that was `measured` on hyperbolas, or else is a guess."""
    line, section = first_section(survey, scan, permittivity, findings)
    fitted, surface = Fitted.of(line, section), survey.background.interfaces[0]
    depths = (
        (surface - survey.region.bounds[3]) / line.units.wavelength,
        (surface - survey.region.bounds[1]) / line.units.wavelength,
    )
    growth = Growth(depths, survey.total and len(survey.background.interfaces) == 1)
    # Once a real antenna is free, the ground would take up what it lacks. Its flat echoes tell no speed at
    # all.
    held = line.real_antenna and line.plate is None
    fitted = _with_top(fitted, HELD) if held else fitted
    fitted = growth.grown(fitted.improved(4) if line.total and (line.ideal or not line.on_ground) else fitted)
    if held and len(fitted.section.bodies) and not measured and np.isnan(survey.background.permittivity[1]):
        return growth.grown(_with_top(fitted, GUESS_ERROR).improved(STEPS))
    return fitted


def _with_top(fitted: Fitted, spread: float, expected: float | None = None) -> Fitted:
    """With another `spread` of the top layer's permittivity, unless that is given exactly."""
    section = fitted.section
    spreads, means = section.spread.copy(), section.expected.copy()
    spreads[TOP], means[TOP] = spread * (spreads[TOP] > 0), means[TOP] if expected is None else expected
    return replace(fitted, section=replace(section, spread=spreads, expected=means))


def _scaled(fitted: Fitted, change: float) -> Fitted:
    """With that `change` to the logarithm of every permittivity, and the echoes' times as they were."""
    strata = fitted.section.strata
    permittivity = strata.permittivity * np.exp(change * (fitted.section.spread[strata.columns[0]] > 0))
    return fitted.changed(
        fitted.section.retimed(fitted.line, permittivity, strata.conductivity, strata.delays)
    )


def _with_known_interface(survey: Survey, fitted: Fitted) -> Fitted:
    """A known depth says that a reflector is there, so a flat echo near it is no longer taken for ringing."""
    line, section = fitted.line, fitted.section
    depth, given = (survey.advice.known_depth or 0) / line.units.wavelength, survey.background

    def has_one(one: Section) -> bool:
        depths = np.append(one.strata.typical.bottom, one.bodies.cover)
        return bool((np.abs(np.log(depths / depth)) < CORE_WITHIN).any())

    if has_one(section) or not survey.total or len(given.interfaces) > 1:
        return fitted
    for proposal in interfaces.propose(
        fitted, depth * np.exp(CORE_WITHIN), int(section.strata.typical.layer(depth))
    ):
        delay = proposal.section.strata.typical.delays[proposal.interface]
        clear = delay > 2 * line.height + line.offset * line.index + 1  # of the direct wave
        if clear and proposal.evidence.with_it < KNOWN_ECHO and has_one(proposal.section):
            return fitted.changed(proposal.section, STEPS)
    return fitted


def _cored(survey: Survey, fitted: Fitted, findings: Findings) -> Fitted:
    """With the interface or the rebar that is nearest the known depth held there."""
    line, section, advice = fitted.line, fitted.section, survey.advice
    assert advice.known_depth is not None
    said, unit = f"the known depth of {advice.known_depth:g} m", line.units.wavelength
    if not section.spread[TOP]:
        findings.doubts.append(f"{said} was not used, since the ground's permittivity is given too")
        return fitted
    x = None if advice.known_depth_x is None else advice.known_depth_x / unit
    if x is not None and not line.x[0] - line.reach < x < line.x[-1] + line.reach:
        findings.doubts.append(
            f"{said} was not used, since x = {advice.known_depth_x:g} m is not on the line"
        )
        return fitted
    reflectors = [*range(section.damp_top, section.strata.count - 1), *[None] * bool(len(section.bodies))]
    cores = [Core(advice.known_depth / unit, x, each) for each in reflectors]
    ratios = [np.log(core.slopes(line, section)[0] / core.depth) for core in cores]
    if not cores or np.abs(ratios).min() > CORE_WITHIN:
        findings.doubts.append(f"{said} was not used, since no rebar or interface was found near it")
        return fitted
    nearest = int(np.abs(ratios).argmin())
    if line.plate is None:
        fitted = _scaled(fitted, 2 * ratios[nearest])
        fitted = _with_top(fitted, GUESS_ERROR, fitted.section.strata.typical.values[TOP])
    return replace(fitted, core=cores[nearest]).improved(STEPS)


def _speed(survey: Survey, fitted: Fitted, estimate: Estimate | None) -> tuple[str, float]:
    """What settled the wave speed, and the error of that which the fit cannot see."""
    line, section = fitted.line, fitted.section
    if fitted.core:
        return "the known depth", 0.0
    if not np.isnan(given := survey.background.permittivity[1]):
        return "the permittivity that was given", (survey.advice.permittivity_error or 0) / given * (
            section.spread[TOP] == HELD
        )
    if line.plate is not None:
        return "the plate shot", PLATE_ERROR
    if estimate and line.real_antenna:
        return estimate.method.removeprefix("from "), estimate.error / estimate.value
    if count := len(section.bodies):
        return f"{count} hyperbola{'s' * (count > 1)}", REAL_HYPERBOLAS if line.real_antenna else SYSTEMATIC[
            "line"
        ]
    if not line.real_antenna and section.strata.count > 1:
        return "the direct wave", BY_DIRECT_WAVE
    return "the header's guess" if survey.advice.permittivity_guess else "a guess", GUESS_ERROR
