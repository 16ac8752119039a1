"""What a text of equations means, and what is said of one that has no meaning."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from support import rounding

import qbmor_hpc as qb

RNG = np.random.default_rng(0)
K, B, G = RNG.random((4, 4)) + 4 * np.eye(4), RNG.random((4, 2)), RNG.random((2, 4))
a, b, w = RNG.random((3, 4))
VALUES = {"K": sp.csr_matrix(K), "B": B, "G": G, "a": a[:, None], "b": b, "w": w[None], "c2": np.ones(2), "k": 2.0}
EYE, S = np.eye(4), 0.3 + 1j


def model(text, **others):
    values = VALUES | others
    return qb.from_equations(text, **{name: values[name] for name in values if re.search(rf"\b{name}\b", text)})


def transfer(A, B=b, C=w, E=EYE):
    return np.atleast_2d(C) @ np.linalg.solve(S * E - A, B.reshape(len(A), -1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -K*x + b*u; y = w*x", transfer(-K)),
        ("b*u - K*x = x' # one\ny = ... two\n w*x % three", transfer(-K)),
        ("K*x' + x = B*u; y = G*x", transfer(-EYE, B, G, K)),
        ("0 = (k*K - K.'/4)*x + x' - a*u2 - b*u1; y2 = a*x; y1 = x*w", transfer(K.T / 4 - 2 * K, np.c_[b, a], [w, a])),
        ("x' = -K*K*x - a.*x + b*u; y = w*K*x", transfer(-K @ K - np.diag(a), C=w @ K)),
        ("x' = -K*x - b*(w*x) - a*(w.'*x) + b*u; y = w*x", transfer(-K - np.outer(a + b, w))),
        ("r = A*x; A = -K; x' = r + b*f; input f; output z = w*x", transfer(-K)),
        ("x' = -K*x + K*f/2; input f; y = w*x", transfer(-K, K.sum(axis=1) / 2)),
        ("x' = -K*x + u; y = w*x", transfer(-K, np.ones(4))),
        ("x'' + a.*x' + K*x = b*u; y = w*x'", S * transfer(-K - S * np.diag(a), E=S * EYE)),
        ("unknown p; x' = -K*x - G.'*p + b*u; 0 = G*x - p; y = w*x", transfer(-K - G.T @ G)),
        ("s' = -s + w*x; x' = -K*x + b*u; y = s", transfer(-K) / (S + 1)),
        ("x' = -K*x + b*u; y = w*x' + 3*u", S * transfer(-K) + 3),
        ("u' = -K*u + b*f; input f in [0, 1]; y = w*u", transfer(-K)),
        ("y' = -2^3^2*y + -2^2*u + 2^-1*u; y1 = y", np.array([[-3.5 / (S + 64)]])),
        ("x’ = −2.*x + 1./2*u; y = pi*x", np.array([[np.pi / 2 / (S + 2)]])),
    ],
)
def test_a_linear_text_has_the_transfer_function_of_its_matrices(text, expected):
    fom = model(text)
    assert fom.h1(S) == pytest.approx(expected, rel=rounding(8, condition=100)) and not fom._operators.warnings


@pytest.mark.parametrize(
    ("text", "start", "rate", "output"),
    [
        ("x' = -x^3 + u^2*x + u; x(0) = 1; y = x", [1], lambda x, u: -(x**3) + u**2 * x + u, lambda x, u: x[0]),
        ("(1 + x^2)*x' = u - x; y = x*u", [0], lambda x, u: (u - x) / (1 + x**2), lambda x, u: x[0] * u),
        ("x' = 1 - x/u; u in [1, 3]; y = sqrt(u + x)", [0], lambda x, u: 1 - x / u, lambda x, u: np.sqrt(u + x[0])),
        (
            "m*x'' = u - sin(x); x'(0) = 2; m in [1, 3]; y = x'",
            [0, 2],
            lambda x, u: [x[1], (u - np.sin(x[0])) / 3],
            lambda x, u: x[1],
        ),
        ("x' = u - x/m^2 + m*u; m in [1, 3]; y = x + m", [0], lambda x, u: 4 * u - x / 9, lambda x, u: x[0] + 3),
        (
            "unknown p; exp(p) = 3 + x; x' = u - p; y = p",
            [0],
            lambda x, u: u - np.log(3 + x),
            lambda x, u: np.log(3 + x[0]),
        ),
        ("x' = b*u - x.^3; y = (w*x)^2 + x*x", [0] * 4, lambda x, u: b * u - x**3, lambda x, u: (w @ x) ** 2 + x @ x),
    ],
)
def test_both_the_text_and_its_lift_follow_scipy(text, start, rate, output):
    fom, parameters = model(text), {"m": 3} if "m in" in text else None
    t = np.linspace(0, 1, 6)
    states = solve_ivp(lambda t, x: rate(x, 2 + np.cos(3 * t)), (0, 1), start, t_eval=t, rtol=1e-11, atol=1e-12).y
    exact = [output(x, 2 + np.cos(3 * time)) for x, time in zip(states.T, t, strict=True)]
    for one in (fom, qb.QBSystem._of(replace(fom._operators, equations=None))):
        y = qb.simulate(one, "2 + cos(3*t)", 1, 5, parameters=parameters, engine="scipy")[1]
        assert y[:, 0] == pytest.approx(exact, abs=1e-6 * np.abs(exact).max())


def test_a_multiplier_shares_the_field_that_it_constrains():
    fom = model("unknown p; x' = -K*x - x.^3 + G.'*p + b*u; 0 = G*x; y = G*x")
    assert fom._operators.fields == (6, 4)
    assert np.abs(qb.simulate(fom, 1, 1, 4, engine="scipy")[1]).max() < 1e-9


def test_a_lift_stays_sparse_where_a_product_would_be_full():
    n = 3000
    values = {"K": sp.diags([1.0, -2, 1], [-1, 0, 1], shape=(n, n)), "b": np.ones(n)}
    fom = qb.from_equations("x' = K*x - b*(b*x)/3000 - (b.'*x)*x.^2/3000 + b*u; y = (b*x)^2", **values)
    operators = fom._operators
    assert operators.A.nonzeros() + operators.Q.nonzeros < 15 * n and fom.n <= 2 * n + 3
    assert qb.simulate(fom, 1e-4, 0.01, 1, engine="scipy")[1][-1, 0] == pytest.approx((n * 1e-6 * 0.995) ** 2, rel=1e-3)


def test_a_mean_that_feeds_back_keeps_its_start():
    fom = qb.from_equations("m = b.'*x/100; x' = -b/m; x(0) = 2; y = m", b=np.ones(100))
    t, y = qb.simulate(fom, None, 1, 4, engine="scipy")
    assert y[:, 0] == pytest.approx(np.sqrt(4 - 2 * t), rel=1e-6)


def test_equal_parts_are_lifted_once():
    assert model("x' = -sin(x) + u*sin(x) + cos(x); y = sin(x)").n == 4


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("x' = -x + u\ny = 2*X", (2, 7), "X is not defined; did you mean x"),
        ("x' = -x + sin(t); y = x", (1, 15), "make that term an input"),
        ("x' = -a*x + b*u; y = w*x", (1, 8), "write .*"),
        ("x' = -a*x + u; y = w*x", (1, 8), "write .*"),
        ("x' = K*x + x*(1 - x); y = w*x", (1, 13), "write .*"),
        ("x' = K*x + x*(1 - x*x); y = w*x", (1, 20), "write .*"),
        ("x' = K*x + b*w*x; y = w*x", (1, 13), "a.'*b"),
        ("r = a*x\nx' = K*r + b*u; y = w*x", (1, 6), "write .*"),
        ("x' = K*x + x^2; y = w*x", (1, 13), "write .^"),
        ("x' = K*x + 1/(1 + x); y = w*x", (1, 13), "write ./"),
        ("x' = K*x + c2*u; y = w*x", (1, 10), "a vector of 4 and a vector of 2"),
        ("x' = K*x + G*c2; y = w*x", (1, 13), "2 x 4 matrix and a vector of 2"),
        ("x' = K + x; y = x", (1, 8), "multiply each matrix"),
        ("x' = K*x + K'*x; y = w*x", (1, 12), "write K.'"),
        ("x' = -sign(x) + u; y = x", (1, 7), "smooth it"),
        ("x' = gamma(x); y = x", (1, 6), "use exp, log"),
        ("x' = -x; x(0) = u; y = x", (1, 17), "the start of x depends on u"),
        ("x' = K*x - max(x) + b*u; y = w*x", (1, 12), "in an output only"),
        ("x' = u - asin(x); x(0) = 2; y = x", (1, 10), "not from -1 to 1 at the start; give a start"),
        ("x' = u - abs(x)^0.5 - (x - 1)^0.3; y = x", (1, 30), "0 or less at the start"),
        ("x' = u - interp1(c2, b, x); y = x", (1, 10), "has 2 abscissae and 4 values"),
        ("x' = u - pchip(-abs(b)*0, b, x); y = x", (1, 10), "do not rise: entry 2 is"),
        ("x' = u - spline(b*x, b, x); y = x", (1, 10), "depends on an unknown"),
        ("x' = u - interp1(b, x); y = x", (1, 10), "takes three arguments"),
        ("x' = __import__(os); y = x", (1, 6), "no function"),
        ("x' = -log(x) + u; y = x", (1, 7), "0 or less at the start; give a start"),
        ("x' = u/x; y = x", (1, 7), "denominator of u./x is 0 at the start"),
        ("x' = 1 - x/u; y = x", (1, 11), "u in [1, 2]"),
        ("x' = exp(x); x(0) = 1000; y = x", (1, 6), "overflows"),
        ("unknown p; p^2 = -1 - x; x' = u - p; y = x", (1, 12), "found no start for p"),
        ("x' = -x + u", (1, 4), "no output"),
        ("y = 2*u", (1, 1), "no state"),
        ("x' = -x; y = x", (1, 1), "nothing moves"),
        ("x' = -x + u; x' = x; y = x", (1, 17), "no unknown is left"),
        ("unknown p; x' = p + u; y = x", (1, 17), "no equation is left for p"),
        ("r = r + x; x' = r; y = x", (1, 5), "`unknown r`"),
        ("r = 1; r = 2; x' = r; y = x", (1, 8), "defined twice"),
        ("x' = u; y1 = x; y3 = x", (1, 22), "y2 is missing"),
        ("x' = K*x + b*u; x(0) = c2; y = w*x", (1, 24), "the start of x has 2 entries, and x has 4"),
        ("x' = K*x + b*u; y = x(1)", (1, 21), "pick entries"),
        ("x' = u; z(0) = 1; y = x", (1, 9), "z is no state"),
        ("x' = u; x'(0) = 1; y = x", (1, 9), "follows from the equations"),
        ("x''' = u; y = x", (1, 1), "past the second"),
        ("x' = u; y = x; u in [1, 0]", (1, 22), "give LOW first"),
        ("x' = u; y = x; t in [1, 2]", (1, 16), "t in [0, T]"),
        ("x' = -0,5*x + u; y = x", (1, 8), "decimal point"),
        ("x' = -2x + u; y = x", (1, 8), "write *"),
        ("x' = (1 + x\ny = x", (1, 12), "lacks ')'"),
        ("x' = -x\n + u\ny = x", (2, 5), "continue the line"),
        ("x' = u/0; y = x", (1, 7), "no finite real number"),
        pytest.param("x' = " + "(" * 5000 + "x", (1, 46), "nested more than 40", id="deep"),
        pytest.param("x' = u" + " + x" * 30_000, (1, 100_001), "past the limit of 100,000", id="long"),
    ],
)
def test_an_error_gives_the_line_the_column_and_the_remedy(text, place, words):
    with pytest.raises(qb.InputError) as refusal:
        model(text, Z=np.diag([1.0, 1, 1, 0]))
    assert str(refusal.value).startswith(f"line {place[0]}, column {place[1]}: ") and words in str(refusal.value)


def test_definitions_that_double_the_work_are_refused():
    lines = [f"A{k + 1} = A{k} + A{k}.'" for k in range(60)]
    with pytest.raises(qb.InputError, match="operations"):
        model("; ".join(["A0 = K", *lines, "x' = A60*x + b*u; y = w*x"]))


def test_a_doubtful_product_an_unused_range_and_an_unused_value_get_warnings():
    fom = qb.from_equations("x' = -K*x + x*(1 - a*x) + b*u; y = b*x; k in [1, 2]", K=K, a=a, b=b, M=K)
    assert [warning[:30] for warning in fom._operators.warnings] == [
        "line 1, column 21: * is taken ",
        "line 1, column 41: the equatio",
        "the equations do not use the v",
    ]


def test_a_function_of_states_that_may_jump_is_not_reduced():
    floating = np.array([[1.0, -1], [-1, 1]])
    with pytest.raises(qb.InputError, match="singular, and a function"):
        qb.reduce(model("F*x' = 1 - exp(x) + c2*u; y = c2*x", F=floating), engine="scipy")


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("x' = -abs(x) + u; y = x", (1, 7), "abs(x) cannot be lifted"),
        ("x' = max(x, 0) + u; y = x", (1, 6), "max(x, 0) cannot be lifted"),
        ("x' = erf(x) + u; y = x", (1, 6), "a lift takes powers and exp, log"),
        ("x' = sin(u) - x; y = x", (1, 6), "depends on the input u"),
        ("x' = exp(-m*x); m in [1, 2]; y = x", (1, 6), "--set m=NUMBER"),
        ("x' = -x; x(0) = m; m in [1, 2]; y = x", (1, 17), "the start of x depends on m"),
        ("unknown p; 0 = u - p; x' = exp(p); y = x", (1, 28), "depends on the input u"),
        ("Z*x' = exp(x) - K*x + b*u; y = w*x", (1, 8), "some equations of x have no derivative"),
    ],
)
def test_equations_without_a_lift_load_and_say_where_and_why_when_one_is_asked_for(text, place, words):
    fom = model(text, Z=np.diag([1.0, 1, 1, 0]))
    for ask in (lambda: fom.h2(1, 2), lambda: qb.reduce(fom, form="quadratic"), lambda: qb.reduce(fom, method="irka")):
        with pytest.raises(qb.InputError, match=f"line {place[0]}, column {place[1]}: .*{re.escape(words)}"):
            ask()
