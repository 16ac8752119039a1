import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from support import REFERENCE, qbmor

import qbmor_hpc as qb

CAVITY = "nse/drivencavity__mats_NV722_Re1.mat"
LINES = [json.loads(line) for line in (REFERENCE / "transfer-functions.jsonl").read_text().splitlines()]


def toy_flow(enclosed):
    random = np.random.default_rng(3).standard_normal
    nv, J = 7, random((3, 7))
    J -= enclosed * J.mean(axis=0)
    small = {"L1": (nv, nv), "L2": (nv, nv), "H": (nv, nv * nv), "fv": (nv, 1), "fv_diff": (nv, 1), "fv_conv": (nv, 1)}
    flow = {name: 0.1 * random(shape) for name, shape in small.items()}
    flow |= {"M": np.eye(nv) + 0.1, "A": np.diag(np.arange(8.0, 15)), "J": J, "B": random((nv, 1))}
    return flow | {"Cv": random((2, nv)), "fp": J @ random((nv, 1)) / 9, "fp_div": J @ random((nv, 1)) / 9}


def divergence_free_response(flow, reynolds, times):
    """The response to u = cos 3t, from the ODE on the null space of J."""
    Z, lift = la.null_space(flow["J"]), np.linalg.pinv(flow["J"], 1e-10) @ (flow["fp"] + flow["fp_div"])[:, 0]
    constant = (flow["fv"] + flow["fv_diff"] / reynolds + flow["fv_conv"])[:, 0]

    def rate(t, z, gain=1):
        v = lift + Z @ z
        force = constant - (flow["A"] / reynolds + flow["L1"] + flow["L2"]) @ v - flow["H"] @ np.kron(v, v)
        return np.linalg.solve(Z.T @ flow["M"] @ Z, Z.T @ (force + gain * np.cos(3 * t) * flow["B"][:, 0]))

    steady = fsolve(lambda z: rate(0, z, 0), np.zeros(Z.shape[1]), xtol=1e-12)
    z = solve_ivp(rate, (0, times[-1]), steady, t_eval=times, rtol=1e-10, atol=1e-12).y
    return (lift + (Z @ z).T) @ flow["Cv"].T


@pytest.mark.parametrize("enclosed", [False, True])
def test_a_flow_follows_its_divergence_free_equations(tmp_path, engine, enclosed):
    scipy.io.savemat(tmp_path / "flow.mat", flow := toy_flow(enclosed))
    fom = qb.load(tmp_path / "flow.mat", reynolds=4, engine=engine)
    t, y = qb.simulate(fom, "cos(3*t)", 2, steps=20)
    assert fom.n == 10 - enclosed
    assert y == pytest.approx(divergence_free_response(flow, 4, t), abs=2e-6)


def test_three_ranks_simulate_the_same_flow(tmp_path):
    scipy.io.savemat(tmp_path / "flow.mat", flow := toy_flow(True))
    flags = ("--set", "reynolds=4", "--input", "cos(3*t)", "--t-end", 0.2, "--steps", 4, "--out", tmp_path / "y.csv")
    qbmor("simulate", tmp_path / "flow.mat", *flags, ranks=3)
    table = np.loadtxt(tmp_path / "y.csv", delimiter=",", skiprows=1)
    assert table[:, 1:] == pytest.approx(divergence_free_response(flow, 4, table[:, 0]), abs=2e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": None}, "H is missing"),
        ({"L1": np.eye(6)}, "L1 is 6 x 6"),
        ({"fv": np.full(7, np.nan)}, "fv is not finite"),
        ({"fp": np.ones(3)}, "does not add up to 0"),
        ({"A": np.zeros((7, 7))}, "Stokes equations are singular"),
    ],
)
def test_a_faulty_flow_is_refused(tmp_path, change, message):
    scipy.io.savemat(tmp_path / "flow.mat", {k: v for k, v in (toy_flow(True) | change).items() if v is not None})
    with pytest.raises(qb.InputError, match=message):
        qb.load(tmp_path / "flow.mat", engine="scipy")


@pytest.mark.slow
@pytest.mark.parametrize("name", [CAVITY, "nse/cylinderwake__mats_NV5812_Re1.mat"])
def test_the_steady_state_is_the_published_one(data, name):
    stored = scipy.io.loadmat(data / name, variable_names=["Cv", "v_ss_nse"])
    expected = (stored["Cv"] @ stored["v_ss_nse"]).ravel()
    assert qb.simulate(qb.load(data / name), [0] * 6, 1, steps=1)[1][0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_the_cavity_matches_an_independent_code(data, engine):
    lines = [line for line in LINES if line["model"] == CAVITY]
    fom = qb.load(data / CAVITY, engine=engine, **lines[0]["settings"])
    for line in lines:
        s1, s2, h1, h2 = (np.array(line[key]) @ [1, 1j] for key in ("s1", "s2", "h1_s1", "h2"))
        assert fom.h1(s1) == pytest.approx(h1, rel=1e-8)
        assert fom.h2(s1, s2) == pytest.approx(h2, rel=1e-8, abs=0)
        assert fom.beta(s1) == pytest.approx(line["beta_s1"], rel=1e-4)


@pytest.mark.slow
def test_the_reduced_cavity_follows_the_full_one(data):
    fom = qb.load(data / CAVITY, reynolds=400, inputs=[1], outputs=[1], engine="scipy")
    rom = qb.reduce(fom, shift=0.05, band=(0.03, 32), samples=12, rtol=1e-2)
    full, reduced = (qb.simulate(model, "0.1*sin(t)", 10, steps=50, rtol=1e-6)[1] for model in (fom, rom))
    assert rom.report.stable and rom.order <= 38
    assert np.abs(reduced - full).max() < 0.03 * np.abs(full - full[0]).max()
