"""The model of flat layers against Sommerfeld integrals, exact series and finite differences."""

import numpy as np
import pytest

from qsar_hpc import Antenna, Background, Box
from qsar_hpc.rom.even_data import Window
from qsar_hpc.wave.cpu.device import CpuDevice
from qsar_hpc.wave.layers import model as layered
from qsar_hpc.wave.layers.rays import travel_times
from qsar_hpc.wave.layers.sommerfeld import layered_field
from qsar_hpc.wave.scan import choose_site
from qsar_hpc.wave.site import Discretisation
from tests.wave.sites import (
    GROUND,
    SLAB,
    UNITS,
    against,
    along_a_line,
    blob,
    derivatives,
    in_time,
    relative,
    swelling,
)

FREQUENCY = np.linspace(0.3, 1.5, 7)
LONG = Discretisation(FREQUENCY, 24.0, 8.0, 0.8)
X = np.array([-0.73, -0.21, 0.38])


def model_of(site, discretisation=LONG, share=slice(None)):
    return site.model(CpuDevice(), discretisation, share)


@pytest.mark.parametrize(
    ("background", "height", "offset"),
    [(GROUND, 0.4, 0.2), (GROUND, 0.413, None), (SLAB, 0.42, 0.31), (SLAB, 1.3, None), (GROUND, 0.23, 0.5)],
    ids=["touching", "monostatic", "slab", "stand-off", "buried"],
)
def test_a_small_body_echoes_as_the_sommerfeld_integrals_say(background, height, offset):
    site = along_a_line(background, X, height, offset)
    model = model_of(site)
    shape = blob(model, 0.1, -0.05, 0.03)
    nodes = np.stack(np.meshgrid(model.x, model.y), axis=-1)[shape > 1e-4]
    sent, heard = (
        layered_field(site.background, FREQUENCY, points[:, :1], nodes)
        for points in (site.sources.positions, site.listeners[:, 0])
    )
    born = 2j * np.pi * FREQUENCY * (shape[shape > 1e-4] @ (sent * heard)) * (model.x[1] - model.x[0]) ** 2
    linear = (model.predict(shape).echo - model.predict(-shape).echo)[:, 0] / 2
    assert relative(linear, born) < (0.03 if background is SLAB else 0.01)


@pytest.mark.parametrize("offset", [None, 0.2])
def test_the_sensitivities_match_finite_differences(offset):
    model = model_of(along_a_line(SLAB, X, offset=offset), Discretisation(FREQUENCY, 32.0, 8.0, 0.8))
    medium, shape = (
        np.array([2 * blob(model, 0.2, 0.1), 3 * blob(model, -0.3, 0)]),
        blob(model, 0, -0.1, 0.04),
    )
    found = derivatives(model, model.predict(*medium, against(model, shape)))
    for derivative, step in zip(found[:2], 0.2 * np.eye(2)[:, :, None, None] * shape, strict=True):
        difference = model.predict(*(medium + step)).echo - model.predict(*(medium - step)).echo
        assert relative(derivative, difference / 0.4) < 0.003
    assert relative(*swelling(model, 0.1, -0.1, 0.11)) < 0.003


def test_sensitivities_beyond_a_short_record_do_not_wrap_round_into_it():
    frequency, times = np.arange(1, 14) / 9, np.linspace(0, 5, 80)
    model = model_of(
        along_a_line(GROUND, np.linspace(-3, 3, 25), half_length=3), Discretisation(frequency, 5.0, 5.0, 0.8)
    )
    shape = blob(model, 0.1, -0.1)
    found = derivatives(model, model.predict(0 * shape, None, against(model, shape)))[0]
    difference = (model.predict(0.02 * shape).echo - model.predict(-0.02 * shape).echo) / 0.04
    assert relative(in_time(found, frequency, times), in_time(difference, frequency, times)) < 0.03


def test_windows_of_a_long_line_give_the_echoes_of_the_whole(monkeypatch):
    frequency, times = np.arange(1, 14) / 9, np.linspace(0, 5, 80)
    site, discretisation = (
        along_a_line(GROUND, np.linspace(-4, 4, 21), half_length=4),
        Discretisation(frequency, 5.0, 7.0, 0.8),
    )
    windowed = model_of(site, discretisation)
    monkeypatch.setattr(layered.LayeredModel, "_reach", lambda *_: 100.0)
    change = sum(2 * blob(windowed, x, y) for x, y in [(-3, 0.2), (-1.1, -0.2), (0.5, 0), (2.6, 0.15)])
    found, whole = (
        in_time(m.predict(change).echo, frequency, times) for m in (windowed, model_of(site, discretisation))
    )
    assert 0 < relative(found, whole) < 0.02


class Counting(CpuDevice):
    solves = nodes = 0

    def propagate(self, run, update, signals, snapshots):
        self.solves += len(signals)
        self.nodes += len(signals) * update.gain.size
        return super().propagate(run, update, signals, snapshots)


