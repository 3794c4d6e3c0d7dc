"""Whether to believe a map: the evidence, and what follows from it. `bench envelope` tests the limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qsar_hpc.results.bodies import FoundBody

FAILED = 0.05  # of the echo's energy, beyond twice the noise
# The most that a trusted map may have of each. From one side a wrong map fits more easily, and so does a
# graded one, whose pixels are not put to the test of a refit, or one whose metal outshines the rest: for
# those the second figure holds.
UNEXPLAINED = 0.012, 0.005
MOVED = 0.25, 0.12
EXACT = 5e-4  # uniform bodies that leave no more, noise and all, are proof against a narrow view too
UNCERTAIN, DRIFT = 0.1, 0.05
MOST_GAIN = 1.6  # the most by which a calibrated instrument is believed to be off, either way
OUTLINES = 0.1  # from one side
PATCHWORK = 0.8
RIVAL = 0.15
SHADOWED = 0.25
GRADED = 0.2
ALL_ROUND, NARROW_VIEW = 300.0, 110.0  # degrees
LONG_WAVES = 5.0  # the span of a band that holds a body's inside, and not only its edges
WIDE_BAND = 2.5
SIGNIFICANT = 2.0  # error bars, by which a body must differ from what is round it to be more than doubtful
OUTWEIGHS = 3.0  # times all that is unexplained
NOISY = 0.02  # of the echo's energy

CALIBRATE = "calibrate the instrument on a known target, such as a metal rod"
REFIT = "let the default schedule finish, on a region with no more than a few hundred bodies"
MORE_SIDES = "measure from more sides"
RANGE = "the range: check the antenna's distance from the region's centre, and any delay in its cable"
POLARISATION = "the polarisation: the electric field must lie along the bodies' axis"
DISPERSION = "dispersion: a moist material changes across the band, so try a narrower one with --keep-band"
SHORT = "a body that is not long: each must be several wavelengths long, and square to the plane of the track"
DEAD = "a few bad positions: look at them in the report's echoes, and measure them again or leave them out"
CHECK = "something outside the region: enlarge the region, and subtract a measurement of the empty scene"


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a run can tell of itself. NaN is what it could not tell.

    Misfits are shares of the echo's energy, over the whole record.
    Distances between maps are measured as the error of one is.

    misfit: of the result's map. bodies_misfit: of the refitted bodies alone. noise: the part that is noise.
    moved: the distance between the pixels' map and the bodies', which holds whatever junk lay outside them.
    uncertain: the bodies' error bars over their contrast, weighed by their areas.
    outlines: the error that is to be expected of the map from its outlines' error bars.
    graded, shadowed: the shares of the bodies that are graded, and that the waves hardly reached.
    metal: the number of bodies that are.
    rival: the distance to the farthest map of an independent attempt that fits about as well.
    patchwork: the pairs of bodies that abut, over the number of `bodies`.
    view: the degrees round the region from which it was seen. band: its highest frequency over its lowest.
    gain: of the instrument, as fitted.
    drift: as `uncertain`, how far values would move with loss and dispersion.
    early, late: the shares of the residual that come before the region can echo, and well after its
        first face.
    shared, few: those that a response common to all positions would explain, and in the worst tenth of them.
    """

    misfit: float
    noise: float
    bodies_misfit: float
    moved: float
    uncertain: float
    outlines: float
    graded: float
    metal: float
    shadowed: float
    rival: float
    patchwork: float
    bodies: float
    view: float
    band: float
    gain: float = 1.0
    drift: float = math.nan
    early: float = math.nan
    late: float = math.nan
    shared: float = math.nan
    few: float = math.nan


@dataclass(frozen=True)
class Judgement:
    """One of `VERDICTS`, the reasons against "trusted", and what to measure next."""

    verdict: str
    reasons: tuple[str, ...]
    advice: tuple[str, ...]


def judge(evidence: Evidence, doubts: Sequence[str] = ()) -> Judgement:
    """Any of the `doubts`, which are sentences, forbids "trusted"."""
    if not evidence.misfit <= FAILED + 2 * evidence.noise:
        reason = (
            f"the data have not been fitted: {evidence.misfit:.0%} of the echo's energy is unexplained, "
            "so do not trust the values"
        )
        return Judgement("failed", (*doubts, reason, *_looks(evidence)), _causes(evidence))
    found = list(_objections(evidence))
    advice = dict.fromkeys(one for _, some in found for one in some)
    reasons = (*doubts, *(reason for reason, _ in found))
    return Judgement("doubtful" if reasons else "trusted", reasons, tuple(advice))


def body_verdict(body: FoundBody, contrast: float, rise: float, evidence: Evidence, verdict: str) -> str:
    """Of a body with that `contrast`, in a map of that `verdict`. rise: of the misfit, were it taken away.

    In a map that is not trusted, a place is relied on only if its echo outweighs all that is unexplained.
    """
    if not body.metal and not SIGNIFICANT * body.permittivity_error < contrast:
        return "located" if rise > OUTWEIGHS * evidence.misfit else "doubtful"  # as for a thin rod
    if verdict != "trusted":
        return "located" if rise > OUTWEIGHS * (evidence.misfit - evidence.noise) > 0 else "doubtful"
    sure = not body.maybe_liquid if body.metal else body.permittivity_error < UNCERTAIN * contrast
    return "trusted" if sure else "located"


