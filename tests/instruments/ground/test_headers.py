"""Header fields that change what a file means, and formats known by their content."""

import struct
import zipfile

import h5py
import numpy as np
import pytest

from qsar_hpc import InputError, convert_files
from qsar_hpc.instruments.gprmax import ricker
from tests.radar_files import (
    facts,
    made_up_traces,
    write_dt1,
    write_dzt,
    write_gprmax,
    write_ids,
    write_mala,
    write_raw_segy,
    write_segy,
)

pytestmark = pytest.mark.filterwarnings("error")

TRACES = made_up_traces()
COUNT, SAMPLES = TRACES.shape


def signal(survey):
    return survey.echo.signal[:, 0]


def step(code, value=1.0):
    return struct.pack("<2Bf", code, 1, value)


@pytest.mark.parametrize("points", [(-20, 43, 43), (-20, -4, 18, 21, 27)])
def test_a_dzts_gain_with_a_negative_count_is_undone(tmp_path, points):
    history = step(77) + step(3) + step(4) + struct.pack(f"<Bh{len(points)}f", 59, -len(points), *points)
    path = write_dzt(tmp_path / "a.dzt", TRACES[None], history=history)
    assert convert_files(path, offset=0.06).advice.time_gain == points


def test_a_dzts_processing_is_named_and_reaches_the_verdict(tmp_path):
    history = step(77, 26 / 255) + bytes([5, 26]) + step(26) + step(14) + step(36)
    with pytest.warns(UserWarning, match="records automatic gain and background removal and migration"):
        survey = convert_files(write_dzt(tmp_path / "a.dzt", TRACES[None], history=history), offset=0.06)
    assert "migration" in survey.advice.doubts[0]
    with pytest.warns(UserWarning, match="code 99"):
        convert_files(write_dzt(tmp_path / "a.dzt", TRACES[None], history=step(99)), offset=0.06)


def test_a_dzt_of_signed_words_is_not_folded(tmp_path):
    path = write_dzt(tmp_path / "a.dzt", TRACES[None])
    path.write_bytes(path.read_bytes()[:1024] + TRACES.astype("<i2").tobytes())
    assert np.array_equal(signal(convert_files(path, offset=0.06)), TRACES)


def test_a_common_antenna_brings_its_offset_and_checks_the_window(tmp_path):
    path = write_dzt(tmp_path / "a.dzt", TRACES[None], window=5, antenna="1.5/1.6GHz")
    assert facts(convert_files(path))[1] == pytest.approx(0.059)
    assert facts(convert_files(path, offset=0.058))[1] == pytest.approx(0.058)
    with pytest.warns(UserWarning, match="names an antenna of 1600 MHz; check --time-window"):
        convert_files(write_dzt(path, TRACES[None], window=50, antenna="51600S"))
    with pytest.raises(InputError, match="give --offset"):
        convert_files(write_dzt(path, TRACES[None], antenna="gprMax 400MHz"))


def test_a_horn_takes_its_height_from_the_surface_and_another_antenna_asks(tmp_path):
    time, delay = np.arange(256) * 8e-9 / 256, (np.hypot(0.72, 0.1) - 0.1) / 299792458
    traces = np.round(np.tile(9000 * ricker(time, 1.5e9) - 1500 * ricker(time - delay, 1.5e9), (1, 20, 1)))
    with pytest.warns(UserWarning, match="air-launched"):
        survey = convert_files(write_dzt(tmp_path / "a.dzt", traces, antenna="4105NR"), offset=0.1)
    assert survey.antenna.positions[0, 0, 1] == pytest.approx(0.36, abs=0.01)
    with pytest.warns(UserWarning, match=r"--height is 0.6 m, but .* 0.3[56]"):
        convert_files(tmp_path / "a.dzt", offset=0.1, height=0.6)
    with pytest.warns(UserWarning, match=r"give --height 0.3[56]"):
        convert_files(write_dzt(tmp_path / "b.dzt", traces), offset=0.1)


def test_a_line_less_its_mean_trace_needs_a_time_zero(tmp_path):
    path = write_dzt(tmp_path / "a.dzt", np.round(100 * (TRACES - TRACES.mean(axis=0)))[None])
    with pytest.raises(InputError, match=r"hold no direct wave.*--time-zero"):
        convert_files(path, offset=0.06)
    with pytest.warns(UserWarning, match="echoes alone"):
        survey = convert_files(path, offset=0.06, time_zero=2e-9)
    assert survey.advice.mean_removed and not survey.total


