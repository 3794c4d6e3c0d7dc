import math
from dataclasses import replace
from pathlib import Path

import pytest

from qsar_hpc.results.materials import MATERIALS, candidates
from tests.made_up import BODIES


def names(permittivity, error, **changes):
    body = replace(BODIES[0], permittivity=permittivity, permittivity_error=error, **changes)
    return [material.name for material in candidates(body)]


def test_a_wider_error_bar_lets_more_fit_and_the_likeliest_comes_first():
    assert names(2.12, 0.005) == ["PTFE", "wood"]
    assert names(2.12, 0.03) == ["PTFE", "polypropylene", "wood"]
    assert names(6.3, 0)[0] == "glass" and names(79, 3) == ["water"] and names(48, 1) == []


@pytest.mark.parametrize("permittivity", [5.2, 6.5, 11.6])
def test_concrete_is_a_candidate_from_dry_to_wet(permittivity):
    assert "concrete" in names(permittivity, 0.1)


@pytest.mark.parametrize(
    ("error", "changes"), [(1, {}), (math.nan, {}), (0.1, {"graded": True}), (0.1, {"metal": True})]
)
def test_nothing_is_named_for_a_value_that_says_too_little(error, changes):
    assert names(2.6, error, **changes) == []


def test_the_manual_lists_every_material():
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text()
    for material in MATERIALS:
        middle, span = f"{(material.low + material.high) / 2:.4g}", f"{material.low:.3g}–{material.high:.3g}"
        assert f"{material.name} {middle}" in manual or f"{material.name} {span}" in manual
