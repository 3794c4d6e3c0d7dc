"""What a fitted line says of its layers and bodies, in SI, with errors."""

from functools import cached_property

import numpy as np

from qsar_hpc.inversion.ground import hyperbolas
from qsar_hpc.inversion.ground.antenna import DELAY, TIME
from qsar_hpc.inversion.ground.cylinders import FILLING, RADIUS, Cylinders
from qsar_hpc.inversion.ground.interpret import Interpretation
from qsar_hpc.inversion.ground.priors import USUAL_RADIUS
from qsar_hpc.inversion.ground.scattering import scatter
from qsar_hpc.inversion.ground.section import Section
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.preparation.prepare import DOUBTFUL_GROUND, LOSS_TANGENT
from qsar_hpc.radar.background import Background
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.layers import Layers, Radargram

REAL_TIME_ZERO = 0.1  # periods: the least error of a real antenna's time zero
REAL_LOSS = 1.0  # the relative error of a conductivity under a real antenna, whose beam fades echoes too
FILLING_ERROR = 0.06  # relative, from a pipe's wall and its loss, which are not known
BARELY = 1.2  # times its price, below which a body's evidence leaves it in doubt
TRUSTED = 0.25  # of its own echo's energy, the most that a trusted body leaves unexplained
THIN = 0.17  # wavelengths in the ground, the radius under which metal is a bar
SOUND = 25  # the percentile of the conductivity along a line that stands for its sound parts


