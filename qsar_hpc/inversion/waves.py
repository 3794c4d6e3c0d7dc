"""The echoes of an estimate on this rank. Stages that can share a model, or a solve, do."""

from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.model.footprints import Footprint, body_footprint, conductor_footprints
from qsar_hpc.inversion.model.known import Known
from qsar_hpc.inversion.model.solution import Felt, Solution
from qsar_hpc.medium.basis import Basis, SampledBasis
from qsar_hpc.medium.raster import raise_to
from qsar_hpc.medium.shape_model import Kind
from qsar_hpc.parallel.team import Team
from qsar_hpc.wave.projection import Projection
from qsar_hpc.wave.site import Discretisation, Model, Site

KEPT_BYTES = 2e8  # of sensitivities, that stay beside their blocks in case the next stage starts there


@dataclass(frozen=True)
class Wanted:
    """Whether sensitivities are wanted to the functions of the basis, and to the nodes of the shapes."""

    basis: bool = False
    shapes: bool = False


@dataclass(frozen=True, eq=False)
class _Medium:
    """On a model's box: the changes (2, ny, nx), and the distance from any metal."""

    changes: np.ndarray
    metal: np.ndarray | None
    footprints: list[Footprint]

    def is_like(self, other: "_Medium") -> bool:
        """To the last bits, which a stored iterate loses on its way to SI and back."""
        pairs = (self.changes, other.changes), (self.metal, other.metal)
        return (self.metal is None) == (other.metal is None) and all(
            one is None or np.abs(one - two).max() < 1e-9 for one, two in pairs
        )


