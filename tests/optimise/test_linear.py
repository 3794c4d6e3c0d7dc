import numpy as np
import pytest
from scipy import linalg, sparse

from qsar_hpc.machine.dense import HostDense
from qsar_hpc.optimise.linear import (
    GrowingSubspace,
    accelerated_gradients,
    banded_root,
    factorise,
)

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(90, 30)) * RANDOM.uniform(0.3, 1, 30)
MATRIX, RIGHT = ROWS.T @ ROWS, RANDOM.normal(size=30)


def relative(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def upper(matrix):
    return np.asfortranarray(np.triu(matrix), np.float32)


def test_the_factor_solves_the_shifted_system():
    assert (
        relative(
            factorise(upper(MATRIX), 3.0, HostDense())(RIGHT), linalg.solve(MATRIX + 3 * np.eye(30), RIGHT)
        )
        < 1e-5
    )


def test_the_shift_grows_past_rounding_but_not_past_an_indefinite_matrix():
    assert factorise(upper(np.diag([1, -1e-6])), 1e-8, HostDense())(np.array([1.0, 0])) == pytest.approx(
        [1, 0], abs=1e-4
    )
    with pytest.raises(linalg.LinAlgError):
        factorise(upper(np.diag([1, -10])), 1e-8, HostDense())


def test_accelerated_gradients_reach_the_minimiser():
    found = accelerated_gradients(MATRIX.dot, MATRIX.diagonal(), -RIGHT)
    assert relative(found, linalg.solve(MATRIX, RIGHT)) < 1e-3


def test_each_answer_is_the_best_in_the_krylov_space_so_far():
    solve, vectors = GrowingSubspace(MATRIX.dot, lambda x: x, 30, 5), [RIGHT]
    for _ in range(5):
        basis = linalg.qr(np.transpose(vectors), mode="economic")[0]
        assert relative(solve(RIGHT), basis @ linalg.solve(basis.T @ MATRIX @ basis, basis.T @ RIGHT)) < 1e-4
        vectors.append(MATRIX @ basis[:, -1])


def test_a_few_large_eigenvalues_are_paid_for_once_as_the_right_side_drifts():
    random, products = np.random.default_rng(1), []
    tall = 10 * random.normal(size=(200, 4))
    matrix = np.eye(200) + tall @ tall.T
    solve = GrowingSubspace(lambda x: products.append(1) or matrix @ x, lambda x: x, 200, 40)
    start, drift = random.normal(size=(2, 200))
    for count in range(40):
        found = solve(right := start + 0.9**count * drift)
    assert len(products) == 40 and relative(found, linalg.solve(matrix, right)) < 1e-2


def test_the_answer_stays_right_once_there_is_nothing_left_to_learn():
    solve = GrowingSubspace(MATRIX.dot, lambda x: x / MATRIX.diagonal(), 30, 80)
    assert not solve(0 * RIGHT).any()
    assert relative([solve(RIGHT) for _ in range(79)][-1], linalg.solve(MATRIX, RIGHT)) < 1e-4


@pytest.mark.parametrize(("held", "double"), [(1.0, False), (1e-5, True)])
def test_few_rows_are_solved_in_their_own_space_however_loosely_an_unknown_is_held(held, double):
    rows, links = ROWS[:12].astype(np.float32), np.append(-np.ones(28), 0)
    penalty = sparse.diags_array([links, np.append(np.full(29, 2.5), held), links], offsets=[-1, 0, 1])
    wanted = linalg.solve(ROWS[:12].T @ ROWS[:12] + penalty.toarray(), RIGHT)
    assert (
        relative(HostDense().in_data_space(rows, banded_root(penalty), double=double)(RIGHT), wanted) < 1e-4
    )
