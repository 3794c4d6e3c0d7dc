"""Where the antennas stood, when the files do not say: from a described track or a table of positions."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qsar_hpc.errors import InputError, naming
from qsar_hpc.instruments.read import read_numbers
from qsar_hpc.instruments.readings import SAME_PLACE, Readings
from qsar_hpc.instruments.tables.delimited import Table
from qsar_hpc.instruments.tables.positions import (
    dropped_coordinate,
    holds_points,
    read_angles,
    read_points,
    row_for_each,
)
from qsar_hpc.radar import track
from qsar_hpc.radar.checks import positive_number

ASK_TRACK = (
    "the antenna's positions: --circle RANGE START, --arc RANGE START STOP, --line X0 Y0 X1 Y1 "
    "or --positions FILE"
)
AGREE = 0.01  # of the track's extent: files hold rounded positions
LEVEL = 1e-3  # of the same
HIGHEST_BENCH = 3.0  # m


@dataclass(frozen=True)
class Geometry:
    """The flags of these names, in metres and degrees. Circles and arcs go about the region's centre."""

    circle: tuple[float, float] | None = None
    clockwise: bool = False
    arc: tuple[float, float, float] | None = None
    line: tuple[float, float, float, float] | None = None
    positions: Path | None = None
    receiver_offset: tuple[tuple[float, float], ...] | None = None

    @property
    def has_track(self) -> bool:
        """Whether the source's positions are given."""
        return bool(self.circle or self.arc or self.line or self.positions)

    def place(self, recording: Readings, centre: tuple[float, float]) -> Readings:
        """`recording` with its sources and receivers. Flags override what its files hold."""
        count, channels = recording.values.shape[:2]
        if self.clockwise and not self.circle:
            raise InputError("--clockwise goes with --circle; an --arc runs from its START to its STOP")
        held: tuple[np.ndarray | None, np.ndarray | None] = None, None
        warnings = []
        try:
            held = _in_files(recording, centre)
        except InputError as error:
            if not self.has_track:
                raise
            warnings.append(f"the flags' positions were not checked against those in {error}")
        sources, receivers = held
        table = recording.places if sources is not None and recording.sources is None else None
        if self.positions:
            with naming(self.positions):
                table = row_for_each(read_numbers(self.positions), recording.origins, count)
                sources, receivers = _split(read_points(table, centre, channels))
        elif self.has_track:
            sources, receivers, table = self._track(count, centre), None, None
            if recording.places and not self.line:
                with suppress(InputError):  # angles in no known unit say nothing against the flags
                    sources, doubts = _by_angle(sources, recording.places, centre)
                    warnings += doubts
        if sources is None:
            raise InputError(f"give {ASK_TRACK}")
        if recording.is_array:
            if self.receiver_offset or receivers is not None:
                raise InputError(
                    "an array's ports are its receivers; give one position for each, and no more"
                )
            receivers = np.broadcast_to(sources, (count, count, 2))
        if self.receiver_offset:
            receivers = sources[:, None] + np.array(self.receiver_offset)
        elif receivers is None:
            receivers = sources[:, None]
        if receivers.shape[1] != channels:
            raise InputError(
                f"the files hold {channels} receiver(s), but {receivers.shape[1]} are placed; give "
                "--receiver-offset DX DY for each, or two more columns for each in --positions"
            )
        warnings = [*(warnings or _disagreements(held, (sources, receivers))), *_repeats(sources, receivers)]
        notes: tuple[str, ...] = ()
        if table is not None:
            notes, doubts = _third_coordinate(table, channels, sources)
            warnings += doubts
        return replace(
            recording,
            sources=sources,
            receivers=receivers,
            notes=notes,
            warnings=(*recording.warnings, *warnings),
        )

    def _track(self, count: int, centre: tuple[float, float]) -> np.ndarray:
        if self.circle:
            distance = positive_number("the RANGE of --circle", self.circle[0], "m")
            return track.circle(centre, distance, count, self.circle[1], self.clockwise)
        if self.arc:
            return track.arc(
                centre, positive_number("the RANGE of --arc", self.arc[0], "m"), *self.arc[1:], count
            )
        ends = np.reshape(self.line or (), (2, 2))
        return track.line(ends[0], ends[1], count)


