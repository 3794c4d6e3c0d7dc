"""The echoes of a map on this rank. Stages that can share a model, or a solve, do."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from qsar_hpc.medium.basis import Basis, SampledBasis
from qsar_hpc.medium.pixels import Mosaic
from qsar_hpc.parallel.team import Team
from qsar_hpc.wave.model import Prediction
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.setting import Demand, Model, Setting

KEPT_BYTES = 2e8  # of sensitivities, that stay beside their blocks in case the next stage starts there


@dataclass(frozen=True, eq=False)
class Sampling:
    """A basis on a model's grid. For each slow time: its projection, and the functions that it feels.

    sampled: for permittivity, and then for conductivity if that differs. A projection gives each in turn.
    """

    basis: Basis
    sampled: list[SampledBasis]
    projections: list[Projection]
    columns: list[np.ndarray]


class Waves:
    """Holds one model, one basis on it, and one solve."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._mean_removed = False
        self._key: tuple[object, ...] = ()
        self._model: Model | None = None
        self._sampling: Sampling | None = None
        self._solved: tuple[list[np.ndarray], Prediction] | None = None

    def prepare(self, setting: Setting, demand: Demand, basis: Basis) -> tuple[Model, Sampling]:
        """The model of this rank's slow times, and the basis on it."""
        key = (
            setting,
            demand.frequency.tobytes(),
            *(v for name, v in vars(demand).items() if name != "frequency"),
        )
        self._mean_removed = setting.mean_removed
        if self._model is None or key != self._key:
            self._model = self._sampling = self._solved = None  # frees them first
            share = self.team.world.share(len(setting.sources))
            self._key, self._model = key, setting.model(self.team.device, demand, share)
        if self._sampling is None or not basis.same_as(self._sampling.basis):
            self._sampling, self._solved = self._sample(self._model, basis, demand.metal), None
        return self._model, self._sampling

    def predict(self, changes: list[np.ndarray], sensitive: bool, masked: bool = False) -> Prediction:
        """For the coefficients of the change of permittivity, and perhaps of conductivity.

        masked: leave out of the sensitivities the places where the map is cut off at its lowest.
        Collective where the survey's mean trace was removed.
        """
        prediction = self._solve(changes, sensitive, masked)
        if not self._mean_removed:
            return prediction
        # The sensitivities keep their mean, and so stay banded; the normal equations take it out.
        mean = np.concatenate(self.team.world.allgather(prediction.echo)).mean(axis=0)
        return Prediction(prediction.echo - mean, prediction.sensitivity)

    def _solve(self, changes: list[np.ndarray], sensitive: bool, masked: bool) -> Prediction:
        model, sampling = self._model, self._sampling
        assert model is not None and sampling is not None
        changes = changes if changes[-1].any() else changes[:1]
        if self._solved is not None and np.array_equal(changes, self._solved[0]):
            return self._solved[1]
        self._solved = None
        maps = [one.synthesise(change) for one, change in zip(cycle(sampling.sampled), changes)]
        projections = sampling.projections
        if masked and not (live := model.background[0] + maps[0] > model.lowest).all():
            projections = [
                project.masked(live[:, window])
                for project, window in zip(projections, model.windows, strict=True)
            ]
        with self.team.clock.phase("waves"):
            conductivity = maps[1] if len(maps) > 1 else None
            prediction = model.predict(maps[0], conductivity, projections if sensitive else None)
        if sensitive:
            self._solved = changes, prediction
        return prediction

    def assume(self, changes: list[np.ndarray], prediction: Prediction) -> None:
        """Take a solve that was made before."""
        self._solved = changes[:1], prediction

    def release(self, prediction: Prediction) -> bool:
        """Forget a solve if its sensitivities take much room, and say whether they may be consumed."""
        large = sum(one.nbytes for one in prediction.sensitivity) > KEPT_BYTES
        if large:
            self._solved = None
        return large

    def _sample(self, model: Model, basis: Basis, metal: bool) -> Sampling:
        sampled, by_window = [basis.felt_on(model.x, model.y)], {}
        if metal and isinstance(basis, Mosaic):
            sampled.append(basis.shared_out(model.x, model.y))
        for window in model.windows:
            if (window.start, window.stop) not in by_window:
                within = [one.within(window, sampled[0]) for one in sampled]
                projection = self.team.device.projector([one for one, _ in within])
                by_window[window.start, window.stop] = projection, within[0][1]
        parts = [by_window[window.start, window.stop] for window in model.windows]
        return Sampling(basis, sampled, [part[0] for part in parts], [part[1] for part in parts])
