"""Files as engineers have them, each with the model that it means and the refusals on the way there."""

import gzip
import re
import shlex
from dataclasses import dataclass, field

import model_forms as forms
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from model_forms import without
from support import rounding

import qbmor_hpc as qb


@dataclass(frozen=True)
class Case:
    """`response` is H1 as a function of s. The advice of each of the refusals `stops` is followed in turn."""

    write: object
    response: object
    settings: dict = field(default_factory=dict)
    stops: tuple = ()
    warning: str | None = None


def tridiagonal(n, side, middle):
    return sp.diags([side, middle, side], [-1, 0, 1], (n, n), "csc", float)


def h1_of(A, B, C, E=None, D=0):
    A, E = (sp.csc_matrix(matrix).toarray() for matrix in (A, np.eye(len(B)) if E is None else E))
    return lambda s: C @ np.linalg.solve(s * E - A, B) + D


def receptance(M, K, B, C=None, D=0, Cv=None, feedthrough=0):
    """From the second-order equation itself."""

    def response(s):
        q = np.linalg.solve((s * s * M + s * D + K).toarray(), B)
        return (0 if C is None else C @ q) + (0 if Cv is None else s * Cv @ q) + feedthrough

    return response


def mat(variables):
    return lambda path: scipy.io.savemat(path, variables, appendmat=False)


def mat73(variables):
    return lambda path: forms.save_mat73(
        path, {name: np.atleast_2d(it) if np.isscalar(it) else it for name, it in variables.items()}
    )


def npz(variables):
    def write(path):
        with open(path, "wb") as file:
            np.savez(file, **{name: it.toarray() if sp.issparse(it) else it for name, it in variables.items()})

    return write


def folder(files):
    """Text is written as it is, and an array in the format that its name's ending says, or as Matrix Market."""

    def write(path):
        path.mkdir()
        for name, value in files.items():
            with (gzip.open if name.endswith(".gz") else open)(path / name, "wb") as file:
                if isinstance(value, str):
                    file.write(value.encode())
                else:
                    {"npy": np.save, "npz": sp.save_npz}.get(name[-3:], scipy.io.mmwrite)(file, value)

    return write


def petsc(variables, scalar=">f8"):
    return lambda path: forms.save_petsc(path, variables, scalar=scalar)


