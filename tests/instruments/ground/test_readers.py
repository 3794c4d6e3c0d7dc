import struct
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsar_hpc import InputError, convert_files
from tests.radar_files import (
    facts,
    made_up_traces,
    write_dt1,
    write_dzt,
    write_gprmax,
    write_ids,
    write_mala,
    write_segy,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*contradicts the file", "ignore:.*taken as 3-D")

TRACES = made_up_traces()
WRITERS = {
    "a.DZT": lambda path: write_dzt(path, TRACES[None]),
    "a.DT1": lambda path: write_dt1(path, TRACES),
    "a.rd3": lambda path: write_mala(path, TRACES),
    "a.sgy": lambda path: write_segy(path, TRACES),
    "a.dt": lambda path: write_ids(path, TRACES),
}


@pytest.mark.parametrize(("bits", "start"), [(8, 1024), (16, 1024), (16, 2048), (32, 128)])
def test_a_dzt_gives_the_chosen_channel_without_its_marks(tmp_path, bits, start):
    path = write_dzt(tmp_path / "a.dzt", np.array([TRACES, -TRACES]), bits, start=start, marks=True)
    survey = convert_files(path, offset=0.06, channel=2)
    assert np.array_equal(survey.echo.signal[:, 0], -TRACES)
    assert facts(survey) == pytest.approx((0.02, 0.06, 0.125))
    with pytest.warns(UserWarning, match="2 channels, and the first was read"):
        assert np.array_equal(convert_files(path, offset=0.06).echo.signal[:, 0], TRACES)
    with pytest.raises(InputError, match="no --channel 3"):
        convert_files(path, offset=0.06, channel=3)


def test_a_dzts_time_gain_and_permittivity_become_advice_that_a_flag_overrides(tmp_path):
    history = b"\x4d\x00\0\0\0\0" + struct.pack("<BH3f", 59, 3, -6, 0, 20)
    path = write_dzt(tmp_path / "a.dzt", TRACES[None], history=history)
    survey = convert_files(path, offset=0.06)
    assert (survey.advice.time_gain, survey.advice.permittivity_guess) == ((-6, 0, 20), 7)
    assert np.isnan(survey.background.permittivity[1])
    assert convert_files(path, offset=0.06, time_gain=0).advice.time_gain == (0,)


@pytest.mark.parametrize("name", ["a.DT1", "a.hd"])
def test_either_file_of_a_pair_in_either_case_opens_a_dt1_in_feet(tmp_path, name):
    write_dt1(tmp_path / "a.DT1", TRACES, partner=".hd", POSITION_UNITS="ft")
    survey = convert_files(tmp_path / name)
    assert np.array_equal(survey.echo.signal[:, 0], TRACES)
    assert facts(survey) == pytest.approx((0.25 * 0.3048, 0.5 * 0.3048, 100 / 64))


@pytest.mark.parametrize(("name", "scale"), [("a.rd3", 1), ("a.rd7", 1e6)])
def test_a_rads_frequency_is_the_sampling_rate(tmp_path, name, scale):
    write_mala(tmp_path / name, scale * TRACES, DISTANCE_INTERVAL="0,05")
    survey = convert_files(tmp_path / "a.rad")
    assert np.array_equal(survey.echo.signal[:, 0], scale * TRACES)
    assert facts(survey) == pytest.approx((0.05, 0.18, 0.5))


@pytest.mark.parametrize(
    ("endian", "code", "system"), [("big", 1, 1), ("little", 1, 1), ("little", 5, 1), ("little", 3, 2)]
)
def test_segy_is_read_in_either_byte_order_and_in_feet(tmp_path, endian, code, system):
    survey = convert_files(write_segy(tmp_path / "a.segy", TRACES, endian, code, system=system))
    unit = 0.3048 if system == 2 else 1
    assert np.array_equal(survey.echo.signal[:, 0], TRACES)
    assert facts(survey) == pytest.approx((0.25 * unit, 0.5 * unit, 0.4))


def test_a_segy_scalar_of_the_wrong_sign_is_noticed(tmp_path):
    with pytest.warns(UserWarning, match="taken to divide"):
        survey = convert_files(write_segy(tmp_path / "a.sgy", TRACES, scalar=1000))
    assert facts(survey) == pytest.approx((0.25, 0.5, 0.4))


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_says_how_many_traces_are_whole_and_can_give_them(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match=r"11 traces (of 12 )?are whole.*--traces 11"):
        convert_files(path, offset=0.1)
    assert np.array_equal(convert_files(path, offset=0.1, traces=11).echo.signal[:, 0], TRACES[:11])


def test_a_missing_partner_is_named(tmp_path):
    write_dt1(tmp_path / "a.DT1", TRACES).with_suffix(".HD").unlink()
    write_mala(tmp_path / "b.rd3", TRACES).unlink()
    for name, missing in (("a.DT1", "a.HD"), ("b.rad", "b.rd7 or b.rd3")):
        with pytest.raises(InputError, match=f"partner {missing} is missing"):
            convert_files(tmp_path / name)


def test_a_line_recorded_by_time_needs_a_spacing(tmp_path):
    for path in (
        write_dzt(tmp_path / "a.dzt", TRACES[None], per_metre=0),
        write_mala(tmp_path / "b.rd3", TRACES, TIME_FLAG=1, DISTANCE_FLAG=0),
        write_dt1(tmp_path / "c.DT1", TRACES, TRIGGER_MODE="Free Run"),
    ):
        with pytest.raises(InputError, match=r"recorded by time.*--trace-spacing"):
            convert_files(path, offset=0.1)
        assert facts(convert_files(path, offset=0.1, trace_spacing=0.03))[0] == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("cells", "component", "kind"), [((9, 9, 1), "Ez", "line"), ((9, 9, 9), "Ey", "dipole")]
)
def test_gprmax_single_traces_are_placed_by_their_positions(tmp_path, cells, component, kind):
    for n, trace in enumerate(TRACES):
        write_gprmax(tmp_path / f"b{n + 1}.out", trace, (0.1 + 0.002 * n, 0.2, 0), cells, component)
    survey = convert_files(tmp_path / "b*.out", depth=0.05, height=0, ricker=1e10)
    assert np.array_equal(survey.echo.signal[:, 0], TRACES)
    assert facts(survey) == pytest.approx((0.002, 0.04, 0.01))
    assert (survey.antenna.kind, survey.calibrated) == (kind, kind == "line")


