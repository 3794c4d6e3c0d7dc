"""The echoes of a known scene under layers or in a bath. SI."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qsar_hpc.errors import InputError
from qsar_hpc.medium.scene import LOWEST_PERMITTIVITY, Scene
from qsar_hpc.parallel.devices import place
from qsar_hpc.parallel.world import World
from qsar_hpc.radar.survey import Antenna, Box, Region
from qsar_hpc.radar.units import Units
from qsar_hpc.wave.device import Device
from qsar_hpc.wave.scan import choose_site
from qsar_hpc.wave.site import Discretisation, Site

BAND_RATIO = (
    60.0  # highest over lowest frequency of one solve. A pulse's band fits, so its record has no seam
)
SLOW_TIMES_AT_ONCE = 64  # between reports of progress
BYTES_PER_NODE = 100  # of the box, while the scene is drawn on it


def spectrum_in_background(
    scene: Scene,
    region: Region | Box,
    antenna: Antenna,
    receivers: np.ndarray | None,
    frequency: np.ndarray,
    duration: float,
    resolution: float,
    world: World,
    backend: str,
    progress: Callable[[float], None],
) -> np.ndarray:
    """The scattered spectrum (S, K), or (S, R, K) at `receivers` (S, R, 2), on every rank. Collective.

    duration: s, for which each echo is followed from its earliest arrival.
    resolution: grid points to the shortest wavelength in the densest material.
    progress: told the fraction of this rank's work that is done.
    """
    units, share = Units(frequency[-1], region.centre), world.share(len(antenna.positions))
    site = choose_site(units, scene.background, region, antenna, receivers)
    relative = frequency / units.frequency
    band = np.floor(np.log(relative) / -np.log(BAND_RATIO))
    parts = []
    with place(world, backend) as placement:
        for number in np.unique(band)[::-1]:
            discretisation = Discretisation(
                relative[band == number],
                duration * units.frequency,
                scene.densest,
                LOWEST_PERMITTIVITY,
                resolution,
            )
            report = (
                progress if number == 0 else lambda fraction: None
            )  # the lower bands cost next to nothing
            parts.append(
                world.together(partial(_echoes, scene, site, placement.device, discretisation, share, report))
            )
    spectrum = units.spectrum(np.concatenate(world.allgather(np.concatenate(parts, axis=-1))))
    return spectrum[:, 0] if receivers is None else spectrum


def _echoes(
    scene: Scene,
    site: Site,
    device: Device,
    discretisation: Discretisation,
    share: slice,
    progress: Callable[[float], None],
) -> np.ndarray:
    """Of the slow times `share`, (S, R, K), in solver units."""
    units, empty = site.units, site.model(device, discretisation, slice(0))
    _require_room(BYTES_PER_NODE * len(empty.x) * len(empty.y), device)
    x, y = (
        middle + axis * units.wavelength
        for middle, axis in zip(units.origin, (empty.x, empty.y), strict=True)
    )
    permittivity, conductivity = scene.rasterise(
        x, y, (empty.background[0], empty.background[1] * units.conductivity)
    )
    # The time step follows the lowest permittivity, which only the drawing can tell.
    discretisation = replace(discretisation, lowest=float(permittivity.min()))
    change = permittivity - empty.background[0], conductivity / units.conductivity - empty.background[1]
    metal = scene.conductors(x, y)
    echoes = [empty.predict(*change).echo]
    for first in range(share.start, share.stop, SLOW_TIMES_AT_ONCE):
        stop = min(first + SLOW_TIMES_AT_ONCE, share.stop)
        # No field is kept, so the memory is about that of a model with one frequency.
        lean = site.model(
            device, replace(discretisation, frequency=discretisation.frequency[-1:]), slice(first, stop)
        )
        _require_room(lean.working_bytes, device)
        echoes.append(
            site.model(device, discretisation, slice(first, stop)).predict(*change, metal=metal).echo
        )
        progress((stop - share.start) / (share.stop - share.start))
    return np.concatenate(echoes)


def _require_room(needed: int, device: Device) -> None:
    if needed > device.free_memory():
        raise InputError(
            f"the grid needs about {needed / 1e9:.3g} GB a rank, more than is free; shrink the [region], "
            "bring the [track] nearer to it, or lower the top frequency or the [simulation] resolution"
        )
