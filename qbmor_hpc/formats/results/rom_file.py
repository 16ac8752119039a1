"""`rom.npz`: a reduced model as dense arrays, with its report, its companion and its ports. Rank-local."""

import io
import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_CHANNELS, MAX_ORDER, require_at_most
from ...engine import Array
from ...system import DenseModel, Ports, Report
from ..containers import npz_names, read_member, write_npz
from ..reading import reading
from .digest import digest
from .report_file import from_json, to_json, write_report
from .version import FORMAT_VERSION, require_known_version

# The axes of each matrix: r is the order, m the inputs and p the outputs, and q is r².
_AXES = {"A": "rr", "B": "rm", "C": "pr", "E": "rr", "N": "mrr", "Q": "rq", "D": "pm", "y0": "p"}
_COMPANION = "companion_"  # Before the names of its matrices.


def write_rom(
    stream: BinaryIO,
    model: DenseModel,
    report: Report | None = None,
    companion: DenseModel | None = None,
    ports: Ports | None = None,
) -> None:
    arrays = _arrays(model) | ({} if companion is None else _arrays(companion, _COMPANION))
    arrays |= {"constant_input": bool(model.constant_input), "digest": digest(model)}
    if report is not None:
        write_report(text := io.BytesIO(), report, arrays["digest"])
        arrays["report"] = text.getvalue().decode()
    if ports is not None:
        arrays["ports"] = json.dumps(to_json(ports))
    write_npz(stream, {"format_version": FORMAT_VERSION, **arrays})


def _arrays(model: DenseModel, prefix: str = "") -> dict[str, Any]:
    return {prefix + name: np.asarray(getattr(model, name), dtype=np.float64) for name in _AXES}


def is_rom(path: Path) -> bool:
    return path.is_file() and zipfile.is_zipfile(path) and "format_version" in npz_names(path)


def read_companion(path: Path, model: DenseModel) -> DenseModel | None:
    """The companion beside the file's `model`, if it has one."""
    if f"{_COMPANION}A" not in npz_names(path):
        return None
    if (companion := read_rom(path, _COMPANION)).D.shape != model.D.shape:
        raise InputError(f"the companion in {path} has other inputs or outputs than the model; write the file again")
    return companion


def read_ports(path: Path, model: DenseModel | None = None) -> Ports | None:
    """The names and ranges that the file's `model` has from its equations, if it came from any."""
    if "ports" not in npz_names(path):
        return None
    with reading(path, "ports"):
        ports: Ports = from_json(Ports, json.loads(read_member(path, "ports").item()))
        ranges = [one.range or (0.0, 0.0) for one in ports.signals] + [one.range or () for one in ports.parameters]
        if not all(len(ends) == 2 and -math.inf < ends[0] <= ends[1] < math.inf for ends in ranges):
            raise ValueError("a range is not from one number up to another")
    if model and (len(ports.inputs) + model.constant_input, len(ports.outputs)) != (model.n_inputs, model.n_outputs):
        raise InputError(f"the ports in {path} name other inputs or outputs than the model has; write the file again")
    return ports


def read_rom(path: Path, prefix: str = "") -> DenseModel:
    path = Path(path)
    names = npz_names(path)
    if "format_version" in names:
        require_known_version(read_member(path, "format_version").tolist(), path)
    if missing := [
        name for name in ("format_version", *(prefix + key for key in _AXES), "constant_input") if name not in names
    ]:
        raise InputError(f"{path} is no reduced model: it has no {missing[0]}; give the rom.npz of `qbmor reduce`")
    matrices = {name: _matrix(path, prefix + name, len(axes)) for name, axes in _AXES.items()}
    r, m, p = len(matrices["A"]), matrices["B"].shape[1], len(matrices["C"])
    require_at_most(r, MAX_ORDER, f"the order of {path}")
    require_at_most(max(m, p), MAX_CHANNELS, f"the number of inputs or outputs of {path}")
    sizes = {"r": r, "m": m, "p": p, "q": r * r}
    for name, axes in _AXES.items():
        if (shape := matrices[name].shape) != (expected := tuple(sizes[axis] for axis in axes)):
            raise InputError(f"{prefix}{name} in {path} has the shape {shape}, not {expected}; write the file again")
    constant = read_member(path, "constant_input")
    if constant.size != 1 or constant.dtype.kind not in "biuf":
        raise InputError(f"constant_input in {path} must be one true or false value; write the file again")
    return DenseModel(**matrices, constant_input=bool(constant.item()))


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
