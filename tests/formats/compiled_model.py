"""Compiling the exported C as strictly as it promises, and calling it."""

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


class _Head(ctypes.Structure):
    _fields_ = [("rtol", ctypes.c_double), ("max_steps", ctypes.c_long), ("t", ctypes.c_double)]


class Compiled:
    """One `rom_model`. Its functions take numbers and lists, and `head` has its public fields."""

    def __init__(self, rom, folder, optimise="-O0"):
        rom.export(folder / "rom", format="c")
        cc(folder, optimise, "-fPIC", "-shared", "rom/rom.c", "-o", "rom.so")
        self._library, self._outputs = ctypes.CDLL(str(folder / "rom.so")), rom.n_outputs
        self._memory = np.zeros((rom.order + rom.n_inputs + 5) ** 2)
        self.head = _Head.from_buffer(self._memory)

    def __getattr__(self, name):
        def converted(one):
            if callable(one) or one is None:
                return one
            return np.array(one, dtype=float).ctypes if np.ndim(one) else ctypes.c_double(one)

        return lambda *given: getattr(self._library, f"rom_{name}")(self._memory.ctypes, *map(converted, given))

    @property
    def y(self):
        self._library.rom_outputs(self._memory.ctypes, (y := np.empty(self._outputs)).ctypes)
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
