import numpy as np
import pytest
from scipy.io import savemat

from qsar_hpc import InputError, convert_files, form_image
from qsar_hpc.preparation.prepare import prepare
from tests.buried import TIME, buried_line, mismatch, ricker
from tests.radar_files import made_up_traces

pytestmark = pytest.mark.filterwarnings("error")

TRACES = made_up_traces()
COUNT, SAMPLES = TRACES.shape
NUMBERS, NANOSECONDS, METRES = np.arange(SAMPLES), 0.125 * np.arange(SAMPLES), 0.02 * np.arange(COUNT)
FLAGS = {"time_window": 8e-9, "trace_spacing": 0.02, "offset": 0.06}


def write(path, *columns, header=""):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path


def heading(corner, values, unit=""):
    return ",".join([*corner, *(f"{value:.6g}{unit}" for value in values)])


def assert_the_line(survey, traces=TRACES):
    assert np.array_equal(survey.echo.signal[:, 0], traces)
    assert survey.echo.time[1] == pytest.approx(0.125e-9)
    assert np.diff(survey.antenna.positions[:, 0, 0]) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("first", "header"),
    [
        ((), ""),
        ((NUMBERS,), heading([""], range(COUNT))),
        ((NUMBERS + 1,), heading(["sample"], range(1, COUNT + 1))),
        ((), heading([], range(1, COUNT + 1))),
        ((), heading([], range(200, 200 + COUNT))),
        ((NANOSECONDS,), heading(["0"], METRES)),
        ((NANOSECONDS,), heading(["NA"], 3.5 + METRES)),
        ((NANOSECONDS,), heading([""], METRES)),
        ((NUMBERS, NANOSECONDS), ""),
        ((), ",".join(f"V{n}" for n in range(COUNT))),
    ],
)
def test_rows_and_columns_that_number_or_place_the_traces_are_no_samples(tmp_path, first, header):
    assert_the_line(convert_files(write(tmp_path / "a.csv", *first, TRACES.T, header=header), **FLAGS))


def test_a_level_that_drifts_along_the_line_is_no_row_of_positions(tmp_path):
    traces = TRACES + 5 + np.arange(COUNT)[:, None]
    assert_the_line(convert_files(write(tmp_path / "a.txt", traces.T), **FLAGS), traces)


def test_headings_with_units_need_no_flags_and_a_flag_against_them_is_reported(tmp_path):
    path = write(
        tmp_path / "a.csv", NANOSECONDS, TRACES.T, header=heading(["time (ns)"], 100 * METRES, " cm")
    )
    assert_the_line(convert_files(path, offset=0.06))
    with pytest.warns(UserWarning, match="--time-window contradicts the file, which gives a window of 8 ns"):
        assert convert_files(path, offset=0.06, time_window=16e-9).echo.time[1] == pytest.approx(0.25e-9)


def test_each_refusal_names_a_flag_that_leads_on(tmp_path):
    path, given = write(tmp_path / "a.csv", NANOSECONDS, TRACES.T, header=heading(["0"], METRES)), {}
    for name, value in {"unit": "ns", "trace_spacing": 0.02, "offset": 0.06}.items():
        with pytest.raises(InputError, match=f"give --{name.replace('_', '-')}"):
            convert_files(path, depth=0.1, **given)
        given[name] = value
    assert_the_line(convert_files(path, **given))


def test_a_row_for_each_trace_is_noticed(tmp_path):
    np.save(tmp_path / "a.npy", TRACES)
    for path in (
        tmp_path / "a.npy",
        write(tmp_path / "a.csv", METRES, TRACES, header=heading([""], NUMBERS)),
    ):
        with pytest.warns(UserWarning, match="each row is a trace"):
            assert_the_line(convert_files(path, **FLAGS))
        assert_the_line(convert_files(path, transpose=True, **FLAGS))


def test_a_matlab_file_gives_its_times_and_positions(tmp_path):
    savemat(tmp_path / "a.mat", {"gpr": {"data": TRACES.T, "time_ns": NANOSECONDS, "x": 5 + METRES}})
    assert_the_line(convert_files(tmp_path / "a.mat", offset=0.06))


