"""FMUs, as FMPy validates and runs them."""

import dataclasses
import shutil
import zipfile
from pathlib import Path

import compiled_model as c
import numpy as np
import pytest
from small_models import LADDER, REACTOR, dense, relative_error, unreduced
from support import LONG, qbmor, refusal

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.system import Port, Ports

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

pytestmark = c.NEEDS_CC
HEADERS = Path(fmpy.__file__).parent / "c-code"


@pytest.fixture(scope="module")
def reactor(tmp_path_factory):
    qb.load(REACTOR).export(path := tmp_path_factory.mktemp("fmu") / "reactor.fmu")
    return str(path)


def assert_follows_simulate(fmu, rom, signal, t_end, folder, **parameters):
    """On a table, which both take as linear between its rows."""
    assert validate_fmu(str(fmu)) == []
    t = np.linspace(0, t_end, 101)
    np.savetxt(folder / "u.csv", np.c_[t, signal(t)], delimiter=",", header="t,u")
    flags = [f"--input={folder / 'u.csv'}", f"--t-end={t_end}", "--steps=100", f"--out={folder / 'y.csv'}"]
    assert main(["simulate", str(rom), *flags, *(f"--set={key}={value}" for key, value in parameters.items())]) == 0
    name = fmpy.read_model_description(fmu).modelVariables[0].name
    y = c.ramped(c.started(fmu, folder, parameters), t, (u := signal(t))[:, None])
    assert relative_error(y, np.loadtxt(folder / "y.csv", delimiter=",", skiprows=2)[:, 1:]) < 1e-4

    result = fmpy.simulate_fmu(str(fmu), stop_time=t_end, output_interval=t[1], start_values={name: u[10]} | parameters)
    exact = qb.simulate(qb.load(rom), u[10], t_end, 100, parameters=parameters)[1]
    assert relative_error(np.array(result.tolist())[:, 1:], exact) < 1e-4


@pytest.mark.slow
def test_a_lifted_model_with_a_parameter(reactor, tmp_path):
    assert_follows_simulate(reactor, REACTOR, lambda t: 1.5 + 1.5 * np.cos(3 * t), 4, tmp_path, k=2.7)


@pytest.mark.slow
def test_the_rc_ladder(tmp_path):
    assert main(["export", str(LADDER), "--out", str(tmp_path / "rc.fmu")]) == 0
    assert_follows_simulate(tmp_path / "rc.fmu", LADDER, lambda t: np.exp(-t), 10, tmp_path)


@LONG
@pytest.mark.parametrize(
    ("name", "signal", "t_end", "request_"),
    [
        ("rc-ladder", lambda t: np.exp(-t), 10, {}),
        ("burgers", lambda t: np.cos(np.pi * t), 10, {"order": 20}),
        ("fitzhugh-nagumo", lambda t: 5e4 * t**3 * np.exp(-15 * t), 8, {"probe": "3e4*t^3*exp(-12*t)", "t_end": 8}),
    ],
)
def test_the_built_in_models(name, signal, t_end, request_, tmp_path):
    qb.reduce(qb.load(name, engine="scipy"), out=tmp_path / "out", **request_).export(tmp_path / f"{name}.fmu")
    assert_follows_simulate(tmp_path / f"{name}.fmu", tmp_path / "out", signal, t_end, tmp_path)


def test_the_description_has_the_names_the_ranges_and_the_certificate(reactor):
    description, report = fmpy.read_model_description(reactor), qb.load(REACTOR).report
    assert [(one.name, one.causality, one.min, one.max, one.start) for one in description.modelVariables] == [
        ("u", "input", "0.0", "3.0", "0.0"),
        ("k", "parameter", "1.0", "3.0", "2.0"),
        ("y", "output", None, None, None),
    ]
    assert f"H1 error <= {report.bound.h1:.2e}" in description.description
    assert f"transient error about {report.transient.estimate:.2e}" in description.description
    assert float(description.defaultExperiment.stopTime) == 4


