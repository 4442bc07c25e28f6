#!/usr/bin/env bash
# The same case on 1, 2, 4, ... ranks, and last on all those of the job:
#     sbatch --ntasks=64 --exclusive jobs/scaling.slurm CASE.toml [options of parhodge run]
# The run on N ranks writes CASE-nN.h5, and its summary with the timings to CASE-nN.json.
# MIN_RANKS sets the first count, for a case too large for one rank. The first failure ends the series.
#SBATCH --job-name=parhodge-scaling
#SBATCH --output=parhodge-%j.log
#SBATCH --time=1:00:00
set -euo pipefail
: "${1:?usage: sbatch jobs/scaling.slurm CASE.toml [options of parhodge run]}"
parhodge=${PARHODGE:-$(command -v parhodge || echo .venv/bin/parhodge)}

# Open MPI needs PMIx. Ask for it only where neither you nor the site has named an MPI type.
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
  site_type=$(scontrol show config 2>/dev/null | awk '$1 == "MpiDefault" { print $3 }') || true
  if [[ ${site_type:-none} =~ ^(none|\(null\))$ && $(srun --mpi=list 2>&1) == *pmix* ]]; then
    export SLURM_MPI_TYPE=pmix
  fi
fi

# Slurm sets SLURM_NTASKS only for some ways of asking.
tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
counts=()
for ((ranks = ${MIN_RANKS:-1}; ranks > 0 && ranks < tasks; ranks *= 2)); do
  counts+=("$ranks")
done
for ranks in "${counts[@]}" "$tasks"; do
  name=$(basename "$1" .toml)-n$ranks
  nodes=$(((ranks * SLURM_JOB_NUM_NODES + tasks - 1) / tasks))
  summary=$(srun --nodes="$nodes" --ntasks="$ranks" "$parhodge" run --json -o "$name.h5" "$@")
  echo "$summary" >"$name.json"
done
