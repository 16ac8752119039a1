"""Each term of the bound on a band, against a function on which that term alone keeps the bound true."""

import numpy as np
import pytest
from band_systems import oscillator, resonant_matrices
from band_truth import Linear, band_error
from engineering import interconnect, rlc_line
from numpy.polynomial import Chebyshev
from scipy.interpolate import BarycentricInterpolator
from ulps import moved, perturbed

import qbmor_hpc as qb
from qbmor_hpc.api.load import operators_of
from qbmor_hpc.certificate import RecordStore, Response, Run, Tolerance, build_reference
from qbmor_hpc.certificate.band import (
    TRUNCATION,
    Cover,
    KrylovSource,
    Modal,
    Unproved,
    modal,
    prove,
    sparse_tail,
)
from qbmor_hpc.system import Band, DenseModel

ONE, ZERO = np.ones((1, 1)), np.zeros((1, 1))


class Polynomial:
    """A source with H1(iω) = p(ω - 2)."""

    name = "the polynomial"

    def __init__(self, p, remainder=0.0):
        self.p, self.remainder, self.asked = p, remainder, []

    def at(self, points):
        self.asked += list(points.imag - 2)
        values = self.p(points.imag - 2)[:, None, None]
        return values, np.full(values.shape, self.remainder), np.abs(values)

    def largest(self, centres, radii):
        circles = centres.imag - 2 + radii * np.exp(2j * np.pi * np.arange(360)[:, None] / 360)
        return 1.01 * np.abs(self.p(circles)).max(axis=0)

    def is_sharp(self, point):
        return True


NOTHING = Chebyshev([0.0])


@pytest.fixture(scope="module")
def run():
    fom = operators_of(qb.QBSystem(A=-ONE, B=ONE, C=ONE))
    with fom.open_engine() as engine:
        pencil = engine.pencil(fom.E, fom.A, 1.0)
        yield Run(fom, engine, pencil, np.array([1j]), Tolerance(1e-4), RecordStore(), lambda progress: None)


def small(A=-100 * ONE, gain=0.0, D=ZERO, E=None):
    r = len(A)
    linear = {"E": np.eye(r) if E is None else E, "A": A, "B": np.eye(r, 1), "C": gain * np.eye(1, r), "D": D}
    return DenseModel(**linear, N=np.zeros((1, r, r)), Q=np.zeros((r, r * r)), y0=np.zeros(1), constant_input=False)


def bound(run, source, model, truncation=1e-6, high=3.0, beyond=0.0):
    """From ω = 1. The source serves up to ω = 3."""
    cover = Cover(Band(1.0, high, 0.0), source, 3.0, ZERO, beyond)
    return prove(run, cover, Response(run, model), ONE, truncation / TRUNCATION).bounds[0, 0]


@pytest.mark.parametrize("degree", [4, 12, 24])
def test_an_error_that_vanishes_at_all_nodes_is_bounded(run, degree):
    p = (Chebyshev.basis(degree + 1) - Chebyshev.basis(degree - 1)) / 2
    peak = np.abs(p(np.linspace(-1, 1, 5001))).max()
    assert all(bound(run, Polynomial(p), small(), allowed) >= peak for allowed in np.geomspace(1e-4, 1e4, 17))


def test_a_peak_between_the_fine_points_is_bounded(run):
    assert 1 <= bound(run, Polynomial(Chebyshev.basis(4)), small()) <= 1.006


def test_a_remainder_counts_as_often_as_interpolation_can_magnify_it(run):
    found = bound(run, source := Polynomial(Chebyshev([1e-3]), remainder=1.0), small())
    cardinal = BarycentricInterpolator(source.asked, np.eye(len(source.asked)))(np.linspace(-1, 1, 2001))
    assert 2 < np.abs(cardinal).sum(axis=1).max() <= found


@pytest.mark.parametrize(("frequency", "high"), [(1.7, 3.0), (1.7, None), (2e5, None)])
def test_a_narrow_resonance_of_the_reduced_model_alone_is_found(run, frequency, high):
    model = small(oscillator(frequency, 1e-6), gain=1e-6 * frequency)
    peak = band_error(Linear.of(model), None, 1.0, high)
    assert 0.49 < peak <= bound(run, Polynomial(NOTHING), model, high=high) <= 1.01 * peak


def test_what_the_full_model_may_do_past_the_last_interval_counts(run):
    assert bound(run, Polynomial(NOTHING), small(), high=None, beyond=0.5) >= 0.5


def test_an_error_that_is_largest_at_infinity_is_bounded(run):
    assert 1 <= bound(run, Polynomial(NOTHING), small(gain=-100.0, D=ONE), truncation=0.05, high=None) <= 1.2


@pytest.mark.parametrize(
    ("model", "high", "frequency", "reason"),
    [
        (small(oscillator(1.7, 0.0), 1.0), 3.0, 1.7, "the reduced model has a pole"),
        (small(-np.eye(2), 1.0, E=np.eye(2, k=1)), None, 3.0, "the reduced model's E is singular"),
    ],
)
def test_a_reduced_model_without_a_bound_is_refused(run, model, high, frequency, reason):
    with pytest.raises(Unproved, match=reason) as caught:
        bound(run, Polynomial(NOTHING), model, high=high)
    assert caught.value.frequency == pytest.approx(frequency)