class Readout:
    def __init__(self, found: Interpretation) -> None:
        self._found, self._fitted = found, found.fitted
        self._line, self._section = found.fitted.line, found.fitted.section
        self._unit, self._surface = self._line.units.wavelength, found.survey.background.interfaces[0]

    @cached_property
    def layers(self) -> Layers:
        line, strata, core = self._line, self._section.strata, self._fitted.core
        drawn = Strata(np.array([each.strata.values for each in self._draws]))
        if self._section.damp_top:
            strata, drawn = strata.top_merged(), drawn.top_merged()
        spread = drawn.values.std(axis=0)
        free = spread > 1e-9
        relative = np.hypot(spread[:, strata.columns[0]], self._found.speed_error)
        if core:
            relative = np.hypot(relative, 2 * self._timing / strata.delay(core.depth)[:, None])
        relative *= free[:, strata.columns[0]]
        loss = spread[:, strata.columns[1]]
        loss = (
            np.hypot(loss, REAL_LOSS * (line.real_antenna and line.plate is None))
            * free[:, strata.columns[1]]
        )
        depth_error = self._depth_error(strata.bottom, drawn.bottom.std(axis=0), strata.permittivity[:, :-1])
        depth_error *= free[:, strata.columns[2]]
        conductivity = (
            np.where(strata.conductivity > 1e-8, strata.conductivity, 0).T * line.units.conductivity
        )
        last = np.full((1, len(line.x)), np.nan)
        return Layers(
            x=line.x * self._unit,
            bottom=np.vstack([strata.bottom.T, last]) * self._unit,
            bottom_error=np.vstack([depth_error.T, last]) * self._unit,
            permittivity=strata.permittivity.T,
            permittivity_error=(strata.permittivity * relative).T,
            conductivity=conductivity,
            conductivity_error=conductivity * loss.T,
            height=strata.height * self._unit,
            speed_source=self._found.speed_source,
        )

    @property
    def background(self) -> Background:
        """The layers as they are in the middling trace."""
        layers, given = self.layers, self._found.survey.background
        values = (
            np.median(each, axis=1) for each in (layers.permittivity, layers.conductivity, layers.bottom)
        )
        permittivity, conductivity, bottom = values
        return Background(
            [1.0, *permittivity],
            [np.nan_to_num(given.conductivity[0]), *conductivity],
            given.interfaces if len(given.interfaces) > 1 else self._surface - np.append(0, bottom[:-1]),
        )

    @property
    def background_error(self) -> np.ndarray:
        return np.append(0.0, np.median(self.layers.permittivity_error, axis=1))

    @property
    def ground_error(self) -> float:
        """Of the top layer's permittivity, relative."""
        return float(self.background_error[1] / self.background.permittivity[1])

    @property
    def radargram(self) -> Radargram:
        line = self._line
        return Radargram(
            x=line.x * self._unit,
            time=(line.time - self._section.antenna.values[DELAY]) / line.units.frequency,
            measured=line.traces * line.scale,
            modelled=self._fitted.echoes.traces * line.scale,
            offset=line.offset * self._unit,
        )

    @cached_property
    def bodies(self) -> tuple[FoundBody, ...]:
        """In order along the line. Each `amplitude` is in dB of the survey's own unit, and not yet
        relative.
        """
        line, section, bodies = self._line, self._section, self._section.bodies
        if not len(bodies):
            return ()
        grounds, drawn = section.grounds(line), np.array([each.bodies.values for each in self._draws])
        around = grounds.permittivity[np.arange(len(bodies)), grounds.layer(bodies.cover)]
        spread = drawn.std(axis=0)
        cover_error = self._depth_error(bodies.cover, spread[:, 1] * bodies.cover, around)
        # An echo that is ill explained is ill timed, by up to a quarter of a period.
        left = np.array([hyperbolas.evidence_for(self._fitted, body).with_it for body in range(len(bodies))])
        cover_error = np.hypot(cover_error, np.sqrt(left / around) / 8 * (not line.real_antenna))
        filling_error = np.hypot(spread[:, FILLING], np.hypot(FILLING_ERROR, self._found.speed_error))
        # The waves do not resolve a bar's size, which takes up some of the loss. So all are drawn alike.
        thin, radii = bodies.metal & (bodies.radius * np.sqrt(around) < THIN), bodies.radius
        radii[thin] = np.median(radii[thin]) if thin.any() else 0.0
        found, turn = [], np.linspace(0, 2 * np.pi, 24, endpoint=False)
        for body in np.argsort(bodies.x):
            metal, radius = bool(bodies.metal[body]), float(radii[body]) * self._unit
            x, y = (
                float(bodies.x[body]) * self._unit,
                self._surface - float(bodies.cover[body]) * self._unit - radius,
            )
            filling = float(np.exp(bodies.values[body, FILLING]))
            found.append(
                FoundBody(
                    centre=(x, y),
                    area=np.pi * radius**2,
                    permittivity=float(around[body]) if metal else filling,
                    permittivity_error=np.nan if metal else filling * float(filling_error[body]),
                    metal=metal,
                    verdict=self._verdict(body),
                    outline=tuple(
                        zip(
                            (x + radius * np.cos(turn)).tolist(),
                            (y + radius * np.sin(turn)).tolist(),
                            strict=True,
                        )
                    ),
                    cover=float(bodies.cover[body]) * self._unit,
                    cover_error=float(cover_error[body]) * self._unit,
                    amplitude=self._amplitude(body),
                )
            )
        return tuple(found)

    @cached_property
    def _draws(self) -> list[Section]:
        return self._fitted.draws()

    @property
    def _timing(self) -> float:
        """The error of time zero, in periods, that the fit cannot see."""
        line = self._line
        return max(line.time_zero_error, REAL_TIME_ZERO) if line.real_antenna and line.on_ground else 0.02

    def _depth_error(self, depth: np.ndarray, spread: np.ndarray, permittivity: np.ndarray) -> np.ndarray:
        core, by_timing = self._fitted.core, self._timing / 2 / np.sqrt(permittivity) * self._line.on_ground
        if core:  # a wrong time zero is taken up by the wave speed, at that depth
            by_timing = by_timing * np.abs(1 - depth / core.depth)
        return np.sqrt(spread**2 + (depth * self._found.speed_error / 2) ** 2 + by_timing**2)

    def _verdict(self, body: int) -> str:
        line, bodies = self._line, self._section.bodies
        evidence = hyperbolas.evidence_for(self._fitted, body)
        on_line = line.x[0] <= bodies.x[body] <= line.x[-1]
        if not on_line or evidence.margin < BARELY * hyperbolas.UNKNOWNS[bool(bodies.metal[body])]:
            return "doubtful"
        exact = (
            not line.real_antenna and self.ground_error < DOUBTFUL_GROUND and not self._found.findings.doubts
        )
        return "trusted" if exact and evidence.errors.excess(evidence.with_it) < TRUSTED**2 else "located"

    def _amplitude(self, body: int) -> float:
        """Its apex over that of a usual bar at its depth in sound ground, sent by a Ricker pulse of size
        1.
        """
        line, section = self._line, self._section
        (rows, echo), own = self._fitted.echoes.parts[body], section.bodies[[body]]
        near = np.sort(np.argsort(np.abs(line.x[rows] - own.x))[:3])
        if not len(near):
            return np.nan
        size = line.envelope(echo[near])
        crest = size > 0.7 * size.max(axis=1, keepdims=True)
        heard = np.mean(np.max(line.envelope((echo + self._fitted.residual[rows])[near]) * crest, axis=1))

        sound, losses = section.strata.typical, section.strata.columns[1]
        sound.values[losses] = np.percentile(section.strata.values[:, losses], SOUND, axis=0)
        if line.real_antenna:  # the fitted loss holds the beam too
            sound.values[losses] = np.log(2 * np.pi * LOSS_TANGENT * sound.permittivity)
        values = own.values.copy()
        values[:, RADIUS] = np.log(USUAL_RADIUS[0] / np.sqrt(sound.permittivity[0]))
        spectra = scatter(line.waves, own.x, Cylinders(values, np.ones(1, bool)), Strata(sound.values[None]))[
            0
        ]
        ricker = line.band.spectra((1 - 2 * (np.pi * TIME) ** 2) * np.exp(-((np.pi * TIME) ** 2)), TIME)
        usual = line.band.traces(spectra * ricker * line.spreading[0]) * line.spreading[1]
        return float(20 * np.log10(heard * line.scale / line.envelope(usual).max()))
