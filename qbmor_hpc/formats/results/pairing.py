"""Finding the report of a stored reduced model, inside its file or beside it. Rank-local."""

import os
from pathlib import Path

from ..._errors import InputError
from ...system import DenseModel, Report
from ..containers import npz_names, read_member
from ..reading import reading
from .digest import digest, fits
from .report_file import parse_report


def reports_of(path: Path, model: DenseModel, strict: bool) -> tuple[Report | None, Report | None]:
    """The model's own report; and, only where there is none, one that came with it but was made for other matrices.

    A report.json that cannot be read is passed over, unless `strict` is true.
    """
    names, beside, found = npz_names(path), path.with_name("report.json"), []
    if "report" in names:
        with reading(path, "report"):
            found.append(parse_report(read_member(path, "report").item(), path))
    if os.path.lexists(beside):
        try:
            with reading(beside):
                # In a result folder, report.json is the copy that people read, so it is the one to be held to.
                found.insert(0 if path.name == "rom.npz" else len(found), parse_report(beside.read_bytes(), beside))
        except InputError:
            if strict:
                raise
    actual = digest(model) if found else None
    for report, stated in found:
        if stated == actual or (stated is None and "digest" not in names and fits(report, model)):
            return report, None
    return None, found[0][0] if found else None
