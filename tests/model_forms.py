"""One small model, its transfer functions from the definition, and every form in which a file may hold it."""

import gzip
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import ROOT, python

n, m, p = 5, 2, 3
S1, S2 = 0.3 + 1.1j, 0.7 - 0.4j


def matrices(n=n, m=m, p=p, seed=0):
    """Whole numbers in B and zeros and ones in C, so that integer and logical types hold them. Q is unsymmetric."""
    rng = np.random.default_rng(seed)

    def sparse(*shape):
        return rng.normal(size=shape) * (rng.random(shape) < 0.5)

    return {
        "A": sparse(n, n) - 4 * np.eye(n),
        "E": np.eye(n) + 0.1 * sparse(n, n),
        "N": sparse(m, n, n),
        "Q": sparse(n, n * n),
        "B": rng.integers(1, 9, (n, m)).astype(float),
        "C": np.maximum(np.eye(p, n), rng.random((p, n)) < 0.4),
        "D": rng.normal(size=(p, m)),
    }


def transfer_functions(A, E, N, Q, B, C, D):
    x1, x2 = (np.linalg.solve(s * E - A, B) for s in (S1, S2))
    h2 = np.zeros((len(C), B.shape[1], B.shape[1]), complex)
    for a, b in np.ndindex(h2.shape[1:]):
        u, v = x1[:, a], x2[:, b]
        f = Q @ (np.kron(u, v) + np.kron(v, u)) + N[a] @ v + N[b] @ u
        h2[:, a, b] = C @ np.linalg.solve((S1 + S2) * E - A, f / 2)
    return C @ x1 + D, h2


def assert_is(model, expected):
    for ours, theirs in zip((model.h1(S1), model.h2(S1, S2)), transfer_functions(**expected), strict=True):
        assert ours.shape == theirs.shape
        assert np.abs(ours - theirs).max() <= 1e-11 * np.abs(theirs).max()


def assert_holds(fom, expected):
    """Compares the distributed matrices themselves, which on several ranks is much quicker than solving."""
    operators = fom._operators

    def whole(shape, *entries):
        array = np.zeros(shape)
        for *index, values in operators.comm.allgather(entries):
            np.add.at(array, tuple(index), values)
        return array

    size = operators.n
    E, A, *N = (whole((size, size), *matrix.entries()) for matrix in (operators.E, operators.A, *operators.N))
    Q = whole((size,) * 3, *operators.Q.entries()).reshape(size, -1)
    B, Ct = map(operators.layout.allgather, (operators.B, operators.Ct))
    found = transfer_functions(A, E, N, Q, B, Ct.T, operators.D)
    for ours, theirs in zip(found, transfer_functions(**expected), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-11)


def run_with_tests(script, ranks=1):
    """Run a script that can import the test modules."""
    python(
        "-c",
        f"import sys; sys.path += ['tests', 'tests/formats', 'tests/system']\n{script}",
        ranks=ranks,
        cwd=ROOT,
        timeout=120,
    )


def without(variables, *names):
    return {name: value for name, value in variables.items() if name not in names}


def cell(*parts):
    array = np.empty((1, len(parts)), dtype=object)
    for index, part in enumerate(parts):
        array[0, index] = part
    return array


