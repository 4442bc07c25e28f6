#!/usr/bin/env bash
# One run:
#     sbatch --ntasks=64 --time=2:00:00 jobs/run.slurm CASE.toml [options of parhodge run]
# Five minutes before the time limit it saves a checkpoint. Submit the same line again to continue.
#SBATCH --job-name=parhodge
#SBATCH --output=parhodge-%j.log
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
set -euo pipefail
: "${1:?usage: sbatch jobs/run.slurm CASE.toml [options of parhodge run]}"
parhodge=${PARHODGE:-$(command -v parhodge || echo .venv/bin/parhodge)}

# Open MPI needs PMIx. Ask for it only where neither you nor the site has named an MPI type.
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
  site_type=$(scontrol show config 2>/dev/null | awk '$1 == "MpiDefault" { print $3 }') || true
  if [[ ${site_type:-none} =~ ^(none|\(null\))$ && $(srun --mpi=list 2>&1) == *pmix* ]]; then
    export SLURM_MPI_TYPE=pmix
  fi
fi

srun "$parhodge" run --resume "$@"
