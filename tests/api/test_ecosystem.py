"""Models to and from the real python-control, pyMOR and Octave."""

import shutil
import subprocess

import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from model_forms import S1, assert_is, matrices, transfer_functions

import qbmor_hpc as qb

MODEL = matrices()
ROM = qb.ReducedModel(**MODEL, y0=np.zeros(3))
H1 = transfer_functions(**MODEL)[0]


def test_python_control_both_ways():
    control = pytest.importorskip("control")
    system = ROM.to_control()
    assert system.isctime(strict=True) and system(S1) == pytest.approx(H1)
    assert qb.load(system, outputs=[2], engine="scipy").h1(S1) == pytest.approx(H1[1:2])
    with pytest.raises(qb.InputError, match="discrete time"):
        qb.load(system.sample(0.1))
    with pytest.raises(qb.InputError, match="control.ss converts"):
        qb.load(control.tf(1, [1, 1]))
    with pytest.raises(qb.InputError, match="E is singular"):
        qb.ReducedModel(**{**MODEL, "E": np.ones((5, 5))}, y0=np.zeros(3)).to_control()


@pytest.mark.slow
def test_pymor_both_ways():
    LTIModel = pytest.importorskip("pymor.models.iosys").LTIModel
    assert ROM.to_pymor().transfer_function.eval_tf(S1) == pytest.approx(H1)
    assert qb.load(ROM.to_pymor(), engine="scipy").h1(S1) == pytest.approx(H1)
    plain = LTIModel.from_matrices(sp.csc_matrix(MODEL["A"]), MODEL["B"], MODEL["C"])
    assert qb.load(plain, engine="scipy").h1(S1) == pytest.approx(plain.transfer_function.eval_tf(S1))
    with pytest.raises(qb.InputError, match="discrete time"):
        qb.load(plain.with_(sampling_time=0.1))


def test_a_second_order_model_of_pymor():
    SecondOrderModel = pytest.importorskip("pymor.models.iosys").SecondOrderModel
    M, damping, K, B, C, D = MODEL["E"], MODEL["N"][0], -MODEL["A"], MODEL["B"], MODEL["C"], MODEL["D"]
    model = SecondOrderModel.from_matrices(M, damping, K, B, C, Cv=C[::-1], D=D)
    assert qb.load(model, engine="scipy").h1(S1) == pytest.approx(model.transfer_function.eval_tf(S1))
    with pytest.raises(qb.InputError, match="discrete time"):
        qb.load(model.with_(sampling_time=0.1))


@pytest.mark.parametrize("step", [0.1, True])
def test_a_sampled_state_space_of_scipy_is_refused(step):
    with pytest.raises(qb.InputError, match="discrete time"):
        qb.load(scipy.signal.StateSpace(0.5, 3, 5, 1, dt=step))


def test_a_state_space_of_scipy():
    assert qb.load(scipy.signal.StateSpace(-2, 3, 5, 1), engine="scipy").h1(1).item() == pytest.approx(6)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_both_ways(tmp_path):
    ROM.save(tmp_path / "rom.mat")
    script = f"""
        load rom.mat;
        s = {S1}; x = (s*E - A) \\ B(:, 2);
        h = C * ((2*s*E - A) \\ (Q * kron(x, x) + N2 * x));
        printf('%.17g %.17g\\n', [real(h), imag(h)]');
        A = sparse(A); Q = sparse(Q); B = int16(B); title = 'abc'; C = logical(C);
        N = cat(3, N1, N2); save -v6 v6.mat title A B C D E N Q
        N = {{sparse(N1), N2}}; C = sparse(C); save -v7 v7.mat title A B C D E N Q
        sys.title = 'abc'; sys.names = ['a'; 'b'; 'c']; sys.A = A; sys.B = B; sys.C = C; sys.D = D; sys.E = E;
        sys.unused = sparse(3, 3); sys.N = N; sys.Q = Q; save -v7 struct7.mat sys; save -v6 struct6.mat sys
        save text.mat A B C
    """
    done = subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert np.loadtxt(done.stdout.splitlines()) @ [1, 1j] == pytest.approx(ROM.h2(S1, S1)[:, 1, 1])
    for name in ("v6", "v7", "struct6", "struct7"):
        assert_is(qb.load(tmp_path / f"{name}.mat", engine="scipy"), MODEL)
    with pytest.raises(qb.InputError, match="save -v7"):
        qb.load(tmp_path / "text.mat")
