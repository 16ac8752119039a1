#!/usr/bin/env bash
# One reduction, which outlasts time limits. It takes the arguments of `qbmor reduce`:
#
#   slurm/submit --ntasks=16 reduce burgers-3d --set side=200 --out out/burgers
#
#SBATCH --job-name=qbmor-reduce
#SBATCH --output=qbmor-%j.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@300
#SBATCH --requeue

export QBMOR_SLURM=${QBMOR_SLURM:-${SLURM_QBMOR_FOLDER:-$SLURM_SUBMIT_DIR/slurm}}
# shellcheck source=slurm/job.sh
source "$QBMOR_SLURM/job.sh" || exit 2

reduce_or_requeue "$@"
