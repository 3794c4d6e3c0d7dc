"""A line's few unknowns as a result, and what they hand on to pixels if the echoes leave room for those."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qsar_hpc.inversion.ground import hyperbolas
from qsar_hpc.inversion.ground.antenna import DELAY
from qsar_hpc.inversion.ground.drawing import maps_of
from qsar_hpc.inversion.ground.fit import Fitted
from qsar_hpc.inversion.ground.interpret import Interpretation, interpret
from qsar_hpc.inversion.ground.judgement import judged, notes_on
from qsar_hpc.inversion.ground.line import STEP, TOP
from qsar_hpc.inversion.ground.quick_look import QuickLook
from qsar_hpc.inversion.ground.readout import Readout
from qsar_hpc.inversion.ground.strata import Strata
from qsar_hpc.inversion.strategy.search import PIXEL_MAP
from qsar_hpc.optimise.selection import ErrorModel
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.layers import Layers
from qsar_hpc.results.result import Fit, Result
from qsar_hpc.results.settings import Settings

GRID_ERROR = 0.015  # of a line's echoes, what the pixels' grid and the preparation leave of a right map
SURE = 0.3  # of the energy along its hyperbola, the most that a bar leaves if pixels are to start from it
OUTLINE_ERROR = 0.04  # wavelengths in the ground, of the top of a body that is drawn on pixels


@dataclass(frozen=True, eq=False)
class LineFit:
    """The `result` of layers, round bodies and the antenna alone.

    misfit: its share of the echoes less their mean, which is what pixels are given.
    has_room: whether pixels could be favoured over it at all.
    rebar, ground: the metal that pixels may start from, and the layers that they lie in.
    """

    result: Result
    misfit: float
    has_room: bool
    rebar: tuple[FoundBody, ...]
    ground: Background

    @classmethod
    def of(cls, survey: Survey, settings: Settings) -> "LineFit":
        found = interpret(survey)
        readout, fitted = Readout(found), found.fitted
        # Bodies beside or under the region were fitted, lest their echoes be misread, but are not listed.
        listed = [row for row, body in enumerate(readout.bodies) if _reaches(body, survey)]
        bodies, strongest = _on_one_scale([readout.bodies[row] for row in listed])
        survey, fit = replace(survey, background=readout.background), _fit(fitted)
        judgement = judged(found, bodies, readout.ground_error)
        maps = maps_of(survey, readout.layers, bodies)
        result = Result(
            **maps,
            reflectivity=QuickLook(fitted, survey.background.interfaces[0]).envelope(maps["x"], maps["y"]),
            survey=survey,
            settings=settings,
            stop_reason="no further layer or body is required",
            bodies=bodies,
            layers=readout.layers,
            radargram=readout.radargram,
            fit=fit,
            verdict=judgement.verdict,
            evidence={
                "misfit": 1 - fit.explained,
                "noise": fit.noise or 0.0,
                "bodies": len(bodies),
                **strongest,
            },
            warnings=judgement.reasons,
            advice=judgement.advice,
            corrections=notes_on(found, readout),
            background_error=readout.background_error,
        )
        plain = _plain(fitted)
        order = np.argsort(fitted.section.bodies.x)
        sure = [row for row in listed if hyperbolas.evidence_for(plain, order[row]).with_it < SURE]
        rebar = tuple(readout.bodies[row] for row in sure if readout.bodies[row].metal)
        ground = readout.background
        if fitted.line.real_antenna and np.isnan(found.survey.background.conductivity).any():
            # Its fitted loss holds the beam too, and whatever is not round.
            ground = Background(
                ground.permittivity, [0, *[np.nan] * len(ground.interfaces)], ground.interfaces
            )
        return cls(result, _varying_misfit(fitted), _has_room(found, plain), rebar, ground)

    def survey_for_pixels(self, survey: Survey) -> Survey:
        """That `survey`, over the layers that were found."""
        assert self.result.background_error is not None
        error = float(self.result.background_error[1]) or None
        advice = replace(survey.advice, permittivity_error=error)
        return replace(survey, background=self.ground, advice=advice)

    def yields_to(self, pixels: Result) -> bool:
        """The one rule."""
        assert pixels.fit is not None
        errors = ErrorModel(pixels.fit.noise or 0.0, pixels.fit.measured.size)
        return errors.favours(self.misfit, 1 - pixels.fit.explained, PIXEL_MAP)

    def with_pixels(self, pixels: Result) -> Result:
        """A result on `pixels`, with what a line's has besides."""
        mine, background = self.result, pixels.survey.background
        assert mine.layers is not None and mine.background_error is not None
        wavelength = pixels.survey.pulse.wavelength / pixels.survey.index
        relative = mine.background_error[1] / background.permittivity[1]

        def covered(body: FoundBody) -> FoundBody:
            twins = [
                one
                for one in mine.bodies
                if one.metal == body.metal and math.dist(one.centre, body.centre) < wavelength / 2
            ]
            if twins and body.metal and any(twins[0].centre == bar.centre for bar in self.rebar):
                # Pixels draw only a bar's lit face, and its hyperbola places it better.
                return replace(twins[0], verdict=body.verdict)
            cover = background.interfaces[0] - max(y for _, y in body.outline or [body.centre])
            error = math.hypot(cover * relative / 2, OUTLINE_ERROR * wavelength)
            return replace(
                body, cover=cover, cover_error=error, amplitude=twins[0].amplitude if twins else math.nan
            )

        # A speck whose error bar holds the ground's value makes up for the grid, or for the ground's own
        # error.
        rows = [
            row
            for row, body in enumerate(pixels.bodies)
            if body.metal
            or body.verdict != "doubtful"
            or abs(body.permittivity - background.at(body.centre[1])[0]) > 2 * body.permittivity_error
        ]
        numbers = np.zeros(len(pixels.bodies) + 1, int)
        numbers[np.array(rows, int) + 1] = np.arange(1, len(rows) + 1)
        bodies = [covered(pixels.bodies[row]) for row in rows]
        bodies = [
            replace(
                body,
                within=None
                if body.within is None or not numbers[body.within + 1]
                else int(numbers[body.within + 1]) - 1,
            )
            for body in bodies
        ]
        labels = numbers[pixels.body_labels]
        for number, body in enumerate(bodies, 1):
            if any(body.centre == bar.centre for bar in self.rebar):
                labels[
                    np.hypot(pixels.x - body.centre[0], pixels.y[:, None] - body.centre[1])
                    <= body.diameter / 2
                ] = number
        specks = len(pixels.bodies) - len(rows)
        unlisted = [
            f"{specks} speck(s) in the map cannot be told from the ground, and are not listed"
        ] * bool(specks)
        speed = [note for note in mine.corrections if note.startswith("the wave speed")]
        return replace(
            pixels,
            survey=replace(pixels.survey, notes=mine.survey.notes),
            bodies=tuple(bodies),
            body_labels=labels,
            layers=_uniform(mine.layers, background),
            radargram=mine.radargram,
            evidence=pixels.evidence
            | {name: value for name, value in mine.evidence.items() if "strongest" in name},
            corrections=(
                *speed,
                *unlisted,
                *(note for note in pixels.corrections if "as the survey gives it" not in note),
            ),
            background_error=mine.background_error,
        )


