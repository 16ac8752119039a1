"""The versions of the software that a run used."""

import platform

import numpy as np
import scipy

from .._version import __version__
from .petsc import runtime


def versions(engine: str) -> dict[str, str]:
    found = {
        "qbmor_hpc": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
    if engine == "petsc":
        from mpi4py import MPI

        PETSc, SLEPc = runtime.modules()
        found["petsc"], found["slepc"] = (".".join(map(str, module.Sys.getVersion())) for module in (PETSc, SLEPc))
        found["petsc_build"] = f"{np.dtype(PETSc.ScalarType)}, {np.dtype(PETSc.IntType)}"
        found["mpi"] = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
    return found
