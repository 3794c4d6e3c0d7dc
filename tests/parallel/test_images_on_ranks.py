"""Run under mpirun. Every rank asserts, and only after the collective calls, so that none is stranded."""

import numpy as np
import pytest

from qsar_hpc import form_image
from qsar_hpc.benchmarks.imaging.flight import flight
from tests.imaging.test_first_step import by_the_papers_array
from tests.scenes import small_survey

pytestmark = pytest.mark.mpi(min_size=2)
CASES = {
    "phase history": (lambda: flight(np.array([[2.0, -1.5, 1.0]]), 61, 64, 4.0), "sar"),
    "uneven shares": (lambda: small_survey(7), "rom"),
    "more ranks than slow times": (lambda: by_the_papers_array(1), "rom"),
    "the paper's beam": (lambda: by_the_papers_array(5), "fwi"),
}


@pytest.mark.parametrize("case", CASES)
def test_ranks_form_the_image_of_one(case):
    from mpi4py import MPI

    make, method = CASES[case]
    together, alone = (form_image(make(), method, comm=comm) for comm in (MPI.COMM_WORLD, None))
    np.testing.assert_allclose(together.reflectivity, alone.reflectivity, atol=1e-5)
    if method != "sar":
        assert np.abs(together.permittivity - alone.permittivity).max() < 1e-3 * np.ptp(alone.permittivity)
