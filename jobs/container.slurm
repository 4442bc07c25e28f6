#!/usr/bin/env bash
# One run in an Apptainer image, with a container for each rank:
#     sbatch --ntasks=64 jobs/container.slurm parhodge.sif CASE.toml [options of parhodge run]
# The image's Open MPI reaches Slurm through PMIx. APPTAINER=singularity picks that runtime.
#SBATCH --job-name=parhodge
#SBATCH --output=parhodge-%j.log
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
set -euo pipefail
: "${2:?usage: sbatch jobs/container.slurm IMAGE.sif CASE.toml [options of parhodge run]}"
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
# The image has no munge socket, and its PMIx need not be the release whose shared store Slurm uses.
export PMIX_MCA_psec=^munge PMIX_MCA_gds=hash

srun "${APPTAINER:-apptainer}" exec "$1" parhodge run --resume "${@:2}"
