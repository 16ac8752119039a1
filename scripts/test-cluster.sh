#!/usr/bin/env bash
# Installs SLURM where it is missing, and runs the job scripts on a private cluster of four nodes on loopback.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source scripts/apt.sh

PATH=$PATH:/usr/sbin
if has_apt; then
    # `srun --mpi=pmix` loads libpmix.so, a name that only the -dev package has.
    install_missing slurmctld slurmd slurm-client munge libpmix-dev || die "SLURM is missing"
fi
type slurmctld slurmd sbatch munged >/dev/null || die "there is no apt-get; install SLURM, with PMIx, and MUNGE"

run=(.venv/bin/python -m pytest -m cluster tests/project/test_cluster.py "$@")
# SLURM listens either everywhere or at the address of the host's name, so that name must be a loopback one.
if [[ $(getent ahostsv4 "$(hostname)") != 127.* ]]; then
    private=(unshare --uts)
    ((EUID == 0)) || private+=(--map-current-user --keep-caps)
    "${private[@]}" true ||
        die "$(hostname) is no loopback name, and cannot be changed for this test; map it to 127.0.1.1 in /etc/hosts"
    run=("${private[@]}" .venv/bin/python -c
        'import os, socket, sys; socket.sethostname("localhost"); os.execv(sys.argv[1], sys.argv[1:])' "${run[@]}")
fi
exec "${run[@]}"