def work_of(site):
    """The device after one set of solves with sensitivities, and the model."""
    device = Counting()
    model = site.model(device, Discretisation(np.array([0.4, 0.8]), 4.0, 5.0, 1.0))
    model.predict(0 * blob(model, 0, 0), None, against(model, blob(model, 0, 0)))
    return device, model


def test_the_work_is_linear_in_the_line_s_length_and_the_jacobian_is_banded():
    (short, one), (long, other) = (
        work_of(along_a_line(GROUND, np.arange(-half, half, 0.2), half_length=half)) for half in (8, 32)
    )
    assert long.nodes < 4.4 * short.nodes
    narrow, wide = (max(window.stop - window.start for window in model.windows) for model in (one, other))
    assert wide < 1.1 * narrow < len(other.x) / 10
    assert other.working_bytes < 1.2 * one.working_bytes


def test_a_sender_and_a_receiver_at_one_place_share_a_solve():
    assert work_of(along_a_line(GROUND, 0.2 * np.arange(-3, 3), offset=0.4))[0].solves == 6 + 2


def test_a_dense_line_needs_a_solve_for_each_column_of_nodes_and_loses_nothing():
    x = np.linspace(-0.3, 0.3, 200)
    assert work_of(along_a_line(GROUND, x))[0].solves < 20
    answers = []
    for share in (slice(None), slice(77, 78)):
        model = model_of(along_a_line(GROUND, x), Discretisation(FREQUENCY, 6.0, 6.0, 0.8), share)
        prediction = model.predict(blob(model, 0, 0.2), None, against(model, blob(model, 0.1, 0.3)))
        answers.append(np.array([prediction.echo, *derivatives(model, prediction)]))
    assert max(map(relative, answers[0][:, 77], answers[1][:, 0])) < 1e-4


def test_shares_of_a_line_in_any_order_give_the_same_echoes():
    site = along_a_line(GROUND, np.random.default_rng(0).uniform(-3, 3, 9), half_length=3)
    discretisation = Discretisation(FREQUENCY[:4], 4.0, 5.0, 0.8)
    models = [
        model_of(site, discretisation, share) for share in (slice(None), slice(4), slice(4, 4), slice(4, 9))
    ]
    whole, *parts = (model.predict(blob(model, 0, 0, 1.0)).echo for model in models)
    assert relative(np.concatenate(parts), whole) < 1e-4


@pytest.mark.parametrize("receivers", [None, np.array([[[0.5, 0.45], [-0.6, 0.7]]])])
def test_an_array_with_complex_weights_is_the_sum_of_its_elements(receivers):
    elements, weights = np.array([[-0.2, 0.5], [0.13, 0.56]]), np.array([1 + 0.5j, -0.7j])
    listeners = elements if receivers is None else receivers[0]
    box = Box(-0.9, -0.4, 0.9, 0.4)
    array = choose_site(UNITS, GROUND, box, Antenna(elements[None], weights), receivers)
    apart = choose_site(UNITS, GROUND, box, Antenna.line_source(elements), np.array([listeners] * 2))
    for echo in (
        lambda s: (m := model_of(s)).predict(2 * blob(m, 0, 0, 0.06)).echo,
        lambda s: s.background_echo(FREQUENCY),
    ):
        summed = np.tensordot(weights.conj(), echo(apart), 1)
        assert relative(echo(array)[0], weights.conj() @ summed if receivers is None else summed) < 3e-3


def test_the_resistance_in_free_space_gives_the_direct_term_of_the_even_data():
    elements, weights = np.array([[[2, 0], [2, 0.3], [2.1, 0.7]]]), np.array([1, 0.5j, -0.3])
    site = choose_site(UNITS, Background(), Box(-1, -1, 1, 1), Antenna(elements, weights), None)
    window = Window(0.25, 8, lambda f: np.exp(-20 * (f - 1) ** 2), 2.0)
    near = choose_site(UNITS, Background(), Box(-3, -3, 3, 3), Antenna(elements, weights), None)
    assert type(near) is not type(site)  # Sommerfeld integrals, and Bessel functions
    np.testing.assert_allclose(*(window.direct_term(one.resistance) for one in (near, site)), atol=1e-7)


def test_rays_take_the_least_time_across_an_interface():
    y, offsets, crossing = (
        np.array([0.1, -0.6]),
        np.array([0, 0.5, 1.4]),
        np.linspace(0, 1.4, 4001)[:, None, None],
    )
    least = (np.hypot(crossing, 0.5) + 4.5**0.5 * np.hypot(offsets - crossing, 0.4 - y[:, None])).min(axis=0)
    np.testing.assert_allclose(travel_times(GROUND, 0.9, y, offsets), least, rtol=1e-3)
