"""One list of bodies from the lists of overlapping stretches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from qsar_hpc.batch.joining.seams import Part, shape_of
from qsar_hpc.results.bodies import FoundBody
from qsar_hpc.results.result import Result

VERDICTS = ("doubtful", "located", "trusted")
REFERENCES = {True: "strongest_metal", False: "strongest_other"}  # of amplitudes, by whether they are metal's
VALUES = ("permittivity", "permittivity_error", "conductivity", "conductivity_error")

Member = tuple[int, int]  # a part, and a row of its bodies


def on_one_scale(parts: Sequence[Part]) -> list[Part]:
    """With amplitudes in dB of the survey's own unit, and not from each stretch's strongest."""

    def scaled(result: Result) -> Result:
        levels = {metal: result.evidence.get(name, math.nan) for metal, name in REFERENCES.items()}
        bodies = (replace(body, amplitude=body.amplitude + levels[body.metal]) for body in result.bodies)
        return replace(result, bodies=tuple(bodies))

    return [replace(part, result=scaled(part.result)) for part in parts]


def from_the_strongest(bodies: list[FoundBody]) -> tuple[list[FoundBody], dict[str, float]]:
    """The inverse of `on_one_scale`, for the whole line: its bodies, and the evidence of their references."""
    levels = {
        metal: float(np.fmax.reduce([math.nan, *(body.amplitude for body in bodies if body.metal == metal)]))
        for metal in REFERENCES
    }
    evidence = {REFERENCES[metal]: level for metal, level in levels.items() if not math.isnan(level)}
    return [replace(body, amplitude=body.amplitude - levels[body.metal]) for body in bodies], evidence


def join_bodies(parts: Sequence[Part]) -> tuple[list[FoundBody], list[np.ndarray]]:
    """The bodies in order along the line; and for each part, the new label of each of its own, or 0.

    A body belongs to the part that holds its centre. One that a seam cuts is put together from both sides.
    """
    shapes = [[shape_of(body) for body in part.result.bodies] for part in parts]
    chains = {(n, row): [(n, row)] for n, own in enumerate(shapes) for row in range(len(own))}
    for number, (before, after) in enumerate(pairwise(parts)):
        if before.right == after.left:
            for left, right in _twins(before, after, shapes[number], shapes[number + 1]):
                chains[number, left].append((number + 1, right))
                chains[number + 1, right] = chains[number, left]
    found = []
    for member, chain in chains.items():
        part, body = parts[member[0]], _body(parts, member)
        if member == chain[0] and (len(chain) > 1 or part.owns(body.centre[0])):
            found.append((body if len(chain) == 1 else _merged(parts, chain, shapes), chain))
    found.sort(key=lambda one: one[0].centre)
    labels = [np.zeros(len(own) + 1, np.int32) for own in shapes]
    for label, (_, chain) in enumerate(found, 1):
        for number, row in chain:
            labels[number][row + 1] = label

    def host(chain: list[Member]) -> int | None:
        hosts = (labels[n][row + 1] for n, r in chain if (row := _body(parts, (n, r)).within) is not None)
        return next((int(label) - 1 for label in hosts if label), None)

    return [replace(body, within=host(chain)) for body, chain in found], labels


def _body(parts: Sequence[Part], member: Member) -> FoundBody:
    return parts[member[0]].result.bodies[member[1]]


def _twins(
    before: Part, after: Part, lefts: list[BaseGeometry], rights: list[BaseGeometry]
) -> list[tuple[int, int]]:
    """The rows of one body in both, where each draws some of it on its own side of the seam."""
    seam, pairs = before.right, []
    touch = before.result.survey.pulse.wavelength / before.result.survey.index / 8
    for left, one in enumerate(lefts):
        if not (one.bounds[0] < seam.x and one.bounds[2] > seam.x - touch):
            continue
        for right, other in enumerate(rights):
            if other.bounds[2] >= seam.x and one.distance(other) < touch:
                ours, theirs = before.result.bodies[left], after.result.bodies[right]
                overlap = one.intersection(other).area / one.union(other).area
                # What one calls metal and the other does not is one body only if they draw it alike.
                if ours.metal == theirs.metal or overlap > 0.25:
                    pairs.append((-overlap, one.centroid.distance(other.centroid), left, right))
    twins: list[tuple[int, int]] = []
    for _, _, left, right in sorted(pairs):
        if all(left != taken[0] and right != taken[1] for taken in twins):
            twins.append((left, right))
    return twins


def _merged(parts: Sequence[Part], chain: list[Member], shapes: list[list[BaseGeometry]]) -> FoundBody:
    """Errors are averaged and not shrunk, since the stretches share their traces."""
    bodies, pieces = [_body(parts, member) for member in chain], []
    for number, row in chain:
        x0, y0, x1, y1 = shapes[number][row].bounds
        left = parts[number].left.x if number > chain[0][0] else x0
        right = parts[number].right.x if number < chain[-1][0] else x1
        pieces.append(shapes[number][row].intersection(shapely.box(left, y0, right, y1)))
    areas = np.array([piece.area for piece in pieces])
    main, whole = bodies[areas.argmax()], shapely.union_all(pieces)
    if not isinstance(whole, shapely.Polygon):
        whole = whole.convex_hull
    number, row = chain[areas.argmax()]
    part, drawn = parts[number], shapes[number][row]
    if (
        part.left.start <= drawn.bounds[0] and drawn.bounds[2] <= part.right.stop
    ):  # that stretch sees it whole
        return main
    assert isinstance(whole, shapely.Polygon)
    values = np.array([[getattr(body, name) for name in VALUES] for body in bodies])
    known = ~np.isnan(values) * areas[:, None]
    with np.errstate(invalid="ignore"):
        means = np.where(known > 0, values * known, 0).sum(axis=0) / known.sum(axis=0)
    ring = shapely.geometry.polygon.orient(whole).exterior.coords[:-1]
    return replace(
        main,
        centre=(whole.centroid.x, whole.centroid.y),
        area=main.area * whole.area / drawn.area,
        outline=tuple((x, y) for x, y in ring) if main.outline else (),
        verdict=min((body.verdict for body in bodies), key=VERDICTS.index),
        **dict(zip(VALUES, means.tolist(), strict=True)),
    )