def holds_track(recording: Readings) -> bool:
    """Whether the files themselves say where the source stood."""
    return recording.sources is not None or bool(recording.places and holds_points(recording.places))


def _split(points: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    return points[:, 0], points[:, 1:] if points.shape[1] > 1 else None


def _in_files(
    recording: Readings, centre: tuple[float, float]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    if recording.sources is None and recording.places and holds_points(recording.places):
        with naming(recording.origins[0]):
            return _split(read_points(recording.places, centre, recording.values.shape[1]))
    return recording.sources, recording.receivers


def _by_angle(
    sources: np.ndarray, places: Table, centre: tuple[float, float]
) -> tuple[np.ndarray, list[str]]:
    """The points of a circle or arc, each given to the scan whose own angle it has, or else a warning."""
    if (angles := read_angles(places)) is None:
        return sources, []
    placed = np.degrees(np.arctan2(*(sources - centre).T[::-1]))
    ours, theirs = (np.argsort((turn + 0.3) % 360, kind="stable") for turn in (placed, angles))
    if np.abs((placed[ours] - angles[theirs] + 180) % 360 - 180).max() < 0.25:
        return sources[ours][np.argsort(theirs)], []
    stated, used = (", ".join(f"{angle:.4g}" for angle in turn[:3].round(6) + 0) for turn in (angles, placed))
    return sources, [
        f"the files' angles begin {stated}, but the flags' begin {used}; the flags were followed"
    ]


def _repeats(sources: np.ndarray, receivers: np.ndarray) -> list[str]:
    """A warning if two scans have all their antennas at the same places."""
    places = np.hstack([sources, receivers.reshape(len(sources), -1)])
    _, firsts, which = np.unique(
        (places / SAME_PLACE).round() + 0, axis=0, return_index=True, return_inverse=True
    )
    if not len(again := np.flatnonzero(firsts[which] != np.arange(len(places)))):
        return []
    return [
        f"{len(again)} scan(s) repeat a position, as {again[0] + 1} does that of "
        f"{firsts[which][again[0]] + 1}; unless they were measured twice, check the track"
    ]


def _third_coordinate(table: Table, channels: int, sources: np.ndarray) -> tuple[tuple[str, ...], list[str]]:
    """A note of a coordinate that the plane has no room for, and a warning if it may matter."""
    if (third := dropped_coordinate(table, channels)) is None:
        return (), []
    level, spread = float(third.mean()), float(np.ptp(third))
    warnings = []
    if spread > LEVEL * np.ptp(sources, axis=0).max():
        warnings.append(
            f"the positions' third coordinate varies by {spread:.3g} m, and was taken as constant"
        )
    if abs(level) > HIGHEST_BENCH:
        warnings.append(
            f"the positions' third coordinate is {level:.4g} m, and the target was taken to be level with "
            "the antenna; if the radar looked down on it, the ranges are wrong"
        )
    return (f"in the plane where their third coordinate is {level:.4g} m",), warnings


def _disagreements(
    held: tuple[np.ndarray | None, np.ndarray | None], placed: tuple[np.ndarray, np.ndarray]
) -> list[str]:
    if held[0] is None:
        return []
    slack = max(AGREE * np.ptp(placed[0], axis=0).max(), SAME_PLACE)
    for noun, theirs, ours in zip(("source", "receiver"), held, placed, strict=True):
        alike = theirs is not None and theirs.shape == ours.shape
        if alike and (apart := np.linalg.norm(ours - theirs, axis=-1).max()) > slack:
            return [f"the flags put a {noun} {apart:.3g} m from where the files do; the flags were followed"]
    return []
