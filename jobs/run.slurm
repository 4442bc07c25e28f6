#!/usr/bin/env bash
# One run:
#     sbatch --ntasks=64 --time=2:00:00 jobs/run.slurm CASE.toml [options of parhodge run]
# Five minutes before the time limit it saves a checkpoint. Submit the same line again to continue.
#SBATCH --job-name=parhodge
#SBATCH --output=parhodge-%j.log
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
set -euo pipefail
: "${1:?usage: sbatch jobs/run.slurm CASE.toml [options of parhodge run]}"
parhodge=${PARHODGE:-$(command -v parhodge || echo .venv/bin/parhodge)}
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}

srun "$parhodge" run --resume "$@"
