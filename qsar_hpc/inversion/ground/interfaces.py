"""Finding the interfaces between layers, one at a time, by following flat echoes along the line."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from qsar_hpc.inversion.ground.antenna import ringing
from qsar_hpc.inversion.ground.echoes import Receiver
from qsar_hpc.inversion.ground.evidence import Evidence, by_products, footprint, weigh
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.line import TOP, Line
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.strata import HEIGHT, Strata
from qsar_hpc.preparation.traces import analytic

UNKNOWNS = 3  # of a layer: its permittivity, its conductivity, and the depth of its top
DELAYS_A_PERIOD = 16
THINNEST = 0.5  # periods between two interfaces that can be told apart
NARROWEST = 2.0  # wavelengths in the ground along the line, of a layer
JUMP = (
    1.4,
    0.75,
)  # what a track pays for each period that it moves, in wavelengths of echo; and up to how many
DAMP = 0.15  # a change along the line, in the logarithm of the top's permittivity
RIDGE = 0.2  # of a trace's best score, above which an echo is unbroken
FAINT = 0.05  # of an echo's mean energy
BARE_ERROR = (
    0.03  # of a real antenna's ringing, what is left in doubt of a bare source's or after a plate shot
)
USUAL_LAYER = np.log(9.0), 1.2  # the logarithm of its permittivity, and the spread of that
ANY_THICKNESS = 2.0  # likewise a spread
STRONGEST = 0.8  # reflection with which an interface starts


def follow(line: Line, scores: np.ndarray) -> np.ndarray:
    """(P,) the columns of `scores` (P, D), an even grid of delays, that gain most for their jumps
    (Viterbi).
    """
    steps = np.abs(np.arange(scores.shape[1])[:, None] - np.arange(scores.shape[1])) / DELAYS_A_PERIOD
    # A faint stretch of an echo counts nearly as much as a bright one.
    level = ndimage.uniform_filter1d(scores.max(axis=1), _narrowest(line))
    scores = scores / (level + FAINT * level.mean() + 1e-30)[:, None]
    worth = scores.max(axis=1).mean() * max(1 / (line.index * line.spacing), 0.5)
    price, total, came_from = JUMP[0] * worth * np.minimum(steps, JUMP[1]), scores[0], []
    for row in scores[1:]:
        came_from.append((total - price).argmax(axis=1))
        total = row + (total - price).max(axis=1)
    track = [int(total.argmax())]
    for choices in reversed(came_from):
        track.append(choices[track[-1]])
    return np.array(track[::-1])


def with_heights(line: Line, section: Section) -> Section:
    """With the height of an air-launched antenna, which bounces, from the surface's echo."""
    heights = line.height + np.arange(-1.5, 1.5, 1 / DELAYS_A_PERIOD) / 2
    heights, trials = heights[heights > 0], section.strata.typical.values
    trials = np.tile(trials, (len(heights), 1))
    trials[:, HEIGHT] = heights
    echoes = Receiver(line, section).flat(line.flat(Strata(trials))[:, 0] - line.flat.direct)
    values = section.strata.values.copy()
    values[:, HEIGHT] = heights[
        follow(line, np.maximum(_match(line.traces - line.direct, line.weight, echoes)[0], 0) ** 2)
    ]
    return replace(section, strata=Strata(values))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A `section` with one more `interface`, and a first look at its `evidence`."""

    section: Section
    interface: int
    evidence: Evidence


def propose(fitted: Fitted, deepest: float, layer: int) -> list[Proposal]:
    """The interface that would explain most within a `layer`.

    Half a period off, one of the opposite sign may come near to that, and then it follows.
    """
    line, section, strata = fitted.line, fitted.section, fitted.section.strata
    (delays, echoes), (left, rings) = _bank(fitted, deepest), _unexplained(fitted)
    edges = np.column_stack([np.full(len(line.x), -np.inf), strata.delays, np.full(len(line.x), np.inf)])
    within = (delays > edges[:, [layer]] + THINNEST) & (delays < edges[:, [layer + 1]] - THINNEST)
    if not within.any():
        return []
    likeness, sizes = _match(left, _clear_of(rings, fitted), echoes)
    envelope = np.abs(analytic(likeness, 1 / DELAYS_A_PERIOD, 0.3, TOP))
    unknown, rows, found = _other_errors(fitted, 0.0), np.arange(len(line.x)), []
    # The clearest echo is the one that stands out from what is left round it, however faint.
    clutter = ndimage.uniform_filter(envelope**2, (_narrowest(line), 3 * DELAYS_A_PERIOD))
    rough = follow(line, _one_ridge(envelope**4 / (clutter + FAINT * clutter.mean() + 1e-60) * within))
    for sign in (1, -1):
        track = _in_phase(line, sign * likeness * within, rough)
        # An interface may fade out along the line, but it is wider than any body.
        along = (sign * likeness * within / sizes)[rows, track]
        along = sign * np.maximum(ndimage.median_filter(along, _narrowest(line), mode="reflect"), 0)[:, None]
        # A small step in the logarithm of the permittivity reflects a quarter of itself.
        reflection = np.clip(along / 4, -STRONGEST, STRONGEST)
        richer = _split(line, section, layer, delays[track], ((1 + reflection) / (1 - reflection)) ** 2)
        if line.plate is None and section.antenna.common_spread.any():
            richer = replace(richer, antenna=replace(section.antenna, common=line.direct))
        echo = along * echoes[track]
        found.append(
            Proposal(
                richer, layer, weigh(line, footprint(line, slice(None), echo), left, left - echo, unknown)
            )
        )
    best, other = sorted(found, key=lambda each: -each.evidence.margin)
    return [best, other] if 1.5 * other.evidence.margin > best.evidence.margin else [best]


def damp_tops(fitted: Fitted, deepest: float) -> list[Section]:
    """If the top layer changes along the line, sections in which it does so only down to each trial depth.

    The base of a damp top hardly echoes, but the echoes from under it tell how deep it goes.
    """
    line, section, strata = fitted.line, fitted.section, fitted.section.strata
    if line.real_antenna or np.ptp(np.log(strata.permittivity[:, 0])) < DAMP:
        return []
    typical, index, found = strata.typical, np.sqrt(strata.permittivity[:, 0].max()), []
    last = min([deepest, *strata.bottom[:, :1].ravel()])
    for depth in np.arange(THINNEST, 2 * index * last - THINNEST, THINNEST / 2) / (2 * index):
        split = _split(line, section, 0, strata.delay(np.full(len(line.x), depth)), np.ones((1, 1)))
        permittivity, conductivity = split.strata.permittivity, split.strata.conductivity
        permittivity[:, 1], conductivity[:, 1] = typical.permittivity[0], typical.conductivity[0]
        found.append(
            replace(split.retimed(line, permittivity, conductivity, split.strata.delays), damp_top=True)
        )
    return found


def followed_anew(fitted: Fitted, interface: int, deepest: float) -> Section | None:
    """With that interface tracked afresh, if it has slipped by a cycle anywhere; otherwise None."""
    line, section, strata = fitted.line, fitted.section, fitted.section.strata
    (delays, echoes), (left, rings), old = _bank(fitted, deepest), _unexplained(fitted), strata.delays
    if not len(delays):
        return None
    sign = np.sign(np.mean(np.diff(np.log(strata.permittivity))[:, interface]))
    likeness = sign * _match(left + _echo_of(fitted, interface), _clear_of(rings, fitted), echoes)[0]
    likeness *= np.abs(delays - old[:, [interface]]) < 1.5
    new = old.copy()
    new[:, interface] = delays[follow(line, np.maximum(likeness, 0) ** 2)]
    new = np.where(np.abs(new - old) > THINNEST / 2, new, old)
    if (new == old).all():
        return None
    return section.retimed(line, strata.permittivity, strata.conductivity, np.sort(new, axis=1))


def _one_ridge(scores: np.ndarray) -> np.ndarray:
    """`scores` (P, D) without the rivals of the strongest unbroken echo, to which a track might hop."""
    ridges = ndimage.maximum_filter1d(
        scores > RIDGE * scores.max(axis=1, keepdims=True), DELAYS_A_PERIOD // 2
    )
    labels = ndimage.label(ridges)[0]
    best = labels == 1 + np.bincount(labels.ravel(), scores.ravel(), minlength=2)[1:].argmax()
    return scores * (best | ~best.any(axis=1, keepdims=True))


def merged(line: Line, section: Section, interface: int) -> Section | None:
    """Without the layer under that interface, if it is mostly too thin to be told from none; otherwise
    None.
    """
    strata = section.strata
    if interface >= strata.count - 2 or np.median(np.diff(strata.delays)[:, interface]) > THINNEST:
        return None
    contrasts = np.abs(np.diff(np.log(strata.permittivity)))[:, interface : interface + 2]
    delays = np.delete(strata.delays, interface, axis=1)
    delays[:, interface] = np.average(
        strata.delays[:, interface : interface + 2], axis=1, weights=contrasts + 1e-9
    )
    permittivity, conductivity = np.delete([strata.permittivity, strata.conductivity], interface + 1, axis=2)
    return replace(
        without(line, section, interface),
        strata=section.retimed(line, permittivity, conductivity, delays).strata,
    )


def _in_phase(line: Line, likeness: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """(P,) the crest of `likeness` (P, D) that runs beside the `rough` track of its envelope."""
    scores, apart = np.maximum(likeness, 0) ** 2, np.arange(likeness.shape[1]) - rough[:, None]
    lag = max(
        range(-DELAYS_A_PERIOD // 2, DELAYS_A_PERIOD // 2 + 1), key=lambda lag: scores[apart == lag].sum()
    )
    return follow(line, scores * (np.abs(apart - lag) <= DELAYS_A_PERIOD / 3))


@lru_cache(maxsize=1)
def _bank(fitted: Fitted, deepest: float) -> tuple[np.ndarray, np.ndarray]:
    """Delays (D,), and the echo (D, T) at each of a small step in the logarithm of the permittivity."""
    line, typical = fitted.line, fitted.section.strata.typical
    last = min(fitted.section.strata.delay(deepest).max(), line.time[-1] - 0.7)
    delays = np.arange(2 * typical.height + THINNEST, last, 1 / DELAYS_A_PERIOD)
    if not len(delays):
        return delays, np.zeros((0, len(line.time)))
    top = [np.tile(values[0], (len(delays), 2)) for values in (typical.permittivity, typical.conductivity)]
    bank = Strata.of(np.full(len(delays), typical.height), top[0], top[1], delays[:, None]).timed(
        delays[:, None]
    )
    return delays, Receiver(line, fitted.section).flat(line.flat(bank, slopes=True)[:, 1 + 2])


def _narrowest(line: Line) -> int:
    """The width of a running median, in traces, that passes only what is wide enough to be a layer."""
    return min(int(2 * NARROWEST / line.index / line.spacing), len(line.x)) | 1


def _clear_of(rings: np.ndarray, fitted: Fitted) -> np.ndarray:
    """(P, T) the line's weights, lowered where the antenna may ring."""
    weight = fitted.line.weight
    return weight / np.hypot(1, rings * weight / (np.sqrt(np.mean((weight * fitted.residual) ** 2)) + 1e-30))


