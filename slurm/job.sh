# shellcheck shell=bash
# What the job scripts share. QBMOR_SLURM is this folder.

# shellcheck source=slurm/site.sh
source "${QBMOR_SITE:-${SLURM_QBMOR_SITE:-$QBMOR_SLURM/site.sh}}"

refuse() {
    printf 'qbmor: error: %s\n' "$*" >&2
    exit 2
}

# Sets tasks to the job's number of tasks, and what srun reads from the environment, whichever flags the site gives it.
prepare_launch() {
    # SLURM_NTASKS is missing unless --ntasks was given. The list has the form 2(x3),1.
    local list=${SLURM_TASKS_PER_NODE:-${SLURM_JOB_NUM_NODES:-1}}
    list=${list//(x/*(}
    tasks=${SLURM_NTASKS:-$((${list//,/+}))}
    # As --export=ALL: srun would inherit sbatch's --export=NONE, and hide what site.sh loads from the ranks.
    export SLURM_EXPORT_ENV=ALL PATH
    # As --kill-on-bad-exit: the other ranks would wait for a dead one until the time limit.
    export SLURM_KILL_BAD_EXIT=1
    # A job that was submitted from `srun --pty` has no terminal.
    unset SLURM_PTY_PORT
}

# Runs `qbmor reduce "$@"` on all tasks. After SIGUSR1 it lets the ranks stop, and requeues the job to go on from there.
reduce_or_requeue() {
    local warned="" status=0 restarts=${SLURM_RESTART_COUNT:-0} job=$SLURM_JOB_ID ranks
    # The last task of an array has the array's own number, which would requeue every task.
    [[ ${SLURM_ARRAY_JOB_ID:-} ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    trap 'warned=$SECONDS' USR1
    prepare_launch
    echo "job $job, start $((restarts + 1)), on $tasks rank(s)"
    # In the background, because bash runs a trap only between commands.
    "${launcher[@]}" -n "$tasks" "$python" -m qbmor_hpc reduce "$@" --resume &
    ranks=$!
    [[ $warned ]] || wait "$ranks" || status=$?
    [[ $warned ]] || return "$status"

    kill -USR1 "$ranks" 2>/dev/null
    while kill -0 "$ranks" 2>/dev/null && ((SECONDS - warned < stop_seconds)); do sleep 1; done
    if ! kill -0 "$ranks" 2>/dev/null; then
        wait "$ranks"
        status=$?
        # Done, bad input, or out of reach: another start would change nothing.
        case $status in 0 | 2 | 3) return "$status" ;; esac
    fi
    if ((restarts >= max_requeues)); then
        echo "qbmor: error: not done after $restarts requeues; submit the job again to go on, with a longer --time" >&2
        return 1
    fi
    echo "requeueing job $job"
    scontrol requeue "$job"
}

# Splits DIR VALUE... -- ARGUMENTS into folder, values and arguments.
# shellcheck disable=SC2034
read_array_arguments() {
    folder=${1:-} values=()
    shift
    while (($#)) && [[ $1 != -- ]]; do
        values+=("$1")
        shift
    done
    arguments=("${@:2}")
    [[ ${#values[@]} -gt 0 && ${arguments[*]} == *'{}'* ]] ||
        refuse "an array takes DIR VALUE... -- ARGUMENTS, with {} in the arguments where the value goes"
}
