"""The result of a whole line."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from qsar_hpc.batch.joining.bodies import from_the_strongest, join_bodies, on_one_scale
from qsar_hpc.batch.joining.echoes import join_fits, join_radargrams, join_surveys
from qsar_hpc.batch.joining.layers import join_layers
from qsar_hpc.batch.joining.seams import Fade, Part, sampled, with_seams
from qsar_hpc.batch.stretches import Stretch
from qsar_hpc.radar.survey import Survey
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.maps import PIXELS_PER_WAVELENGTH
from qsar_hpc.results.plan import echo_strength
from qsar_hpc.results.result import Result

NUMBER = re.compile(r"[-−+]?\d[\d.,]*(e[-+]?\d+)?")
MOST_PLACES = 4  # that a sentence names


def join(line: Survey, parts: Sequence[Part], lost: Sequence[Stretch] = ()) -> Result:
    """From the `parts` in order along the `line`. Where a stretch is `lost`, the map is unseen background."""
    parts = on_one_scale(with_seams(parts, line.region.bounds[::2]))
    fit = join_fits(parts)
    survey = join_surveys(line, parts, fit)
    bodies, labels = join_bodies(parts)
    bodies, references = from_the_strongest(bodies)
    results, first = [part.result for part in parts], parts[0].result
    failed = [part.stretch for part in parts if part.result.verdict == "failed"]
    trusted = not lost and all(result.verdict == "trusted" for result in results)
    gaps = [(failed, "the map failed its checks, so do not use its values"), (lost, "the line is not mapped")]
    layers = len(survey.background.permittivity)
    errors = [
        error for one in results if (error := one.background_error) is not None and len(error) == layers
    ]
    return Result(
        **_maps(survey, parts, labels, bodies),
        survey=survey,
        settings=first.settings,
        stop_reason=f"joined from {len(parts)} stretches",
        bodies=tuple(bodies),
        layers=join_layers(parts),
        radargram=join_radargrams(parts),
        fit=fit,
        evidence=references,
        verdict="trusted" if trusted else "failed" if 2 * len(failed) > len(parts) else "doubtful",
        warnings=(
            *(f"{_where(some)}, {text}" for some, text in gaps if some),
            *_sentences(parts, "warnings"),
        ),
        advice=_sentences(parts, "advice"),
        corrections=_sentences(parts, "corrections"),
        background_error=np.median(np.array(errors), axis=0) if errors else None,
        timings={name: sum(one.timings.get(name, 0.0) for one in results) for name in first.timings},
        versions=first.versions,
    )


def _axes(survey: Survey, stretch: Result) -> list[np.ndarray]:
    """A shallow map has finer pixels than its waves call for, which a long line cannot afford."""
    step = max(stretch.x[1] - stretch.x[0], survey.pulse.wavelength / survey.index / PIXELS_PER_WAVELENGTH)
    ends = np.reshape(survey.region.bounds, (2, 2)).T
    return [np.linspace(low, high, max(round((high - low) / step), 2) + 1) for low, high in ends]


def _maps(survey: Survey, parts: Sequence[Part], labels: list[np.ndarray], bodies: list[FoundBody]) -> dict:
    x, y = _axes(survey, parts[0].result)
    label, in_body = np.zeros((len(y), len(x)), np.int32), np.zeros((len(y), len(x)), bool)

    def on_axes(part: Part, values: np.ndarray, nearest: bool = False) -> np.ndarray:
        along = sampled(values, part.result.x, x[part.columns(x)], nearest)
        return sampled(along.T, part.result.y, y, nearest).T

    for part, new in zip(parts, labels, strict=True):
        if part.result.body_labels is not None:
            columns, own = part.columns(x), on_axes(part, part.result.body_labels, nearest=True)
            in_body[:, columns] |= own > 0
            shown = (new[own] > 0) & (part.owns(x[columns]) | (label[:, columns] == 0))
            np.copyto(label[:, columns], new[own], where=shown)
    for row in np.flatnonzero(np.bincount(label.ravel(), minlength=len(bodies) + 1)[1:] == 0):
        across, up = bodies[row].centre  # of a body that fell between the pixels
        label[np.abs(y - up).argmin(), np.abs(x - across).argmin()] = row + 1

    def joined(name: str, otherwise: np.ndarray | float = np.nan) -> np.ndarray | None:
        if all(getattr(part.result, name) is None for part in parts):
            return None
        fade = Fade(label.shape)
        for part in parts:
            values = echo_strength(part.result) if name == "reflectivity" else getattr(part.result, name)
            if values is None and name == "conductivity":
                ground = part.result.survey.background.at(part.result.y[:, None] - 1e-12)[1]
                values = np.broadcast_to(ground, (len(ground), len(part.result.x)))
            if values is not None:
                # A fade would leave the ghost of a body that only one of two stretches has.
                at = x[columns := part.columns(x)]
                weight = np.where(in_body[:, columns], part.owns(at), part.weight(at))
                fade.add(columns, on_axes(part, values), weight)
        return fade.mean(otherwise)

    permittivity, conductivity = survey.background.at(y[:, None] - 1e-12)
    image = joined("reflectivity", 0.0)
    return {
        "x": x,
        "y": y,
        "permittivity": joined("permittivity", permittivity),
        "conductivity": joined("conductivity", conductivity),
        "reflectivity": None if image is None else image / (image.max() or 1),
        "detectable_change": joined("detectable_change"),
        "seen": joined("seen", 0.0),
        "body_labels": label,
    }


def _sentences(parts: Sequence[Part], name: str) -> tuple[str, ...]:
    """Each kind of sentence once, however its figures differ, with where it holds."""
    kinds = defaultdict(list)
    for part in parts:
        for sentence in getattr(part.result, name):
            kinds[NUMBER.sub("", sentence)].append((sentence, part.stretch))
    sentences = []
    for said in kinds.values():
        texts, stretches = Counter(text for text, _ in said), list(dict.fromkeys(one for _, one in said))
        if len(texts) > 1:
            others = f" (and likewise in {len(stretches) - 1} more of the stretches)" * (len(stretches) > 1)
            sentences.append(f"{_where(stretches[:1])}, {said[0][0]}{others}")
        else:
            sentences.append(
                said[0][0] if len(stretches) == len(parts) else f"{_where(stretches)}, {said[0][0]}"
            )
    return tuple(sentences)


def _where(stretches: Sequence[Stretch]) -> str:
    runs: list[list[float]] = []
    for start, stop in (one.core for one in stretches):
        if runs and runs[-1][1] == start:
            runs[-1][1] = stop
        else:
            runs.append([start, stop])
    named = " and ".join(f"from {start:z.2f} to {stop:z.2f} m" for start, stop in runs[:MOST_PLACES])
    return named + f" and in {len(runs) - MOST_PLACES} more places" * (len(runs) > MOST_PLACES)