def _echo_of(fitted: Fitted, interface: int) -> np.ndarray:
    """(P, T) what the traces would lose without that interface."""
    return (
        fitted.echoes.traces - fitted.changed(without(fitted.line, fitted.section, interface)).echoes.traces
    )


def evidence_for(fitted: Fitted, interface: int) -> Evidence:
    line, section = fitted.line, fitted.section
    # Its own reflection must stand out. What it does to the bodies' echoes might have another cause.
    spectra = line.flat(section.strata) - line.flat(without(line, section, interface).strata)
    echo = Receiver(line, section).flat(spectra[:, 0])
    arrival = np.hypot(section.strata.delays[:, [interface]], line.offset * line.index * line.on_ground)
    weight = footprint(line, slice(None), echo * (np.abs(line.time - arrival) < 1.5))
    left = _unexplained(fitted)[0]
    return weigh(line, weight, left + echo, left, _other_errors(fitted, echo))


def _other_errors(fitted: Fitted, own: np.ndarray | float) -> np.ndarray:
    """(P, T) the size of the errors that come of all but an interface's `own` echo."""
    line, others = fitted.line, fitted.echoes.traces - fitted.section.antenna.common - own
    return np.hypot(_unexplained(fitted)[1], by_products(line, others) * line.on_ground)


