"""An FMU for FMI 2.0 co-simulation: the C code, the standard's functions around it, and a binary. Rank-local."""

import io
import uuid
import zipfile

from ...transient import compiler
from .binary import binary, binary_path
from .c_source import CModel
from .description import model_description

_FILE_MODE = 0o100644  # A regular file that all may read; the default would be the owner's alone.


def fmu_archive(code: CModel) -> tuple[bytes, tuple[str, ...]]:
    """The file's content, and the warnings. The same model and compiler give the same bytes."""
    name, sources = code.name, code.library()
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}"
    sources[f"{name}_fmi.h"] = code.filled("fmi_types.h")
    sources[f"{name}_fmi.c"] = code.filled(
        "fmi_instance.c", "fmi_stepping.c", "fmi_states.c", "fmi_absent.c", guid=guid
    )
    files = {"modelDescription.xml": model_description(code, guid, [one for one in sources if one.endswith(".c")])}
    files |= {f"sources/{one}": text.encode() for one, text in sources.items()}
    if command := compiler():
        return _zipped(files | {binary_path(name): binary(command, sources)}), ()
    return _zipped(files), (
        "no C compiler was found, so the FMU holds sources and no binary, which most importers need; "
        "install gcc or clang, or name one in the variable CC, and export again",
    )


def _zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = _FILE_MODE << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
