"""A checkpoint holds all that a run needs, in whichever stage or attempt it is made."""

import numpy as np
import pytest

from qsar_hpc import Settings, reconstruct
from qsar_hpc.files.checkpoint import load_checkpoint, save_checkpoint, sketch
from qsar_hpc.inversion.driver import Inversion
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World
from tests.buried import short_line
from tests.scenes import hopeless_survey, lossy_survey, small_survey

CASES = {
    "attempts that go on from a map": (lossy_survey, Settings(iterations=2, spacing=0.25, tries=1)),
    "attempts from the background": (hopeless_survey, Settings(iterations=1, spacing=0.3, tries=2)),
    "a line with metal": (short_line, Settings(iterations=1, spacing=0.2, pixels="always")),
    "one pulse": (small_survey, Settings(schedule="single", iterations=3, spacing=0.25)),
}


@pytest.mark.parametrize("case", CASES)
def test_a_run_resumed_after_every_iteration_ends_as_an_unbroken_one(tmp_path, case):
    survey, settings, path, steps = CASES[case][0](4), CASES[case][1], tmp_path / "checkpoint.h5", []
    unbroken = reconstruct(survey, settings, on_progress=steps.append)
    assert len({step.attempt for step in steps}) > (settings.schedule == "auto")
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    with assemble(World(), "cpu") as team:
        inversion = Inversion(survey, settings, team)
        for expected in steps:
            progress = next(inversion.iterate())
            assert (progress.attempt, progress.stage) == (expected.attempt, expected.stage)
            save_checkpoint(path, sketch(survey), settings, inversion.history, inversion.finished)
            inversion, history = Inversion(survey, settings, team), load_checkpoint(path, survey, settings)
            assert inversion.belongs(history)
            inversion.resume(history)
        assert inversion.finished
        result = inversion.result()
    contrast = np.abs(unbroken.permittivity - 1).max()
    assert np.abs(result.permittivity - unbroken.permittivity).max() < 1e-3 * contrast
    assert result.stop_reason == unbroken.stop_reason
