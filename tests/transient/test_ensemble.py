"""Many simulations side by side, against SciPy's Radau on the same equations, and the inputs that they get."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from qbmor_hpc.system import DenseModel
from qbmor_hpc.transient import Drive, InputRanges, Signal, respond


def stiff_model(seed, r=5):
    rng = np.random.default_rng(seed)
    Q = rng.standard_normal((r, r, r))
    Q -= Q.transpose(1, 0, 2)  # It keeps the energy, so that nothing blows up.
    E, A = np.diag(rng.uniform(1, 2, r)), -np.diag(np.geomspace(1, 1e4, r))
    N, B, C = 0.2 * rng.standard_normal((2, r, r)), -A @ rng.standard_normal((r, 2)), rng.standard_normal((2, r))
    return DenseModel(E, A, N, Q.reshape(r, r * r), B, C, rng.standard_normal((2, 2)), np.zeros(2), constant_input=True)


def by_scipy(slope, size, drive):
    states, starts = [np.zeros((1, size))], np.r_[drive.edges[:-1][drive.begins_anew], drive.edges[-1]]
    for start, end in zip(starts[:-1], starts[1:], strict=True):

        def f(t, x, start=start, end=end):
            return slope(x, drive.signals[0](np.clip(t, start + 1e-11, end - 1e-11)))

        times = drive.times[(drive.times > start) & (drive.times <= end)]
        states.append(solve_ivp(f, (start, end), states[-1][-1], "LSODA", times, rtol=1e-9, atol=1e-11).y.T)
    return np.vstack(states[1:])


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_each_run_follows_its_own_input_whatever_runs_beside_it(seed):
    model, ranges = stiff_model(seed), InputRanges.checked((-1, 2), 1, 2.0, None)
    drives = [Drive.of(ranges.draw(number, seed), True, 2.0, ranges.periods) for number in (2, 3, 5)]

    def slope(x, u):
        forces = model.A @ x + model.Q @ np.kron(x, x) + (model.B + (model.N @ x).T) @ [u, 1]
        return forces / model.E.diagonal()

    together = respond(model, drives, 1e-5)
    for one in together:
        inputs = np.column_stack([one.drive.signals[0].sample(one.drive.times - 1e-11), 1 + 0 * one.drive.times])
        exact = by_scipy(slope, 5, one.drive) @ model.C.T + inputs @ model.D.T
        assert np.abs(one.outputs - exact).max() < 1e-4 * np.abs(exact).max()
    assert respond(model, drives[1:2], 1e-5)[0].outputs == pytest.approx(together[1].outputs, abs=1e-8)


def test_algebraic_equations_are_met_after_every_jump():
    """x' = -x - x z + u with 0 = x² + u - z."""
    Q = np.array([[0.0, -1, 0, 0], [1, 0, 0, 0]])
    B, D, y0 = np.ones((2, 1)), np.zeros((2, 1)), np.zeros(2)
    model = DenseModel(np.diag([1.0, 0]), -np.eye(2), np.zeros((1, 2, 2)), Q, B, np.eye(2), D, y0)
    drive = Drive.of(InputRanges.checked((0.5, 3), 1, 2.0, None).draw(4), False, 2.0)
    x = by_scipy(lambda x, u: -x - x * (x**2 + u) + u, 1, drive)
    exact = np.column_stack([x, x[:, 0] ** 2 + drive.signals[0].sample(drive.times - 1e-11)])
    assert drive.begins_anew.sum() > 2
    assert respond(model, [drive], 1e-5)[0].outputs == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
def test_a_run_that_blows_up_ends_early_and_spoils_no_other(rtol):
    """x' = x² + u blows up at π/2 under u = 1, and is -tanh t under u = -1."""
    one, zero = np.ones((1, 1)), np.zeros((1, 1))
    model = DenseModel(one, zero, zero[None], one, one, one, zero, zero[0])
    lost, whole = respond(model, [Drive.of([Signal.from_expression(u)], False, 3.0) for u in ("1", "-1")], rtol)
    assert not lost.is_whole and lost.blow_up_time == pytest.approx(np.pi / 2, rel=0.03)
    assert whole.outputs[:, 0] == pytest.approx(-np.tanh(whole.drive.times), abs=1e-5)


def test_a_linear_model_without_input_stays_at_rest():
    one, zero = np.ones((1, 1)), np.zeros((1, 1))
    model = DenseModel(one, -one, zero[None], zero, one, one, zero, zero[0])
    (rest,) = respond(model, [Drive.of([Signal.constant(0.0)], False, 1.0)], 1e-4)
    assert rest.is_whole and not rest.outputs.any()


@pytest.mark.parametrize("text", ["abs(sin(3*t))", "exp(-1e8*(t-0.7)^2)", "step(t-1)-step(t-1.00001)", "sin(900*t)"])
def test_the_polynomials_hold_every_feature_of_an_input(text):
    signal = Signal.from_expression(text)
    drive = Drive.of([signal], False, 2.0)
    middles = signal.sample((drive.edges[1:] + drive.edges[:-1]) / 2 + 0.2 * np.diff(drive.edges))
    assert drive.polynomials[..., 0] @ 0.7 ** np.arange(5) == pytest.approx(middles, abs=1e-5)
    assert drive.inputs.max() == pytest.approx(1, abs=0.01)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(0, 500), st.sampled_from([None, 0.0, 3.0, 400.0]))
def test_draws_keep_to_their_ranges_and_waves_to_the_bandwidth(seed, number, bandwidth):
    ranges, t = InputRanges.checked([(-3, -1), (2, 2)], 2, 5.0, bandwidth), np.linspace(0, 5, 100_001)
    first, second = ranges.draw(number, seed)
    u = first.sample(t)
    assert u.min() >= -3 - 1e-12 and u.max() <= -1 + 1e-12 and (second.sample(t) == 2).all()
    if first.name in ("wave", "chirp", "sum of waves"):  # Bernstein's inequality, for an amplitude of 1.
        assert np.abs(np.diff(u) / np.diff(t)).max() <= 1.001 * ranges.bandwidth + 1e-9
