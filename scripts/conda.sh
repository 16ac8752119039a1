# shellcheck shell=bash
# PETSc, SLEPc and MPI from conda-forge, in the checkout's .conda and without root. Sourced after apt.sh.

conda_prefix=$(pwd -P)/.conda
# The real build has hypre. The scripts and the tests set Open MPI's variables.
conda_packages=('python>=3.10' 'petsc=*=real*' 'petsc4py>=3.18' slepc4py mpi4py openmpi)

# Prints the program. Where a shell has one only as a function, its start-up file exports the program's path.
conda_tool() {
    local name
    for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        type -P "$name" && return
    done
    return 1
}

# An environment has its own path compiled in, so one that was moved or copied is made again.
make_conda_environment() {
    local tool made=$conda_prefix/qbmor-made wanted="$conda_prefix ${conda_packages[*]}"
    [[ -f $made && $(<"$made") == "$wanted" ]] && return
    tool=$(conda_tool) || die "PETSC=conda needs micromamba, mamba or conda on PATH; install one, or leave PETSC out"
    say "installing PETSc, SLEPc and Open MPI from conda-forge into .conda, with $tool"
    rm -rf "$conda_prefix"
    "$tool" create --yes --quiet --prefix "$conda_prefix" --override-channels --channel conda-forge "${conda_packages[@]}" ||
        die "$tool could not make .conda; to go on in one process, set PETSC=none"
    echo "$wanted" >"$made"
}

in_conda_environment() { [[ $(readlink -f "$1") == "$conda_prefix"/* ]]; }
