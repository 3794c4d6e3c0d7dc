"""A section grows by rounds: the clearest echoes get a cause, all is refitted, and what is needless goes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qsar_hpc.inversion.ground import hyperbolas, interfaces
from qsar_hpc.inversion.ground.antenna import ANY_GAIN, DELAY, GAIN, RINGING
from qsar_hpc.inversion.ground.cylinders import Cylinders
from qsar_hpc.inversion.ground.diffraction import Diffraction
from qsar_hpc.inversion.ground.evidence import ERRORS_IN_AN_ECHO, PROMISING, footprint, weigh
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.optimise.selection import INDEPENDENT_ERRORS

ROUNDS = 16
STEPS = 8
SLACK = 10.0  # by which the ground is loosened along the line for a few steps
MOST_LAYERS = 6
FRESH_START = 0.8  # once the misfit has fallen to this share, what was refused may be tried again
# A mat of bars passes for an interface, and an interface never for bars. So bodies go first, unless an
# interface is this many times clearer.
CLEARER = 8.0


class Growth:
    """Between two `depths`. Interfaces are sought only if the ground is `layered` in ways not given."""

    def __init__(self, depths: tuple[float, float], layered: bool) -> None:
        self._depths, self._layered = depths, layered
        self._tried: list[hyperbolas.Place] = []
        self._refused: set[int] = set()

    def grown(self, fitted: Fitted) -> Fitted:
        settled, mark = True, fitted.misfit
        for _ in range(ROUNDS):
            if richer := self._richer(fitted):
                fitted, settled = richer, False
            elif settled:
                break
            else:
                fitted, settled = self._settled(fitted), True
            if fitted.misfit < FRESH_START * mark:
                self._tried, self._refused, mark = [], set(), fitted.misfit
        fitted = fitted if settled else self._settled(fitted)
        if self._layered and (tops := interfaces.damp_tops(fitted, self._depths[1])):
            richer = _best(*map(fitted.changed, tops)).improved(3)
            for deeper in range(1, richer.section.strata.count - 1):
                richer = self._followed_anew(richer, deeper)
            richer = richer.improved(STEPS)
            if fitted.line.errors.favours(fitted.misfit, richer.misfit, interfaces.UNKNOWNS):
                return richer
        return fitted

    def _richer(self, fitted: Fitted) -> Fitted | None:
        moves: list[tuple[float, Callable[[], Fitted | None]]] = []
        places = [
            place
            for place in hyperbolas.places(fitted, self._depths)
            if place.is_new(self._tried, fitted.line)
        ]
        bodies, margin, places = hyperbolas.propose(fitted, places)
        if len(bodies):
            moves.append((margin, partial(self._with_bodies, fitted, bodies, places)))
        else:
            self._tried += places
        count = fitted.section.strata.count
        for layer in (
            sorted(set(range(count)) - self._refused) if self._layered and count < MOST_LAYERS else ()
        ):
            found = interfaces.propose(fitted, self._depths[1], layer)
            if found and found[0].evidence.supports(2 * PROMISING):
                moves.append(
                    (found[0].evidence.margin / CLEARER, partial(self._with_interface, fitted, found))
                )
        for _, move in sorted(moves, key=lambda move: -move[0]):
            if richer := move():
                return richer
        return None

    def _with_interface(self, fitted: Fitted, proposals: list[interfaces.Proposal]) -> Fitted | None:
        line, interface = fitted.line, proposals[0].interface
        richer = _best(*(_refitted(fitted, each.section, 3 * len(proposals)) for each in proposals))
        for deeper in range(interface + 1, richer.section.strata.count - 1):
            richer = self._followed_anew(richer, deeper)
        if line.on_ground and line.is_dense and richer.misfit < fitted.misfit:
            spread = replace(richer.section, diffraction=Diffraction(line, richer.section.strata.typical))
            richer = _best(richer, richer.changed(spread).improved(4, SLACK).improved(3))
        if _gains(fitted, richer) and interfaces.evidence_for(richer, interface).supports(
            interfaces.UNKNOWNS
        ):
            self._refused = {layer + (layer > interface) for layer in self._refused}
            return _pruned(richer)
        self._refused.add(interface)
        return None

    def _with_bodies(
        self, fitted: Fitted, bodies: Cylinders, places: list[hyperbolas.Place]
    ) -> Fitted | None:
        self._tried += places
        section, line = fitted.section, fitted.line
        # A direct wave that passes within a case holds time zero so roughly that hyperbolas have a say in it.
        antenna = section.antenna.loosened(DELAY, line.time_zero_error * line.housed)
        richer = _refitted(fitted, replace(section, bodies=section.bodies + bodies, antenna=antenna), 2)
        richer = _pruned(richer.improved(4, SLACK).improved(2))
        if not (len(richer.section.bodies) and _gains(fitted, richer)):
            return None
        # What a wrong material leaves would pass for further bodies, or for an interface.
        return _recast(richer) if len(richer.section.bodies) > len(section.bodies) else richer

    def _settled(self, fitted: Fitted) -> Fitted:
        fitted = _recast(fitted.improved(3, SLACK).improved(STEPS))
        for interface in reversed(range(fitted.section.strata.count - 1 if self._layered else 0)):
            if thinner := interfaces.merged(fitted.line, fitted.section, interface):
                simple = fitted.changed(thinner, STEPS)
                if not fitted.line.errors.favours(
                    simple.misfit, fitted.misfit, interfaces.UNKNOWNS * INDEPENDENT_ERRORS / ERRORS_IN_AN_ECHO
                ):
                    fitted = simple
                    continue
            fitted = self._followed_anew(fitted, interface)
            if not interfaces.evidence_for(fitted, interface).supports(interfaces.UNKNOWNS):
                fitted = fitted.changed(interfaces.without(fitted.line, fitted.section, interface), STEPS)
        return _pruned(fitted)

    def _followed_anew(self, fitted: Fitted, interface: int) -> Fitted:
        other = interfaces.followed_anew(fitted, interface, self._depths[1])
        return fitted if other is None else _best(fitted, fitted.changed(other).improved(STEPS // 2, SLACK))


def _best(*fits: Fitted) -> Fitted:
    return min(fits, key=lambda each: each.misfit)


def _gains(fitted: Fitted, richer: Fitted) -> bool:
    """Whether the whole line is the better for it, by what one unknown must bring to one stretch."""
    return fitted.line.errors.favours(fitted.misfit, richer.misfit, 1 / fitted.line.stretches)


def _refitted(fitted: Fitted, section: Section, steps: int) -> Fitted:
    """With a real antenna's own wavelet, and then its beam, if the echoes require them."""
    best = fitted.changed(section, steps)
    if fitted.line.real_antenna and not section.antenna.has_wavelet:
        freed = best.section.antenna.with_free_wavelet(RINGING, hold_time_zero=True).loosened(GAIN, ANY_GAIN)
        best = _if_required(best, replace(best.section, antenna=freed))
    if fitted.line.real_antenna and len(section.bodies) and not section.antenna.has_beam:
        best = _if_required(best, replace(best.section, antenna=best.section.antenna.with_free_beam()))
    return best


