"""`qsar convert`, from Python."""

import os
import warnings
from collections.abc import Iterable, Sequence

from qsar_hpc.instruments.airborne.conversion import convert_airborne, is_airborne
from qsar_hpc.instruments.conversion import convert
from qsar_hpc.instruments.ground.conversion import convert_ground, is_ground
from qsar_hpc.instruments.request import request_from
from qsar_hpc.radar.survey import Survey

File = str | os.PathLike[str]


def convert_files(
    files: File | Iterable[File],
    *,
    background: File | Iterable[File] | None = None,
    centre: Sequence[float] | None = None,
    radius: float | None = None,
    frequency: float | None = None,
    keep_band: Sequence[float] | None = None,
    circle: Sequence[float] | None = None,
    clockwise: bool = False,
    arc: Sequence[float] | None = None,
    line: Sequence[float] | None = None,
    positions: File | None = None,
    receiver_offset: Sequence[float] | Sequence[Sequence[float]] | None = None,
    values: str | None = None,
    transpose: bool = False,
    variable: str | None = None,
    parameter: str | None = None,
    conjugate: bool = False,
    unit: str | None = None,
    band: Sequence[float] | None = None,
    time_step: float | None = None,
    current: File | None = None,
    ricker: float | None = None,
    reference: File | Iterable[File] | None = None,
    cylinder: tuple[float, float | str] | None = None,
    incident: bool = False,
    delay: float | None = None,
    depth: float | None = None,
    offset: float | None = None,
    height: float | None = None,
    trace_spacing: float | None = None,
    time_window: float | None = None,
    channel: int | None = None,
    traces: int | None = None,
    stretch: Sequence[float] | None = None,
    mode: str | None = None,
    ground_permittivity: float | None = None,
    ground_error: float | None = None,
    sounding: File | None = None,
    ground_conductivity: float | None = None,
    time_zero: float | None = None,
    time_gain: float | Sequence[float] | None = None,
    gain: float | None = None,
    direct_wave: str | None = None,
    clip_level: float | None = None,
    keep_drift: bool = False,
    plate: File | None = None,
    known_depth: float | Sequence[float] | None = None,
    skip_neighbours: int | None = None,
    drop: int | Sequence[int] | None = None,
    antenna: str | None = None,
    line_name: str | None = None,
    cross_line: float | None = None,
) -> Survey:
    """Make a survey of other tools' and instruments' files. Nothing is written.

        convert_files("scan*.s1p", background="empty.s1p", circle=(0.5, 0), radius=0.1)

    `files`, `background` and `reference` each take a name, a pattern or several. Each keyword is the flag of
    `qsar convert` with that name, in metres, hertz, seconds and degrees: `keep_band=(2e9, 5e9)` is
    `--keep-band 2e9 5e9`. docs/convert.md describes them. What cannot be used raises `InputError`, and what
    looks wrong gives a `UserWarning`.
    """
    request = request_from(locals())
    converter = (
        convert_airborne if is_airborne(request) else convert_ground if is_ground(request) else convert
    )
    conversion = converter(request)
    for warning in conversion.warnings:
        warnings.warn(warning, stacklevel=2)
    return conversion.survey
