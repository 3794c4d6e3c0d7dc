import h5py
import numpy as np
import pytest

from qsar_hpc.errors import InputError
from qsar_hpc.instruments.conversion import Request, convert
from qsar_hpc.instruments.geometry import Geometry
from qsar_hpc.instruments.gprmax import ricker
from qsar_hpc.instruments.read import in_order, read_recordings
from qsar_hpc.instruments.readings import Hints

STEP = 1e-11
TIME = STEP * np.arange(400)
SOURCES = np.array([[0.1 * index, 0.5, 0] for index in range(3)])
OFFSET = np.array([0.04, 0, 0])
DIRECT = 50 * ricker(TIME - 2e-10, 1e9)
ECHOES = np.array([ricker(TIME - delay, 1e9) for delay in (1e-9, 1.1e-9, 1.2e-9)])
REGION = {"centre": (0.1, 0.2), "radius": 0.1}


def write(path, field, source=None, offset=OFFSET, version=4, step=STEP):
    """One trace (T,) or a merged B-scan (S, T), laid out as that version of gprMax does."""
    with h5py.File(path, "w") as file:
        file.attrs["dt"] = step
        file["rxs/rx1/Ez"] = field.T
        if version == 4 or field.ndim == 1:
            file.attrs.update(gprMax=f"{version}.0.1", nx_ny_nz=[100, 100, 1])
            file["rxs/rx1"].attrs["Position"] = np.atleast_2d(source)[0] + offset
        if field.ndim == 1:
            file.create_group("srcs/src1").attrs["Position"] = source
        if version == 4 and field.ndim == 1:
            file["srcs/src1/excitation/samples"] = ricker(TIME + STEP / 2, 1e9)
            file["srcs/src1/excitation"].attrs.update(TimeSampleOffset=STEP / 2, Units="A")
        elif version == 4:
            file["trace_metadata/srcs/src1/Position"] = source
            file["trace_metadata/rxs/rx1/Position"] = source + offset
    return path


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("version", [3, 4])
def test_every_layout_gives_the_same_survey_once_what_it_lacks_is_given(tmp_path, version, merged):
    if merged:
        files = [write(tmp_path / "merged.out", ECHOES + DIRECT, SOURCES, version=version)]
    else:
        files = [
            write(tmp_path / f"{n}.out", ECHOES[n] + DIRECT, SOURCES[n], version=version) for n in range(3)
        ]
    given = REGION | {
        "files": files,
        "background": [write(tmp_path / "e.out", DIRECT, SOURCES[1], version=version)],
    }
    if version == 3:
        with pytest.raises(InputError, match="(?s)--line.*--ricker" if merged else "--ricker"):
            convert(Request(**given))
        given["ricker"] = 1e9
        if merged:
            given["geometry"] = Geometry(line=(0, 0.5, 0.2, 0.5), receiver_offset=((0.04, 0),))
    survey = convert(Request(**given)).survey
    np.testing.assert_allclose(survey.antenna.positions[:, 0], SOURCES[:, :2])
    np.testing.assert_allclose(survey.receivers[:, 0], (SOURCES + OFFSET)[:, :2])
    np.testing.assert_allclose(survey.echo.signal[:, 0], ECHOES, atol=1e-12)
    # Left half a step out, the current would be wrong by 0.03.
    np.testing.assert_allclose(survey.echo.current, ricker(TIME, 1e9), atol=1e-6)


def test_a_merged_scan_takes_its_current_from_a_single_trace(tmp_path):
    files, single = [write(tmp_path / "m.h5", ECHOES, SOURCES)], write(tmp_path / "1.h5", DIRECT, SOURCES[0])
    survey = convert(Request(files, current=single, **REGION)).survey
    np.testing.assert_allclose(survey.echo.current, ricker(TIME, 1e9), atol=1e-6)


@pytest.mark.parametrize(
    ("field", "source", "change", "cause"),
    [
        (DIRECT, SOURCES[0], {"step": 2 * STEP}, "sampled alike"),
        (DIRECT, SOURCES[0], {"offset": 2 * OFFSET}, "direct waves differ"),
        (ECHOES[:2], SOURCES[:2], {}, "one for each of the 3"),
        (ECHOES / 2, SOURCES[::-1], {}, "positions are not those"),
        (ECHOES, SOURCES, {}, "zero throughout"),
        (DIRECT * np.nan, SOURCES[0], {}, "NaN"),
    ],
)
def test_a_background_that_does_not_match_is_refused(tmp_path, field, source, change, cause):
    files, empty = (
        [write(tmp_path / "m.h5", ECHOES, SOURCES)],
        [write(tmp_path / "e.h5", field, source, **change)],
    )
    with pytest.raises(InputError, match=cause):
        convert(Request(files, empty, ricker=1e9, **REGION))


