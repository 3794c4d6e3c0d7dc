"""Drawn maps, whose edge pixels hold their share of each side, are cut into the bodies that were drawn."""

import numpy as np
import pytest

from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.shapes.outlining import outlined
from qsar_hpc.inversion.shapes.segments import segment
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.radar.background import Background

SIZE, SAMPLES = 56, 6
X, Y = np.meshgrid(*[(np.arange(SIZE * SAMPLES) + 0.5) / SAMPLES] * 2)


def disk(x, y, radius):
    return np.hypot(X - x, Y - y) < radius


def box(x, y, width, height, angle=0.0):
    turned = (X - x + 1j * (Y - y)) * np.exp(-1j * angle)
    return (np.abs(turned.real) < width / 2) & (np.abs(turned.imag) < height / 2)


def drawn(*layers):
    fine = np.zeros(X.shape, complex)
    for mask, value in layers:
        fine[mask] = value
    return fine.reshape(SIZE, SAMPLES, SIZE, SAMPLES).mean(axis=(1, 3))


def roughened(change):
    ripple = np.random.default_rng(0).normal(size=change.shape)
    return change * (1 + 0.03 * ripple) + 0.01 * np.abs(change.real).max() * ripple * (change == 0)


def cut(change, background=1.0):
    """The largest first."""
    return sorted(
        segment(roughened(change), np.full((SIZE, 1), background)), key=lambda one: -one.shares.sum()
    )


def told(segments):
    return [one.kind.name for one in segments]


PIPE = drawn((disk(28, 27, 17), 2), (disk(28, 27, 14.5), 0), (box(30, 25, 9, 7, 0.4), 1.1))
SLAB = drawn((box(27, 27, 36, 24, 0.2), 1.1), (disk(19, 25, 5), 0), (box(34, 29, 6, 8, 0.5), 2.5 + 0.5j))


def test_a_block_lies_in_the_hole_of_a_thin_pipe():
    found = cut(PIPE)
    assert told(found) == ["UNIFORM", "HOLE", "UNIFORM"]
    assert [one.value.real for one in found] == pytest.approx([2, 0, 1.1], rel=0.06)


def test_a_slab_holds_a_hole_and_a_lossy_inclusion():
    found = cut(SLAB)
    assert told(found) == ["UNIFORM", "HOLE", "UNIFORM"]
    assert [one.value for one in found] == pytest.approx([1.1, 0, 2.5 + 0.5j], rel=0.03)


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, 1.2])
def test_a_plate_two_pixels_thick_is_one_body_beside_a_faint_one(angle):
    found = cut(drawn((box(18.3, 20.4, 22, 2.2, angle), 3.4), (disk(40, 40, 8), 0.3)))
    assert told(found) == ["UNIFORM"] * 2
    assert found[1].shares.sum() == pytest.approx(22 * 2.2, rel=0.15)


def test_bodies_that_touch_stay_two_with_nothing_between():
    found = cut(drawn((box(20.3, 28, 16, 20, 0), 0.5), (box(34.3, 28, 12, 12, 0), 2)))
    assert [one.value.real for one in found] == pytest.approx([0.5, 2], rel=0.03)


def test_a_lens_is_one_graded_body_and_a_rod_beside_it_is_not():
    lens = drawn((disk(48, 48, 5), 1))
    lens += (1 - ((X - 22) ** 2 + (Y - 22) ** 2) / 18**2).clip(0)[::SAMPLES, ::SAMPLES]
    assert told(cut(lens)) == ["GRADED", "UNIFORM"]


def test_a_large_body_is_not_graded_for_its_ripple():
    assert told(cut(drawn((disk(28, 28, 26), 1)))) == ["UNIFORM"]


def test_a_row_of_voids_and_small_rods_is_found_in_the_ground():
    places = [(x, y) for x in range(5, 52, 9) for y in (14, 28, 42)]
    found = cut(drawn(*((disk(x + 0.3, y, 2.6), 6 if y == 28 else -4) for x, y in places)), background=5.0)
    assert sorted(np.sign(one.value.real) for one in found) == [-1] * 12 + [1] * 6


def test_an_empty_map_has_no_bodies():
    assert not cut(np.zeros((SIZE, SIZE), complex))


@pytest.mark.parametrize(("change", "depths"), [(PIPE, [0, 1, 2]), (SLAB, [0, 1, 1])])
def test_the_outlines_nest_and_draw_the_map_that_they_were_cut_from(change, depths):
    pixels, rough = PixelBasis.covering(SIZE, SIZE, 1.0), roughened(change).ravel()
    shapes = outlined(Estimate(pixels, rough.real, rough.imag), Background(), 1.0, 1.0).shapes

    def depth(number):
        return -1 if number is None else 1 + depth(shapes.parents[number])

    assert sorted(map(depth, range(len(shapes)))) == depths
    maps = shapes.draw(*pixels.axes, np.array(Background().at(pixels.y[:, None])))
    assert np.linalg.norm(maps[0] + 1j * maps[1] - change) < 0.07 * np.linalg.norm(change)
