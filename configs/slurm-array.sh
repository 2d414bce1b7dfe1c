#!/bin/sh
# A SLURM job array: each task runs its share of a sweep.
#
#   egm example sweep > sweep.yaml
#   sbatch slurm-array.sh sweep.yaml outputs/grid
#   egm extrapolate outputs/grid                      when all tasks have ended
#
# Submit it again after a time-out: each task carries on where it stopped.
#SBATCH --job-name=egm
#SBATCH --array=0-2
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=00:30:00
set -eu

# The array may start at any number. To run only some tasks again, as with --array=1, set SHARDS to the size of
# the whole array.
if [ -z "${SHARDS:-}" ]; then
    SHARDS=$SLURM_ARRAY_TASK_COUNT
    span=$((${SLURM_ARRAY_TASK_MAX:-$SHARDS - 1} - ${SLURM_ARRAY_TASK_MIN:-0} + 1))
    if [ "$span" -ne "$SHARDS" ]; then
        echo "the array has gaps, so some points would never run; give a plain range, or set SHARDS" >&2
        exit 2
    fi
fi
shard="$((SLURM_ARRAY_TASK_ID % SHARDS))/$SHARDS"

# With exec, the scheduler's SIGTERM reaches egm, which saves before it ends.
exec egm sweep --config "${1:-sweep.yaml}" -o "${2:-outputs/grid}" --shard "$shard"
