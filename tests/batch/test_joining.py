from dataclasses import replace

import numpy as np
import pytest

from qsar_hpc import load_result, save_result, write_report
from qsar_hpc.batch.joining.echoes import _at
from qsar_hpc.batch.joining.line import join
from qsar_hpc.batch.joining.seams import Part
from qsar_hpc.batch.stretches import cut, midpoints, stretch_of
from tests.batch.lines import bar, blank_line, block, flat_layers, result_of

LINE = blank_line(3.0)
STRETCHES = cut(LINE, 1.0)  # cut at 1 and 2 m
SURVEYS = [stretch_of(LINE, one) for one in STRETCHES]


def joined(*results):
    pairs = list(zip(STRETCHES, results, strict=True))
    return join(LINE, [Part(*pair) for pair in pairs if pair[1]], [one for one, has in pairs if not has])


@pytest.mark.parametrize("seed", range(8))
def test_every_bar_is_listed_once_though_the_stretches_disagree_on_its_place(seed):
    random = np.random.default_rng(seed)
    spacing = random.choice([0.05, 0.1, 0.25])
    true = np.arange(spacing, 2.96, spacing)  # one lies on each cut
    seen = [true[(true > one.span[0]) & (true < one.span[1])] for one in STRETCHES]
    found = [[bar(x + random.uniform(-0.008, 0.008)) for x in own] for own in seen]
    result = joined(*map(result_of, SURVEYS, found))
    assert [body.centre[0] for body in result.bodies] == pytest.approx(true, abs=0.008)
    for number, body in enumerate(result.bodies, 1):
        assert result.x[np.nonzero(result.body_labels == number)[1]].mean() == pytest.approx(
            body.centre[0], abs=0.003
        )


def test_a_body_longer_than_a_stretch_is_put_together_with_what_it_holds():
    hosts = [block(max(one.span[0], 0.4), min(one.span[1], 2.7), 0.03, 0.15) for one in STRETCHES]
    result = joined(
        *map(result_of, SURVEYS, ([hosts[0]], [hosts[1]], [hosts[2], replace(bar(2.5), within=0)]))
    )
    host, guest = result.bodies
    assert host.centre == pytest.approx((1.55, -0.09)) and host.area == pytest.approx(2.3 * 0.12)
    assert guest.within == 0 and set(np.unique(result.body_labels)) == {0, 1, 2}


def test_what_a_stretch_invents_at_its_own_end_is_dropped():
    result = joined(*map(result_of, SURVEYS, ([block(1.2, 1.3)], [block(0.7, 0.8)], [])))
    assert not result.bodies and result.permittivity == pytest.approx(6)


def test_unlike_grounds_meet_with_no_step():
    result = joined(*map(result_of, SURVEYS, [()] * 3, (6.0, 7.0, 6.5)))
    row = result.permittivity[10]
    assert (row[0], row[len(row) // 2], row[-1]) == pytest.approx((6, 7, 6.5))
    assert np.abs(np.diff(row) / np.diff(result.x)).max() < 5  # per metre


def test_an_interface_that_a_stretch_lacks_does_not_shift_the_others():
    depths = [0.15], [0.05, 0.16], [0.055]
    layers = joined(
        *(result_of(one, layers=flat_layers(one, own)) for one, own in zip(SURVEYS, depths, strict=True))
    ).layers
    at = np.searchsorted(layers.x, [0.5, 1.5, 2.5])
    expected = [[np.nan, 0.05, 0.055], [0.15, 0.16, np.nan], [np.nan] * 3]
    np.testing.assert_allclose(layers.bottom[:, at], expected)
    np.testing.assert_allclose(layers.permittivity[:, at], [[4, 4, 4], [4, 5, 5], [5, 6, 5]])
    assert (np.diff(layers.x) > 0).all() and np.nanmax(np.abs(np.diff(layers.bottom))) < 0.003


def test_the_b_scan_has_each_trace_once():
    scan = joined(*(result_of(one, layers=flat_layers(one, [0.1])) for one in SURVEYS)).radargram
    assert scan.x == pytest.approx(midpoints(LINE)) and scan.measured[:, 3] == pytest.approx(scan.x)


def test_amplitudes_are_put_on_one_scale():
    levels = zip(SURVEYS, (0.5, 1.5, 2.5), (10.0, 16.0, 13.0), strict=True)
    result = joined(*(result_of(one, [bar(x)], evidence={"strongest_metal": top}) for one, x, top in levels))
    assert [body.amplitude for body in result.bodies] == [-6, 0, -3]
    assert result.evidence["strongest_metal"] == 16


def test_a_lost_stretch_leaves_an_unseen_gap_that_is_named(tmp_path):
    result = joined(
        result_of(SURVEYS[0], [bar(0.5)]), None, result_of(SURVEYS[2], [bar(2.5)], verdict="failed")
    )
    assert result.verdict == "doubtful" and len(result.bodies) == 2
    assert "from 1.00 to 2.00 m, the line is not mapped" in result.warnings
    assert any(text.startswith("from 2.00 to 3.00 m, the map failed") for text in result.warnings)
    assert (result.seen[0] == 0).tolist() == ((result.x >= 1) & (result.x < 2)).tolist()
    save_result(result, tmp_path / "result.h5")
    assert "not mapped" in write_report(load_result(tmp_path / "result.h5"), tmp_path).read_text("utf-8")


def test_each_trace_and_each_kind_of_warning_appears_once():
    said = [("a doubt", f"{n}.5% is unexplained") for n in range(3)]
    result = joined(*(result_of(one, warnings=own) for one, own in zip(SURVEYS, said, strict=True)))
    assert midpoints(result.survey) == pytest.approx(midpoints(LINE))
    assert len(result.fit.measured) == LINE.slow_times
    assert result.warnings == (
        "a doubt",
        "from 0.00 to 1.00 m, 0.5% is unexplained (and likewise in 2 more of the stretches)",
    )


def test_spectra_move_to_another_records_frequencies():
    def echo(frequency):
        return np.exp(-(((frequency - 1) / 0.3) ** 2) - 2j * np.pi * frequency * 7)

    own, wanted = np.arange(2, 40) / 20, np.arange(3, 41) / 21.3
    assert _at(echo(own), own, wanted) == pytest.approx(echo(wanted), abs=1e-3)
