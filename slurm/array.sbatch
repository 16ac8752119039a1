#!/usr/bin/env bash
# One reduction for each value: DIR VALUE... -- ARGUMENTS. A value takes the place of {} in the arguments of
# `qbmor reduce`, and task k writes to DIR/k-VALUE.
#
#   slurm/submit array out/tolerances 1e-3 1e-5 1e-7 -- burgers --rtol {}
#   slurm/submit array out/models models/*.mat -- {} --order 20
#
#SBATCH --job-name=qbmor-array
#SBATCH --output=qbmor-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@300
#SBATCH --requeue

export QBMOR_SLURM=${QBMOR_SLURM:-${SLURM_QBMOR_FOLDER:-$SLURM_SUBMIT_DIR/slurm}}
# shellcheck source=slurm/job.sh
source "$QBMOR_SLURM/job.sh" || exit 2

read_array_arguments "$@"
task=${SLURM_ARRAY_TASK_ID:-0}
((1 <= task && task <= ${#values[@]})) || refuse "task $task has no value; submit with --array=1-${#values[@]}"
value=${values[task - 1]}
name=$(basename -- "$value")
arguments=("${arguments[@]//'{}'/"$value"}")
reduce_or_requeue "${arguments[@]}" --out "$folder/$task-${name//[^[:alnum:]._=+-]/_}"
