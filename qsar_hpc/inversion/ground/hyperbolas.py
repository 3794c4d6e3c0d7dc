"""Finding rebar and pipes: each apex of what is left is tried as metal, as a duct and as a pipe of water."""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.ground.cylinders import FILLING, WATER, Cylinders, coefficients, orders_for
from qsar_hpc.inversion.ground.echoes import Receiver
from qsar_hpc.inversion.ground.evidence import PROMISING, Evidence, by_products, footprint, weigh
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.line import Line
from qsar_hpc.inversion.ground.priors import USUAL_RADIUS, USUAL_WALL
from qsar_hpc.inversion.ground.scattering import Site, by_detours, reciprocal
from qsar_hpc.inversion.ground.section import SHALLOWEST
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.preparation.focus import find_apexes
from qsar_hpc.preparation.raw import RawScan

UNKNOWNS = {True: 3, False: 4}  # of a body, by whether it is metal
FAINTEST = 0.08  # of the strongest apex's energy; fainter ones wait for a later round
RADII = np.array([0.06, 0.12, 0.2, 0.3, 0.42, 0.55])  # wavelengths in the ground
BORE_STEP = 0.04  # wavelengths in water: the echo of a full pipe's far side must be met in phase
ASIDE = 0.4  # wavelengths in the ground
DIRECT_WANDERS = 0.1  # of a real antenna's direct wave, along the line
NEAR = 1.3  # times a fitted body's misfit, within which another material is given a fit too
STRENGTHS = 0.2, 4.0  # times the modelled echo, while the ground's loss and the gain are still rough


