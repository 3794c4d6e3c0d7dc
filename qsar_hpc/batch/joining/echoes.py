"""The echoes of a whole line, as they were fitted, from those of its stretches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsar_hpc.batch.joining.seams import Part, sampled
from qsar_hpc.batch.stretches import midpoints
from qsar_hpc.radar.background import Background
from qsar_hpc.radar.echo import Sweep
from qsar_hpc.radar.survey import Antenna, Survey
from qsar_hpc.results.layers import Radargram
from qsar_hpc.results.result import Fit


def join_fits(line: Survey, parts: Sequence[Part]) -> tuple[Survey, Fit]:
    """The prepared survey of the whole `line`, over its stretches' median ground, and its fit."""
    fits = [part.result.fit for part in parts if part.result.fit]
    surveys = [part.result.survey for part in parts]
    owned = [part.owns(midpoints(survey)) for part, survey in zip(parts, surveys, strict=True)]
    first, frequency = surveys[0], fits[0].frequency

    def gathered(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[own] for array, own in zip(arrays, owned, strict=True)])

    measured, fitted = (
        gathered([_at(getattr(fit, name), fit.frequency, frequency) for fit in fits])
        for name in ("measured", "fitted")
    )
    energies = np.array([_energy(fit)[own].sum() for fit, own in zip(fits, owned, strict=True)]) + 1e-300
    explained = np.average([fit.explained for fit in fits], weights=energies)
    noises = [np.nan if fit.noise is None else fit.noise for fit in fits]
    noise = float(np.average(noises, weights=energies))
    survey = replace(
        first,
        antenna=Antenna(
            gathered([one.antenna.positions for one in surveys]),
            gathered([one.antenna.weights for one in surveys]),
            first.antenna.kind,
        ),
        receivers=None if first.receivers is None else gathered([np.asarray(s.receivers) for s in surveys]),
        echo=Sweep(frequency, measured[:, 0] if first.receivers is None else measured, first.sweep.discrete),
        region=line.region,
        background=_typical([one.background for one in surveys]),
        truth=line.truth,
        notes=line.notes,
        plate=None,
    )
    return survey, Fit(
        frequency, measured, fitted, fits[0].weight, float(explained), None if np.isnan(noise) else noise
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


def _energy(fit: Fit) -> np.ndarray:
    return np.sum(np.abs(fit.measured * fit.weight) ** 2, axis=(1, 2))


def _at(spectra: np.ndarray, frequency: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Records of unlike lengths have unlike frequencies. Those are evenly spaced, so go by way of time."""
    if np.array_equal(frequency, wanted) or len(frequency) < 2:
        return spectra
    step = np.diff(frequency).min()
    count = round((frequency[-1] - frequency[0]) / step) + 1
    time = np.arange(count) / (count * step)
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
