#!/usr/bin/env bash
# Builds .venv with the project and the extras named, as in `scripts/setup.sh mesh,test`.
#
#   PETSC    auto: a petsc4py that is already there, or else Debian's real build, or else conda-forge's
#            real, complex, 64-real, 64-complex: that Debian build
#            conda: conda-forge's real build with its own Python and MPI, in .conda
#            none: no PETSc, which leaves the one-process SciPy engine
#   PYTHON   the interpreter for a new .venv; by default one that fits the bindings
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/apt.sh
source scripts/conda.sh

extras=${1:-mesh}
build=${PETSC:-auto}
python=${PYTHON:-}
debian_builds=(real complex 64-real 64-complex)  # The real one first, since it has hypre.
folders=""       # Those that hold the bindings, one a line.
requirements=()  # What pip must add or hold to for the bindings' sake.

# The folder from which the interpreter $1 would import the package $2, without loading it.
folder_of() {
    "$1" -c 'import importlib.util, os, sys
spec = importlib.util.find_spec(sys.argv[1])
print(os.path.dirname(os.path.dirname(spec.origin)))' "$2" 2>/dev/null
}

loads_bindings() { .venv/bin/python -c 'from qbmor_hpc.engine.petsc.runtime import obstacle; raise SystemExit(obstacle())'; }

# A compiled module needs the major version of NumPy that it was built with.
hold_numpy_like() {
    if "$1" -c 'import numpy; raise SystemExit(not numpy.__version__.startswith("1."))'; then
        requirements+=("numpy<2")
    fi
}

# Fails if there is no petsc4py other than Debian's.
use_own_petsc() {
    local candidate candidates=(python3 python) petsc slepc mpi
    venv_works && candidates=(.venv/bin/python "${candidates[@]}")
    [[ $python ]] && candidates=("$python")
    for candidate in "${candidates[@]}" ""; do
        [[ $candidate ]] || return 1
        petsc=$(folder_of "$candidate" petsc4py) && [[ $petsc != /usr/lib/petsc* ]] && break
    done
    python=$candidate
    slepc=$(folder_of "$python" slepc4py) ||
        die "$petsc has petsc4py, but there is no slepc4py; load or build the one that matches it, or set PETSC=real for Debian's"
    say "using the petsc4py in $petsc"
    folders=$petsc$'\n'$slepc
    if mpi=$(folder_of "$python" mpi4py); then
        folders+=$'\n'$mpi
    else
        say "building mpi4py with the mpicc on PATH, which must be PETSc's"
        requirements+=(--no-binary mpi4py mpi4py)
    fi
    hold_numpy_like "$python"
}

installed_debian_build() {
    local name
    for name in "${debian_builds[@]}"; do
        is_installed "python3-petsc4py-$name" && break
        name=${debian_builds[0]}
    done
    echo "$name"
}

use_debian_petsc() {
    local bindings=("python3-petsc4py-$build" "python3-slepc4py-$build") packages
    has_apt || die "PETSC=$build names a Debian package, and there is no apt-get; leave PETSC out"
    install_missing "${bindings[@]}" openmpi-bin ||
        die "PETSc is missing; without root, set PETSC=conda, or PETSC=none to go on in one process"
    if [[ $(readlink -f /etc/alternatives/libblas.so.3-*) == */blas/* ]]; then
        install_missing libopenblas0-pthread || say "going on with the reference BLAS, on which MUMPS is slow"
    fi
    # Each of the two is an empty package that depends on the one with the version in its name.
    mapfile -t packages < <(dpkg-query --show --showformat='${Depends}\n' "${bindings[@]}" |
        grep -oE 'python3-(petsc|slepc)4py-[^ ,]+')
    folders=$(dpkg --listfiles "${bindings[@]}" "${packages[@]}" | grep -E '^/usr/lib/(petsc|slepc)dir/.*/dist-packages$')
    say "using Debian's $build build of PETSc"
    python=${python:-/usr/bin/python3}
    requirements+=("mpi4py>=4.1")
    hold_numpy_like /usr/bin/python3
}

use_conda_petsc() {
    [[ -z $python ]] || die "PETSC=conda brings its own Python; leave PYTHON out"
    make_conda_environment
    python=$conda_prefix/bin/python
    use_own_petsc || die "there is no petsc4py in .conda; run make clean, and try again"
}

# A conda tool takes apt's place only where apt cannot deliver, and no other Python is asked for.
automatic_build() {
    local name
    has_apt && name=$(installed_debian_build)
    if [[ -z $python ]] && conda_tool >/dev/null &&
        ! { has_apt && can_have "python3-petsc4py-$name" "python3-slepc4py-$name" openmpi-bin python3-venv; }; then
        name=conda
    fi
    echo "${name:-none}"
}

choose_petsc() {
    if [[ $build == auto ]]; then
        use_own_petsc && return
        build=$(automatic_build)
    fi
    if [[ $build == none ]]; then
        say "without PETSc, qbmor runs in one process on SciPy; docs/install.md says how to add it"
        python=${python:-python3}
    elif [[ $build == conda ]]; then
        use_conda_petsc
    elif [[ " ${debian_builds[*]} " == *" $build "* ]]; then
        use_debian_petsc
    else
        die "there is no PETSC=$build; choose auto, conda, none, or one of ${debian_builds[*]}"
    fi
}

# Interpreters of one kind can share a .venv. That of .conda loads other libraries than the system's, whatever its version.
kind_of() {
    "$1" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))' 2>/dev/null
    if in_conda_environment "$1"; then echo conda; fi
}

# pip's first line names the interpreter by its full path, so this also fails for a .venv that was moved or copied.
venv_works() { [[ $(.venv/bin/pip --version 2>/dev/null) == *" from $(pwd -P)/.venv/"* ]]; }

make_venv() {
    "$python" -c 'import sys; raise SystemExit(sys.version_info < (3, 10))' ||
        die "$python is no Python 3.10 or later that you can run; name one with PYTHON=…"
    if ! venv_works || [[ $(kind_of .venv/bin/python) != "$(kind_of "$python")" ]]; then
        if ! "$python" -c 'import ensurepip' 2>/dev/null; then
            install_missing python3-venv || die "$python cannot make a virtual environment"
        fi
        say "building .venv with $python"
        "$python" -m venv --clear .venv
    fi
    local site
    site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    printf '%s\n' "$folders" >"$site/qbmor-petsc.pth"
    # The system's mpirun, if there is one, belongs to another MPI.
    if in_conda_environment "$python"; then ln -sf "$conda_prefix"/bin/mpi{run,exec} .venv/bin/; fi
}

# One line for each set-up that .venv has been through with its present bindings.
stamp=.venv/qbmor-setup
wanted="$extras $(cat setup.cfg scripts/setup.sh | cksum)"
if [[ $build == auto && -z $python ]] && venv_works && [[ -f $stamp ]]; then
    grep -qxF "$wanted" "$stamp" && exit
    mapfile -t requirements <.venv/qbmor-requirements
else
    choose_petsc
    rm -f "$stamp"
    make_venv
    for requirement in "${requirements[@]}"; do echo "$requirement"; done >.venv/qbmor-requirements
fi

say "installing qbmor_hpc[$extras] into .venv"
.venv/bin/python -m pip install --quiet --editable ".[$extras]" "${requirements[@]}"
if [[ $folders ]] && ! loads_bindings; then
    die "the PETSc bindings do not load in .venv; remove .venv, and name the Python that they were built for with PYTHON=…"
fi
.venv/bin/python -m compileall -q qbmor_hpc  # As pip does for other packages, also where Python may keep no cache.
echo "$wanted" >>"$stamp"
