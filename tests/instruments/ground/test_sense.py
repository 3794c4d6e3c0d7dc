import tracemalloc

import numpy as np
import pytest

from qsar_hpc import InputError, convert_files
from tests.radar_files import (
    facts,
    made_up_traces,
    sounding,
    write_dt1,
    write_dzt,
    write_mala,
    write_raw_segy,
)

pytestmark = pytest.mark.filterwarnings("error")

TRACES = made_up_traces()


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: write_dzt(folder / "a.dzt", TRACES[None], per_metre=0.01),
        lambda folder: write_dt1(folder / "a.DT1", TRACES, step=1e8),
        lambda folder: write_mala(folder / "a.rd3", TRACES, DISTANCE_INTERVAL=5e-5),
        lambda folder: write_raw_segy(folder / "a.sgy", TRACES, each={71: ("h", 1)}),
    ],
)
def test_a_spacing_far_from_the_wavelength_is_refused_in_any_format(tmp_path, write):
    with pytest.raises(InputError, match=r"wavelength in air is .* m; give --trace-spacing"):
        convert_files(write(tmp_path), offset=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"trace_spacing": 0.1}, "--trace-spacing contradicts the file, which gives 0.05 m"),
        ({"offset": 0.3}, "--offset contradicts the file, which gives 0.18 m"),
        ({"time_window": 40e-9}, "--time-window contradicts the file, which gives a window of 32 ns"),
        ({"trace_spacing": 5}, "over a wavelength"),
        ({"offset": 9}, "6 wavelengths"),
        ({"offset": 4}, "the air wave comes too soon to have crossed an offset of 4 m"),
        ({"time_zero": 15e-9}, "check --offset and --time-zero"),
    ],
)
def test_a_flag_against_the_file_or_against_sense_is_reported(tmp_path, flags, message):
    with pytest.warns(UserWarning) as caught:
        convert_files(write_mala(tmp_path / "a.rd3", TRACES), **flags)
    assert any(message in str(one.message) for one in caught)


def test_a_length_that_contradicts_the_headers_is_a_doubt(tmp_path):
    for path in (
        write_mala(tmp_path / "a.rd3", TRACES, STOP_POSITION=1.1),
        write_dt1(tmp_path / "b.DT1", TRACES, step=0.05, STARTING_POSITION=3, FINAL_POSITION=4.1),
    ):
        with pytest.warns(UserWarning, match=r"span 0.55 m, .* 1.1 m long; .* --trace-spacing 0.1$"):
            assert convert_files(path).advice.doubts


def placed(folder, traces, millimetres):
    each = {73: ("i", np.array(millimetres)), 81: ("i", np.array(millimetres) + 500)}
    return write_raw_segy(folder / "a.sgy", traces, each=each)


def test_traces_taken_while_standing_still_are_averaged(tmp_path):
    order = [0, 1, 2, 2, 2, *range(3, 12)]
    traces = TRACES[order] + np.outer([0, 0, 2, -1, -1, *[0] * 9], np.ones(64))
    with pytest.warns(UserWarning, match="2 trace.s. repeat the position"):
        survey = convert_files(placed(tmp_path, traces, 100 * np.array(order)))
    assert np.allclose(survey.echo.signal[:, 0], TRACES) and facts(survey)[0] == pytest.approx(0.1)


def test_positions_logged_less_often_than_the_traces_are_spread(tmp_path):
    with pytest.warns(UserWarning, match="only 4 of the 12 positions differ"):
        survey = convert_files(placed(tmp_path, TRACES, 300 * (np.arange(12) // 3)))
    assert np.diff(survey.antenna.positions[:, 0, 0]) == pytest.approx(0.1)


def test_one_wild_position_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"leap by .* after trace 11"):
        convert_files(placed(tmp_path, TRACES, [*range(0, 1100, 100), 10**9]))


@pytest.mark.parametrize(("start", "separation", "zero"), [(17, 1, 15), (17, 1, ""), (1, 0.5, 15)])
def test_the_air_wave_tells_a_soundings_first_offset_from_a_mark_on_the_tape(
    tmp_path, start, separation, zero
):
    fields = {"STARTING_POSITION": start, "ANTENNA_SEPARATION": separation, "TIMEZERO_AT_POINT": zero}
    path = write_dt1(tmp_path / "a.DT1", sounding(9), 0.1, 250, SURVEY_MODE="CMP/WARR", **fields)
    with pytest.warns(UserWarning, match="contradicts the header's start") if start > 1 else np.errstate():
        assert facts(convert_files(path))[1] == pytest.approx(1)


def test_a_stretch_of_a_file_past_the_limit_is_read_without_the_rest(tmp_path):
    path, count = write_dzt(tmp_path / "a.dzt", TRACES[None]), 1_000_000
    with path.open("r+b") as file:  # sparse, with the traces from x = 10 km
        file.seek(1024 + 500_000 * 128)
        file.write((TRACES + 32768).astype("<u2").tobytes())
        file.truncate(1024 + count * 128)
    with pytest.raises(InputError, match=r"64,000,000 samples.*such as --stretch 0 1.55e\+04"):
        convert_files(path, offset=0.06)
    tracemalloc.start()
    survey = convert_files(path, offset=0.06, stretch=(10_000, 10_000.22))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(survey.echo.signal[:, 0], TRACES) and peak < path.stat().st_size / 2
    assert survey.region.bounds[::2] == pytest.approx((10_000, 10_000.22))


def test_so_is_a_stretch_of_a_long_array(tmp_path):
    array = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "i2", (1_000_000, 64))
    array[1000:1012] = TRACES
    array.flush()
    flags = {"time_window": 8e-9, "trace_spacing": 0.02, "offset": 0.06, "stretch": (20, 20.22)}
    assert np.array_equal(convert_files(tmp_path / "a.npy", **flags).echo.signal[:, 0], TRACES)