@pytest.mark.parametrize("accuracy", [0.0, np.inf], ids=["by entries", "by norms"])
@pytest.mark.parametrize("spoilt", [0.0, 1e-8])
def test_the_modal_form_keeps_its_promises_with_poor_eigenvectors_too(monkeypatch, spoilt, accuracy):
    rng, decomposed, finite = np.random.default_rng(0), modal._decomposed, []
    monkeypatch.setattr(
        modal, "_decomposed", lambda *pencil: [x * (1 + spoilt * rng.normal(size=x.shape)) for x in decomposed(*pencil)]
    )
    for seed in range(12):
        matrices, _, time = resonant_matrices(seed)
        full = Linear(**{name: moved(matrix) for name, matrix in matrices.items()})
        source = Modal("it", full.E, full.A, full.B, full.C, 0 * full.D, 1 / time, accuracy)
        poles, full.D = full.poles[np.abs(full.poles) * time < 1e3], 0.0
        points = 1j * np.abs(poles)
        exact, (values, remainders, _) = np.array([full.exactly(s) for s in points]), source.at(points)
        assert (np.abs(values - exact) <= remainders).all()
        nearest = poles[np.abs(points[:, None] - poles).argmin(axis=1)]
        assert np.isinf(source.largest(points, 1.001 * np.abs(nearest - points))).all()
        sizes = source.largest(points, 0.9 * np.abs(nearest - points))
        assert all(
            np.abs(full.exactly(s)).max() <= size for s, size in zip(0.1 * points + 0.9 * nearest, sizes, strict=True)
        )
        finite += list(np.isfinite(sizes) & np.isfinite(remainders).all(axis=(1, 2)))
    assert np.mean(finite) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_hide_the_poles_beside_a_jordan_chain_at_infinity(seed):
    """Capacitances over six decades, and a source that makes the index 2."""
    E, A, B, C = (
        moved(part.toarray() if hasattr(part, "toarray") else part) for part in interconnect(seed, 120).values()
    )
    points = 1e9 + 1j * np.geomspace(1e8, 1e15, 8)
    values, remainders, _ = Modal("it", E, A, B, C, ZERO, 3e11).at(points)
    exact = np.array([Linear(E=E, A=A, B=B, C=C).exactly(s) for s in points])
    assert (np.abs(values - exact) <= remainders).all() and remainders.max() < 1e-6 * np.abs(exact).max()


def test_the_modal_remainder_of_a_circuit_is_not_set_by_its_units():
    matrices = [moved(part.toarray() if hasattr(part, "toarray") else part) for part in rlc_line(40, 0.01).values()]
    values, remainders, _ = Modal("it", *matrices, ZERO, 1e10).at(1j * np.linspace(0, 1e11, 500))
    assert remainders.max() < 1e-7 * np.abs(values).max()


def test_no_disc_of_either_source_holds_a_double_pole():
    A = np.kron(np.eye(2), oscillator(2.0, 0.05)) + 0.1 * np.eye(4, k=2)
    matrices = {"E": np.eye(4), "A": A, "B": np.ones((4, 1)), "C": np.ones((1, 4))}
    fom, full, pole = perturbed(operators_of(qb.QBSystem(**matrices))), Linear(**matrices), -0.1 + 2j
    points, wanted = 1j * np.linspace(1, 3, 9), Tolerance(1e-4)
    with fom.open_engine() as engine:
        run = Run(fom, engine, engine.pencil(fom.E, fom.A, 1.0), points, wanted, RecordStore(), lambda progress: None)
        solutions = build_reference(run, wanted).solutions
        krylov = KrylovSource(solutions)
        for source in (krylov, Modal("it", *matrices.values(), ZERO, 1.0)):
            assert np.isinf(source.largest(points, 1.001 * np.abs(pole - points))).all()
            sizes = source.largest(points, 0.02 * np.abs(pole - points))
            for s, size in zip(0.98 * points + 0.02 * pole, sizes, strict=True):
                assert abs(full.exactly(s)[0, 0]) <= size < np.inf


def test_both_tails_hold_past_a_fast_resonance():
    matrices = {"E": 0.01 * np.eye(2), "A": oscillator(50.0, 1e-4), "B": np.eye(2, 1), "C": np.eye(1, 2)}
    fom, full = perturbed(operators_of(qb.QBSystem(**matrices))), Linear(**matrices)
    with fom.open_engine() as engine:
        tails = sparse_tail(engine, fom), Modal("it", *matrices.values(), ZERO, 1.0).tail()
    for gain, rate in tails:
        assert 5e3 <= rate < 1e4
        assert all(abs(full.exactly(1j * w)[0, 0]) <= gain / (w - rate) for w in rate * np.geomspace(1.001, 1e6, 30))


def test_an_e_that_only_rounding_makes_invertible_has_no_tail():
    E = np.outer([0.1, 0.7, 0.3], [0.3, 1.1, 0.9]) + np.outer([1.3, 0.2, 0.9], [0.7, 0.1, 1.7])
    fom = operators_of(qb.QBSystem(E=E, A=-np.eye(3), B=np.eye(3, 1), C=np.eye(1, 3)))
    with fom.open_engine() as engine:
        assert sparse_tail(engine, fom) is None
    assert Modal("it", E, -np.eye(3), np.eye(3, 1), np.eye(1, 3), ZERO, 1.0).tail() is None
