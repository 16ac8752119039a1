"""Each part of the remainder, where it decides the result: on references that are deliberately poor."""

from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import rounding
from systems import random_matrices
from truth import Truth, true_errors
from ulps import perturbed

import qbmor_hpc as qb
from qbmor_hpc.certificate import H1, RecordStore, Run, Solutions, Tolerance, error_bound
from qbmor_hpc.certificate.h1 import approximate_h1
from qbmor_hpc.certificate.reference import reference_from
from qbmor_hpc.certificate.samples import all_sums
from qbmor_hpc.certificate.spaces.growth import Spaces
from qbmor_hpc.certificate.spaces.krylov_space import KrylovSpace
from qbmor_hpc.system import DenseModel

SAMPLES = np.array([0.3, 0.5 + 1j, 0.5 + 4j, 1 + 20j])
RATES, ONE = np.geomspace(1, 30, 6), np.ones((1, 1))


@contextmanager
def converged(matrices, engine="scipy", samples=SAMPLES):
    fom = perturbed(qb.load(qb.QBSystem(**matrices), engine=engine)._operators)
    with fom.open_engine() as opened:
        run = Run(
            fom, opened, opened.pencil(fom.E, fom.A, 2.0), samples, Tolerance(1e-4), RecordStore(), lambda _: None
        )
        spaces = Spaces(run)
        spaces.grow(1e-10)
        yield run, spaces, Truth.of_matrices(**matrices)


@pytest.fixture(params=range(3))
def grown(request, engine):
    with converged(random_matrices(request.param, n=40, m=2, p=2, index=request.param, plain=True), engine) as parts:
        yield parts


def pencil_at(spaces, s):
    return (s * spaces.fom.E.rows() - spaces.fom.A.rows()).toarray()


def narrow(run, spaces, side, width, careless=False):
    """Keep the first columns of a space. A careless one drops much of EX and AX from its QR factorisation."""
    space, b = getattr(spaces, side), spaces.fom.B if side == "primal" else spaces.fom.Ct
    setattr(spaces, side, poor := KrylovSpace(run.engine, spaces.fom.E, spaces.fom.A, b, space.transpose, 2.0))
    if careless:
        poor._range._tolerance = 0.05
    poor.extend(space.X.columns()[:, :width])
    return poor, b


def residuals(spaces, space, b):
    pencils = [pencil_at(spaces, s).T if space.transpose else pencil_at(spaces, s) for s in SAMPLES]
    x = [space.X.combine(z) for z in space.fit(SAMPLES).z.transpose(1, 0, 2)]
    return np.linalg.norm(b - np.array(pencils) @ x, axis=1)


def h1_of(solutions):
    return H1(solutions.run, approximate_h1(solutions))


def h1_error(h1, full):
    return np.abs(h1.table - [full.h1(s) for s in SAMPLES]).max()


def h2_error(h2, full):
    exact = full.h2_of(SAMPLES, np.concatenate([SAMPLES, SAMPLES.conj()])).transpose(0, 1, 3, 4, 2)
    errors = h2.values.map(lambda ours, pairs: ours.ravel() - exact[pairs.i, pairs.partners].ravel(), h2.points)
    return np.abs(np.concatenate(errors.gathered())).max()


@pytest.mark.builds
def test_the_lower_bound_on_beta_holds_at_every_sample_and_sum(grown):
    _, spaces, _ = grown
    points = np.concatenate([SAMPLES, all_sums(SAMPLES)])
    inverses = [np.linalg.inv(pencil_at(spaces, s)) for s in points]
    dynamic = abs(spaces.fom.E.rows()).diagonal() > 0
    for part, block in enumerate([np.s_[:], np.s_[dynamic], np.s_[:, dynamic]]):
        ratios = spaces.betas.lower(points, part) * [np.linalg.norm(inverse[block], 2) for inverse in inverses]
        assert ratios.min() > 0 and 0.79 < ratios.max() < 0.85


@pytest.mark.slow
def test_a_converged_reference_is_h2_itself(grown):
    run, spaces, full = grown
    h2 = reference_from(Solutions.at_samples(run, spaces), 1e-10).h2
    assert h2_error(h2, full) <= h2.remainder < 1e-4 * h2.scale


@pytest.mark.slow
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_residual_norms_are_those_of_the_full_system(grown, side):
    run, spaces, _ = grown
    space, b = narrow(run, spaces, side, 9)
    assert residuals(spaces, space, b) == pytest.approx(space.fit(SAMPLES).residual, rel=rounding(40, condition=1e4))


@pytest.mark.slow
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_what_a_factorisation_drops_counts_in_the_residual(grown, side):
    run, spaces, _ = grown
    space, b = narrow(run, spaces, side, 30, careless=True)
    fit, true = space.fit(SAMPLES), residuals(spaces, space, b)
    assert (true <= fit.residual + fit.rounding).all() and (true > 2 * fit.residual).any()