def without(line: Line, section: Section, interface: int) -> Section:
    """The layer over that interface goes on down, and the deeper ones keep their contrasts."""
    strata, count = section.strata, section.strata.count
    permittivity = strata.permittivity
    permittivity[:, interface + 1 :] *= permittivity[:, [interface]] / permittivity[:, [interface + 1]]
    conductivity, pair = strata.conductivity, slice(interface, interface + 2)
    lengths = np.column_stack(
        [
            strata.thickness,
            np.maximum(strata.depth(np.full(len(line.x), line.time[-1])) - strata.bottom[:, -1], 0),
        ]
    )
    conductivity[:, interface] = np.average(conductivity[:, pair], axis=1, weights=lengths[:, pair])
    permittivity, conductivity = np.delete([permittivity, conductivity], interface + 1, axis=2)
    gone = 2 + interface, 2 + count + interface, 1 + 2 * count + interface
    merged = section.retimed(line, permittivity, conductivity, np.delete(strata.delays, interface, axis=1))
    return replace(merged, expected=np.delete(section.expected, gone), spread=np.delete(section.spread, gone))


def _split(line: Line, section: Section, layer: int, delay: np.ndarray, contrast: np.ndarray) -> Section:
    strata, count = section.strata, section.strata.count
    order = np.insert(np.arange(count), layer, layer)
    permittivity = strata.permittivity[:, order] * np.where(np.arange(count + 1) > layer, contrast, 1)
    delays = np.sort(np.column_stack([strata.delays, delay]), axis=1)
    split = section.retimed(line, permittivity, strata.conductivity[:, order], delays)
    places = [2 + layer, 2 + count + layer, 1 + 2 * count + layer]
    loss, thickness = section.expected[1 + count], split.strata.typical.values[3 + 2 * count + layer]
    return replace(
        split,
        expected=np.insert(section.expected, places, [USUAL_LAYER[0], max(loss, -3), thickness]),
        spread=np.insert(section.spread, places, [USUAL_LAYER[1], USUAL_LAYER[1], ANY_THICKNESS]),
    )


def _unexplained(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """(P, T) what a layer might explain, and (T,) how much of that may be the antenna's own ringing."""
    line, antenna = fitted.line, fitted.section.antenna
    if line.ideal or line.plate is not None:
        return fitted.residual, BARE_ERROR * ringing(line)
    return fitted.residual + antenna.common, ringing(line)


def _match(traces: np.ndarray, weight: np.ndarray, echoes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(P, D) the part of each trace along each of `echoes` (D, T), and the sizes of those."""
    sizes = np.sqrt(weight**2 @ echoes.T**2) + 1e-30
    return (traces * weight**2) @ echoes.T / sizes, sizes
