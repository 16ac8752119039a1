import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import HAS_PETSC, REFERENCE, qbmor, refusal

import qbmor_hpc as qb

PAPER = {
    "rc-ladder": ("rc-ladder", {}, "exp(-t)", 1e-6),
    "burgers": ("burgers", {}, "cos(pi*t)", 1e-6),
    "burgers-right": ("burgers", {"output": "right"}, "cos(pi*t)", 1e-6),
    "fitzhugh-nagumo": ("fitzhugh-nagumo", {}, "5e4*t^3*exp(-15*t)", 1e-5),
}


@pytest.fixture(params=["petsc", "scipy", "dense"])
def kind(request):
    if request.param == "petsc" and not HAS_PETSC:
        pytest.skip("PETSc is not installed")
    return request.param


def model(kind, A, B, C, **given):
    A, B, C = (np.array(matrix, dtype=float, ndmin=2) for matrix in (A, B, C))
    n, m, p = len(A), B.shape[1], len(C)
    zeros = {"N": (m, n, n), "Q": (n, n * n), "D": (p, m), "y0": (p,)}
    matrices = {name: np.reshape(given.get(name, np.zeros(shape)), shape) * 1.0 for name, shape in zeros.items()}
    matrices |= {"E": np.array(given.get("E", np.eye(n)), dtype=float), "A": A, "B": B, "C": C}
    return qb.ReducedModel(**matrices) if kind == "dense" else qb.load(qb.QBSystem(**matrices), engine=kind)


def error(y, expected):
    return (np.abs(y - expected).max(axis=0) / np.abs(expected).max(axis=0)).max()


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.mark.slow
@pytest.mark.parametrize("case", PAPER)
def test_full_models_follow_their_unlifted_equations(case, engine):
    name, options, u, tolerance = PAPER[case]
    expected = table(REFERENCE / f"{case}-response.csv")
    t, y = qb.simulate(qb.load(name, engine=engine, **options), u, expected[-1, 0])
    assert t == pytest.approx(expected[:, 0])
    assert error(y, expected[:, 1:]) < tolerance


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_command_writes_the_response(tmp_path, ranks):
    out = tmp_path / "new" / "y.csv"
    qbmor("simulate", "rc-ladder", "--input", "exp(-t)", "--t-end", 10, "--out", out, ranks=ranks)
    assert out.read_text().startswith("t,y1\n0,0\n")
    assert error(table(out), table(REFERENCE / "rc-ladder-response.csv")) < 1e-6


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_every_term_takes_part(kind, seed):
    random = np.random.default_rng(seed).standard_normal
    E, A = np.eye(3) + random((3, 3)) / 9, random((3, 3)) / 3 - 3 * np.eye(3)
    N, Q, B, C, D, y0 = (random(shape) / 2 for shape in [(2, 3, 3), (3, 9), (3, 2), (2, 3), (2, 2), 2])

    def u(t):
        return np.array([np.cos(2 * t), np.exp(-t)])

    def rate(t, x):
        return np.linalg.solve(E, A @ x + u(t) @ (N @ x) + Q @ np.kron(x, x) + B @ u(t))

    t, y = qb.simulate(model(kind, A, B, C, E=E, N=N, Q=Q, D=D, y0=y0), ["cos(2*t)", "exp(-t)"], 2, steps=20)
    x = solve_ivp(rate, (0, 2), np.zeros(3), t_eval=t, rtol=1e-11, atol=1e-13).y
    assert error(y, y0 + (C @ x + D @ u(t)).T) < 1e-6


PULSES = {
    "steps": ("step(t-5.01)-step(t-5.0101)", 1e-4),
    "bell": ("exp(-((t-5.01)/1e-5)^2)", 1e-5 * np.sqrt(np.pi)),
    "window": ("step(1e-7-abs(t-5.01))", 2e-7),
    "tent": ("max(0, 1-abs(t-5.01)/1e-4)", 1e-4),
    "rows": (([5.01, 5.0101, 5.0102], [0, 1, 0]), 1e-4),
    "repeated rows": (([5.01, 5.01, 5.0101, 5.0101], [0, 1, 1, 0]), 1e-4),
    "function": (lambda t: 5.01 < t < 5.0103, 3e-4),
}


@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_is_not_stepped_over(kind, pulse):
    u, area = PULSES[pulse]
    t, y = qb.simulate(model(kind, 0, 1, 1), u, 10, steps=10)
    assert error(y[:, 0], area * (t > 5.01)) < 1e-5


def test_a_table_with_many_corners_is_integrated_exactly(kind):
    t, u = np.linspace(0, 1, 21), np.random.default_rng(1).random(21)
    y = qb.simulate(model(kind, 0, 1, 1), (t, u), 1, steps=20)[1]
    assert error(y[1:, 0], np.cumsum(u[1:] + u[:-1]) / 40) < 1e-6


@pytest.mark.parametrize(("gain", "pace"), [(1e8, 1), (1e-8, 1), (1, 1e9), (1, 1e-6)])
def test_units_do_not_matter(kind, gain, pace):
    system = model(kind, 0, gain * pace, 1, Q=-pace / gain)
    t, y = qb.simulate(system, 1, 3 / pace, steps=30)
    assert error(y[:, 0], gain * np.tanh(pace * t)) < 1e-6