def test_traces_one_under_another_or_in_a_file_each_make_a_line(tmp_path):
    columns = np.repeat(METRES, SAMPLES), np.tile(NANOSECONDS, COUNT), TRACES.ravel()
    path = write(tmp_path / "long.txt", *columns, header="x (m),time (ns),amplitude")
    assert_the_line(convert_files(path, offset=0.06))
    for number, trace in enumerate(TRACES):
        write(tmp_path / f"trace{number}.csv", trace)
    assert_the_line(
        convert_files(tmp_path / "trace*.csv", offset=0.06, trace_spacing=0.02, time_step=0.125e-9)
    )


@pytest.mark.parametrize("mark", ",.")
def test_thousands_separators_are_not_taken_for_decimals(tmp_path, mark):
    rows = (";".join(f"{value:,.0f}".replace(",", mark) for value in row) for row in 97 * TRACES.T)
    (tmp_path / "a.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match="seems to part thousands"):
        convert_files(tmp_path / "a.csv", **FLAGS)


def test_a_missing_column_does_not_shift_the_rest(tmp_path):
    kept = np.delete(np.arange(COUNT), 5)
    with pytest.raises(InputError, match="skip from 4 to 6"):
        convert_files(
            write(tmp_path / "a.csv", NUMBERS, TRACES[kept].T, header=heading(["n"], kept)), **FLAGS
        )


def test_an_unknown_binary_file_is_told_a_way_in(tmp_path):
    (tmp_path / "a.xyz").write_bytes(np.random.default_rng(0).bytes(9000))
    with pytest.raises(InputError, match="SEG-Y; or as a text table with a column for each trace"):
        convert_files(tmp_path / "a.xyz", depth=0.1)


FREQUENCY, ALONG = np.linspace(1e9, 2e9, 48), np.linspace(0, 0.8, 33)


def sweeps(delay=0.0):
    """(K, S): a point 0.15 m down at x = 0.5 m, in ground of permittivity 6."""
    flight = 2 * np.hypot(ALONG - 0.5, 0.15) * 6**0.5 / 299792458
    return 1e-9 / flight * np.exp(-2j * np.pi * FREQUENCY[:, None] * (flight + delay))


def brightest(survey):
    result = form_image(survey)
    row, column = np.unravel_index(np.abs(result.reflectivity).argmax(), result.reflectivity.shape)
    return result.x[column], result.y[row]


def test_sweeps_over_the_ground_focus_at_their_point(tmp_path):
    savemat(tmp_path / "a.mat", {"F": sweeps(), "f": FREQUENCY})
    survey = convert_files(tmp_path / "a.mat", line=(0, 0, 0.8, 0), depth=0.3, ground_permittivity=6)
    assert np.allclose(survey.echo.spectrum, sweeps().T)
    assert brightest(survey) == pytest.approx((0.5, -0.15), abs=0.015)


def test_touchstone_sweeps_over_the_ground_lose_their_cables_delay(tmp_path):
    for number, sweep in enumerate(sweeps(delay=7e-9).T):
        rows = np.column_stack([FREQUENCY, sweep.real, sweep.imag])
        np.savetxt(tmp_path / f"at{number}.s1p", rows, header="Hz S RI R 50")
    survey = convert_files(tmp_path / "at*.s1p", trace_spacing=0.025, delay=7e-9, keep_band=(1.2e9, 2e9))
    assert np.allclose(survey.echo.spectrum, sweeps()[FREQUENCY >= 1.2e9].T)
    assert not survey.total and survey.background.interfaces == (0,)


def test_raw_sweeps_are_calibrated_by_their_direct_wave_whatever_the_cables_delay(tmp_path):
    raw, truth = buried_line()
    frequency = np.arange(0.1e9, 2.6e9, 0.05e9)
    waves = np.exp(-2j * np.pi * np.outer(TIME, frequency))
    heard = raw.echo.signal[:, 0] @ waves / (ricker(TIME) @ waves) * np.exp(-2j * np.pi * frequency * 4e-9)
    np.savez(tmp_path / "a.npz", frequency=frequency, echo=heard.T)
    ground = {"ground_permittivity": 6, "ground_conductivity": 0.005, "antenna": "line", "frequency": 1e9}
    survey = convert_files(tmp_path / "a.npz", line=(0, 0.004, 0.6, 0.004), offset=0.06, **ground)
    assert survey.total and mismatch(prepare(survey).survey, truth) < 0.15