@dataclass(frozen=True)
class Place:
    """An apex at `x` and `time`, of a body whose top lies about `cover` down, and the energy along it."""

    x: float
    time: float
    cover: float
    strength: float

    def is_new(self, tried: list["Place"], line: Line) -> bool:
        return not any(
            abs(self.x - old.x) * line.index < ASIDE and abs(self.time - old.time) < 0.5 for old in tried
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """One `body`, its `echo` (R, T) in `rows`, and the weighted energy that it would explain."""

    body: Cylinders
    rows: slice
    echo: np.ndarray
    gain: float


def places(fitted: Fitted, depths: tuple[float, float]) -> list[Place]:
    """The apexes of the residual between two `depths`, earliest first."""
    line, strata, units = fitted.line, fitted.section.strata, fitted.line.units
    if not line.is_dense:
        return []
    left = fitted.residual * line.weight
    senders, receivers = (
        np.column_stack([line.x + side * line.offset / 2, 0 * line.x]) * units.wavelength for side in (-1, 1)
    )
    scan = RawScan(
        left, line.weight > 0, line.time / units.frequency, None, senders, receivers, units.frequency
    )
    crossed = strata.typical.permittivity[: strata.typical.layer(sum(depths) / 2) + 1]
    grounds = np.array([0.15, 0.6, 1, 1.6]) * float(crossed.mean())
    found = []
    for apex in find_apexes(scan, left, 0.0, line.height * units.wavelength, len(line.x), grounds):
        x, time = apex.x / units.wavelength, apex.time * units.frequency
        if max(depths[0], SHALLOWEST / line.index / 2) < (cover := _cover(fitted, x, time)) < depths[1]:
            found.append(Place(x, time, cover, apex.strength))
    return sorted(
        (each for each in found if each.strength > FAINTEST * found[0].strength), key=lambda p: p.time
    )


def _cover(fitted: Fitted, x: float, time: float) -> float:
    """Of a body at `x` whose apex comes at that `time`."""
    line = fitted.line
    ground = Strata(fitted.section.strata.values[np.abs(line.x - x).argmin()])
    aside = line.offset * (np.sqrt(ground.permittivity[0]) if line.on_ground else 1)
    # Close under the antennas, the wave crosses much of the offset through the air.
    delay = max(np.sqrt(max(time**2 - aside**2, 0)), (time - line.offset) * 0.9)
    return max(float(ground.depth(delay)), SHALLOWEST / line.index / 2)


def _around(fitted: Fitted, place: Place) -> np.ndarray:
    """Where its body may lie. If the ground changes there, the apex leans to the quicker side."""
    line = fitted.line
    x = place.x + ASIDE / line.index * np.linspace(-1, 1, 5)
    delays = np.interp(x, line.x, fitted.section.strata.delay(place.cover))
    return x if np.ptp(delays) > 0.1 else x[[2]]


def propose(fitted: Fitted, apexes: list[Place]) -> tuple[Cylinders, float, list[Place]]:
    """Bodies for the uppermost `apexes`, the median margin of their evidence, and the places that were tried.

    What lies under a new body waits, since it may be that body's far side, or its echo off the surface.
    """
    line, left = fitted.line, fitted.residual
    unknown = _other_errors(fitted, slice(None), 0.0)
    bodies, margins, tried, above = Cylinders.none(), [], [], list[Place]()
    for place in apexes:
        if any(place.time > one.time + 0.7 and abs(place.x - one.x) < place.cover for one in above):
            continue
        tried.append(place)
        trials = []
        for x in _around(fitted, place):
            candidate = candidates(fitted, left, x, _cover(fitted, x, place.time))[0]
            rows, echo = candidate.rows, candidate.echo
            trials.append(
                (
                    weigh(line, footprint(line, rows, echo), left[rows], left[rows] - echo, unknown[rows]),
                    candidate,
                )
            )
        evidence, candidate = max(trials, key=lambda trial: trial[0].margin)
        if evidence.supports(PROMISING) and not _overlaps(
            candidate.body, fitted.section.bodies + bodies, line.index
        ):
            bodies += candidate.body
            left[candidate.rows] -= candidate.echo
            margins.append(evidence.margin)
            above.append(place)
    return bodies, float(np.median(margins or 0)), tried


def rivals(fitted: Fitted) -> Cylinders:
    """The bodies, each of another material or depth where that comes near to explaining its echo before any
    fit.
    """
    line, bodies = fitted.line, fitted.section.bodies
    values, metal = bodies.values.copy(), bodies.metal.copy()
    for body, (rows, echo) in enumerate(fitted.echoes.parts):
        left = fitted.residual
        left[rows] += echo
        own, least = _kind(bodies[[body]], line.index), 1.0
        for rival in candidates(fitted, left, bodies.x[body], bodies.cover[body]):
            weight = footprint(line, rival.rows, rival.echo)
            now, then = (
                np.sum((weight * rest) ** 2)
                for rest in (fitted.residual[rival.rows], left[rival.rows] - rival.echo)
            )
            same = (
                _kind(rival.body, line.index) == own
                and abs(rival.body.cover[0] - bodies.cover[body]) * line.index < 0.08
            )
            ratio = 0.0 if _joins_a_mat(fitted, body, rival.body) else then / now / NEAR
            if ratio < least and not same:
                values[body], metal[body], least = rival.body.values[0], rival.body.metal[0], ratio
    return Cylinders(values, metal)


def prefers(rival: Fitted, fitted: Fitted, body: int) -> bool:
    """Whether that body is better as it is in `rival`. A filling must pay for itself."""
    if _joins_a_mat(fitted, body, rival.section.bodies[[body]]):
        return True
    line, (rows, echo) = fitted.line, fitted.echoes.parts[body]
    weight, metal = (
        footprint(line, rows, echo),
        (fitted.section.bodies.metal[body], rival.section.bodies.metal[body]),
    )
    if metal[1]:
        return not weigh(line, weight, rival.residual[rows], fitted.residual[rows]).supports(
            _price_of_filling(line)
        )
    return weigh(line, weight, fitted.residual[rows], rival.residual[rows]).supports(
        _price_of_filling(line) if metal[0] else 1
    )


def _joins_a_mat(fitted: Fitted, body: int, rival: Cylinders) -> bool:
    """Whether a pipe, were it that `rival`, would be one of a row of bars.

    A real antenna's echo of a bar differs little from that of a duct half a period sooner, so the row
    decides.
    """
    line, bodies = fitted.line, fitted.section.bodies
    level = bodies.metal & (np.abs(bodies.cover - rival.cover) * line.index < 0.15)
    return bool(line.real_antenna and rival.metal[0] and not bodies.metal[body] and level.sum() >= 3)


def _price_of_filling(line: Line) -> int:
    """In unknowns. Under a real antenna a bar's radius is held, and a pipe's radius and wall are not."""
    return 3 if line.real_antenna else 1


def _kind(body: Cylinders, index: float) -> str:
    return "metal" if body.metal[0] else "dense" if body.values[0, FILLING] > 2 * np.log(index) else "hollow"


def candidates(fitted: Fitted, left: np.ndarray, x: float, cover: float) -> list[Candidate]:
    """The body of each material near that place that best explains `left` (P, T), the likeliest first."""
    line, section, waves = fitted.line, fitted.section, fitted.line.waves
    placed = replace(section, bodies=Cylinders(np.array([[x, np.log(cover), -9, 0, 0]]), np.ones(1, bool)))
    receiver, ground = Receiver(line, section), Strata(placed.grounds(line).values[0])
    permittivity = ground.permittivity[ground.layer(cover)]
    wavelength = permittivity**-0.5
    reach = min(line.reach, 2 * (cover + line.height) + line.offset + wavelength)
    rows = slice(*np.searchsorted(line.x, [x - reach, x + reach]))
    traces = receiver.x[rows.start : rows.stop + 2 * receiver.halo]
    phases, changes = (
        waves.towards(x - traces),
        by_detours(waves.omega, placed.detours(line, traces, np.zeros(1, int))),
    )
    weight, top = line.weight[rows], orders_for(RADII[-1] * wavelength, permittivity)
    target, shifts = left[rows] * weight, wavelength * np.linspace(-0.3, 0.3, 13)
    shifts = shifts[cover + shifts > SHALLOWEST * wavelength]
    pairs = []
    for radius in RADII[::2] * wavelength:
        site = Site(waves, ground, cover + radius, top)
        lit = site.lit(phases).reshape(len(waves.omega), 2 * top + 1, 2, -1) * changes
        pairs.append(
            lit[:, :, 0] * reciprocal(lit[:, :, 1]) * (waves.omega / 4)[:, None, None].astype(np.complex64)
        )

    bores = np.arange(RADII[0] * wavelength, RADII[-1] * wavelength, BORE_STEP / np.sqrt(WATER))
    bars = RADII * wavelength if section.sized else [USUAL_RADIUS[0] / line.index]
    found = []
    for filling, radii in ((None, bars), (1.0, RADII[1:] * wavelength), (WATER, bores)):
        best = None
        for radius in radii:
            values = np.array([x, 0, np.log(radius), np.log(filling or permittivity), USUAL_WALL[0]])
            own = coefficients(values, not filling, waves.omega, site.wavenumber, top).astype(np.complex64)
            table = np.abs(RADII[::2] * wavelength - radius).argmin()
            deeper = shifts + radius - RADII[2 * table] * wavelength
            moved = np.exp(2j * np.outer(deeper, site.wavenumber)).astype(np.complex64)
            echoes = receiver.bodies(
                (own[:, None] @ pairs[table])[:, 0].T, receiver.wavelets * moved[:, None]
            )
            weighted = (echoes * weight).reshape(len(shifts), -1)
            along, size = weighted @ target.ravel(), np.sum(weighted**2, axis=1) + 1e-30
            strength = np.clip(along / size, *STRENGTHS)
            gains = strength * (2 * along - strength * size)
            if best is None or gains.max() > best.gain:
                pick = gains.argmax()
                values[1] = np.log(cover + shifts[pick])
                body = Cylinders(values[None], np.array([not filling]))
                best = Candidate(body, rows, strength[pick] * echoes[pick], float(gains[pick]))
        found.append(best)

    metal, *others = (each for each in found if each)
    others.sort(key=lambda each: -each.gain)
    either = np.maximum(*(footprint(line, rows, each.echo) for each in (metal, others[0])))
    needs_filling = weigh(line, either, left[rows] - metal.echo, left[rows] - others[0].echo).supports(
        _price_of_filling(line)
    )
    return [*others, metal] if needs_filling else [metal, *others]


def evidence_for(fitted: Fitted, body: int) -> Evidence:
    rows, echo = fitted.echoes.parts[body]
    left = fitted.residual[rows]
    return weigh(
        fitted.line, footprint(fitted.line, rows, echo), left + echo, left, _other_errors(fitted, rows, echo)
    )


def _other_errors(fitted: Fitted, rows: slice, own: np.ndarray | float) -> np.ndarray:
    """(R, T) the size of the errors that come of all but a body's `own` echo, the direct wave included."""
    line, common = fitted.line, fitted.section.antenna.common
    others = by_products(line, fitted.echoes.traces[rows] - common - own)
    return np.hypot(others, DIRECT_WANDERS * line.envelope(line.direct) * line.real_antenna)


def needless(fitted: Fitted) -> np.ndarray:
    """(B,) whether the echoes do not require each body, or it has run into a clearer one."""
    bodies = fitted.section.bodies
    margins = np.array([evidence_for(fitted, body).margin for body in range(len(bodies))])
    kept = margins > [UNKNOWNS[bool(metal)] for metal in bodies.metal]
    for body in np.argsort(margins):
        others = kept & (np.arange(len(bodies)) != body)
        kept[body] &= not _overlaps(bodies[[body]], bodies[others], fitted.line.index)
    return ~kept


def _overlaps(body: Cylinders, others: Cylinders, index: float) -> bool:
    """Whether it would touch any of the `others`, or be too near to be told from one."""
    apart = np.hypot(others.x - body.x, others.depth - body.depth)
    return bool((apart < np.maximum(others.radius + body.radius, 0.4 / index)).any())
