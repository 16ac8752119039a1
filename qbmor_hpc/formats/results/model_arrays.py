"""One small model as arrays of rom.npz. Rank-local."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_CHANNELS, MAX_ORDER, require_at_most
from ...engine import Array
from ...system import DenseModel
from ..containers import npz_names, read_member
from .terms_file import TERMS_KEYS, read_terms, terms_arrays

# The axes of each matrix: r is the order, m the inputs and p the outputs, and q is r².
_AXES = {"A": "rr", "B": "rm", "C": "pr", "E": "rr", "N": "mrr", "Q": "rq", "D": "pm", "y0": "p"}
_LINEAR = tuple(name for name in _AXES if name not in ("N", "Q"))


def stored_arrays(model: DenseModel, prefix: str = "") -> dict[str, Any]:
    names, terms = (tuple(_AXES), {}) if model._terms is None else (_LINEAR, terms_arrays(model._terms))
    arrays = {name: np.asarray(getattr(model, name), dtype=np.float64) for name in names} | terms
    return {prefix + name: array for name, array in arrays.items()}


def require_keys(path: Path, *keys: str) -> None:
    names = npz_names(path)
    if missing := [key for key in keys if key not in names]:
        raise InputError(f"{path} is no reduced model: it has no {missing[0]}; give the rom.npz of `qbmor reduce`")


def read_model_arrays(path: Path, prefix: str, is_sampled: bool) -> DenseModel:
    stored, others = (_LINEAR, TERMS_KEYS) if is_sampled else (tuple(_AXES), ())
    require_keys(path, *(prefix + key for key in (*stored, *others)), "constant_input")
    matrices = {name: _matrix(path, prefix + name, len(_AXES[name])) for name in stored}
    r, m, p = len(matrices["A"]), matrices["B"].shape[1], len(matrices["C"])
    require_at_most(r, MAX_ORDER, f"the order of {path}")
    require_at_most(max(m, p), MAX_CHANNELS, f"the number of inputs or outputs of {path}")
    sizes = {"r": r, "m": m, "p": p, "q": r * r}
    for name, axes in _AXES.items():
        expected = tuple(sizes[axis] for axis in axes)
        if (shape := matrices.setdefault(name, np.broadcast_to(0.0, expected)).shape) != expected:
            raise InputError(f"{prefix}{name} in {path} has the shape {shape}, not {expected}; write the file again")
    constant = read_member(path, "constant_input")
    if constant.size != 1 or constant.dtype.kind not in "biuf":
        raise InputError(f"constant_input in {path} must be one true or false value; write the file again")
    terms = read_terms(path, prefix, r, m, p) if is_sampled else None
    return DenseModel(**matrices, constant_input=bool(constant.item()), _terms=terms)


def _matrix(path: Path, name: str, axes: int) -> Array:
    array = read_member(path, name)
    if array.dtype.kind not in "biuf" or array.ndim != axes or array.size == 0:
        found = f"{array.dtype} of shape {array.shape}"
        raise InputError(f"{name} in {path} must be a real array with {axes} axes, not {found}; write the file again")
    if array.size > 1 and not any(array.strides):
        return np.broadcast_to(0.0, array.shape)
    if not np.isfinite(array).all():
        raise InputError(f"{name} in {path} holds NaN or infinity; reduce the model again")
    return np.ascontiguousarray(array, dtype=np.float64)