@pytest.fixture
def described(tmp_path, monkeypatch):
    """Exports with no compiler."""
    monkeypatch.setenv("CC", "")

    def describe(rom, name="model.fmu"):
        with pytest.warns(UserWarning, match="no C compiler"):
            rom.export(tmp_path / name)
        assert validate_fmu(str(tmp_path / name)) == [] and fmpy.supported_platforms(tmp_path / name) == ["c-code"]
        return fmpy.read_model_description(tmp_path / name)

    return describe


def test_the_ranges_are_the_trainings_and_an_edited_model_has_no_certificate(described):
    rom = qb.load(REACTOR)
    narrow = dataclasses.replace(rom.report, transient=dataclasses.replace(rom.report.transient, ranges=((1, 2),)))
    u = described(dataclasses.replace(rom, report=narrow)).modelVariables[0]
    assert (u.min, u.max, u.start) == ("1.0", "2.0", "1.0")
    rom.A[0, 0] *= 2
    assert described(rom).description.startswith("no certificate")


def test_an_output_depends_only_on_the_inputs_that_reach_it_at_once(described):
    outputs = described(unreduced("x' = u1 + u2 - x; y1 = x; y2 = x + u1; y3 = x*u2")).outputs
    assert [[one.name for one in output.dependencies] for output in outputs] == [[], ["u1"], ["u2"]]


def test_names_stay_text(described):
    ports = Ports((Port('<a b="&amp;">'),), (Port("é\t\x00\ud800", (0, 1)),), ('<a b="&amp;">',))
    rom = dense(-1, [[1, 1]], 1, _ports=ports)
    report = dataclasses.replace(qb.load(REACTOR).report, transient=None, model='"/>\x01]]>')
    description = described(dataclasses.replace(rom, report=report), "1 <&>.FMU")
    names = ['<a b="&amp;">', r"é\t\x00\ud800", '<a b="&amp;">_2']
    assert [one.name for one in description.modelVariables] == names
    assert description.description.startswith(r'"/>\x01]]>') and description.modelName == "model_1"


def test_a_state_is_restored_and_a_reset_starts_anew(reactor, tmp_path):
    def response():
        slave.setReal([0], [2.0])
        slave.doStep(0, 0.3)
        return slave.getReal([2])

    slave = c.started(reactor, tmp_path, {"k": 2.0})
    first, state = response(), slave.getFMUstate()
    second, stored = response(), slave.serializeFMUstate(state)
    slave.freeFMUstate(state)
    slave.setFMUstate(slave.deSerializeFMUstate(stored))
    assert slave.getReal([2]) == first != second == response()
    for call in (
        lambda: slave.setReal([1], [1.5]),
        lambda: slave.setReal([0], [np.nan]),
        lambda: slave.getReal([3]),
        lambda: slave.doStep(0, -1),
        lambda: slave.deSerializeFMUstate(stored[::-1]),
        slave.exitInitializationMode,
    ):
        with pytest.raises(FMICallException):
            call()
    assert slave.getReal([2]) == second
    slave.reset()
    slave.enterInitializationMode()
    slave.exitInitializationMode()
    assert response() == first


def test_the_log_tells_of_a_range_that_is_left_and_of_a_blow_up(tmp_path, capsys):
    unreduced("x' = x^2 + u; y = x; u in [0, 0.5]").export(tmp_path / "tan.fmu")
    with pytest.raises(FMICallException, match="fmi2DoStep"):
        fmpy.simulate_fmu(str(tmp_path / "tan.fmu"), stop_time=2, output_interval=0.5, start_values={"u": 1})
    log = capsys.readouterr().out
    assert log.count("u = 1 is outside the range from 0 to 0.5") == 1 and "from t = 1.5 to 2: the solution blows" in log