def _if_required(simple: Fitted, section: Section) -> Fitted:
    """The rule is put where the modelled echoes lie: a better antenna cannot explain clutter elsewhere."""
    line, rich = simple.line, simple.changed(section, STEPS)
    weight = footprint(line, slice(None), rich.echoes.traces - rich.section.antenna.common)
    evidence = weigh(line, weight, simple.residual, rich.residual)
    added = len(section.antenna.values) - len(simple.section.antenna.values)
    return rich if evidence.errors.favours(evidence.without, evidence.with_it, added) else simple


def _recast(fitted: Fitted) -> Fitted:
    """With each body of the material that explains it best."""
    section, rivals = fitted.section, hyperbolas.rivals(fitted)
    if not (changed := np.any(rivals.values != section.bodies.values, axis=1)).any():
        return fitted
    rival = fitted.changed(replace(section, bodies=rivals), STEPS)
    better = np.array(
        [other and hyperbolas.prefers(rival, fitted, body) for body, other in enumerate(changed)]
    )
    if not better.any():
        return fitted
    return fitted.changed(
        replace(section, bodies=section.bodies[~better] + rival.section.bodies[better]), STEPS
    )


def _pruned(fitted: Fitted) -> Fitted:
    """Without the bodies that the echoes do not require."""
    while len(bodies := fitted.section.bodies):
        if not (needless := hyperbolas.needless(fitted)).any():
            break
        fitted = fitted.changed(replace(fitted.section, bodies=bodies[~needless]), STEPS // 2)
    return fitted
