"""The ground's permittivity from a line's hyperbolas, with an error that their disagreement can widen."""

from collections.abc import Callable

import numpy as np

from qsar_hpc.preparation.findings import Estimate
from qsar_hpc.preparation.focus import find_apexes
from qsar_hpc.preparation.patch import Ground, Hyperbola, Patch
from qsar_hpc.preparation.pipe import fit_pipe
from qsar_hpc.preparation.raw import RawScan
from qsar_hpc.preparation.strip import fit_strip
from qsar_hpc.radar.units import LIGHT_SPEED

MOST_HYPERBOLAS = 8
MOST_PIPES = 3
FAINTEST = 0.03  # of the strongest apex's energy
CLEAR = 0.7  # the share of the energy along a hyperbola that its fit must explain
SHARED = 0.25  # of a hyperbola's variance, taken as common to all: one antenna and one time zero made them
WORST_ERROR = 0.3  # relative

Source = Callable[[float], tuple[np.ndarray | None, float]]


def fit_hyperbolas(scan: RawScan, ground: Ground, source: Source, guess: float) -> list[Hyperbola]:
    """The clearest hyperbolas of a line whose x rises, but for those that lie under another.

    source: for a permittivity of the ground, the current (T,) if it is a line source's, and time zero.
    """
    rest, (current, zero) = (scan.traces - scan.traces.mean(axis=0)) * scan.usable, source(guess)
    rest /= np.abs(rest).max(initial=1e-300)
    found: list[Hyperbola] = []

    def refit(old: Hyperbola, as_a_pipe: bool = False) -> list[Hyperbola]:
        """Each is fitted to what the others leave."""
        if old.echo is not None:
            rest[old.rows] += old.echo
        patch = Patch(scan, rest, old, ground)
        new = fit_strip(patch, old, zero)
        if new is None or new.explained < 0.25:
            return []
        if as_a_pipe and current is not None:
            pipe = fit_pipe(patch, old, current, zero)
            # The strip has a whole wave to spend, so a pipe that comes near it is the better account.
            new = (
                pipe
                if 1 - pipe.explained < 1.3 * (1 - new.explained) + 0.02 and pipe.error < new.error
                else new
            )
        rest[new.rows] -= new.echo
        return [new]

    strongest = 0.0
    for _ in range(2):
        room, height = MOST_HYPERBOLAS - len(found), scan.senders[0, 1] - ground.surface
        apexes = find_apexes(scan, rest - rest.mean(axis=0), zero, height, room) if room else []
        strongest = max([strongest, *(apex.strength for apex in apexes)])
        for apex in apexes:
            if apex.strength > max(FAINTEST * strongest, 0.2 * apexes[0].strength):
                found += refit(Hyperbola(apex.x, apex.depth, apex.permittivity, apex.time))
        found = [new for old in found for new in refit(old)]
        if estimate := consensus(_uppermost(found, scan, rest), 0):
            current, zero = source(estimate.value)
    upper = sorted(_uppermost(found, scan, rest), key=lambda each: each.error)
    return [new for rank, old in enumerate(upper) for new in refit(old, rank < MOST_PIPES)]


def _uppermost(hyperbolas: list[Hyperbola], scan: RawScan, rest: np.ndarray) -> list[Hyperbola]:
    """An echo from under a body, or from its far side, has not travelled at the ground's speed."""

    def covers(one: Hyperbola, other: Hyperbola) -> bool:
        wavelength = LIGHT_SPEED * scan.period / np.sqrt(one.permittivity)
        return one.time < other.time and abs(one.x - other.x) < one.width / 2 + 0.4 * wavelength

    def under_the_rest(each: Hyperbola) -> bool:
        assert each.echo is not None
        above = np.abs(scan.time - each.time + 2 * scan.period) < scan.period
        return bool(
            np.abs(rest[np.abs(scan.middles - each.x).argmin(), above]).max(initial=0)
            > 0.6 * np.abs(each.echo).max()
        )

    return [
        each
        for each in hyperbolas
        if not (under_the_rest(each) or any(covers(other, each) for other in hyperbolas))
    ]


def consensus(hyperbolas: list[Hyperbola], systematic: float) -> Estimate | None:
    """Their robust mean, or None if they cannot tell. `systematic` is the relative error of the model."""
    clear = [each for each in hyperbolas if each.explained > CLEAR and each.error < WORST_ERROR]
    if not clear:  # in a mat, each is crossed by its neighbours' flanks, and then their number must do
        crossed = [each for each in hyperbolas if each.explained > CLEAR / 2 and each.error < WORST_ERROR]
        clear, systematic = crossed * (len(crossed) >= MOST_HYPERBOLAS / 2), 2 * systematic
    if not clear:
        return None
    logs, errors = np.log([each.permittivity for each in clear]), np.array([each.error for each in clear])
    errors = np.hypot(errors, 0.01)
    # The mode under heavy tails, so that one odd body does not drag the rest.
    trials = np.linspace(logs.min(), logs.max(), 400)
    centre = trials[np.log1p(((trials[:, None] - logs) / errors) ** 2 / 3).sum(axis=1).argmin()]
    weights = 1 / (errors**2 + (logs - centre) ** 2 / 3)
    count = weights.sum() ** 2 / np.sum(weights**2)
    variance = max(1, weights @ (logs - centre) ** 2 / count) / weights.sum() * (1 + SHARED * (count - 1))
    if (error := np.hypot(np.sqrt(variance), systematic)) > WORST_ERROR:
        return None
    method = f"from {len(clear)} hyperbola{'s' * (len(clear) > 1)}"
    return Estimate(float(np.exp(centre)), float(np.exp(centre) * error), method)
