"""With QBMOR_PERTURB=SEED, every model is moved by a few units in the last place before any work is done on it.

That is what another machine's rounding amounts to, so a test that fails under some seed passes only by luck. Models
are moved where they are reduced, simulated or validated, since the tests of files compare bits.
"""

import functools
import os
import sys
from dataclasses import replace
from importlib.machinery import PathFinder

SEED = int(os.environ.get("QBMOR_PERTURB") or 0)
# The functions that compute with the models among their arguments.
ENTRANCES = {
    "qbmor_hpc.api.reduction_job": ["run_job"],
    "qbmor_hpc.transient.simulate": ["simulate_full", "simulate_dense"],
    "qbmor_hpc.validation.comparison": ["validate_model"],
}


def moved(values):
    """By up to 2 units. Equal sizes move alike, so that a symmetry stays, and any number of ranks gives the same."""
    import numpy as np

    if not SEED or not any(np.asarray(values).strides):
        return values
    bits = np.abs(np.asarray(values, dtype=float)).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(31)) ^ np.uint64(SEED * 7919)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return values + (values != 0) * ((mixed >> np.uint64(40)) % np.uint64(5) - 2.0) * np.spacing(values)


def perturbed(model):
    """`Operators`, or a small dense model. Anything else stays as it is."""
    from qbmor_hpc.system import DenseModel, Operators

    if not (SEED and isinstance(model, DenseModel | Operators)):
        return model
    if isinstance(model, DenseModel):
        return DenseModel(*(moved(getattr(model, name)) for name in "EANQBCD"), model.y0, model.constant_input)
    E, A, *N = (one and one._with_values(moved(one.rows().data)) for one in (model.E, model.A, *model.N))
    assembly = replace(model.assembly, A=A) if model.assembly and model.assembly.A is model.A else model.assembly
    Q, B, Ct = model.Q._with_weights(moved(model.Q.values)), moved(model.B), moved(model.Ct)
    return replace(model, E=E, A=A, N=tuple(N), Q=Q, B=B, Ct=Ct, assembly=assembly)


class Finder:
    """Wraps the entrances when their modules are loaded, so that a process still imports only what it would."""

    def find_spec(self, name, path, target=None):
        if name not in ENTRANCES:
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader.exec_module = functools.partial(self.load, spec.loader.exec_module)
        return spec

    def load(self, execute, module):
        execute(module)
        for name in ENTRANCES[module.__name__]:
            setattr(module, name, functools.partial(self.call, getattr(module, name)))

    def call(self, function, *arguments):
        return function(*map(perturbed, arguments))


if SEED:
    assert not ENTRANCES.keys() & sys.modules.keys(), "it is too late to perturb the models"
    sys.meta_path.insert(0, Finder())