def test_a_merged_gprmax_3_file_needs_its_spacing_and_loses_its_empty_run(tmp_path):
    path, empty = write_gprmax(tmp_path / "m.out", TRACES.T), write_gprmax(tmp_path / "e.out", TRACES[0])
    with pytest.raises(InputError, match="--trace-spacing"):
        convert_files(path, depth=0.05)
    survey = convert_files(path, depth=0.05, height=0, offset=0.04, trace_spacing=0.002, background=empty)
    assert np.array_equal(survey.echo.signal[:, 0], TRACES - TRACES[0])
    assert not survey.total


@pytest.mark.parametrize("name", [*WRITERS, "a.HD", "a.rad"])
@settings(max_examples=50)
@given(
    changes=st.lists(st.tuples(st.integers(0, 140), st.binary(min_size=1, max_size=4)), max_size=4),
    base=st.sampled_from([0, 0, 3200, 3600, 1100]),
    length=st.none() | st.integers(0, 6000),
)
def test_a_damaged_file_gives_a_survey_or_an_error_that_names_it(
    tmp_path_factory, name, changes, base, length
):
    folder = tmp_path_factory.mktemp("fuzz")
    data = {"a.HD": "a.DT1", "a.rad": "a.rd3"}.get(name, name)
    WRITERS[data](folder / data)
    content = bytearray((folder / name).read_bytes())
    for where, new in changes:
        at = (base + where) % len(content)
        content[at : at + len(new)] = new
    (folder / name).write_bytes(content[:length])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        try:
            survey = convert_files(folder / name, offset=0.1)
        except InputError as error:
            assert str(folder) in str(error)
        else:
            assert np.isfinite(survey.echo.signal).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "offset", "shape", "expected"),
    [
        ("Lab_specimen_data.DZT", 0.058, (332, 512), (0.008467, 0.058, 8 / 512)),
        ("File____001.DZT", 0.085, (863, 256), (0.00125, 0.085, 10 / 256)),
        ("LINE00.DT1", None, (223, 1000), (0.25, 1, 0.4)),
        ("test.sgy", 1, (223, 1000), (0.25, 1, 0.4)),
        ("Profile8.rd3", None, (592, 517), (0.030093, 0.18, 96.937 / 517)),
    ],
)
def test_measured_lines_read_as_their_makers_describe_them(shared_data, name, offset, shape, expected):
    survey = convert_files(shared_data / "field" / name, offset=offset)
    assert survey.echo.signal[:, 0].shape == shape
    assert facts(survey) == pytest.approx(expected, rel=1e-4)
    if name == "test.sgy":
        same = convert_files(shared_data / "field" / "LINE00.HD").echo.signal * 50 / 32768
        assert survey.echo.signal == pytest.approx(same, rel=1e-4)