def edit(path, change):
    with h5py.File(path, "r+") as file:
        change(file)
    return path


def three(tmp_path, name="m.out", field=ECHOES, source=SOURCES):
    return write(tmp_path / name, field, source, version=3)


LINE = REGION | {"geometry": Geometry(line=(0, 0.5, 0.2, 0.5))}


@pytest.mark.parametrize("component", ["Ex", "Ey"])
def test_a_merged_scan_in_any_plane_gives_its_one_electric_component(tmp_path, component):
    def turn(file):
        file.move("rxs/rx1/Ez", f"rxs/rx1/{component}")
        file["rxs/rx1/Ez"] = 0 * ECHOES.T

    found = read_recordings([edit(three(tmp_path), turn)], Hints())
    np.testing.assert_array_equal(found.values[:, 0], ECHOES)
    assert component in found.form and not found.warnings


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda file: file["srcs/src1"].attrs.update(Type="VoltageSource"), "voltage source"),
        (lambda file: file["srcs/src1"].attrs.update(Type=np.bytes_("MagneticDipole")), "magnetic dipole"),
        (lambda file: (file.create_group("tls"), file.move("srcs/src1", "tls/tl1")), "transmission line"),
    ],
)
def test_a_source_that_is_no_current_is_refused_even_if_only_the_background_shows_it(tmp_path, change, name):
    single = edit(three(tmp_path, "e.out", DIRECT, SOURCES[0]), change)
    for files, background in (([single], []), ([three(tmp_path)], [single])):
        with pytest.raises(InputError, match=rf"e\.out: .*{name}"):
            convert(Request(files, background, ricker=1e9, **LINE))


@pytest.mark.parametrize(("version", "lag"), [("3.1.6", 0), ("3.1.7", STEP / 2)])
@pytest.mark.parametrize("waveform", ["ricker", "short file", "timed file"])
def test_the_current_flows_when_that_release_of_gprmax_applies_it(tmp_path, version, lag, waveform):
    files = [edit(three(tmp_path), lambda file: file.attrs.update(gprMax=version))]
    sent = np.column_stack([TIME, ricker(TIME, 1e9)])[:320]
    timed = waveform == "timed file"
    np.savetxt(
        tmp_path / "w.txt", sent if timed else sent[:, 1], header="time w" if timed else "w", comments=""
    )
    given = {"ricker": 1e9} if waveform == "ricker" else {"current": tmp_path / "w.txt"}
    survey = convert(Request(files, **given, **LINE)).survey
    np.testing.assert_allclose(survey.echo.current, ricker(TIME - lag, 1e9), atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "heading", "cause"),
    [
        ([TIME], "time", "none of current"),
        ([TIME, *ECHOES[:2]], "time a b", "2 waveforms"),
        (ECHOES[:2], "a b", "several"),
    ],
)
def test_a_file_that_is_not_one_waveform_is_refused(tmp_path, columns, heading, cause):
    np.savetxt(tmp_path / "w.txt", np.column_stack(columns), header=heading, comments="")
    with pytest.raises(InputError, match=cause):
        convert(Request([three(tmp_path)], current=tmp_path / "w.txt", **LINE))


def test_flags_that_contradict_a_model_are_reported(tmp_path):
    files = [write(tmp_path / "m.h5", ECHOES, SOURCES)]
    assert "receiver 0.04 m from where the files do" in " ".join(
        convert(Request(files, ricker=1e9, **LINE)).warnings
    )
    single = write(tmp_path / "1.h5", DIRECT, SOURCES[0])
    assert "--ricker contradicts" in " ".join(convert(Request([single], ricker=2e9, **REGION)).warnings)
    warnings = convert(Request([three(tmp_path)], [single], **LINE)).warnings
    assert "--receiver-offset 0.04 0" in " ".join(warnings)


def test_a_truncated_trace_is_refused(tmp_path):
    path = write(tmp_path / "1.h5", DIRECT, SOURCES[0])
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"1\.h5: .*truncated"):
        read_recordings([path], Hints())


def test_real_traces_run_in_order_and_their_current_is_our_ricker_pulse(shared_data):
    found = read_recordings(in_order([shared_data / "gprmax/shapes/trace*.h5"]), Hints())
    x, y = (found.sources - 0.44).T
    np.testing.assert_allclose(np.degrees(np.unwrap(np.arctan2(y, x))), 10 * np.arange(36), atol=0.3)
    np.testing.assert_allclose(found.current, ricker(found.axis, 2.5e9), atol=1e-5)


def test_a_real_merged_scan_of_version_3_has_a_row_for_each_trace(shared_data):
    found = read_recordings([shared_data / "gprmax/cylinder_Bscan_2D_merged.out"], Hints())
    assert (found.values.shape, found.sources, found.current) == ((60, 1, 637), None, None)
