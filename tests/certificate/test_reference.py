"""Each part of the remainder, where it is large enough to matter: on spaces that are far from converged."""

import numpy as np
import pytest
from systems import random_matrices
from truth import Truth

import qbmor_hpc as qb
from qbmor_hpc.certificate import reference
from qbmor_hpc.certificate.options import Options
from qbmor_hpc.certificate.run import NoJournal, Run
from qbmor_hpc.certificate.samples.pairs import all_sums
from qbmor_hpc.certificate.spaces.growth import Spaces
from qbmor_hpc.certificate.spaces.krylov_space import RichSpace

SAMPLES = np.array([0.3, 0.5 + 1j, 0.5 + 4j, 1 + 20j])


@pytest.fixture(params=range(3))
def grown(request, engine):
    matrices = random_matrices(request.param, n=40, m=2, p=2, index=request.param, plain=True)
    fom = qb.load(qb.QBSystem(**matrices), engine=engine)._operators
    with fom.open_engine() as opened:
        run = Run(fom, opened, opened.pencil(fom.E, fom.A, 2.0), SAMPLES, Options(), NoJournal(), lambda _: None)
        spaces = Spaces(run)
        spaces.grow(1e-10)
        yield run, spaces, Truth.of_matrices(**matrices)


def pencil_at(spaces, s):
    return (s * spaces.fom.E.rows() - spaces.fom.A.rows()).toarray()


def narrowed(space, spaces, b, width):
    narrow = RichSpace(spaces.fom.E, spaces.fom.A, b, space.transpose, 2.0)
    narrow.extend(space.X[:, :width])
    return narrow


@pytest.mark.builds
def test_the_lower_bound_on_beta_holds_at_every_sample_and_sum(grown):
    _, spaces, _ = grown
    points = np.concatenate([SAMPLES, all_sums(SAMPLES)])
    inverses = [np.linalg.inv(pencil_at(spaces, s)) for s in points]
    dynamic = abs(spaces.fom.E.rows()).diagonal() > 0
    for part, block in enumerate([np.s_[:], np.s_[dynamic], np.s_[:, dynamic]]):
        ratios = spaces.betas.lower(points, part) * [np.linalg.norm(inverse[block], 2) for inverse in inverses]
        assert ratios.min() > 0 and 0.79 < ratios.max() < 0.85


def h2_error(found, full):
    exact = full.h2_of(SAMPLES, np.concatenate([SAMPLES, SAMPLES.conj()]))
    return max(
        np.abs(values.reshape(-1, 2, 2, 2) - exact[row.i, row.partners].transpose(0, 2, 3, 1)).max()
        for row, values in zip(found.rows, found.h2, strict=True)
    )


def test_a_converged_reference_is_h2_itself(grown):
    run, spaces, full = grown
    found, _ = reference._evaluate(run, spaces, 1e-10)
    assert h2_error(found, full) <= found.remainder[1] < 1e-4 * found.scale[1]


def test_residual_norms_are_those_of_the_full_system(grown):
    _, spaces, _ = grown
    for space, b in ((spaces.primal, spaces.fom.B), (spaces.dual, spaces.fom.Ct)):
        narrow = narrowed(space, spaces, b, 9)
        fit = narrow.fit(SAMPLES)
        for k, s in enumerate(SAMPLES):
            G = pencil_at(spaces, s).T if space.transpose else pencil_at(spaces, s)
            assert np.linalg.norm(b - G @ narrow.X @ fit.z[:, k], axis=0) == pytest.approx(fit.residual[k], rel=1e-8)


@pytest.mark.parametrize(("primal_width", "dual_width"), [(16, 40), (40, 16), (16, 16), (2, 2)])
def test_the_remainder_covers_the_error_of_a_poor_reference(grown, primal_width, dual_width):
    run, spaces, full = grown
    spaces.primal = narrowed(spaces.primal, spaces, spaces.fom.B, primal_width)
    spaces.dual = narrowed(spaces.dual, spaces, spaces.fom.Ct, dual_width)
    poor, _ = reference._evaluate(run, spaces, 1e-14)
    assert np.abs(poor.h1 - [full.h1(s) for s in SAMPLES]).max() <= poor.remainder[0]
    assert 1e-8 * poor.scale[1] < h2_error(poor, full) <= poor.remainder[1]


def test_the_remainder_of_h1_is_the_papers_delta(grown):
    run, spaces, _ = grown
    spaces.primal = narrowed(spaces.primal, spaces, spaces.fom.B, 9)
    spaces.dual = narrowed(spaces.dual, spaces, spaces.fom.Ct, 9)
    poor, _ = reference._evaluate(run, spaces, 1e-14)
    deltas = []
    for k, (s, beta) in enumerate(zip(SAMPLES, spaces.betas.lower(SAMPLES), strict=True)):
        primal = spaces.fom.B - pencil_at(spaces, s) @ spaces.primal.X @ poor.primal.z[:, k]
        dual = spaces.fom.Ct - pencil_at(spaces, s).T @ spaces.dual.X @ poor.dual.z[:, k]
        deltas.append(np.linalg.norm(primal, axis=0).max() * np.linalg.norm(dual, axis=0).max() / beta)
    assert poor.remainder[0] == pytest.approx(max(deltas), rel=1e-6)
