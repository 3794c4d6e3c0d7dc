"""An array, whose ports each send in turn while all receive: which pairs of them are used."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.readings import Readings


@dataclass(frozen=True, eq=False)
class Pairs:
    """The ports that send (S,), and those that hear each of them (S, R), from 0."""

    sent: np.ndarray
    heard: np.ndarray

    def of(self, matrix: Readings) -> Readings:
        """These pairs of a recording that holds them all."""
        return replace(
            matrix,
            values=matrix.values[self.sent[:, None], self.heard],
            sources=None if matrix.sources is None else matrix.sources[self.sent],
            receivers=None if matrix.receivers is None else matrix.receivers[self.sent[:, None], self.heard],
        )


def choose_pairs(
    scans: Readings, beside: list[Readings], neighbours: int | None, dropped: tuple[int, ...]
) -> tuple[Pairs, list[str]]:
    """The pairs of placed `scans` that they and the scans `beside` them measured, and any warnings.

    neighbours: how many ports on either side of the sender to leave out, with the sender itself.
    dropped: ports to leave out altogether, from 1.
    """
    assert scans.sources is not None
    count = len(scans.values)
    measured = np.all([one.values.any(axis=-1) for one in (scans, *beside)], axis=0)
    # A port with no antenna still reflects, so only its transmissions tell.
    dead = ~(measured & ~np.eye(count, dtype=bool)).any(axis=1)
    warnings = [f"port {port + 1} sent and heard nothing, and was left out" for port in np.flatnonzero(dead)]
    sent = np.flatnonzero(~dead & ~np.isin(np.arange(1, count + 1), dropped))
    measured = measured[np.ix_(sent, sent)]
    distance = cdist(scans.sources[sent], scans.sources[sent])
    # Rounded, so that ports which are equally near keep their order.
    nearest = np.argsort((distance / (distance.max(initial=0) or 1)).round(6), axis=1, kind="stable")
    skipped = int(not measured.diagonal().all()) if neighbours is None else 1 + 2 * neighbours
    if skipped >= len(sent) - 1:
        raise InputError(
            f"has {len(sent)} live port(s), which leaves too few to hear each sender"
            + ("; give a smaller --skip-neighbours" if neighbours else "; choose one sweep with --parameter")
        )
    if skipped and neighbours is None:
        warnings.append("the ports' own reflections were not measured, and were left out")
    heard = np.sort(nearest[:, skipped:], axis=1)
    if (missing := np.argwhere(~np.take_along_axis(measured, heard, axis=1))).size:
        row, column = missing[0]
        raise InputError(
            f"ports {sent[row] + 1} and {sent[heard[row, column]] + 1} were not measured together in every "
            "file; leave out near ports with --skip-neighbours N, or one port with --drop N"
        )
    return Pairs(sent, sent[heard]), warnings
