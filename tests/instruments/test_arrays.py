"""An array's scans are made here from the series for one cylinder, with a gain and a delay for each port."""

import numpy as np
import pytest
from scipy import constants, special

from qsar_hpc import InputError, convert_files
from qsar_hpc.instruments.tables.delimited import parse_table

pytestmark = pytest.mark.filterwarnings("error")

PORTS, RANGE, FREQUENCY = 11, 0.3, np.linspace(2e9, 5e9, 13)
ANGLES = 2 * np.pi * np.arange(PORTS) / PORTS
POINTS = RANGE * np.exp(1j * ANGLES)
K = 2 * np.pi * FREQUENCY / constants.c
PER_AMPERE = -K * constants.mu_0 * constants.c / 4
RING = {"circle": (RANGE, 0), "radius": 0.06}


def metal_rod(radius, centre=0j):
    """(sent, heard, K)."""
    order, seen = np.arange(-15, 16)[:, None], POINTS - centre
    waves = special.hankel2(order, K * np.abs(seen)[:, None, None])
    turns = np.exp(1j * order * np.angle(seen)[:, None, None])
    reflection = -special.jv(order, K * radius) / special.hankel2(order, K * radius)
    return PER_AMPERE * np.einsum("snk,rnk,nk->srk", waves / turns, waves * turns, reflection)


TARGET = metal_rod(0.015, 0.02 - 0.01j)


def write(folder, measured=1.0):
    """Each port has one gain for sending and another for hearing."""
    rng, apart = np.random.default_rng(0), np.abs(POINTS[:, None] - POINTS)[..., None]
    direct = PER_AMPERE * special.hankel2(0, K * np.where(apart, apart, 0.002))
    sending, hearing = rng.uniform(0.5, 2, (2, PORTS, 1)) * np.exp(-1j * K * rng.uniform(0, 2, (2, PORTS, 1)))
    for name, echo in {"target": TARGET, "empty": 0, "rod": metal_rod(0.01)}.items():
        matrices = (1e-5 * (direct + echo) * sending[:, None] * hearing * measured).T.reshape(len(K), -1)
        rows = np.column_stack([FREQUENCY, np.ascontiguousarray(matrices).view(float)])
        np.savetxt(folder / f"{name}.s{PORTS}p", rows, header="Hz S RI R 50")
    return {"files": folder / f"target.s{PORTS}p", "background": folder / f"empty.s{PORTS}p", **RING}


def calibrated(folder, measured=1.0, **flags):
    given = write(folder, measured) | flags
    return convert_files(reference=folder / f"rod.s{PORTS}p", cylinder=(0.01, "metal"), **given)


def assert_right(survey):
    sent, heard = (
        np.abs(points @ (1, 1j) - POINTS[:, None, None]).argmin(axis=0)
        for points in (survey.antenna.positions, survey.receivers)
    )
    assert np.allclose(survey.echo.spectrum, TARGET[sent, heard], rtol=1e-4)
    return sent[:, 0], heard


def test_one_file_is_a_whole_survey_calibrated_port_by_port(tmp_path):
    assert assert_right(calibrated(tmp_path))[1].shape == (PORTS, PORTS)


def test_the_empty_scan_alone_calibrates_the_ports(tmp_path):
    assert_right(convert_files(incident=True, **write(tmp_path)))


@pytest.mark.parametrize("neighbours", [0, 2])
def test_neighbours_are_left_out_on_both_sides(tmp_path, neighbours):
    sent, heard = assert_right(calibrated(tmp_path, skip_neighbours=neighbours))
    assert set(((heard - sent[:, None]) % PORTS).flat) == set(range(neighbours + 1, PORTS - neighbours))


def test_a_dead_port_and_unmeasured_reflections_are_left_out(tmp_path):
    live = np.arange(PORTS) != 3
    with pytest.warns(UserWarning, match="port 4 sent and heard nothing|own reflections"):
        survey = calibrated(tmp_path, (np.outer(live, live) & ~np.eye(PORTS, dtype=bool))[..., None], drop=1)
    assert assert_right(survey)[0].tolist() == [1, 2, 4, 5, 6, 7, 8, 9, 10]
    assert survey.receivers.shape[1] == PORTS - 3


def test_a_parameter_that_could_name_two_pairs_is_refused(tmp_path):
    with pytest.raises(InputError, match="could be S1,11 or S11,1"):
        convert_files(parameter="S111", **write(tmp_path))


def scans(folder, change=lambda sweeps: None):
    sweeps = TARGET.diagonal().copy()
    change(sweeps)
    np.savez(folder / "a.npz", frequency=FREQUENCY, echo=sweeps)
    return folder / "a.npz"


@pytest.mark.parametrize("dead", [0, np.nan, 1 + 1j])
def test_a_dead_scan_is_dropped_and_the_others_keep_their_angles(tmp_path, dead):
    with pytest.warns(UserWarning, match=r"scan 5 \(a.npz\) holds no signal"):
        survey = convert_files(scans(tmp_path, lambda sweeps: sweeps[:, 4].fill(dead)), drop=9, **RING)
    assert np.allclose(survey.antenna.positions[:, 0] @ (1, 1j), np.delete(POINTS, [4, 8]))
    assert np.array_equal(survey.echo.spectrum, np.delete(TARGET.diagonal().T, [4, 8], axis=0))


def test_a_scan_of_faint_noise_is_dropped_but_a_faint_echo_is_not(tmp_path):
    frequency = np.linspace(2e9, 5e9, 101)
    sweeps = np.outer(np.exp(-4j * np.pi * frequency * 0.27 / constants.c), [1, 1, 0.01, 1, 1, 1])
    sweeps[:, 4] = 0.01 * np.random.default_rng(0).normal(size=(101, 2)) @ (1, 1j)
    np.savez(tmp_path / "a.npz", frequency=frequency, echo=sweeps)
    with pytest.warns(UserWarning, match=r"scan 5 \(a.npz\) holds only noise"):
        assert convert_files(tmp_path / "a.npz", **RING).slow_times == 5


def test_a_repeated_position_and_a_third_coordinate_are_reported(tmp_path):
    points = np.column_stack([POINTS.real, POINTS.imag, np.zeros(PORTS)])
    for message, changed in {
        "as 11 does that of 1": points[[*range(10), 0]],
        "third coordinate is 50 m": points + np.array([0, 0, 50]),
        "third coordinate varies by 0.005 m": points + np.outer(np.linspace(0, 0.005, PORTS), [0, 0, 1]),
    }.items():
        np.savetxt(tmp_path / "p.txt", changed, header="x y z")
        with pytest.warns(UserWarning) as caught:
            convert_files(scans(tmp_path), positions=tmp_path / "p.txt", centre=(0, 0), radius=0.06)
        assert any(message in str(one.message) for one in caught)


def test_a_refusal_names_the_flag_and_no_field_of_the_survey(tmp_path):
    with pytest.raises(
        InputError, match=r"^the antenna lies inside the region at position \d+: [^/]*--radius 0.5 m[^/]*$"
    ):
        convert_files(scans(tmp_path), circle=(RANGE, 0), radius=0.5)


@pytest.mark.parametrize("count", [8, 12, 24, 36])
def test_a_ring_in_millimetres_to_six_figures_is_not_taken_for_thousands(count):
    points = 300 * np.exp(2j * np.pi * np.arange(count) / count)
    text = "x (mm),y (mm)\n" + "".join(f"{z.real:g},{z.imag:g}\n" for z in points.round(3))
    assert np.allclose(parse_table(text).numbers @ (1, 1j), points, atol=1e-3)