@pytest.mark.parametrize("mixed", [False, True])
def test_an_algebraic_equation_holds_from_the_start_and_across_a_jump(kind, mixed):
    """x1' = x2 - x1 and 0 = u - x2 - x2², with u = 2 and then 6."""
    T = la.expm([[0, 0.6 * mixed], [-0.6 * mixed, 0]])
    E, A, B, Q = T @ np.diag([1, 0]) @ T, T @ [[-1, 1], [0, -1]] @ T, T[:, 1:], -np.outer(T[:, 1], np.kron(T[1], T[1]))
    t, y = qb.simulate(model(kind, A, B, T, E=E, Q=Q), "2 + 4*step(t-1)", 2, steps=20)
    assert error(y, np.column_stack([2 - np.exp(-t) - np.exp(-np.maximum(t - 1, 0)), 1 + (t >= 1)])) < 1e-6


@pytest.mark.parametrize("mixed", [False, True])
def test_a_constraint_of_index_two_differentiates_its_input(kind, mixed):
    """x1' = x3, x2' = x1 - x2 and 0 = u - x1."""
    T = la.expm(mixed * np.array([[0, 0.6, 0.3], [-0.6, 0, 0.5], [-0.3, -0.5, 0]]))
    E, A = T @ np.diag([1, 1, 0]) @ T, T @ [[0, 0, 1], [1, -1, 0], [-1, 0, 0]] @ T
    t, y = qb.simulate(model(kind, A, T[:, 2:], T, E=E), "cos(t)", 5, steps=100)
    expected = np.column_stack([np.cos(t), (np.cos(t) + np.sin(t) - np.exp(-t)) / 2, -np.sin(t)])
    assert error(y[1:], expected[1:]) < 1e-5
    assert y[0] == pytest.approx(expected[0], abs=1e-3 if mixed else 1e-6)


def test_a_model_without_dynamics_solves_its_equation(kind):
    t, y = qb.simulate(model(kind, -1, 1, 1, E=[[0]], Q=-1), "1 + t", 3, steps=30)
    assert error(y[:, 0], np.sqrt(1.25 + t) - 0.5) < 1e-6


def test_a_badly_conditioned_mass_matrix_is_no_obstacle(kind):
    T = la.expm([[0, 0.6], [-0.6, 0]])
    t, y = qb.simulate(model(kind, -T @ T, T @ [[1], [1]], T, E=T @ np.diag([1, 1e-12]) @ T), "sin(t)", 5, steps=50)
    assert error(y, np.column_stack([(np.sin(t) - np.cos(t) + np.exp(-t)) / 2, np.sin(t)])) < 1e-6


def test_a_blow_up_names_its_time(kind):
    with pytest.raises(qb.BlowUpError, match="t = 1.570") as caught:
        qb.simulate(model(kind, 0, 1, 1, Q=1), 1, 3)
    assert caught.value.time == pytest.approx(np.pi / 2, rel=1e-5)


def test_growth_from_a_tiny_seed_is_no_blow_up(kind):
    assert qb.simulate(model(kind, 1, 1, 1, Q=-1), 1e-12, 60, steps=6)[1][-1] == pytest.approx([1])


def test_a_blow_up_leaves_the_earlier_file(tmp_path):
    np.savez(tmp_path / "tan.npz", A=[[-1.0]], B=[[1.0]], C=[[1.0]], Q=[[1.0]])
    (out := tmp_path / "y.csv").write_text("earlier")
    flags = ("--input", 9, "--t-end", 3, "--rtol", 1e-4, "--out", out)
    assert "blows up at t = 0.58" in refusal("simulate", tmp_path / "tan.npz", *flags, status=1, ranks=1 + HAS_PETSC)
    assert out.read_text() == "earlier"


def test_all_forms_of_input_agree(tmp_path):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n4,2\n")
    system, times = model("dense", 0, [[1, 10]], 1), np.array([0, 4])
    forms = [["t/2", 3], [tmp_path / "u.csv", "3"], lambda t: [t / 2, 3], (times, [[0, 3], [2, 3]])]
    for u in [*forms, [str(tmp_path / "u.csv"), lambda t: 3], [(times, times / 2), 3.0]]:
        t, y = qb.simulate(system, u, 4, steps=8)
        assert error(y[:, 0], t**2 / 4 + 30 * t) < 1e-7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["t", "t"], 1), "has 1 input.*gives 2"),
        ((None, 1), "gives 0"),
        (("sqrt(2-t)", 3), "not finite at t = 2"),
        (("1/(t-1.3)", 3), "not finite at t = 1.3"),
        (("absent.csv", 1), "absent.csv"),
        ((lambda t: 1j, 1), "one real number"),
        ((([0, 2, 1], [0, 0, 0]), 1), "go back after t = 2"),
        (({"u": 1}, 1), "cannot be a dict"),
        (("t", 0), "--t-end"),
        (("t", np.nan), "--t-end"),
        (("t", 1, 0), "--steps"),
        (("t", 1, 10**12), "past the limit"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(qb.InputError, match=message):
        qb.simulate(model("dense", -1, 1, 1), *arguments)


def test_a_singular_pencil_is_refused(kind):
    with pytest.raises(qb.InputError, match="singular"):
        qb.simulate(model(kind, np.diag([-1, 0]), [[1], [0]], [1, 1], E=np.diag([1, 0])), 1, 1)
