#!/usr/bin/env bash
# One run for each value of a key, as a job array that counts from 0:
#     sbatch --ntasks=8 --array=0-2 jobs/sweep.slurm CASE.toml mesh.elements 8 16 32
# Task i writes CASE-i.h5 in the current folder.
#SBATCH --job-name=parhodge-sweep
#SBATCH --output=parhodge-%A_%a.log
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
set -euo pipefail
: "${3:?usage: sbatch --array=0-LAST jobs/sweep.slurm CASE.toml KEY VALUE...}"
parhodge=${PARHODGE:-$(command -v parhodge || echo .venv/bin/parhodge)}

# Open MPI needs PMIx. Ask for it only where neither you nor the site has named an MPI type.
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
  site_type=$(scontrol show config 2>/dev/null | awk '$1 == "MpiDefault" { print $3 }') || true
  if [[ ${site_type:-none} =~ ^(none|\(null\))$ && $(srun --mpi=list 2>&1) == *pmix* ]]; then
    export SLURM_MPI_TYPE=pmix
  fi
fi

case_file=$1 key=$2 values=("${@:3}")
task=${SLURM_ARRAY_TASK_ID:?submit this with --array=0-$((${#values[@]} - 1))}
if ((task >= ${#values[@]})); then
  echo "error: task $task has no value; submit this with --array=0-$((${#values[@]} - 1))" >&2
  exit 2
fi
srun "$parhodge" run --resume "$case_file" --set "$key=${values[task]}" -o "$(basename "$case_file" .toml)-$task.h5"
