"""Compiling the exported C as strictly as it promises, and calling it and the FMU."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

NEEDS_CC = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
SANITISED = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
BAD_ARGUMENT, BAD_VALUE, BLOW_UP, SINGULAR, NO_SOLUTION, TOO_MANY_STEPS = range(1, 7)
_SIGNAL = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)


def cc(folder, *words):
    strict = ["cc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    done = subprocess.run([*strict, *map(str, words), "-lm"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def run(program):
    done = subprocess.run([program], capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode()


def assert_self_contained(folder, name, needs):
    """It has code and constants, nothing that can be written, and calls only what it `needs`."""
    cc(folder, "-O2", "-fno-pic", "-fno-stack-protector", "-c", f"{name}.c")
    listing = subprocess.run(["nm", f"{name}.o"], cwd=folder, capture_output=True, text=True).stdout
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtRrU")
    assert {one for kind, one in symbols if kind == "U"} <= {"ceil", "sqrt", "memcpy", "memset", "memmove", *needs}


def started(fmu, folder, values=()):
    """FMPy's instance, initialised with these values of inputs and parameters."""
    import fmpy

    description = fmpy.read_model_description(fmu)
    slave = fmpy.instantiate_fmu(fmpy.extract(fmu, folder / "unpacked"), description)
    slave.variables = {one.name: one for one in description.modelVariables}
    slave.setupExperiment()
    slave.enterInitializationMode()
    for name in values:
        slave.setReal([slave.variables[name].valueReference], [values[name]])
    slave.exitInitializationMode()
    return slave


def ramped(slave, t, u):
    """y at t[1:], for u at [time, input], linear in between. At a row FMPy itself would give the slope before it."""
    inputs, rows = list(range(u.shape[1])), []
    outputs = [one.valueReference for one in slave.variables.values() if one.causality == "output"]
    for k, dt in enumerate(np.diff(t)):
        slave.setReal(inputs, u[k])
        slave.setRealInputDerivatives(inputs, [1] * len(inputs), (u[k + 1] - u[k]) / dt)
        slave.doStep(t[k], dt)
        rows.append(slave.getReal(outputs))
    return np.array(rows)


class _Head(ctypes.Structure):
    _fields_ = [("rtol", ctypes.c_double), ("max_steps", ctypes.c_long), ("t", ctypes.c_double)]


class Compiled:
    """One `rom_model`. Its functions take numbers and lists, and `head` has its public fields."""

    def __init__(self, rom, folder, optimise="-O0"):
        rom.export(folder / "rom", format="c")
        (folder / "size.c").write_text('#include "rom/rom.h"\nconst int size = sizeof(rom_model);\n')
        cc(folder, optimise, "-fPIC", "-shared", "rom/rom.c", "size.c", "-o", "rom.so")
        self._library, self._outputs = ctypes.CDLL(str(folder / "rom.so")), rom.n_outputs
        self.memory = np.zeros(ctypes.c_int.in_dll(self._library, "size").value, dtype=np.uint8)
        self.head = _Head.from_buffer(self.memory)

    def __getattr__(self, name):
        def converted(one):
            if callable(one) or one is None:
                return one
            return np.array(one, dtype=float).ctypes if np.ndim(one) else ctypes.c_double(one)

        return lambda *given: getattr(self._library, f"rom_{name}")(self.memory.ctypes, *map(converted, given))

    @property
    def y(self):
        self._library.rom_outputs(self.memory.ctypes, (y := np.empty(self._outputs)).ctypes)
        return y

    def response(self, u, times, parameters=None):
        """`u(t)` is a list."""

        @_SIGNAL
        def signal(t, values, _):
            for a, value in enumerate(u(t)):
                values[a] = value

        assert self.init(parameters, u(0.0)) == 0
        rows = [self.y]
        for dt in np.diff(times):
            assert self.follow(dt, signal, None) == 0
            rows.append(self.y)
        return np.array(rows)
