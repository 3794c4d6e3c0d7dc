"""Maps that later attempts start from."""

import numpy as np
import pytest

from qsar_hpc.benchmarks.boundary.random_shapes import RandomShapes
from qsar_hpc.inversion.model.estimate import Estimate
from qsar_hpc.inversion.stages.view import view
from qsar_hpc.inversion.strategy.filling import Fill
from qsar_hpc.medium.pixels import PixelBasis
from qsar_hpc.wave.scan import Scan

PIXELS = PixelBasis.covering(2, 2, 0.07)
X, Y = PIXELS.points.T


def seen_over(degrees):
    return Scan.of(
        RandomShapes(radius=0.7, count=(1, 1), slow_times=12, aperture=degrees, step=0.25).survey(0)
    )


def test_a_skin_is_filled_and_what_is_outside_it_is_not():
    skin = 2.0 * (np.abs(np.hypot(X, Y) - 0.4) < 0.08)
    rise = Fill(1.5).of(Estimate(PIXELS, skin), seen_over(360)).permittivity
    assert rise[np.hypot(X, Y) < 0.3] == pytest.approx(3) and not rise[np.hypot(X, Y) > 0.55].any()


def test_from_one_side_a_face_is_drawn_out_away_from_the_antennas():
    above, face = seen_over(180), 1.0 * (np.abs(Y - 0.3) < 0.2) * (np.abs(X) < 0.4)
    assert (view(above), view(seen_over(360))) == pytest.approx((180, 360))
    rise = Fill(1.0, depth=1.0).of(Estimate(PIXELS, face), above).permittivity
    assert rise[(np.abs(X) < 0.2) & (np.abs(Y + 0.2) < 0.2)].min() > 0.9 and not rise[Y > 0.6].any()
