"""Each piece of evidence can deny trust on its own, and says why."""

import math
from dataclasses import replace

import pytest

from qsar_hpc.results.verdict import Evidence, body_verdict, judge
from tests.made_up import BODIES

SOUND = Evidence(
    misfit=0.002,
    noise=1e-4,
    bodies_misfit=8e-4,
    moved=0.02,
    uncertain=0.02,
    outlines=0.02,
    graded=0,
    metal=0,
    shadowed=0,
    rival=math.nan,
    patchwork=0,
    bodies=2,
    view=360,
    band=3,
)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"band": 1.5},
        {"view": 150},
        {"graded": 1},
        {"moved": 0.2},
        {"moved": 0.2, "metal": 1, "bodies_misfit": 5.5e-4},
        {"moved": 0.4, "view": 80, "bodies_misfit": 2e-4},
        {"misfit": 0.2, "bodies_misfit": 0.2, "noise": 0.2},
    ],
)
def test_sound_evidence_is_trusted_without_a_word(change):
    judgement = judge(replace(SOUND, **change))
    assert (judgement.verdict, judgement.reasons, judgement.advice) == ("trusted", (), ())


@pytest.mark.parametrize(
    ("change", "reason", "advice"),
    [
        ({"misfit": 0.04, "bodies_misfit": 0.04}, "neither explained nor noise", "the range"),
        ({"bodies_misfit": 0.04, "band": 2}, "bodies alone", "widen the band"),
        ({"moved": 0.3, "bodies_misfit": 0.004}, "changes by 30%", "far side"),
        ({"gain": 2.5}, "gain of 2.5", "polarisation"),
        ({"gain": 0.4}, "gain of 0.4", "calibrate"),
        ({"drift": 0.2}, "disperse", "moist"),
        ({"moved": 0.2, "view": 150}, "changes by 20%", "span 150°"),
        ({"moved": 0.2, "metal": 1}, "changes by 20%", "far side"),
        ({"outlines": 0.2, "view": 150}, "outlines so loose", "more sides"),
        ({"metal": 1, "misfit": 0.007, "bodies_misfit": 0.007}, "neither explained", "the range"),
        ({"uncertain": 0.4}, "gain", "calibrate"),
        ({"graded": 1, "view": 150}, "smeared", "more sides"),
        ({"shadowed": 0.5}, "shadow", "far side"),
        ({"rival": 0.5, "noise": 0.09}, "another attempt", "9.0% of the echo's energy is noise"),
        ({"patchwork": 1.5}, "patchwork", "far side"),
        ({"view": 80}, "near face", "more sides"),
        ({"graded": 1, "misfit": 0.01, "bodies_misfit": 0.01}, "neither explained", "the range"),
        ({"bodies_misfit": math.nan, "moved": math.nan}, "not refitted", "finish"),
        ({"bodies": 0}, "no body", "lower frequencies"),
    ],
)
def test_one_flaw_makes_a_map_doubtful(change, reason, advice):
    judgement = judge(replace(SOUND, **change))
    assert judgement.verdict == "doubtful" and len(judgement.reasons) == 1
    assert reason in judgement.reasons[0] and any(advice in one for one in judgement.advice)


@pytest.mark.parametrize("misfit", [0.3, math.nan])
def test_unfitted_data_fail(misfit):
    assert judge(replace(SOUND, misfit=misfit, bodies_misfit=math.nan)).verdict == "failed"


@pytest.mark.parametrize(
    ("residual", "looks", "first"),
    [
        ({"early": 0.7, "late": 0.2, "shared": 0.0}, "before any echo", "something outside"),
        ({"early": 0.0, "late": 0.3, "shared": 0.6}, "alike at every position", "the range"),
        ({"early": 0.0, "late": 0.4, "shared": 0.0, "gain": 3}, "first face's own", "the polarisation"),
        ({"early": 0.0, "late": 0.6, "shared": 0.0, "few": 0.9}, "a tenth of the positions", "a few bad"),
    ],
)
def test_a_failure_says_what_its_residual_looks_like_and_orders_the_causes_by_it(residual, looks, first):
    judgement = judge(replace(SOUND, misfit=0.3, **residual))
    assert (
        looks in judgement.reasons[-1]
        and judgement.advice[0].startswith(first)
        and len(judgement.advice) >= 5
    )


@pytest.mark.parametrize(
    ("change", "rise", "verdict", "expected"),
    [
        ({}, 0.001, "trusted", "trusted"),
        ({"permittivity_error": 0.5}, 0.001, "trusted", "located"),
        ({"permittivity_error": 0.9}, 0.001, "trusted", "doubtful"),
        ({"metal": True, "maybe_liquid": True}, 0.5, "trusted", "located"),
        ({}, 0.5, "doubtful", "located"),
        ({}, 0.002, "doubtful", "doubtful"),
        ({}, 0.002, "failed", "doubtful"),
    ],
)
def test_each_body_has_its_own_verdict(change, rise, verdict, expected):
    assert body_verdict(replace(BODIES[0], **change), 1.6, rise, SOUND, verdict) == expected