def test_a_mala_arrays_channels_take_turns(tmp_path):
    swath = np.stack([TRACES * channel for channel in (1, 2, 3)], axis=1).reshape(-1, SAMPLES)
    path = write_mala(tmp_path / "a.rd3", swath, STOP_POSITION=0.55)
    with path.with_suffix(".rad").open("a") as header:
        header.write("NUMBER_OF_CH:3\n")
    survey = convert_files(path, channel=2)
    assert np.array_equal(signal(survey), 2 * TRACES) and survey.region.x1 == pytest.approx(0.55)
    with pytest.warns(UserWarning, match="3 channels, and the first was read"):
        assert np.array_equal(signal(convert_files(path)), TRACES)


def test_a_borehole_survey_is_refused_by_its_antenna_or_its_gathers(tmp_path):
    write_mala(tmp_path / "a.rd3", TRACES, ANTENNAS="BH250 MHz")
    write_mala(tmp_path / "b.rd3", TRACES).with_suffix(".tlf").write_text("0 5 0 1 0")
    for name in ("a.rd3", "b.rd3"):
        with pytest.raises(InputError, match="borehole survey"):
            convert_files(tmp_path / name)
        assert convert_files(tmp_path / name, mode="line").slow_times == COUNT


@pytest.mark.parametrize("bits", [16, 32])
def test_impulseradars_pair_is_read(tmp_path, bits):
    TRACES.astype(f"<i{bits // 8}").tofile(tmp_path / "a.iprb")
    fields = f"DATA VERSION: {bits}\nSAMPLES: {SAMPLES}\nFREQUENCY: 3200\nLAST TRACE: {COUNT}\nCHANNELS: 2\n"
    fields += "DISTANCE INTERVAL: 0.02\nANTENNA SEPARATION: 0.230\nSOIL VELOCITY: 100\nPREPROCESSING: Gaus\n"
    (tmp_path / "a.iprh").write_text(fields + "TRIG SOURCE: wheel\n")
    for name in ("a.iprb", "a.iprh"):
        survey = convert_files(tmp_path / name)
        assert np.array_equal(signal(survey), TRACES) and facts(survey) == pytest.approx((0.02, 0.23, 0.3125))
    assert survey.advice.permittivity_guess == pytest.approx(9, rel=0.01)
    (tmp_path / "a.iprh").write_text(fields + "TRIG SOURCE: time\n")
    with pytest.raises(InputError, match="recorded by time"):
        convert_files(tmp_path / "a.iprb")


def test_an_ids_file_gives_its_window_step_offset_and_marks(tmp_path):
    survey = convert_files(write_ids(tmp_path / "a.dt", TRACES, marked=3))
    assert np.array_equal(signal(survey), TRACES) and facts(survey) == pytest.approx((0.024, 0.19, 0.25))
    assert survey.notes.marks == pytest.approx((0.072,))


def test_an_ids_file_whose_h_record_says_nothing_asks_for_the_flags(tmp_path):
    path = write_ids(tmp_path / "a.dt", TRACES, described=False)
    with pytest.raises(InputError, match="give --time-window"):
        convert_files(path)
    assert np.array_equal(signal(convert_files(path, time_window=16e-9, trace_spacing=0.02)), TRACES)


def test_a_gpz_gives_the_line_that_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "site.gpz", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in (1, 11):
            path = write_dt1(tmp_path / "a.DT1", number * TRACES)
            archive.write(path, f"Lineset/line{number}.dt1")
            archive.write(path.with_suffix(".HD"), f"Lineset/line{number}.hd")
    with pytest.raises(InputError, match="Lineset/line1, Lineset/line11; choose one with --line-name"):
        convert_files(tmp_path / "site.gpz")
    assert np.array_equal(signal(convert_files(tmp_path / "site.gpz", line_name="line11")), 11 * TRACES)


