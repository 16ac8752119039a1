"""The lift of a random expression has the responses of the equations as written. QBMOR_DRAWS sets how many."""

import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import qbmor_hpc as qb

pytestmark = pytest.mark.slow

TREES = int(os.environ.get("QBMOR_DRAWS", 200))
K, M = np.array([[0.6, -0.3], [0.2, 0.4]]), np.array([[1.0, 0.2], [0.1, 0.7]])
VALUES = {"K": K, "M": M, "a": np.array([0.5, -0.8]), "x0": np.array([0.3, -0.4]), "q0": np.array([-0.2, 0.1])}
# Each is its text, and its value from the state s = (x, q, q') and the input. All stay of a size near 1.
STATES = [
    ("x", lambda s, u: s[0]),
    ("q", lambda s, u: s[1]),
    ("q'", lambda s, u: s[2]),
    ("p", lambda s, u: np.cbrt(2 + s[0])),
    ("a", lambda s, u: VALUES["a"]),
    ("(a.'*x + 0*a)", lambda s, u: np.full(2, VALUES["a"] @ s[0])),
]
INPUTS = [("(u*a)", lambda s, u: u * VALUES["a"]), ("(k + 0*a)", lambda s, u: np.full(2, 0.8))]
ALGEBRAIC = {
    "(-{})": np.negative,
    "(K*{})": lambda v: K @ v,
    "(K.'*{})": lambda v: K.T @ v,
    "({}.^2/2)": lambda v: v**2 / 2,
    "({}.^3/4)": lambda v: v**3 / 4,
    "sqrt(1 + {}.^2)": lambda v: np.sqrt(1 + v**2),
    "((1 + {}.^2).^-1.5)": lambda v: (1 + v**2) ** -1.5,
}
TRANSCENDENTAL = {
    **{f"{name}({{}})": getattr(np, name) for name in ("sin", "cos", "tanh")},
    "atan({})": np.arctan,
    "exp({}/3)": lambda v: np.exp(v / 3),
    "sinh({}/3)": lambda v: np.sinh(v / 3),
    "cosh({}/3)": lambda v: np.cosh(v / 3),
    "tan(tanh({}))": lambda v: np.tan(np.tanh(v)),
    "log(2 + sin({}))": lambda v: np.log(2 + np.sin(v)),
    "((1 + {}.^2).^0.3)": lambda v: (1 + v**2) ** 0.3,
    "(1.5.^{})": lambda v: 1.5**v,
}
BINARY = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({}.*{})": np.multiply,
    "({}./(1 + {}.^2))": lambda v, w: v / (1 + w**2),
}


def applied(forms, *operands):
    def node(form, *parts):
        return form.format(*(text for text, _ in parts)), lambda s, u: forms[form](*(f(s, u) for _, f in parts))

    return st.builds(node, st.sampled_from(list(forms)), *operands)


def trees(leaves, unary):
    return st.recursive(leaves, lambda part: applied(unary, part) | applied(BINARY, part, part), max_leaves=3)


OF_STATES = trees(st.sampled_from(STATES), ALGEBRAIC | TRANSCENDENTAL)
TERMS = trees(OF_STATES | applied(TRANSCENDENTAL, OF_STATES) | st.sampled_from(INPUTS), ALGEBRAIC)


@pytest.mark.parametrize("half", [0, 1])
def test_the_lift_follows_the_equations_as_written(half):
    seen = set()

    @settings(max_examples=TREES // 2)
    @given(TERMS, TERMS)
    def check(first, second):
        force, output = (first, second) if half else (second, first)
        text = f"""
            unknown p; p.^3 = 2 + x; p(0) = 1
            M*x' = -x + {force[0]}/2 + a*u; x(0) = x0
            q'' + K*q = x; q(0) = q0; q'(0) = 0.3
            y1 = x; y2 = {output[0]}; k in [0.5, 1.5]
        """

        def rate(t, s):
            s, u = s.reshape(3, 2), np.cos(4 * t)
            return np.r_[np.linalg.solve(M, -s[0] + force[1](s, u) / 2 + VALUES["a"] * u), s[2], s[0] - K @ s[1]]

        fom = qb.from_equations(text, **VALUES)
        lifted = qb.QBSystem._of(replace(fom._operators, equations=None))
        t, y = qb.simulate(lifted, "cos(4*t)", 0.25, 2, rtol=1e-9, parameters={"k": 0.8}, engine="scipy")
        start = np.r_[VALUES["x0"], VALUES["q0"], 0.3, 0.3]
        states = solve_ivp(rate, (0, 0.25), start, t_eval=t, rtol=1e-11, atol=1e-12).y.T.reshape(-1, 3, 2)
        exact = [np.r_[s[0], output[1](s, np.cos(4 * time))] for s, time in zip(states, t, strict=True)]
        assert np.abs(y - exact).max() <= 1e-6 * max(np.abs(exact).max(), 1)
        seen.add(len(fom._operators.fields))

    check()
    assert max(seen) > 12
