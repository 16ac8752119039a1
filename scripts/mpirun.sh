#!/usr/bin/env bash
# Runs a command on $1 ranks, also as root and on fewer cores; in one process where .venv has no PETSc.
set -euo pipefail
ranks=$1
shift
if ! .venv/bin/python -c 'from qbmor_hpc.engine.parallel.launch import missing_modules; raise SystemExit(bool(missing_modules()))'; then
    exec "$@"
fi
if ((EUID == 0)); then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
# Variables for Open MPI 4 and 5, since another MPI would refuse the flag --oversubscribe.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
PATH=$PWD/.venv/bin:$PATH  # It holds the mpirun of a PETSc from conda-forge.
exec mpirun -n "$ranks" "$@"
