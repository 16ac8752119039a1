"""The compiled integrator and NumPy's in its place, against SciPy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from sampled_models import bar, bar_by_scipy, sampled
from scipy.integrate import solve_ivp
from scipy.special import erf

import qbmor_hpc as qb
from qbmor_hpc.api.forms import plain
from qbmor_hpc.system import FUNCTIONS
from qbmor_hpc.transient import Drive, Signal, is_compiled, respond

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was made for")


@pytest.fixture(params=["compiled", "numpy"])
def either(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setenv("CC", "")
        assert not is_compiled()
    elif not is_compiled():
        pytest.skip("there is no C compiler")


def small(text, **values):
    return sampled(qb.from_equations(text, **values))


def test_it_follows_scipy_with_a_varying_mass_an_algebraic_unknown_and_a_jump(either):
    t, y = qb.simulate(bar()[1], ["1 + step(t - 0.51)", "t/2"], 1, 20, rtol=1e-7, parameters={"k": 1.9})
    assert y == pytest.approx(bar_by_scipy(lambda t: [1 + (t > 0.51), t / 2], t, 1.9), abs=2e-6)


def test_it_knows_every_function(either):
    names = [name for name in FUNCTIONS if name != "acosh"]
    text = " + ".join(f"{k + 1}*{name}(0.5 + x/4)" for k, name in enumerate(names))
    functions = [(vars(np) | {"erf": erf}).get(name) or getattr(np, f"arc{name[1:]}") for name in names]
    t, y = qb.simulate(small(f"x' = u*({text} + acosh(2 + x))/100 - x; y = x; u in [0, 1]"), "1", 1, 10, rtol=1e-8)

    def rate(t, x):
        terms = [(k + 1) * function(0.5 + x / 4) for k, function in enumerate(functions)]
        return (sum(terms) + np.arccosh(2 + x)) / 100 - x

    assert y[:, 0] == pytest.approx(solve_ivp(rate, (0, 1), [0.0], t_eval=t, rtol=1e-10, atol=1e-12).y[0], abs=1e-7)


def test_a_trial_step_outside_a_domain_does_not_end_the_run(either):
    """The level falls at once from 1 to 1e-4, and a step that overshoots finds no root."""
    t, y = qb.simulate(small("1e-4*h' = u - sqrt(h); h(0) = 1; y = h; u in [0, 1]"), "0.01", 1, 4, rtol=1e-4)
    assert y[1:, 0] == pytest.approx(1e-4, abs=1e-5)


def test_a_solution_that_leaves_a_domain_or_blows_up_ends_there(either):
    for text, end in (("h' = -u - sqrt(h); h(0) = 1", 2 - 2 * np.log(2)), ("h' = u + h*abs(h)", np.pi / 2)):
        with pytest.raises(qb.BlowUpError) as caught:
            qb.simulate(small(f"{text}; y = h; u in [0, 1]"), "1", 2, 50, rtol=1e-4)
        assert caught.value.time == pytest.approx(end, abs=0.05)


def test_many_responses_are_each_their_own_and_a_blow_up_is_a_result(either):
    model = plain(small("x' = u + x*abs(x); y = x; u in [0, 9]"))
    drives = [Drive.of([Signal.constant(level)], False, 1.0) for level in (0.25, 9.0, 1.0)]
    weak, lost, strong = respond(model, drives, 1e-5)
    assert weak.outputs[:, 0] == pytest.approx(np.tan(weak.drive.times / 2) / 2, abs=1e-4)
    assert strong.outputs[:, 0] == pytest.approx(np.tan(strong.drive.times), abs=1e-4)
    assert strong.rates[:, 0] == pytest.approx(np.cos(strong.drive.times) ** -2, abs=1e-2)
    assert not lost.is_whole and lost.blow_up_time == pytest.approx(np.pi / 6, abs=0.05)


def test_a_quadratic_model_responds_as_scipy_has_it(either):
    random, drive = np.random.default_rng(0), Drive.of([Signal.from_expression("sin(5*t)")], False, 2.0)
    E, A = np.eye(3) + random.normal(size=(3, 3)) / 9, np.diag([-1.0, -5, -40])
    N, Q, B = (random.normal(size=shape) for shape in ((1, 3, 3), (3, 9), (3, 1)))
    blank = plain(small("x' = b*u - abs(x); y = sum(x); u in [0, 1]", b=np.ones(3)))
    (found,) = respond(replace(blank, E=E, A=A, N=N, Q=Q, B=B, _terms=None), [drive], 1e-6)

    def rate(t, x):
        return np.linalg.solve(E, A @ x + Q @ np.kron(x, x) + (N[0] @ x + B[:, 0]) * np.sin(5 * t))

    exact = solve_ivp(rate, (0, 2), np.zeros(3), t_eval=drive.times, rtol=1e-9, atol=1e-11).y.T
    assert found.states == pytest.approx(exact, abs=1e-5)
