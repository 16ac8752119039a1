#!/usr/bin/env bash
# A strong or weak scaling study. It takes the arguments of drivers/scaling.py, and by default runs on 1, 2, 4, …
# ranks up to all tasks:
#
#   slurm/submit --ntasks=64 --exclusive scaling --kind strong --side 200 --out out/strong
#   slurm/submit --ntasks=64 --exclusive scaling --kind weak --side 50 --out out/weak
#
#SBATCH --job-name=qbmor-scaling
#SBATCH --output=qbmor-%j.log

export QBMOR_SLURM=${QBMOR_SLURM:-${SLURM_QBMOR_FOLDER:-$SLURM_SUBMIT_DIR/slurm}}
# shellcheck source=slurm/job.sh
source "$QBMOR_SLURM/job.sh" || exit 2

prepare_launch
counts=()
for ((count = 1; count < tasks; count *= 2)); do counts+=("$count"); done
exec "$python" "$QBMOR_SLURM/../drivers/scaling.py" \
    --ranks "${counts[@]}" "$tasks" --launcher "$(printf '%q ' "${launcher[@]}")-n {ranks}" "$@"