def under_a_surface(advice: Sequence[str]) -> tuple[str, ...]:
    """That advice for a line, which cannot go round its target or take it away."""
    instead = {
        CHECK: "check --offset, --height and --depth, and that the line crosses the bodies at right angles",
        RANGE: "time zero: check --time-zero and --height",
        CALIBRATE: "measure the ground's permittivity by a sounding or at a known depth, and give it",
    }
    return tuple(instead.get(one, one) for one in advice if not one.startswith(MORE_SIDES))


def _looks(evidence: Evidence) -> list[str]:
    """A sentence on the residual, if anything stands out."""
    marks = {
        "comes before any echo of the region could": evidence.early,
        "comes well after the first face's echo": evidence.late,
        "lies in the first face's own echo": 1 - evidence.early - evidence.late,
        "is alike at every position": evidence.shared,
        "lies in a tenth of the positions": evidence.few,
    }
    found = [f"{share:.0%} {words}" for words, share in marks.items() if share > 1 / 3]
    return [f"of what is unexplained, {', and '.join(found)}"] * bool(found)


def _causes(evidence: Evidence) -> tuple[str, ...]:
    """Of a poor fit, the likeliest first, by how much of the residual looks as each would make it look."""
    early, late, shared, few = (
        0 if math.isnan(one) else one
        for one in (evidence.early, evidence.late, evidence.shared, evidence.few)
    )
    face = 1 - early - late
    # Whatever is wrong with the first face spoils all that comes after it, so it counts for more.
    likeness = {
        RANGE: face + shared + late / 2,
        POLARISATION: face + late / 2 + (not 1 / MOST_GAIN < evidence.gain < MOST_GAIN),
        DISPERSION: late / 2 + shared,
        SHORT: shared + late / 2,
        CHECK: 3 * early + late / 2,
    } | ({DEAD: 2 * few} if few > 1 / 2 else {})
    return tuple(sorted(likeness, key=lambda cause: -likeness[cause]))


def _objections(evidence: Evidence) -> Iterator[tuple[str, list[str]]]:
    """Each reason, with its remedies."""
    one_sided, better = evidence.view < ALL_ROUND, _better_survey(evidence)
    excess, by_bodies = evidence.misfit - evidence.noise, evidence.bodies_misfit - evidence.noise
    strict = one_sided or evidence.graded > GRADED or evidence.metal > 0
    exact = evidence.bodies_misfit < EXACT and evidence.graded <= GRADED
    if not evidence.bodies:
        yield "no body stands out, and a faint one could be lost in the noise", better
    elif math.isnan(evidence.bodies_misfit):
        yield "the bodies were not refitted, so they have no error bars and nothing confirms them", [REFIT]
    if excess > UNEXPLAINED[strict]:
        yield (
            f"{excess:.1%} of the echo's energy is neither explained nor noise",
            [*_causes(evidence)[:2], *better],
        )
    elif by_bodies > UNEXPLAINED[strict]:
        yield (
            f"the map fits, but its bodies alone leave {by_bodies:.1%} of the echo's energy unexplained",
            better,
        )
    # What lies by metal is seen from one side too. Bodies that leave nothing but noise there are right.
    hidden = one_sided or (evidence.metal > 0 and by_bodies > EXACT)
    if not exact and evidence.moved > MOVED[hidden]:
        yield f"the map changes by {evidence.moved:.0%} when it is refitted as uniform bodies", better
    if evidence.patchwork > PATCHWORK:
        yield "the map is a patchwork of pieces, as wrong maps are", better
    if evidence.view < NARROW_VIEW and evidence.band < LONG_WAVES and not exact:
        yield (
            "so narrow a view, with no long waves, shows a body's near face but not what lies behind it",
            better,
        )
    if evidence.uncertain > UNCERTAIN:
        reason = f"the error bars are {evidence.uncertain:.0%} of the bodies' contrast"
        yield (
            f"{reason}: these echoes hardly tell it from their size, or from the instrument's gain",
            [CALIBRATE, *better],
        )
    if evidence.drift > DRIFT:
        yield (
            f"the values would move by {evidence.drift:.0%} of their contrast if the materials disperse",
            [DISPERSION],
        )
    if not 1 / MOST_GAIN < evidence.gain < MOST_GAIN:
        reason = (
            f"the echoes fit only with a gain of {evidence.gain:.2g}, which a calibrated survey cannot have"
        )
        yield reason, [POLARISATION, CALIBRATE]
    if one_sided and evidence.outlines > OUTLINES:
        yield (
            f"the echoes leave the outlines so loose that the map may be {evidence.outlines:.0%} off",
            better,
        )
    if one_sided and evidence.graded > GRADED:
        yield "a body has no clear edge, and from one side it may be smeared rather than graded", better
    if evidence.shadowed > SHADOWED:
        yield f"{evidence.shadowed:.0%} of the bodies' area lies in shadow", better
    if evidence.rival > RIVAL:
        yield (
            f"another attempt fits the data as well, with a map that differs by {evidence.rival:.0%}",
            better,
        )


def _better_survey(evidence: Evidence) -> list[str]:
    advice = []
    if evidence.view < ALL_ROUND:
        advice.append(f"{MORE_SIDES}: the antennas span {evidence.view:.0f}° round the region")
    if evidence.band < WIDE_BAND:
        advice.append(
            f"widen the band, downwards first: it spans {evidence.band:.2g} to 1, and 3 to 1 is safer"
        )
    if evidence.noise > NOISY:
        advice.append(f"average more sweeps: {evidence.noise:.1%} of the echo's energy is noise")
    return advice or [
        "add lower frequencies, or receivers on the far side, which hear the waves that cross a body"
    ]
