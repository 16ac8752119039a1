"""`QBSystem` from NumPy, SciPy and PETSc matrices."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from model_forms import as_table, assert_holds, assert_is, matrices, run_with_tests, without
from support import HAS_PETSC

import qbmor_hpc as qb

MODEL = matrices()
KINDS = [np.array, np.ndarray.tolist, np.asfortranarray, sp.csr_matrix, sp.csc_array, sp.coo_array, sp.lil_matrix]


def system(**arguments):
    return qb.load(qb.QBSystem(**arguments), engine="scipy")


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 4), st.lists(st.sampled_from(KINDS), min_size=7))
def test_any_mix_of_matrix_types_and_sizes(n, m, p, kinds):
    model = matrices(n, m, p, seed=1)
    arguments = {name: kind(model[name]) for name, kind in zip("AEQBCD", kinds, strict=False)}
    assert_is(system(**arguments, N=[kinds[6](N) for N in model["N"]]), model)


def test_vectors_tables_and_absent_terms():
    model = {**matrices(m=1, p=1), "E": np.eye(5), "D": np.zeros((1, 1))}
    vectors = {"B": model["B"].ravel().astype(np.uint8), "C": model["C"].ravel() > 0}
    assert_is(system(A=model["A"], N=model["N"][0], Qijk=as_table(model["Q"]), D=0, **vectors), model)
    assert_is(system(**{**MODEL, "N": [None, MODEL["N"][1]]}), {**MODEL, "N": [np.zeros((5, 5)), MODEL["N"][1]]})


def test_zero_terms_leave_a_linear_model():
    cancelling = sp.coo_matrix(([1, -1], ([0, 0], [1, 1])), (5, 5))
    assert qb.QBSystem(**{**MODEL, "N": [cancelling, np.zeros((5, 5))], "Q": 0 * MODEL["Q"]})._operators.is_linear


def test_a_constant_term_becomes_a_last_input():
    K = np.arange(5.0)
    fom = system(**MODEL, K=K)
    widened = {"B": np.c_[MODEL["B"], K], "D": np.c_[MODEL["D"], np.zeros(3)], "N": [*MODEL["N"], np.zeros((5, 5))]}
    assert fom.constant_input
    assert_is(fom, {**MODEL, **widened})


def test_arguments_are_neither_changed_nor_shared():
    repeated = sp.csr_matrix((np.int8([-100, -100, 0, -1]), [0, 0, 1, 1], [0, 3, 4]), (2, 2))
    before, B, C = copy.deepcopy(repeated), np.ones((2, 1)), np.ones((1, 2))
    fom = system(A=repeated, B=B, C=C)
    assert np.array_equal(repeated.data, before.data) and np.array_equal(repeated.indices, before.indices)
    B[:] = C[:] = repeated.data[:] = 0
    assert fom.h1(1).item() == pytest.approx(1 / 201 + 1 / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": None}, "matrix A is missing"),
        ({"A": [[1, 2], [3]]}, "A has rows of different lengths"),
        ({"B": "B.mtx"}, "B is text"),
        ({"E": object()}, "E is a object"),
        ({"N": [np.eye(5), np.full((5, 5), np.nan)]}, r"N\[1\] is not finite"),
        ({"Qijk": [1, 1, 1, 1]}, "both Q and Qijk"),
        ({"y0": [1, 2]}, "y0 is a vector of 2, but must be a vector of 3"),
        ({"fields": [2.5, 2.5]}, "positive whole numbers"),
        ({"fields": [5, 0]}, "positive whole numbers"),
        ({"fields": 5}, "positive whole numbers"),
        ({"B": np.ones((5, 1001))}, "inputs in B is 1,001, past the limit"),
        ({"comm": "world"}, "comm must be"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    with pytest.raises(qb.InputError, match=message):
        qb.QBSystem(**{**MODEL, **change})


def test_a_declared_size_beyond_memory_is_refused():
    n = 10**13
    with pytest.raises(qb.InputError, match="A, with 10,000,000,000,000 unknowns, needs"):
        qb.QBSystem(A=sp.coo_matrix((n, n)), B=sp.coo_matrix((n, 1)), C=sp.coo_matrix((1, n)))


def from_petsc_objects():
    """Runs on every rank. On several, the last rank stays out of the model's communicator."""
    from mpi4py import MPI
    from petsc4py import PETSc

    world = MPI.COMM_WORLD
    comm = world.Split(world.rank < max(world.size - 1, 1))
    made = []

    def matrix(array, kind="aij", comm=comm):
        """All rows but one go to the last rank, unlike in the model's own layout."""
        rows = len(array) - comm.size + 1 if comm.rank == comm.size - 1 else 1
        columns = rows if array.shape[0] == array.shape[1] else None
        mat = PETSc.Mat().create(comm)
        mat.setSizes(((rows, len(array)), (columns, array.shape[1])))
        mat.setType(kind)
        mat.setUp()
        for row in range(*mat.getOwnershipRange()):
            first = row if kind == "sbaij" else 0
            mat.setValues([row], range(first, array.shape[1]), array[row, first:])
        mat.assemble()
        made.append(mat)
        return mat

    model = matrices(m=1, p=2)
    model["E"] += model["E"].T
    B = PETSc.Vec().createMPI(5, comm=comm)
    B.array = model["B"][slice(*B.getOwnershipRange()), 0]
    arguments = {
        "A": matrix(model["A"]),
        "E": matrix(model["E"], "sbaij"),
        "N": [matrix(model["N"][0], "baij")],
        "Q": matrix(model["Q"]),
        "B": B,
        "C": matrix(model["C"], "dense"),
        "D": matrix(model["D"], comm=MPI.COMM_SELF),
    }
    fom = qb.QBSystem(**arguments)
    assert fom._operators.comm.size == comm.size
    assert arguments["A"].norm() == pytest.approx(np.linalg.norm(model["A"]))
    faulty = model["A"].copy()
    faulty[-1, -1] = np.nan
    unassembled = PETSc.Mat().createAIJ(5, comm=comm)
    cases = [({"A": matrix(faulty)}, "A is not finite"), ({"E": unassembled}, "E is not assembled")]
    if comm.size > 1:
        cases += [({"comm": MPI.COMM_SELF}, "A lives on other ranks"), ({"B": np.ones(2 + comm.rank)}, "B differs")]
    for change, message in cases:
        with pytest.raises(qb.InputError, match=message):
            qb.QBSystem(**{**arguments, **change})
    for item in (*made, B, unassembled):
        item.destroy()
    assert_is(fom, model)
    assert_holds(qb.QBSystem(**without(MODEL, "Q"), Qijk=as_table(MODEL["Q"])), MODEL)


@pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
def test_petsc_matrices_on_sub_communicators_of_one_and_two_ranks():
    run_with_tests("import test_intake; test_intake.from_petsc_objects()", ranks=3)
