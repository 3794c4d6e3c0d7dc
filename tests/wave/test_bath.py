"""A lossy bath, by the ring and on the grid, against the series for a cylinder in it."""

from dataclasses import fields

import numpy as np
import pytest
from scipy import special

from qsar_hpc import Antenna, Background, InputError, Region
from qsar_hpc.medium.scene import Body, Scene
from qsar_hpc.medium.shapes import Disk
from qsar_hpc.radar.track import circle
from qsar_hpc.wave.bath import Bath
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.layers.model import Layers
from qsar_hpc.wave.scan import choose_site
from qsar_hpc.wave.site import Discretisation, Site
from tests.wave.sites import UNITS, against, blob, derivatives, relative, swelling

FREQUENCY = np.linspace(0.5, 1.5, 9)
LIQUID, ROD, CENTRE, RADIUS = (20.0, 11.0), (12.0, 20.0), np.array([0.05, -0.03]), 0.15


def in_the_bath(distance, receivers=None, liquid=LIQUID):
    background = Background(liquid[0], liquid[1] * UNITS.conductivity)
    antenna = Antenna.line_source(circle((0, 0), distance, 3, 10))
    return choose_site(UNITS, background, Region((0, 0), 0.3), antenna, receivers)


def series(senders, receivers):
    """The rod's echoes (S, R, K)."""
    omega, order = 2 * np.pi * FREQUENCY, np.arange(-30, 31)[:, None, None, None]
    outer, inner = (np.sqrt(omega**2 * e + 1j * omega * s) for e, s in (LIQUID, ROD))
    slope = inner * special.jvp(order, inner * RADIUS) / special.jv(order, inner * RADIUS)
    regular = outer * special.jvp(order, outer * RADIUS) - slope * special.jv(order, outer * RADIUS)
    outgoing = outer * special.h1vp(order, outer * RADIUS) - slope * special.hankel1(order, outer * RADIUS)
    one, other = (((points - CENTRE) @ [1, 1j])[..., None] for points in (senders, receivers))
    waves = special.hankel1(order, outer * abs(one)) * special.hankel1(order, outer * abs(other))
    return (
        -omega / 4 * np.sum(regular / outgoing * waves * np.exp(1j * order * np.angle(other / one)), axis=0)
    )


def rod_on(model):
    inside = Scene((Body(Disk(tuple(CENTRE), RADIUS), 2.0),)).rasterise(model.x, model.y)[0] - 1
    return [(own - liquid) * inside for own, liquid in zip(ROD, LIQUID, strict=True)]


@pytest.mark.parametrize("variant", [Bath, Layers])
@pytest.mark.parametrize("bistatic", [False, True])
def test_a_rod_in_a_lossy_bath_echoes_as_its_series_says(variant, bistatic):
    distance = 1.8 if variant is Bath else 0.45
    site = in_the_bath(distance, np.array([circle((0, 0), distance, 2, 70)] * 3) if bistatic else None)
    assert isinstance(site, Bath)
    if variant is Layers:
        shared = {field.name: getattr(site, field.name) for field in fields(Site)}
        site = Layers(**shared, bounds=np.array([[-0.3, -0.3], [0.3, 0.3]]))
    model = site.model(CpuDevice(), Discretisation(FREQUENCY, 20.0, 20.0, 8.0, points=6.0))
    senders = site.sources.positions
    wanted = series(senders, site.receivers if bistatic else senders)
    assert relative(model.predict(*rod_on(model)).echo, wanted) < 0.02


def test_the_sensitivities_in_a_bath_match_finite_differences():
    model = in_the_bath(1.8).model(CpuDevice(), Discretisation(FREQUENCY, 20.0, 20.0, 8.0))
    medium, shape = np.array(rod_on(model)), blob(model, -0.05, 0.04, 0.02)
    found = derivatives(model, model.predict(*medium, against(model, shape)))
    for derivative, step in zip(found[:2], 0.1 * np.eye(2)[:, :, None, None] * shape, strict=True):
        difference = model.predict(*(medium + step)).echo - model.predict(*(medium - step)).echo
        assert relative(derivative, difference / 0.2) < 0.01
    assert relative(*swelling(model, -0.05, 0.04, 0.05)) < 0.01


def test_a_background_that_is_still_to_be_estimated_is_refused():
    with pytest.raises(InputError, match="NaN"):
        in_the_bath(1.8, liquid=(np.nan, 0.0))