@pytest.mark.parametrize("word", [2, 3, 4, 6, 22])
def test_a_word_that_the_hd_redefines_is_not_read_as_its_old_self(tmp_path, word):
    path = write_dt1(tmp_path / "a.DT1", TRACES)
    records = np.fromfile(path, [("header", "<f4", 32), ("samples", "<i2", SAMPLES)])
    records["header"][:, word - 1] = np.resize([4, 1, 77], COUNT)
    records.tofile(path)
    with path.with_suffix(".HD").open("a") as header:
        header.write(f"\nTRACEHEADERDEF_{word} = PCDF@A\n")
    survey = convert_files(path)
    assert np.array_equal(signal(survey), TRACES) and facts(survey)[0] == pytest.approx(0.25)


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: write_dzt(folder / "a.dat", TRACES[None], antenna="400MHz", window=20),
        lambda folder: write_dzt(folder / "a.sgy", TRACES[None], antenna="400MHz", window=20),
        lambda folder: write_segy(folder / "a", TRACES),
        lambda folder: write_raw_segy(folder / "a.DZT", TRACES),
        lambda folder: write_ids(folder / "a.001", TRACES),
        lambda folder: write_dt1(folder / "a.bin", TRACES),
        lambda folder: write_mala(folder / "a.raw", TRACES),
        lambda folder: write_dt1(folder / "a.DT1", TRACES, partner=".txt").with_suffix(".txt"),
    ],
)
def test_a_format_is_known_by_its_content(tmp_path, write):
    assert np.array_equal(signal(convert_files(write(tmp_path))), TRACES)


def test_a_format_that_is_not_read_is_named(tmp_path):
    (tmp_path / "a.rad").write_bytes(b"\x55\x3a\x01\x00" + bytes(500))
    with pytest.raises(InputError, match="is SEG-2, which is not read here; export it as SEG-Y"):
        convert_files(tmp_path / "a.rad")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [2, 6, 7, 8, 9, 10, 11, 12, 15, 16])
def test_segy_is_read_in_every_format_of_samples(tmp_path, order, code):
    survey = convert_files(write_raw_segy(tmp_path / "a.sgy", TRACES, order, code))
    assert np.array_equal(signal(survey), TRACES)


def test_segy_revision_2_gives_an_exact_interval_and_may_add_headers(tmp_path):
    binary = {3217: ("H", 0), 3273: ("d", 3.14159e-4), 3501: ("B", 2), 3502: ("B", 1), 3507: ("H", 1)}
    survey = convert_files(write_raw_segy(tmp_path / "a.sgy", TRACES, binary=binary, each={117: ("H", 0)}))
    assert np.array_equal(signal(survey), TRACES) and facts(survey)[2] == pytest.approx(0.314159)


def test_a_binary_header_that_contradicts_the_traces_is_resolved_or_refused(tmp_path):
    def convert(binary, **flags):
        return convert_files(write_raw_segy(tmp_path / "a.sgy", TRACES, binary=binary), **flags)

    assert facts(convert({3217: ("H", 25)}))[2] == pytest.approx(0.4)  # the whole window, in ns
    with pytest.raises(InputError, match=r"interval of 250, and its traces 400.*1.6e-08 or 2.56e-08"):
        convert({3217: ("H", 250)})
    assert facts(convert({3217: ("H", 250)}, time_window=2.56e-8))[2] == pytest.approx(0.4)
    with pytest.warns(UserWarning, match="gives 512 samples, but the traces have 64"):
        assert np.array_equal(signal(convert({3221: ("H", 512)})), TRACES)


def test_segys_offset_field_is_scaled_as_its_coordinates_or_quoted(tmp_path):
    together = {81: ("i", 250 * np.arange(COUNT)), 37: ("i", 400)}
    assert facts(convert_files(write_raw_segy(tmp_path / "a.seg", TRACES, each=together)))[
        1
    ] == pytest.approx(0.4)
    unscaled = together | {71: ("h", 1), 73: ("i", 0), 81: ("i", 0)}
    with pytest.raises(InputError, match="separation as 400, in no stated unit; give --offset"):
        convert_files(write_raw_segy(tmp_path / "a.seg", TRACES, each=unscaled), trace_spacing=0.1)


