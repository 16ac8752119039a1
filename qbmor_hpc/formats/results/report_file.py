"""`report.json`: strict JSON whose keys are the fields of `Report`. Rank-local."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...system import Report
from .version import require_known_version


def write_report(stream: BinaryIO, report: Report, digest: str | None = None) -> None:
    """`digest` is that of the model which the report is of."""
    write_json(stream, {"format_version": report.format_version, "digest": digest, **to_json(report)})


def write_json(stream: BinaryIO, value: Any) -> None:
    stream.write(json.dumps(to_json(value), indent=1, allow_nan=False).encode() + b"\n")


def to_json(value: Any) -> Any:
    """Plain data, with a complex number as [re, im] and a number that is not finite as `None`."""
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(entry) for entry in value]
    if isinstance(value, complex):
        return [to_json(value.real), to_json(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def parse_report(text: str | bytes, path: Path) -> tuple[Report, str | None]:
    """With its model's digest. Keys that this release does not know are passed over, and optional ones may lack."""
    content = json.loads(text)
    require_known_version(content.get("format_version"), path)
    return from_json(Report, content), content.get("digest")


def from_json(kind: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else from_json(arguments[0], value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return kind(**{name: from_json(hints[name], entry) for name, entry in value.items() if name in hints})
    if origin in (tuple, list):
        return origin(from_json(arguments[0], entry) for entry in value)
    if origin in (Mapping, dict):
        return {key: from_json(arguments[1], entry) for key, entry in value.items()}
    if kind is complex:
        return complex(*(from_json(float, part) for part in (value if isinstance(value, list) else [value])))
    if kind is float:
        return math.nan if value is None else float(value)
    if kind in (int, bool, str) and not isinstance(value, kind):
        raise ValueError(f"{value!r} is no {kind.__name__}")
    return value