@pytest.mark.slow
@pytest.mark.parametrize(("primal_width", "dual_width"), [(16, 40), (40, 16), (16, 16), (2, 2)])
def test_the_remainder_covers_the_error_of_a_poor_reference(grown, primal_width, dual_width):
    run, spaces, full = grown
    narrow(run, spaces, "primal", primal_width)
    narrow(run, spaces, "dual", dual_width)
    poor = reference_from(Solutions.at_samples(run, spaces), 1e-14)
    assert h1_error(poor.h1, full) <= poor.h1.remainder
    assert 1e-8 * poor.h2.scale < h2_error(poor.h2, full) <= poor.h2.remainder


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True], ids=["as residuals", "as rounding"])
def test_the_remainder_of_h1_is_the_papers_delta(grown, hidden):
    run, spaces, _ = grown
    primal, dual = (residuals(spaces, *narrow(run, spaces, side, 9)).max(axis=1) for side in ("primal", "dual"))
    solutions = Solutions.at_samples(run, spaces)
    if hidden:
        moved = [replace(fit, residual=0, rounding=fit.residual) for fit in (solutions.primal, solutions.dual)]
        solutions = replace(solutions, primal=moved[0], dual=replace(moved[1], lengths=0 * moved[1].lengths))
    assert h1_of(solutions).remainder == pytest.approx(max(primal * dual / spaces.betas.lower(SAMPLES)), rel=1e-6)


@pytest.mark.slow
def test_h1_allows_for_the_part_of_the_residual_that_its_correction_cannot_see(grown):
    run, spaces, full = grown
    narrow(run, spaces, "primal", 30, careless=True)
    h1 = h1_of(Solutions.at_samples(run, spaces))
    assert 1e-4 * h1.scale < h1_error(h1, full) <= h1.remainder


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("fault", ["residual", "cut"])
def test_h2_allows_for_each_error_of_each_side_alone(side, fault):
    """The other side's right-hand side is an eigenvector, so that its one direction is exact."""
    spread, single = np.ones((6, 1)), np.eye(6, 1)
    B, Ct = (spread, single) if side == "primal" else (single, spread)
    with converged({"A": -np.diag(RATES), "B": B, "C": Ct.T, "Q": np.ones((6, 36))}) as (run, spaces, full):
        if fault == "residual":
            narrow(run, spaces, side, 3)
        h2 = reference_from(Solutions.at_samples(run, spaces), 0.3 if fault == "cut" else 1e-14).h2
    assert 1e-4 * h2.scale < h2_error(h2, full) <= h2.remainder


def test_the_rounding_of_a_residual_is_within_its_allowance_by_exact_arithmetic():
    with converged({"A": -ONE, "B": ONE, "C": ONE}) as (_, spaces, _):
        points, (E, A) = np.arange(2.0, 60), (Fraction(M.rows()[0, 0]) for M in (spaces.fom.E, spaces.fom.A))
        fit = spaces.primal.fit(points + 0j)
        xs = map(Fraction, spaces.primal.X.combine(fit.z[:, :, 0]).real[0])
        true = [float(Fraction(spaces.fom.B.item()) - (int(s) * E - A) * x) for s, x in zip(points, xs, strict=True)]
    assert (np.abs(true) <= (fit.residual + fit.rounding)[:, 0]).all() and (np.abs(true) > fit.residual[:, 0]).any()


def test_the_rounding_of_h1_is_within_its_allowance_by_exact_arithmetic():
    """D cancels H1 at the sample, so that the allowance that goes by the scale is nil."""
    with converged({"A": -ONE, "B": ONE, "C": 0.7 * ONE, "D": -0.7 / 3 * ONE}, samples=np.array([2 + 0j])) as parts:
        solutions = Solutions.at_samples(*parts[:2])
        sure = [replace(fit, residual=0 * ONE, rounding=0 * ONE) for fit in (solutions.primal, solutions.dual)]
        h1 = h1_of(replace(solutions, primal=sure[0], dual=sure[1]))
    assert 0 < abs(Fraction(h1.table.item().real) - Fraction(0.7) / 3 + Fraction(0.7 / 3)) <= h1.remainder


def test_the_bound_covers_another_evaluation_of_an_ill_conditioned_model():
    matrices = {"A": -np.diag(RATES), "B": np.ones((6, 1)), "C": np.ones((1, 6))}
    with converged(matrices) as (run, spaces, full):
        reference = reference_from(Solutions.at_samples(run, spaces), 1e-10)
        assert reference.remainder >= 1e-11 * reference.scale
        for seed in range(20):
            U, _, Vt = np.linalg.svd(np.random.default_rng(seed).standard_normal((6, 6)))
            T, zero = U * np.geomspace(1, 1e-4, 6) @ Vt, np.zeros((1, 1))
            linear = {"E": T.T @ T, "A": T.T @ matrices["A"] @ T, "B": T.T @ matrices["B"], "C": matrices["C"] @ T}
            rom = DenseModel(**linear, N=np.zeros((1, 6, 6)), Q=np.zeros((6, 36)), D=zero, y0=zero[0])
            error = true_errors(full, rom, SAMPLES, linear=True)["h1"]
            assert error <= error_bound(reference, rom).bound.h1 <= rounding(6, condition=1e8)