@pytest.mark.parametrize(("byte", "sign"), [(103, 1), (109, -1), (99, 1)])
def test_segys_statics_are_undone_if_the_direct_waves_show_them(tmp_path, byte, sign):
    shifts = np.array([0, 1, 1, 2, 3, 3, 2, 2, 1, 0, 0, 1])  # in units of 2 ns, or 5 samples
    shifted = np.array([np.roll(trace, 5 * shift) for trace, shift in zip(TRACES, shifts, strict=True)])
    each = {byte: ("h", 2 * sign * shifts)}
    with pytest.warns(UserWarning, match="statics of up to 6 ns were undone") if sign > 0 else np.errstate():
        survey = convert_files(write_raw_segy(tmp_path / "a.sgy", shifted, each=each))
    assert np.abs(signal(survey) - TRACES)[:, :45].max() < 1e-6
    with pytest.warns(UserWarning, match="were not used"):
        survey = convert_files(write_raw_segy(tmp_path / "a.sgy", TRACES, each=each))
    assert np.array_equal(signal(survey), TRACES)


def test_segys_weighting_factors_are_applied(tmp_path):
    weights = np.arange(COUNT) % 3
    path = write_raw_segy(tmp_path / "a.sgy", TRACES * 2.0 ** weights[:, None], each={169: ("h", weights)})
    assert np.array_equal(signal(convert_files(path)), TRACES)


MERGED = {"depth": 0.05, "height": 0, "offset": 0.04, "trace_spacing": 0.002}


def test_a_merged_model_is_2d_only_if_its_other_components_are_there_and_zero(tmp_path):
    path = write_gprmax(tmp_path / "m.out", TRACES.T, component="Ey")
    with pytest.warns(UserWarning, match="taken as 3-D; if it is 2-D, give --antenna line"):
        assert convert_files(path, **MERGED).antenna.kind == "dipole"
    assert convert_files(path, antenna="line", **MERGED).antenna.kind == "line"
    with h5py.File(path, "a") as file:
        file["rxs/rx1/Ex"] = file["rxs/rx1/Ez"] = 0 * TRACES.T
    assert convert_files(path, **MERGED).antenna.kind == "line"
    with pytest.warns(UserWarning, match="--antenna contradicts the model, which is 2-D"):
        assert convert_files(path, antenna="dipole", **MERGED).antenna.kind == "dipole"


def single_traces(folder, component, change=lambda file: None, cells=(9, 9, 9)):
    for n, trace in enumerate(TRACES):
        with h5py.File(
            write_gprmax(folder / f"b{n}.out", trace, (0.002 * n, 0, 0), cells, component), "a"
        ) as file:
            change(file)
    return folder / "b*.out"


def test_a_field_along_the_line_is_a_doubt(tmp_path):
    with pytest.warns(UserWarning, match="polarisation"):
        survey = convert_files(single_traces(tmp_path, "Ex"), depth=0.05, height=0)
    assert "Ex, points along the line" in survey.advice.doubts[0]


@pytest.mark.parametrize("waveform", [None, 0, 1])
def test_a_second_source_is_refused_only_if_it_sends(tmp_path, waveform):
    def add(file):
        file.create_group("srcs/src2").attrs.update(
            Position=file["rxs/rx1"].attrs["Position"], Type="VoltageSource"
        )
        if waveform is not None:
            file["srcs/src2/excitation/samples"] = waveform * TRACES[0]

    files = single_traces(tmp_path, "Ey", add)
    if waveform:
        with pytest.raises(InputError, match="has 2 sources"):
            convert_files(files, depth=0.05, height=0)
    else:
        assert facts(convert_files(files, depth=0.05, height=0))[1] == pytest.approx(0.04)


def test_a_ricker_that_contradicts_the_backgrounds_current_is_reported_with_its_factor(tmp_path):
    empty = write_gprmax(tmp_path / "empty.h5", TRACES[0], (0, 0, 0))
    with h5py.File(empty, "a") as file:
        file["srcs/src1/excitation/samples"] = 100 * ricker(1e-11 * np.arange(SAMPLES), 1e10)
        file["srcs/src1/excitation"].attrs.update(Units="A", TimeSampleOffset=0.0)
        file.attrs["gprMax"] = "4.0.1"
    files = single_traces(tmp_path, "Ez", lambda file: file.attrs.update(gprMax="4.0.1"), (9, 9, 1))
    for flags in ({"depth": 0.05, "height": 0}, {"centre": (0, -0.1), "radius": 0.05}):
        with pytest.warns(UserWarning) as caught:
            convert_files(files, background=empty, ricker=1e10, **flags)
        assert any(
            "--ricker contradicts" in (text := str(one.message)) and "100 times" in text for one in caught
        )
