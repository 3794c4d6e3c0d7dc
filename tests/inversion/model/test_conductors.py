"""How conductors are born, joined and hollowed."""

import numpy as np
import pytest
import shapely

from qsar_hpc.inversion.model.conductors import hollowed, made_solid, metal_area, with_births, with_metal
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.medium.pixels import PixelBasis

PIXELS = PixelBasis.covering(3, 3, 0.07)
X, Y = PIXELS.points.T


def holding(area):
    return with_metal(Estimate.empty(PIXELS), area)


@pytest.mark.parametrize(("rise", "loss", "born"), [(9, 0, True), (0, 9, True), (5, 0, False)])
def test_only_what_is_too_dense_or_lossy_for_a_dielectric_is_born(rise, loss, born):
    spot, plastic = np.hypot(X - 0.5, Y) < 0.2, 2.0 * (np.hypot(X + 0.6, Y) < 0.3)
    found = with_births(Estimate(PIXELS, rise * spot + plastic, 1.0 * loss * spot), 1.0, 1.0)
    assert metal_area(found).contains(shapely.Point(0.5, 0)) == born
    assert np.array_equal(found.permittivity, plastic + rise * spot * (not born))


def test_a_fence_becomes_one_solid_and_a_distant_rod_stays_apart():
    posts = [(0.5 * np.cos(one), 0.5 * np.sin(one)) for one in np.linspace(0, 2 * np.pi, 10, endpoint=False)]
    solid = made_solid(holding(shapely.MultiPoint([*posts, (1.2, 1.2)]).buffer(0.06)))
    assert len(solid.shapes) == 2 and metal_area(solid).contains(shapely.Point(0, 0).buffer(0.48))


def test_a_wide_slot_is_not_filled():
    channel = holding(shapely.box(-0.5, -0.5, 0.5, 0.5).difference(shapely.box(-0.25, -0.25, 0.25, 0.6)))
    assert made_solid(channel) is channel


def test_a_dent_opens_into_a_cavity_and_a_box_stays_whole():
    box = shapely.box(-1, -0.6, 1, 0.6)
    whole, opened = holding(box), hollowed(holding(box.difference(shapely.Point(1.1, 0).buffer(0.5))))
    assert hollowed(whole) is whole and len(opened.shapes) == 1
    assert not metal_area(opened).intersects(shapely.LineString([(-0.7, 0), (1.2, 0)]))
