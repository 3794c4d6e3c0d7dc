"""Each identity against inner products of snapshots from an independent solver: the modes of a closed box."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, linalg

from qsar_hpc.errors import InputError
from qsar_hpc.rom import theorems
from qsar_hpc.rom.gramian import cholesky_factor, gramian
from qsar_hpc.rom.internal_wave import internal_wave, orthonormal_basis, solution_misfit

SPACING, ROWS, COLUMNS = 0.125, 8, 115
TAU, SIZE, START = 0.35, 16, 7.25
NEAR = 3.0  # a start for which the window is longer than 2T, so the backward half passes the antenna
TIME = np.arange(-100, 1150) / 40
ELEMENTS = np.arange(ROWS) * COLUMNS + 8


def currents(chirped):
    across = np.arange(ROWS)[:, None]
    phase = 2 * np.pi * TIME + chirped * (2 * TIME**2 + 0.1 * across**2 + 1.5 * TIME**3)
    return (1 + 0.2 * across) * np.exp(-0.5 * (TIME / 0.25) ** 2) * np.cos(phase)


@dataclass
class Waves:
    data: theorems.ArrayData
    plain: np.ndarray  # u(T + jτ), (2M − 1, nodes)
    even: np.ndarray  # cos(jτ√A) u₀
    earlier: np.ndarray  # u(T − jτ), while the source is off


def solve(contrast, chirped=True, start=START):
    def second_difference(n):
        return (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) / SPACING**2

    permittivity = np.ones((ROWS, COLUMNS))
    permittivity[:5, 76:82] += contrast
    permittivity[1:, 88:91] += 2 * contrast
    speed = permittivity.ravel() ** -0.5
    laplacian = np.kron(second_difference(ROWS), np.eye(COLUMNS)) + np.kron(
        np.eye(ROWS), second_difference(COLUMNS)
    )
    squares, modes = linalg.eigh(speed[:, None] * laplacian * speed)
    omega = np.sqrt(squares)[:, None]
    current = currents(chirped)
    # u(t) = ∫ cos((t − s)√A) J(s) ds, mode by mode.
    turn = np.exp(1j * omega * TIME)
    driven = integrate.cumulative_trapezoid(modes[ELEMENTS].T @ current / turn, TIME, initial=0)
    amplitudes = (turn * driven).real
    first, lags = np.searchsorted(TIME, start - 1e-9), np.arange(2 * SIZE - 1)
    return Waves(
        theorems.array_data(TIME, modes[ELEMENTS] @ amplitudes, current),
        (modes @ amplitudes[:, first + 14 * lags]).T,
        (modes @ (amplitudes[:, first, None] * np.cos(omega * TAU * lags))).T,
        (modes @ amplitudes[:, first - 14 * lags[:4]]).T,
    )


@pytest.fixture(scope="module")
def true():
    return solve(3.0)


@pytest.fixture(scope="module")
def free():
    return solve(0.0)


@pytest.fixture(scope="module")
def near():
    return solve(3.0, chirped=False, start=NEAR)


def products(snapshots):
    return snapshots[:SIZE] @ snapshots[:SIZE].T


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def test_the_scene_shows_in_the_gramian(true, free):
    assert error(products(free.plain), products(true.plain)) > 0.01


def test_the_data_are_the_field_compressed_with_the_reversed_signal():
    field, current = np.cos(3 * TIME + np.arange(ROWS)[:, None]) * (TIME > -1), currents(True)
    data = theorems.array_data(TIME, field, current)
    lag = 7.013  # between samples
    later, mirrored = (np.cos(3 * (lag + sign * TIME) + np.arange(ROWS)[:, None]) for sign in (1, -1))
    assert data.matched(np.array(lag)) == pytest.approx(np.sum(current * later) / 40, rel=1e-7)
    assert data.convolved(np.array(lag)) == pytest.approx(np.sum(current * mirrored) / 40, rel=1e-7)


def test_theorem_1_gives_the_gramian_of_the_snapshots(true):
    assert error(theorems.snapshot_gramian(true.data, START, TAU, SIZE), products(true.plain)) < 1e-8


def test_theorem_1_holds_with_the_matched_data_alone_only_for_an_even_signal(true, near):
    def as_printed(waves, start):
        data = theorems.ArrayData(waves.data.matched, waves.data.matched)
        return error(theorems.snapshot_gramian(data, start, TAU, SIZE), products(waves.plain))

    assert as_printed(near, NEAR) < 1e-8
    assert as_printed(true, START) > 0.05


def test_a_truncated_domain_and_free_space_data_give_the_gramian(true, free):
    kept = np.tile(np.arange(COLUMNS) < 76, ROWS)  # the scene is left out
    truncated = true.plain[:, kept] @ true.plain[0, kept]
    assert error(theorems.truncated_gramian(truncated, free.data, TAU), products(true.plain)) < 1e-6


def test_the_even_wave_is_the_mean_of_a_later_and_an_earlier_one(true):
    assert error((true.plain[:4] + true.earlier) / 2, true.even[:4]) < 1e-6


def test_theorem_2_gives_the_gramian_of_the_even_snapshots(true):
    found = theorems.even_data(true.data, START, TAU, SIZE)
    assert error(found, true.even @ true.even[0]) < 1e-8
    assert error(gramian(found), products(true.even)) < 1e-8


def test_a_near_antenna_needs_a_term_that_the_paper_lacks(near):
    time, data = TAU * np.arange(2 * SIZE - 1), near.data
    printed = data.direct(time) + (data.matched(2 * NEAR + time) + data.matched(2 * NEAR - time)) / 4
    wanted, early = near.even @ near.even[0], time < 2 * NEAR - 3
    assert error(printed[early], wanted[early]) < 1e-6
    assert error(printed, wanted) > 0.05
    assert error(theorems.even_data(data, NEAR, TAU, SIZE), wanted) < 1e-8
    offset = theorems.gramian_offset(data, NEAR, TAU, SIZE)
    assert error(theorems.even_gramian(products(near.plain), offset), products(near.even)) < 1e-8


def test_a_near_antenna_with_an_uneven_signal_is_refused(true):
    with pytest.raises(InputError, match="not even in time"):
        theorems.even_data(true.data, NEAR, TAU, SIZE)


def test_the_two_gramians_are_related_through_the_offset(true):
    offset = theorems.gramian_offset(true.data, START, TAU, SIZE)
    assert error(theorems.even_gramian(products(true.plain), offset), products(true.even)) < 1e-8


def test_the_offset_does_not_depend_on_the_scene(true, free):
    assert error(*(theorems.gramian_offset(w.data, START, TAU, SIZE) for w in (true, free))) < 1e-6


def test_a_record_that_is_too_short_is_refused(true):
    with pytest.raises(InputError, match="record for longer"):
        theorems.snapshot_gramian(true.data, START, TAU, 2 * SIZE)


def factors(waves, even):
    """The snapshots, and their Gramian's factor from the data alone."""
    if even:
        return waves.even[:SIZE], cholesky_factor(theorems.even_data(waves.data, START, TAU, SIZE))
    return waves.plain[:SIZE], linalg.cholesky(theorems.snapshot_gramian(waves.data, START, TAU, SIZE))


@pytest.mark.parametrize("even", [False, True])
def test_the_basis_from_data_is_that_of_gram_schmidt(true, even):
    snapshots, factor = factors(true, even)
    basis, triangle = np.linalg.qr(snapshots.T)
    assert error(orthonormal_basis(snapshots, factor), (basis * np.sign(np.diag(triangle))).T) < 1e-5


@pytest.mark.parametrize("even", [False, True])
def test_the_internal_wave_fits_the_data_in_the_wrong_medium(true, free, even):
    (snapshots, measured), (simulated, search) = factors(true, even), factors(free, even)
    estimated = internal_wave(simulated, search, measured)
    assert error(products(estimated), products(snapshots)) < 1e-6
    assert error(estimated, snapshots) > 0.1
    assert error(internal_wave(snapshots, measured, measured), snapshots) < 1e-10


def test_the_misfit_of_the_waves_is_the_misfit_of_the_factors(true, free):
    (_, measured), (simulated, search) = factors(true, True), factors(free, True)
    wanted = np.sum((internal_wave(simulated, search, measured) - simulated) ** 2)
    assert solution_misfit(search, measured) == pytest.approx(wanted, rel=1e-5)
