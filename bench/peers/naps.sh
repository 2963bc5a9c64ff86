#!/bin/sh
# It looks at the queue five times a second, since "sbatch --wait" notices the end only after up to half a minute.
set -eu
# shellcheck disable=SC2016
job=$(sbatch --parsable --array "1-$1" --output /dev/null --wrap 'sleep 1; echo done > "$SLURM_ARRAY_TASK_ID.txt"')
while [ -n "$(squeue --noheader --jobs "$job")" ]; do sleep 0.2; done
