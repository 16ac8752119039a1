"""Models to and from python-control and pyMOR. Neither is imported until a model is handed to it."""

import importlib
from typing import Any

import numpy as np

from .._errors import InputError, QbmorError
from ..system import DenseModel
from .ode import Ode

_SINGULAR_CONDITION = 1e13  # Beyond it, E⁻¹A has about three correct digits.


def to_control(model: DenseModel) -> Any:
    control = _imported("control")
    # Rows of different size, as from fields with different units, do not make E singular.
    sizes = np.abs(model.E).max(axis=1, keepdims=True)
    if not sizes.all() or np.linalg.cond(model.E / sizes) > _SINGULAR_CONDITION:
        remedy = "use to_control(nonlinear=True) or to_pymor(), or save a .mat file"
        raise InputError(f"the model's E is singular, and python-control has no E; {remedy}")
    A, B = (np.linalg.solve(model.E / sizes, matrix / sizes) for matrix in (model.A, model.B))
    return control.StateSpace(A, B, model.C.copy(), model.D.copy(), dt=0, remove_useless_states=False)


def to_nonlinear_control(ode: Ode) -> Any:
    middles = {one.name: one.middle for one in ode.ports.parameters}
    labels = ode.ports.with_distinct_names(lambda name: name.replace(".", "_"))  # A dot parts system and signal.

    def own(params: Any) -> dict[str, Any]:
        """A connected system is given the parameters of all."""
        return {name: params.get(name, middle) for name, middle in middles.items()}

    return _imported("control").NonlinearIOSystem(
        lambda t, x, u, params: ode.rhs(t, x, u, own(params)),
        lambda t, x, u, params: ode.output(t, x, u, own(params)),
        params=dict(middles),
        inputs=[one.name for one in labels.signals],
        outputs=list(labels.outputs),
        states=ode.n_states,
        dt=0,
    )


def to_pymor(model: DenseModel) -> Any:
    matrices = {name: getattr(model, name).copy() for name in "ABCDE"}
    return _imported("pymor.models.iosys").LTIModel.from_matrices(**matrices)


def foreign_matrices(model: Any) -> dict[str, Any]:
    """The matrices of a state-space model of python-control, scipy.signal or pyMOR."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if kinds & {("control", "StateSpace"), ("scipy", "StateSpace")}:
        _require_continuous(model.dt)
        return {name: getattr(model, name) for name in "ABCD"}
    if kinds & {("pymor", "LTIModel"), ("pymor", "SecondOrderModel")}:
        _require_continuous(model.sampling_time)
        if model.parametric:
            raise InputError("the pyMOR model has parameters; pass its matrices at one value of them to qb.QBSystem")
        try:
            if ("pymor", "SecondOrderModel") in kinds:
                return dict(zip(("M", "damping", "K", "B", "C", "Cv", "D"), model.to_matrices(), strict=True))
            extract = model.to_abcde_matrices if hasattr(model, "to_abcde_matrices") else model.to_matrices
            return dict(zip("ABCDE", extract(), strict=True))
        except NotImplementedError as error:
            raise InputError("the pyMOR model's operators are no matrices; pass matrices to qb.QBSystem") from error
    raise InputError(
        f"cannot load a {type(model).__name__}; give a built-in name, a path, a StateSpace of python-control "
        "(control.ss converts to one) or an LTIModel or SecondOrderModel of pyMOR, or pass matrices to qb.QBSystem"
    )


def _require_continuous(step: Any) -> None:
    if step:
        raise InputError(f"the model is in discrete time (step {step}); convert it to continuous time first")


def _imported(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise QbmorError(f"{package} cannot be imported ({error}); run `pip install {package}`") from error