def harwell_boeing(matrix, kind, form="(1P4D20.12)", width=20, style="{:20.12E}", rutherford=False):
    """After the users' guides of the two collections."""
    stored = sp.csc_matrix(sp.tril(matrix) if kind[1] in "SZ" else matrix)

    def cards(numbers, style, count):
        fields = [style.format(number).replace("E", "D" if "D" in form else "E") for number in numbers]
        return ["".join(fields[at : at + count]) for at in range(0, len(fields), count)]

    parts = [cards(stored.indptr + 1, "{:3d}", 26), cards(stored.indices + 1, "{:2d}", 40)]
    parts.append([] if kind[0] == "P" else cards(stored.data, style, 80 // width))
    counts = [sum(map(len, parts)), *map(len, parts), *([] if rutherford else [0])]
    head = [
        "A test matrix".ljust(72) + "KEY",
        "".join(f"{count:14d}" for count in counts),
        (kind.lower() if rutherford else kind).ljust(14)
        + "".join(f"{it:14d}" for it in (*stored.shape, stored.nnz, 0)),
        "(26I3)".ljust(16) + "(40I2)".ljust(16) + ("" if kind[0] == "P" else form),
    ]
    return "\n".join([*head, *sum(parts, []), ""])


def by_scipy(path):
    folder({"B.npy": B, "C.npy": C})(path)
    for name in "AE":
        scipy.io.hb_write(str(path / f"{name}.rua"), ROD[name])


def renamed(variables, pattern):
    return {pattern.format(name): value for name, value in variables.items()}


def rod(**changes):
    return {name: value for name, value in (ROD | changes).items() if value is not None}


n = 60
B, C = np.eye(n)[:, [20]], np.eye(n)[[40]]
ROD = {"E": tridiagonal(n, 1, 4) / (6 * n), "A": tridiagonal(n, 1, -2) * n, "B": B, "C": C}
E, A, HEAT, BARE = ROD["E"], ROD["A"], h1_of(**ROD), h1_of(**without(ROD, "E"))
COLLOCATED, WHOLE = h1_of(A, B, B.T, E), tridiagonal(n, 1, 4)
SKEW, SQUARE = sp.diags([-1.5, 1.5], [-1, 1], (n, n)), np.triu(np.ones((n, n)))
M, K = sp.diags(1 + 0.3 * np.sin(np.arange(20))).tocsc(), 100 * tridiagonal(20, -1, 2)
CHAIN = {"M": M, "D": 0.2 * M + 0.01 * K, "K": K, "B": np.eye(20)[:, :1], "C": np.eye(20)[[2]]}
SPRINGS, SPEED = without(CHAIN, "D"), np.eye(20)[[7]]
DAMPED, UNDAMPED = receptance(**CHAIN), receptance(**SPRINGS)
UPPER = rod(A=sp.triu(A), E=sp.triu(E))
SINGLE = rod(E=WHOLE, A=A.tocsr())
PRINTED = "".join(f"{number:.16e}\n" for number in B[:-1, 0] + 0.25)
SET_ABC = {name: f"{name}_" for name in "ABC"}

CASES = {
    "renamed": Case(mat(renamed(ROD, "{}_")), HEAT, SET_ABC, ("E_ would be left out",)),
    "renamed-by-advice": Case(mat(renamed(ROD, "{}_")), HEAT, stops=("A is missing.* --set E=E_",)),
    "renamed-in-a-struct": Case(mat({"eqn": renamed(ROD, "{}_"), "tol": 0.1}), HEAT, stops=("A is missing",)),
    "renamed-v73": Case(mat73(renamed(ROD, "{}_")), HEAT, SET_ABC, ("E_ would",)),
    "renamed-files": Case(folder(renamed(ROD, "heat_{}.mtx")), HEAT, stops=("A is missing",)),
    "pattern": Case(npz(renamed(ROD, "{}heat")), HEAT, {name: f"{name}heat" for name in "ABC"}, ("Eheat would",)),
    "pattern-D": Case(mat(renamed(rod(D=2.0), "{}_")), h1_of(**ROD, D=2), SET_ABC, ("E_, D_ would",)),
    **{
        f"variant-{name}": Case(mat(rod(E=None, **{name: E})), HEAT, stops=(f"{name} would",))
        for name in ("Emat", "EMAT", "mass", "MassMatrix", "M_", "e_", "sysE", "E1", "Mh", "MM")
    },
    "variant-file": Case(folder(renamed(rod(E=None, mass=E), "{}.mtx")), HEAT, stops=("mass.mtx would",)),
    "beside-the-struct": Case(mat({"sys": rod(E=None), "E": E}), HEAT, stops=("E would",)),
    "in-another-struct": Case(mat(rod(E=None, fem={"M": E})), HEAT, stops=("fem.M would",)),
    "unrelated": Case(mat(rod(E=None, S=E, Modes=E)), BARE, warning="E, N or Q: S, Modes"),
    "role-is-filled": Case(npz(rod(E_=A)), HEAT, warning="E, N or Q: E_"),
    "unreadable": Case(folder(renamed(rod(E=None), "{}.mtx") | {"mass.csv": "1,2"}), BARE, warning="cannot be read"),
    "ignored": Case(mat(rod(E=None, E_=E, S=E, Ts=0.1)), BARE, {"ignore": "E_,S, Ts"}),
    "ignored-role": Case(folder(renamed(rod(K=E), "{}.mtx")), BARE, {"ignore": ["E", "K.mtx"]}),
    "suffixes": Case(folder(renamed(ROD, "rod.{}") | {"rod.C.names": "tip", "rod.m": "% plot", "rod.h": "int"}), HEAT),
    "suffixes-mixed": Case(folder({"n1.5.a.gz": A, "N1.5.M": E, "n1.5.B.mtx": B, "n1.5.c": C}), HEAT),
    "two-families": Case(
        folder(renamed(rod(E=None), "a.{}") | renamed(ROD, "b.{}")), BARE, stops=("holds the models a, b",)
    ),
    "family-by-settings": Case(
        folder(renamed(ROD, "a.{}") | renamed(rod(E=A), "b.{}")), HEAT, {name: f"a.{name}" for name in "ABC"}
    ),
    "sparse-layouts": Case(folder({"A.npz": A.todia(), "E.npz": E.tobsr((3, 2)), "B.npy": B, "C.npy": C}), HEAT),
    "harwell-boeing": Case(by_scipy, HEAT),
    "harwell-boeing-kinds": Case(
        folder(
            {
                "A.rsa": harwell_boeing(A, "RSA", "(6E13.7)", 13, "{:13.6E}"),
                "E.rb.gz": harwell_boeing(WHOLE, "RSA", rutherford=True),
                "B.pra": harwell_boeing(B, "PRA"),
                "C.rra": harwell_boeing(C * 100, "RRA", "(2P,8F10.3)", 10, "{:10.3f}"),
            }
        ),
        h1_of(A, B, C, WHOLE),
    ),
    "harwell-boeing-skew": Case(
        folder(
            {
                "m.A": harwell_boeing(SKEW, "RZA", "(4(1PE20.12))"),
                "m.B": harwell_boeing(B * 25, "RRA", "(8F10.1)", 10, "{:10.0f}"),
                "m.C": harwell_boeing(C, "IRA", "(8I10)", 10, "{:10.0f}", rutherford=True),
            }
        ),
        h1_of(SKEW, 2.5 * B, C),
    ),
    "open-end": Case(
        folder({"A.mtx": A, "C.mtx": C, "B.mtx": f"%%MatrixMarket matrix array real general\n60 1\n{PRINTED}-1"}),
        h1_of(A, np.r_[B[:-1] + 0.25, [[-1]]], C),
        warning="B.mtx ends in -1",
    ),
    "collocated": Case(mat(rod(C=None)), COLLOCATED, stops=("C is missing.* --set C=B",)),
    "collocated-renamed": Case(mat(rod(C=None, B=None, load=B)), COLLOCATED, {"B": "load", "C": "B"}),
    "collocated-square": Case(petsc(rod(C=None, B=SQUARE)), h1_of(A, SQUARE, SQUARE.T, E), {"C": "B"}),
    "collocated-over-C": Case(folder(renamed(ROD, "rod.{}")), COLLOCATED, {"C": "B"}),
    "output-renamed": Case(mat(rod(C=None, Cv=C)), HEAT, stops=("--set C=Cv",)),
    "second-order": Case(mat(CHAIN), DAMPED),
    "second-order-workspace": Case(
        mat(CHAIN | {"m": 1, "d": 0.1, "k": 100, "A": 2e-4, "E": 2e11}), DAMPED, warning="d is"
    ),
    "second-order-struct": Case(mat73({"sys": CHAIN, "n": 20}), DAMPED),
    "second-order-petsc": Case(petsc(CHAIN), DAMPED),
    "second-order-renamed": Case(npz(renamed(CHAIN, "{}_")), DAMPED, stops=("--set M=M_",)),
    "second-order-suffixes": Case(
        folder(renamed(SPRINGS | {"E": CHAIN["D"]}, "beam.{}")), DAMPED, stops=("--set damping=beam.E",)
    ),
    "second-order-scalars": Case(npz({"M": 2, "D": 3, "K": 5, "B": 1, "C": 7}), lambda s: 7 / (2 * s * s + 3 * s + 5)),
    "first-order-wins": Case(mat(CHAIN | {"sys": ROD}), HEAT),
    "parameters": Case(mat(CHAIN | {"rayleigh": {"a": 0.2, "b": 0.01}}), DAMPED),
    "one-unknown": Case(mat({"A": -1, "B": 2, "C": 3, "Nt": 100}), lambda s: 6 / (s + 1), warning="Nt is named like"),
    "undamped": Case(mat(SPRINGS), UNDAMPED, warning="no damping"),
    "undamped-on-purpose": Case(mat(SPRINGS), UNDAMPED, {"damping": "none"}),
    "feed-through": Case(
        mat(SPRINGS | {"D": 3.0, "Damp": CHAIN["D"]}), receptance(**CHAIN, feedthrough=3), stops=("damping=Damp",)
    ),
    "damping-called-C": Case(
        mat(SPRINGS | {"C": CHAIN["D"]}),
        receptance(**CHAIN | {"C": CHAIN["B"].T}),
        stops=("--set damping=C", "--set C=B"),
    ),
    "velocities": Case(mat(without(CHAIN, "C") | {"Cv": SPEED}), receptance(**without(CHAIN, "C"), Cv=SPEED)),
    "both-outputs": Case(mat(without(CHAIN, "C") | {"Cp": CHAIN["C"], "Cv": SPEED}), receptance(**CHAIN, Cv=SPEED)),
    "second-order-quadratic": Case(mat(CHAIN | {"H": np.ones((20, 400))}), DAMPED, stops=("H has no place",)),
    "discrete": Case(mat(rod(Ts=0.1)), HEAT, stops=("discrete time .* --set ignore=Ts",)),
    "discrete-unspecified": Case(mat73({"sys": rod(Ts=np.array([[-1.0]]))}), HEAT, stops=(r"Ts = -1\)",)),
    "discrete-beside": Case(mat({"sys": ROD, "DT": 2}), HEAT, stops=("DT = 2",)),
    "discrete-npz": Case(npz(rod(dt=True)), HEAT, stops=("dt = 1",)),
    "discrete-folder": Case(folder(renamed(ROD, "{}.mtx") | {"Ts.txt": "0.5\n"}), HEAT, stops=("Ts.txt = 0.5",)),
    "continuous": Case(mat(rod(Ts=0, dt=[], ts=np.arange(9.0))), HEAT),
    "step-of-a-solver": Case(mat(rod(options={"dt": 0.1})), HEAT, warning="options.dt may be a sampling time"),
    "upper-halves": Case(petsc(UPPER), HEAT, stops=("SBAIJ.* --set symmetric=",)),
    "triangular": Case(petsc(UPPER), h1_of(**UPPER | {"C": B.T}), {"triangular": "A,E", "C": "B"}),
    "single-real": Case(petsc(SINGLE, ">f4"), h1_of(**SINGLE)),
    "single-complex": Case(petsc(SINGLE, ">c8"), h1_of(**SINGLE), stops=("single precision",)),
    "single-complex-small": Case(petsc(rod(E=None, A=A / n), ">c8"), h1_of(A / n, B, C), stops=("single precision",)),
    "round-doubles": Case(petsc(rod(E=None, A=A * 2**14)), h1_of(A * 2**14, B, C)),
}


def advised(message):
    """The first choice of flags in a message."""
    flags = re.search(r"(?:--set \w+=(?!NAME)\S*[^\s,;] ?)+", message)[0]
    return dict(word.split("=", 1) for word in shlex.split(flags)[1::2])


def load_as_advised(path, stops, **settings):
    for stop in stops:
        with pytest.raises(qb.InputError, match=stop) as refusal:
            qb.load(path, **settings)
        assert "damaged" not in str(refusal.value)
        settings |= advised(str(refusal.value))
    return qb.load(path, **settings)


def check(case, path, engine):
    """At a point where no case's pencil has a condition above 1e4."""
    fom, s = load_as_advised(path, case.stops, engine=engine, **case.settings), 0.5 + 2j
    expected, warnings = case.response(s), fom._operators.warnings
    assert np.abs(fom.h1(s) - expected).max() <= rounding(fom.n, 1e4) * np.abs(expected).max()
    assert [bool(re.search(case.warning or "^$", warning)) for warning in warnings] == [True] * bool(case.warning)