class Waves:
    """Holds one model, one basis on it, and one solve. room: the bytes of the largest stage known to fit."""

    def __init__(self, team: Team, known: Known | None = None) -> None:
        self.team, self._known, self.room = team, known, 0.0
        self._key: tuple[object, ...] = ()
        self._model: Model | None = None
        self._held: tuple[np.ndarray, np.ndarray | None] | None = None
        self._sampled: tuple[Basis, SampledBasis] | None = None
        self._windows: dict[tuple[int, int], tuple[SampledBasis, Felt, Projection]] = {}
        self._solved: tuple[_Medium, Wanted, Solution] | None = None

    def forget(self) -> None:
        """Free all that it holds."""
        self._model = self._sampled = self._solved = None
        self._windows = {}

    def model(self, site: Site, discretisation: Discretisation) -> Model:
        """Of this rank's slow times."""
        others = (value for name, value in vars(discretisation).items() if name != "frequency")
        key = site, discretisation.frequency.tobytes(), *others
        if self._model is None or key != self._key:
            self.forget()
            share = self.team.world.share(len(site.sources))
            self._key, self._model = key, site.model(self.team.device, discretisation, share)
            self._held = None if self._known is None else self._known.on(self._model)
        return self._model

    def solve(
        self, site: Site, discretisation: Discretisation, estimate: Estimate, wanted: Wanted
    ) -> Solution:
        """Collective where the survey's mean trace was removed."""
        with self.team.clock.phase("set-up"):
            model = self.model(site, discretisation)
            medium = self._draw(model, estimate)
        wanted = replace(wanted, shapes=wanted.shapes and bool(estimate.shapes))
        if self._solved and self._solved[1] == wanted and self._solved[0].is_like(medium):
            return replace(self._solved[2], estimate=estimate, footprints=medium.footprints)
        sensitive, world = wanted != Wanted(), self.team.world
        if sensitive:
            self._solved = None  # frees it first
        felt, projections = self._projections(model, medium, wanted)
        permittivity, conductivity = medium.changes
        with self.team.clock.phase("waves"):
            loss = conductivity if conductivity.any() else None
            prediction = model.predict(permittivity, loss, projections or None, medium.metal)
        echo = prediction.echo
        if site.mean_removed:
            # The sensitivities keep their mean, and so stay banded; the normal equations take it out.
            echo = echo - np.concatenate(world.allgather(echo)).mean(axis=0)
        first, xp = world.share(len(site.sources)).start, self.team.device.xp
        solution = Solution(estimate, model, echo, prediction.sensitivity, felt, medium.footprints, first, xp)
        if sensitive:
            self._solved = medium, wanted, solution
        return solution

    def release(self, solution: Solution) -> bool:
        """Forget a solve if its sensitivities take much room on any rank, and say whether they may be
        consumed.
        """
        large = any(self.team.world.allgather(sum(one.nbytes for one in solution.sensitivity) > KEPT_BYTES))
        if large:
            self._solved = None
        return large

    def _draw(self, model: Model, estimate: Estimate) -> _Medium:
        if self._sampled is None or not estimate.basis.same_as(self._sampled[0]):
            self._sampled = estimate.basis, estimate.basis.felt_on(model.x, model.y)
            self._windows, self._solved = {}, None
        sampled, shapes, background = self._sampled[1], estimate.shapes, np.array(model.background)
        changes = np.zeros((2, len(model.y), len(model.x)))
        for change, coefficients in zip(changes, (estimate.permittivity, estimate.conductivity), strict=True):
            if coefficients is not None and coefficients.any():
                change += sampled.synthesise(coefficients)
        metal, footprints = None, dict[int, Footprint]()
        if numbers := shapes.of(Kind.METAL):
            metal, found = conductor_footprints(list(shapes.only(Kind.METAL)), model.x, model.y)
            footprints.update(zip(numbers, found, strict=True))
        for number in shapes.of(Kind.UNIFORM, Kind.HOLE, Kind.GRADED):
            footprints[number] = body_footprint(estimate, shapes.parts[number], model.x, model.y, sampled)
        for number in (numbers := shapes.of(Kind.UNIFORM, Kind.HOLE)):
            (rows, columns), shares = (
                np.divmod(footprints[number].nodes, len(model.x)),
                footprints[number].cover,
            )
            changes[:, rows, columns] += (
                shapes.jump(number, background)[:, rows, 0] * shares / sampled.cell_area
            )
        if self._held is not None:
            changes += self._held[0]
            if self._held[1] is not None:
                metal = self._held[1] if metal is None else np.minimum(metal, self._held[1])
        if numbers or self._held is not None:  # a sharp edge rings below what the time step allows
            changes[0] = raise_to(background[0] + changes[0], model.lowest) - background[0]
        return _Medium(changes, metal, [footprints[number] for number in range(len(shapes))])

    def _projections(
        self, model: Model, medium: _Medium, wanted: Wanted
    ) -> tuple[list[Felt], list[Projection]]:
        """For each slow time."""
        if wanted == Wanted():
            return [], []
        footprints = medium.footprints if wanted.shapes else []
        nodes = np.unique(np.concatenate([np.empty(0, int), *(one.nodes for one in footprints)]))
        # Where a map is cut off at its lowest, it changes no echo. Conductivity and shapes are not cut off.
        live = model.background[0] + medium.changes[0] > model.lowest
        masked = not (live.all() or medium.changes[1].any() or medium.footprints)
        found = {}
        for ends in {(window.start, window.stop) for window in model.windows}:
            felt, project = self._window(model, ends, nodes, wanted.basis)
            found[ends] = felt, project.masked(live[:, slice(*ends)]) if masked else project
        pairs = [found[window.start, window.stop] for window in model.windows]
        return [felt for felt, _ in pairs], [project for _, project in pairs]

    def _window(
        self, model: Model, ends: tuple[int, int], nodes: np.ndarray, basis: bool
    ) -> tuple[Felt, Projection]:
        """What the columns of the box between `ends` feel of the `basis`, and of these `nodes`."""
        assert self._sampled is not None
        rows, columns = np.divmod(nodes, len(model.x))
        inside, bases, functions = (columns >= ends[0]) & (columns < ends[1]), [], nodes[:0]
        if basis:
            if ends not in self._windows:
                within, kept = self._sampled[1].within(slice(*ends))
                self._windows[ends] = within, Felt(kept, nodes[:0]), self.team.device.projector([within])
            within, felt, project = self._windows[ends]
            if not inside.any():
                return felt, project
            bases, functions = [within], felt.functions
        if not inside.any():  # a projection needs something to project on
            rows, columns, nodes, inside = np.array([[0], [ends[0]], [-1], [0]])
        cells = rows[inside], columns[inside] - ends[0]
        bases.append(SampledBasis(cells, np.eye(len(model.y)), np.eye(ends[1] - ends[0]), 1.0))
        return Felt(functions, nodes[inside]), self.team.device.projector(bases)
