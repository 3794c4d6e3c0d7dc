"""The echoes of a whole line, as they were fitted, from those of its stretches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsar_hpc.batch.joining.seams import Part, sampled
from qsar_hpc.batch.stretches import midpoints, with_slow_times
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Antenna, Survey
from qsar_hpc.results.layers import Radargram
from qsar_hpc.results.result import Fit, Result


def join_surveys(line: Survey, parts: Sequence[Part], fit: Fit) -> Survey:
    """The whole `line` over its stretches' median ground. With no B-scan, its echoes are those of `fit`."""
    surveys = [part.result.survey for part in parts]
    line = replace(line, background=_typical([one.background for one in surveys]))
    if any(part.result.radargram for part in parts):
        return line
    owned = [
        with_slow_times(one, part.owns(midpoints(one))) for part, one in zip(parts, surveys, strict=True)
    ]
    first, positions = surveys[0], np.concatenate([one.antenna.positions for one in owned])
    heard = [one.receivers for one in owned if one.receivers is not None]
    return replace(
        first,
        antenna=Antenna(
            positions, np.concatenate([one.antenna.weights for one in owned]), first.antenna.kind
        ),
        receivers=np.concatenate(heard) if heard else None,
        echo=Sweep(fit.frequency, fit.measured if heard else fit.measured[:, 0], first.sweep.discrete),
        region=line.region,
        background=line.background,
        truth=line.truth,
        notes=line.notes,
    )


def join_fits(parts: Sequence[Part]) -> Fit:
    """Each trace once. The shares are means along the line, since each stretch has its echoes' own scale."""
    having = [(part, fit) for part in parts if (fit := part.result.fit)]
    first, lengths = having[0][1], [np.ptp(part.stretch.core) for part, _ in having]

    def gathered(name: str) -> np.ndarray:
        owned = ((getattr(fit, name)[part.owns(_places(part.result))], fit) for part, fit in having)
        return np.concatenate([_at(spectra, fit.frequency, first.frequency) for spectra, fit in owned])

    noise = np.average([np.nan if fit.noise is None else fit.noise for _, fit in having], weights=lengths)
    return replace(
        first,
        measured=gathered("measured"),
        fitted=gathered("fitted"),
        explained=float(np.average([fit.explained for _, fit in having], weights=lengths)),
        noise=None if np.isnan(noise) else float(noise),
    )


def join_radargrams(parts: Sequence[Part]) -> Radargram | None:
    having = [(part.owns(scan.x), scan) for part in parts if (scan := part.result.radargram)]
    if not having:
        return None
    time = max((scan.time for _, scan in having), key=len)

    def gathered(name: str) -> np.ndarray:
        return np.concatenate(
            [
                sampled(getattr(scan, name)[own], scan.time, time) * (time <= scan.time[-1])
                for own, scan in having
            ]
        )

    x = np.concatenate([scan.x[own] for own, scan in having])
    return replace(having[0][1], x=x, time=time, measured=gathered("measured"), modelled=gathered("modelled"))


def _places(result: Result) -> np.ndarray:
    """x of the fit's traces: those of the survey if it was fitted on pixels, and else of the B-scan."""
    scan = result.radargram
    return midpoints(result.survey) if result.stages or scan is None else scan.x


def _at(spectra: np.ndarray, frequency: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Records of unlike lengths have unlike frequencies. Those are evenly spaced, so go by way of time."""
    if np.array_equal(frequency, wanted) or len(frequency) < 2:
        return spectra
    step = np.diff(frequency).min()
    count = round((frequency[-1] - frequency[0]) / step) + 1
    time = (np.arange(count) - count // 10) / (count * step)  # a pulse begins before time zero
    there, back = np.exp(2j * np.pi * np.outer(frequency, time)), np.exp(-2j * np.pi * np.outer(time, wanted))
    return (
        spectra @ (there @ back / count) * ((wanted > frequency[0] - step) & (wanted < frequency[-1] + step))
    )


def _typical(backgrounds: list[Background]) -> Background:
    """The median of those that have the commonest number of layers."""
    counts = [len(one.permittivity) for one in backgrounds]
    alike = [one for one in backgrounds if len(one.permittivity) == np.bincount(counts).argmax()]
    names = "permittivity", "conductivity", "interfaces"
    return Background(*(np.median([getattr(one, name) for one in alike], axis=0) for name in names))
