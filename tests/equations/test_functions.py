"""The functions and tables of a text, as a model's outputs, against NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import erf

import qbmor_hpc as qb
from qbmor_hpc.equations import Sampler, as_written

X = np.array([-0.8, -0.33, 0.05, 0.41, 0.9])
XS, YS = np.array([-0.5, -0.1, 0.2, 0.3, 0.7]), np.array([1.0, -2.0, 0.5, 0.6, 3.0])
CALLS = {
    "abs(x)": np.abs,
    "asin(x)": np.arcsin,
    "acos(x)": np.arccos,
    "asinh(x)": np.arcsinh,
    "acosh(2 + x)": lambda x: np.arccosh(2 + x),
    "atanh(x)": np.arctanh,
    "erf(x)": erf,
    "log10(1 + x)": lambda x: np.log10(1 + x),
    "(1 + x).^-1.3": lambda x: (1 + x) ** -1.3,
    "(1 + x).^x": lambda x: (1 + x) ** x,
    "3.^x": lambda x: 3**x,
    "max(x, 0.1)": lambda x: np.maximum(x, 0.1),
    "min(x.^2, x)": lambda x: np.minimum(x**2, x),
    "max(x)": np.max,
    "min(sin(3*x))": lambda x: np.sin(3 * x).min(),
    "sum(abs(x))": lambda x: np.abs(x).sum(),
    "mean(x.^2)": lambda x: np.mean(x**2),
    "interp1(xs, ys, x)": lambda x: np.interp(x, XS, YS),
    "pchip(xs, ys, x)": lambda x: PchipInterpolator(XS, YS)(x.clip(XS[0], XS[-1])),
    "spline(xs, ys, x)": lambda x: CubicSpline(XS, YS)(x.clip(XS[0], XS[-1])),
}


def linearisation(call, start=X, **values):
    values = values or ({"xs": XS, "ys": YS} if "xs" in call else {})
    fom = qb.from_equations(f"x' = u - x; x(0) = x0; y = {call}", x0=start, **values)
    return as_written(fom._operators, [0.0])


def slopes(function, x):
    return np.column_stack([function(x + step) - function(x - step) for step in 1e-7 * np.eye(len(x))]) / 2e-7


@pytest.mark.parametrize("call", CALLS)
def test_a_function_has_its_values_and_slopes_in_the_full_model_and_in_the_small_one(call):
    linear, eye, u = linearisation(call), np.eye(len(X)), np.array([0.0, 1.0])
    (terms, _), moved = Sampler(linear.written, 2, linear.y0, 1.0).terms(eye, eye, {}), 0.9 * X[::-1]

    def exact(x):
        return np.atleast_1d(CALLS[call](x))

    assert linear.y0 + linear.D[:, -1] == pytest.approx(exact(X))
    assert linear.written.outputs(moved - X, u) == pytest.approx(exact(moved))
    assert linear.y0 + terms.outputs(moved - X, u) == pytest.approx(exact(moved))
    assert np.allclose(linear.Ct.T, slopes(exact, X), atol=1e-6)
    assert np.allclose(terms.derivatives(terms.output, 0 * X, moved - X, u)[0], slopes(exact, moved), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "start", "mean"),
    [
        ("abs(x) + x", [0.0], [1.0]),
        ("max(x, 2*x)", [0.0], [1.5]),
        ("max(x)", [1.0, 0.0, 1.0], [0.5, 0.0, 0.5]),
        ("interp1(xs, ys, x)", [-0.5], [-7.5 / 2]),
        ("interp1(xs, ys, x)", [0.3], [(1 + 6) / 2]),
        ("interp1(xs, ys, x)", [0.7], [6 / 2]),
    ],
)
def test_a_corner_or_a_tie_at_the_start_has_the_mean_slope(call, start, mean):
    assert linearisation(call, np.array(start)).Ct[:, 0] == pytest.approx(mean)


@pytest.mark.parametrize("kind", ["interp1", "pchip", "spline"])
@pytest.mark.parametrize(
    ("xs", "ys", "words"),
    [
        ([0, 1, 1, 2], [0, 1, 2, 3], "do not rise: entry 3 is 1, after 1"),
        ([2, 1, 0], [0, 1, 2], "do not rise: entry 2"),
        ([0, np.nan, 2], [0, 1, 2], "xs.*NaN"),
        ([0, 1, 2], [0, np.nan, 2], "ys.*NaN"),
        ([0, 1e-300, 2], [0, 1e300, 2], "overflow"),
        ([0], [1], "at least two"),
    ],
)
def test_a_bad_table_is_refused(kind, xs, ys, words):
    with pytest.raises(qb.InputError, match=words):
        linearisation(f"{kind}(xs, ys, x)", xs=xs, ys=ys)


@pytest.mark.parametrize("call", ["asin(2*x)", "acosh(x)", "atanh(1 + x)", "log10(x)", "x.^x", "abs(x)./(x - 0.9)"])
def test_a_start_outside_a_domain_is_refused(call):
    with pytest.raises(qb.InputError, match=r"line 1, column \d+: .* at the start; give a start inside"):
        linearisation(call)


def test_a_value_may_have_the_name_of_a_new_function():
    linear = linearisation("max*sum.*abs(x); max = 3", sum=X**2)
    assert linear.y0 == pytest.approx(3 * X**2 * np.abs(X))