def as_table(Q):
    rows, columns = np.nonzero(Q)
    return np.column_stack([rows + 1, columns // len(Q) + 1, columns % len(Q) + 1, Q[rows, columns]])


def as_compact(Q, order):
    size = len(Q)
    pairs = [(j, k) for j in range(size) for k in (range(j, size) if order == "upper" else range(j + 1))]
    return np.column_stack([Q[:, j * size + k] + (j != k) * Q[:, k * size + j] for j, k in pairs])


def save_mat73(path, variables):
    """After the layout of the files that MATLAB writes."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(node, key, field)
        elif sp.issparse(value):
            node, kind, value = group.create_group(name), "double", value.tocsc()
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"], node["ir"], node["data"] = value.indptr.astype("u8"), value.indices.astype("u8"), value.data
        elif value.dtype == object:
            store = group.file.require_group("#refs#")
            references = [[put(store, f"{name}{index}", part).ref] for index, part in enumerate(value.flat)]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=value.T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_mtx(folder, variables, suffix=".mtx"):
    folder.mkdir()
    for name, value in variables.items():
        with (gzip.open if suffix.endswith(".gz") else open)(folder / f"{name}{suffix}", "wb") as file:
            scipy.io.mmwrite(file, value, precision=17)


def save_petsc(folder, variables, integer="i", scalar=">f8", suffix=".petsc"):
    """After the manual page of MatLoad. An ndarray takes the dense layout."""
    folder.mkdir()
    for name, value in variables.items():
        if sp.issparse(value):
            rows = value.tocsr()
            words, values = [1211216, *rows.shape, rows.nnz, *np.diff(rows.indptr), *rows.indices], rows.data
        else:
            words, values = [1211214, len(value)] if value.ndim == 1 else [1211216, *value.shape, -1], value
        content = struct.pack(f">{len(words)}{integer}", *words) + values.astype(scalar).tobytes()
        (folder / f"{name}{suffix}").write_bytes(content)


def save_npy(folder, variables):
    folder.mkdir()
    for name, value in variables.items():
        (sp.save_npz if sp.issparse(value) else np.save)(folder / name, value)


def write_forms(folder):
    """{path: keywords of qb.load} for the model of `matrices()`."""
    dense = matrices()
    N, Q = dense["N"], dense["Q"]
    sparse = {**dense, **{name: sp.csc_matrix(dense[name]) for name in "AEQ"}}
    numbered = {**without(sparse, "N"), "N1": sp.csc_matrix(N[0]), "N2": N[1]}
    celled = {**sparse, "N": cell(sp.csc_matrix(N[0]), N[1])}
    table = {**without(numbered, "Q"), "Qijk": as_table(Q)}
    workspace = {"n": n, "m": m, "q": p, "h": 0.1, "K": 3, "f": "a title", "options": {"tolerance": 1e-3}}
    mat = {
        "numbered": numbered,
        "from-zero": {**without(sparse, "N"), "N_0": N[0], "N_1": N[1]},
        "side-by-side": {**sparse, "N": sp.csc_matrix(np.hstack(N))},
        "stacked": {**dense, "N": np.vstack(N)},
        "pages": {**dense, "N": N.transpose(1, 2, 0)},
        "cell": celled,
        "struct": {"model": celled, "options": {"tolerance": 1e-3}, "note": "text"},
        "lower-case": {name.lower(): value for name, value in numbered.items()},
        "aliases": {**without(numbered, "E", "Q"), "M": dense["E"], "H": sparse["Q"]},
        "types": {**numbered, "B": dense["B"].astype("u1"), "C": dense["C"] > 0, "D": dense["D"] + 0j},
        "sparse-logical": {**numbered, "C": sp.csc_matrix(dense["C"] > 0)},
        "transposed": {**numbered, "B": dense["B"].T, "C": dense["C"].T},
        "table": table,
        "workspace": {**numbered, **workspace},
        "upper": {**without(numbered, "Q"), "F": sp.csc_matrix(as_compact(Q, "upper"))},
        "lower": {**without(numbered, "Q"), "F": as_compact(Q, "lower")},
    }
    for name, variables in mat.items():
        scipy.io.savemat(folder / f"{name}.mat", variables, do_compression=name != "cell")
    save_mat73(folder / "v73.mat", {**sparse, "N": N.transpose(1, 2, 0)})
    save_mat73(folder / "v73-struct.mat", {"sys": celled})
    np.savez(folder / "dense.npz", **{**dense, "Q": Q.reshape(n, n, n)})
    rows = sparse["A"].tocsr()
    parts = {f"A_{part}": getattr(rows, part) for part in ("data", "indices", "indptr", "shape")}
    np.savez_compressed(folder / "sparse.npz", **without(dense, "A"), **parts)
    save_mtx(folder / "mtx", numbered)
    save_mtx(folder / "mtx-gz", table, ".mtx.gz")
    save_npy(folder / "npy", sparse)
    save_petsc(folder / "petsc", numbered)
    save_petsc(folder / "petsc-64-complex", table, "q", ">c16", ".dat")
    return {path: {"compact": path.stem} if path.stem in ("upper", "lower") else {} for path in folder.iterdir()}
