#!/usr/bin/env bash
# One run in an Apptainer image, with a container for each rank:
#     sbatch --ntasks=64 jobs/container.slurm parhodge.sif CASE.toml [options of parhodge run]
# The image's Open MPI reaches Slurm through PMIx. APPTAINER=singularity picks that runtime.
#SBATCH --job-name=parhodge
#SBATCH --output=parhodge-%j.log
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@300
set -euo pipefail
: "${2:?usage: sbatch jobs/container.slurm IMAGE.sif CASE.toml [options of parhodge run]}"

# The image's Open MPI speaks only PMIx, so a site's default of another kind, made for the site's MPI, cannot serve.
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
  site_type=$(scontrol show config 2>/dev/null | awk '$1 == "MpiDefault" { print $3 }') || true
  [[ $site_type == pmix* ]] || export SLURM_MPI_TYPE=pmix
fi
# The image has no munge socket, and its PMIx need not be the release whose shared store Slurm uses.
export PMIX_MCA_psec=${PMIX_MCA_psec:-^munge} PMIX_MCA_gds=${PMIX_MCA_gds:-hash}
# These point to the host's software. containers/environment.sh drops more, but can only make a variable empty.
unset PYTHONPATH PYTHONHOME HWLOC_PLUGINS_PATH UCX_MODULE_DIR FI_PROVIDER_PATH
unset OMPI_MCA_mca_base_component_path OMPI_MCA_mca_component_path PMIX_MCA_mca_base_component_path

srun "${APPTAINER:-apptainer}" exec "$1" parhodge run --resume "${@:2}"
