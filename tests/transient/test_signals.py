import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qbmor_hpc as qb
from qbmor_hpc.transient.inputs.signal import Signal


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-t^2", -9),
        ("2^-t", 1 / 8),
        ("2**t**2", 512),
        ("12/t/2 - 1 - 1", 0),
        ("5e4*t^3*exp(-15*t)", 5e4 * 27 * math.exp(-45)),
        ("max(1, t, .5) + min(t, pi) * e", 3 + 3 * math.e),
        ("step(t-3) + sign(-t) + abs(-t) + sqrt(t*t)", 6),
        ("tan(t)*cos(t) + log(t) + tanh(t)", math.sin(3) + math.log(3) + math.tanh(3)),
        ("+".join(["t"] * 4000), 12000),
    ],
    ids=range(9),
)
def test_expressions_read_as_in_mathematics(text, expected):
    assert Signal.from_expression(text)(3) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "text",
    ["", "x", "t.real", "cosh(t)", "9^9^9^9", "t*1e999", "1/0", "2t", "(t", "sin t", "sin(t, t)", "max(t)", "t[0]"]
    + ["__import__('os')", "(-8)^(1/3)", "1j", "(" * 500 + "t" + ")" * 500, "-" * 5000 + "t", "t+" * 5000 + "t"],
    ids=lambda text: text[:12],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(qb.InputError, match="expression"):
        Signal.from_expression(text)


def grown(children):
    pairs = st.tuples(children, children)
    return st.one_of(
        pairs.map(lambda p: (f"({p[0][0]} - {p[1][0]})", p[0][1] - p[1][1])),
        pairs.map(lambda p: (f"{p[0][0]} * -{p[1][0]}", p[0][1] * -p[1][1])),
        children.map(lambda c: (f"tanh({c[0]})^2", math.tanh(c[1]) ** 2)),
    )


@given(st.recursive(st.just(("t", 0.7)) | st.floats(0, 3).map(lambda x: (repr(x), x)), grown, max_leaves=10))
def test_random_expressions_have_the_value_that_they_were_built_with(case):
    assert Signal.from_expression(case[0])(0.7) == pytest.approx(case[1], abs=1e-9)


@given(st.lists(st.sampled_from([*"t1e.+-*/^(), é²", "**", "sin", "max", "step", "pi", "٣"]), max_size=12).map("".join))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        assert math.isfinite(Signal.from_expression(text)(0.7))
    except qb.InputError as error:
        assert "; " in str(error)


def test_an_input_at_the_end_of_the_doubles_is_refused():
    with pytest.raises(qb.InputError, match="reaches 1e.308, too large"):
        qb.simulate(qb.load("rc-ladder", nodes=3, engine="scipy"), "1e308*sin(pi*t)", 1)


def test_a_variant_is_scaled_and_hurried():
    table = Signal.from_table(np.array([0, 2, 2, 4]), np.array([0, 1, 5, 7]))
    assert table.varied(3, 2).sample(np.array([0.5, 1, 1.5, 9])) == pytest.approx([1.5, 15, 18, 21])