def _reaches(body: FoundBody, survey: Survey) -> bool:
    """Whether any of it lies in the region."""
    x0, y0, x1, y1 = survey.region.bounds
    (x, y), radius = body.centre, body.diameter / 2
    return x0 - radius <= x <= x1 + radius and y0 - radius <= y <= y1 + radius


def _on_one_scale(bodies: list[FoundBody]) -> tuple[tuple[FoundBody, ...], dict[str, float]]:
    """With amplitudes from the strongest of each kind; and those, by which lines can be compared."""
    names = {True: "strongest_metal", False: "strongest_other"}
    strongest = {
        names[metal]: float(np.fmax.reduce([body.amplitude for body in bodies if body.metal == metal]))
        for metal in {body.metal for body in bodies}
    }
    return tuple(
        replace(body, amplitude=body.amplitude - strongest[names[body.metal]]) for body in bodies
    ), strongest


def _fit(fitted: Fitted) -> Fit:
    """Of the weighted echoes without the direct wave, as spectra from time zero."""
    line = fitted.line
    frequency = np.fft.rfftfreq(len(line.time), STEP)[1:]
    frequency = frequency[frequency < TOP]
    waves = np.exp(-2j * np.pi * np.outer(line.time - fitted.section.antenna.values[DELAY], frequency))
    measured, modelled = (
        (traces - line.direct) * line.weight * line.scale @ waves
        for traces in (line.traces, fitted.echoes.traces)
    )
    noise = min(line.errors.noise, fitted.misfit, 1.0)
    return Fit(
        frequency * line.units.frequency,
        measured[:, None],
        modelled[:, None],
        np.ones(len(frequency)),
        1 - fitted.misfit,
        noise,
    )


def _varying_misfit(fitted: Fitted) -> float:
    line = fitted.line
    left, whole = (
        np.sum(((traces - line.total * traces.mean(axis=0)) * line.weight) ** 2)
        for traces in (fitted.residual, line.traces)
    )
    return float(left / (whole + 1e-30))


def _plain(fitted: Fitted) -> Fitted:
    """The same bodies as pixels would have them: in one ground, and under an ideal antenna."""
    section, antenna, kept = fitted.section, fitted.section.antenna, slice(DELAY + 1)
    if not len(section.bodies):
        return fitted
    if fitted.line.real_antenna:
        antenna = replace(
            antenna,
            shapes=antenna.shapes[kept],
            values=antenna.values[kept],
            spread=antenna.spread[kept],
            timed=False,
        )
    uniform = Strata(np.tile(section.strata.typical.values, (len(fitted.line.x), 1)))
    return fitted.changed(replace(section, strata=uniform, antenna=antenna), 4)


def _has_room(found: Interpretation, plain: Fitted) -> bool:
    """Pixels cannot follow a ground that changes, or a real antenna, though those may stand in for bodies."""
    fitted, line = found.fitted, found.fitted.line
    if (
        line.housed
        or found.findings.silent
        or not line.is_dense
        or (line.real_antenna and not len(fitted.section.bodies))
    ):
        return False
    floor = GRID_ERROR + max(plain.misfit - fitted.misfit, 0) / 2
    if line.real_antenna:  # what an ideal antenna leaves of the clearest hyperbola, it leaves of any echo
        left = (hyperbolas.evidence_for(plain, body).with_it for body in range(len(plain.section.bodies)))
        floor = max(floor, min(left))
    return replace(line.errors, floor=floor).has_room_for(fitted.misfit, PIXEL_MAP)


def _uniform(layers: Layers, background: Background) -> Layers:
    """As they are in the middling trace, all along, and with the loss of that `background`."""
    names = ("bottom", "bottom_error", "permittivity", "permittivity_error", "conductivity_error")
    rows = {name: np.median(getattr(layers, name), axis=1) for name in names}
    rows["conductivity"] = np.array(background.conductivity[1:])
    rows["conductivity_error"] *= rows["conductivity"] / np.maximum(
        np.median(layers.conductivity, axis=1), 1e-30
    )
    return replace(layers, **{name: values[:, None] + 0 * layers.x for name, values in rows.items()})