def test_the_sources_are_clean_with_the_standards_headers(reactor, tmp_path):
    zipfile.ZipFile(reactor).extractall(tmp_path)
    (tmp_path / "main.c").write_text(f"""
        #include <stdio.h>
        #include "fmi2Functions.h"
        int main(void) {{
            const fmi2CallbackFunctions callbacks = {{NULL, calloc, free, NULL, NULL}};
            const fmi2ValueReference u = 0, y = 2;
            const fmi2Integer order = 3;
            fmi2Real value = 6;
            fmi2FMUstate state = NULL;
            fmi2Component c = fmi2Instantiate("a", fmi2CoSimulation, "{fmpy.read_model_description(reactor).guid}", "",
                                              &callbacks, 0, 0);
            if (fmi2Instantiate("b", fmi2CoSimulation, "another", "", &callbacks, 0, 0)) return 1;
            if (fmi2SetupExperiment(c, 1, 1e-7, 5, 0, 0) || fmi2EnterInitializationMode(c)) return 2;
            if (fmi2ExitInitializationMode(c) || fmi2GetFMUstate(c, &state) || fmi2DoStep(c, 5, 1, 0)) return 3;
            if (fmi2SetFMUstate(c, state) || fmi2SetRealInputDerivatives(c, &u, 1, &order, &value)) return 4;
            if (fmi2DoStep(c, 5, 1, 1) || fmi2GetReal(c, &y, 1, &value) || !fmi2SetReal(c, &y, 1, &value)) return 5;
            if (fmi2FreeFMUstate(c, &state) || fmi2Terminate(c)) return 6;
            fmi2FreeInstance(c);
            return printf("%.9g", value) < 0;
        }}""")
    sources = sorted(tmp_path.glob("sources/*.c"))
    c.cc(tmp_path, *c.SANITISED, "-DFMI2_OVERRIDE_FUNCTION_PREFIX", f"-I{HEADERS}", "main.c", *sources, "-o", "main")
    exact = qb.simulate(qb.load(REACTOR), "t^3", 1, 10, parameters={"k": 2})[1][-1, 0]
    assert float(c.run(tmp_path / "main")) == pytest.approx(exact, rel=1e-5)


def test_bad_requests_are_refused_and_write_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("folder.fmu").mkdir()
    Path("old.fmu").write_text("old")
    dense([[-1, 1], [1, 0]], [[0], [1]], [[0, 1]], E=np.diag([1.0, 0])).save("index2.npz")
    shutil.copy(LADDER, "rom.npz")
    for words, message in [
        ("rc-ladder --out old.fmu", "only a reduced model"),
        ("index2.npz --out new/c --format c", "index is above 1"),
        ("rom.npz --out a.fmu --format c", "does not suit"),
        ("rom.npz --out a.mat --format fmu", "does not suit"),
        ("rom.npz --out folder.fmu", "is a folder"),
        ("rom.npz --out rom.npz/a.fmu", "not a folder"),
        ("rom.npz --out= --format c", "empty"),
        ("rom.npz --out a.fmu --scalars real", "PETSc's files"),
    ]:
        assert main(["export", *words.split()]) == 2 and message in capsys.readouterr().err
    with pytest.raises(qb.InputError, match="end it in .fmu"):
        qb.load(LADDER).export("rom.mat")
    monkeypatch.setenv("CC", "cc --no-such-flag")
    assert main(["export", "rom.npz", "--out", "old.fmu"]) == 1 and "--no-such-flag" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder.fmu", "index2.npz", "old.fmu", "rom.npz"]
    assert Path("old.fmu").read_text() == "old"


def test_two_ranks_write_once(tmp_path):
    done = qbmor("export", LADDER, "--out", tmp_path / "rc.fmu", ranks=2, env={"CC": ""})
    assert (done.stdout.count("wrote"), done.stderr.count("no C compiler")) == (1, 1)
    assert validate_fmu(str(tmp_path / "rc.fmu")) == []


@LONG
def test_two_ranks_refuse_once(tmp_path):
    dense([[-1, 1], [1, 0]], [[0], [1]], [[0, 1]], E=np.diag([1.0, 0])).save(tmp_path / "rom.npz")
    assert "index" in refusal("export", tmp_path / "rom.npz", "--out", tmp_path / "c", "--format", "c", ranks=2)
