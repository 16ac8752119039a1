"""Where a model's code goes, and writing it there. Rank-local."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ..._errors import InputError
from ...system import DenseModel, Ports
from ..atomic import require_writable_folder, write_atomically, write_together
from .c_source import CModel
from .fmu import fmu_archive
from .spelling import model_name

CODE_FORMATS = ("c", "fmu")
_OTHER_ENDINGS = {"c": (".mat", ".npz", ".fmu", ".c", ".h"), "fmu": (".mat", ".npz")}


@dataclass(frozen=True)
class CodeTarget:
    """A folder for "c", and a file for "fmu". The code is named after it."""

    path: Path
    format: str

    @staticmethod
    def is_meant(out: str | os.PathLike[str], chosen: str | None) -> bool:
        return chosen in CODE_FORMATS or (chosen is None and Path(out).suffix.lower() == ".fmu")

    @classmethod
    def of(cls, path: Path, chosen: str | None) -> CodeTarget:
        if not cls.is_meant(path, chosen):
            raise InputError(
                f"cannot write {path} as {'code' if chosen is None else repr(chosen)}; end it in .fmu, or give "
                'format="c" for a folder. `save` and `qbmor export` write matrices'
            )
        chosen = chosen or "fmu"
        if path.suffix.lower() in _OTHER_ENDINGS[chosen]:
            result = "a folder" if chosen == "c" else "an .fmu file"
            raise InputError(
                f"--format {chosen} writes {result}, and does not suit the name {path}; change one of them"
            )
        if chosen == "fmu" and os.path.isdir(path):
            raise InputError(f"cannot write {path}: it is a folder; give a file's name, such as {path / 'model.fmu'}")
        require_writable_folder(path if chosen == "c" else path.parent)
        return cls(path, chosen)

    @property
    def name(self) -> str:
        return model_name(Path(os.path.abspath(self.path)).name if self.format == "c" else self.path.stem)

    def __str__(self) -> str:
        files = f": {self.name}.h, {self.name}.c and {self.name}_example.c"
        return f"{self.path}{files if self.format == 'c' else ''}"

    def write(self, model: DenseModel, ports: Ports, summary: Sequence[str]) -> tuple[str, ...]:
        """`ports` names every input and output, and `summary` is the certificate's. Gives the warnings."""
        code = CModel(self.name, model, ports, summary)
        if self.format == "c":
            files = code.library() | code.example()
            write_together({self.path / name: partial(_put, text.encode()) for name, text in files.items()})
            return ()
        archive, warnings = fmu_archive(code)
        write_atomically(self.path, partial(_put, archive))
        return warnings


def _put(content: bytes, stream: BinaryIO) -> None:
    stream.write(content)
