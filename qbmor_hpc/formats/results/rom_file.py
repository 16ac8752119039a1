"""`rom.npz`: a reduced model as dense arrays, with its report, its companion and its ports. Rank-local."""

import io
import json
import math
import zipfile
from pathlib import Path
from typing import BinaryIO

from ..._errors import InputError
from ...system import DenseModel, Ports, Report
from ..containers import npz_names, read_member, write_npz
from ..reading import reading
from .digest import digest
from .model_arrays import read_model_arrays, require_keys, stored_arrays
from .report_file import from_json, to_json, write_report
from .version import FORMAT_VERSION, SAMPLED_VERSION, require_known_version

# Before the names of its arrays. An older release passes over a sampled one, which it would take for a quadratic one.
_COMPANION, _SAMPLED_COMPANION = "companion_", "sampled_companion_"


def write_rom(
    stream: BinaryIO,
    model: DenseModel,
    report: Report | None = None,
    companion: DenseModel | None = None,
    ports: Ports | None = None,
) -> None:
    arrays = stored_arrays(model)
    if companion is not None:
        arrays |= stored_arrays(companion, _COMPANION if companion._terms is None else _SAMPLED_COMPANION)
    arrays |= {"constant_input": bool(model.constant_input), "digest": digest(model)}
    if report is not None:
        write_report(text := io.BytesIO(), report, arrays["digest"])
        arrays["report"] = text.getvalue().decode()
    if ports is not None:
        arrays["ports"] = json.dumps(to_json(ports))
    write_npz(stream, {"format_version": FORMAT_VERSION if model._terms is None else SAMPLED_VERSION, **arrays})


def is_rom(path: Path) -> bool:
    return path.is_file() and zipfile.is_zipfile(path) and "format_version" in npz_names(path)


def read_companion(path: Path, model: DenseModel) -> DenseModel | None:
    """The companion beside the file's `model`, if it has one."""
    names = npz_names(path)
    if not (prefixes := [one for one in (_SAMPLED_COMPANION, _COMPANION) if f"{one}A" in names]):
        return None
    if (companion := read_model_arrays(path, prefixes[0], prefixes[0] == _SAMPLED_COMPANION)).D.shape != model.D.shape:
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


def read_rom(path: Path) -> DenseModel:
    require_keys(path := Path(path), "format_version")
    require_known_version(version := read_member(path, "format_version").tolist(), path, SAMPLED_VERSION)
    return read_model_arrays(path, "", version == SAMPLED_VERSION)
