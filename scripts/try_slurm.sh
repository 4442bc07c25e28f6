#!/usr/bin/env bash
# Submits the Slurm scripts of jobs/ to a private one-node Slurm, and checks their results and statuses.
# It needs root. With SIF naming an Apptainer image, the container job runs in it; else it runs on the host.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/private_slurm.sh
source "$root/scripts/private_slurm.sh"

fail() {
  tail -n 20 ./*.log "$scratch"/*.log >&2 || true
  echo "FAILED: $*" >&2
  exit 1
}

# Slurm opens PMIx as libpmix.so, a name that only the -dev package has.
if ((EUID != 0)) || ! type munged slurmctld slurmd sbatch >/dev/null || ! compgen -G '/usr/lib/*/libpmix.so' >/dev/null; then
  echo "this needs root, and: apt-get install munge slurmctld slurmd slurm-client libpmix-dev" >&2
  exit 1
fi
bin=$(cd "$root" && realpath "${VENV:-.venv}")/bin
image=${SIF:+$(realpath "$SIF")}
export PARHODGE=$bin/parhodge OMPI_MCA_mpi_yield_when_idle=1
scratch=$(mktemp -d)
trap 'stop_slurm; rm -rf "$scratch"' EXIT
mkdir "$scratch/my runs"
cd "$scratch/my runs"
start_slurm "$scratch"

submit() { sbatch --parsable "${options[@]}" "$root/jobs/$1" "${@:2}"; }

# Waits for a job, and compares its exit status, or that of each task of an array, with the given one.
ends_with() {
  local job=$1 expected=$2 found
  await queue_is_empty --jobs="$job"
  found=$(scontrol show job "$job" | grep -o ' ExitCode=[0-9:]*' | sort -u)
  [[ $found == " ExitCode=$expected:0" ]] || fail "job $job ended with$found, not $expected"
}

# Compares one key of a JSON text in an HDF5 file with a Python condition, such as "== 2".
holds() {
  "$bin/python" -c "import h5py, json, sys; sys.exit(not json.loads(h5py.File(sys.argv[1])['$2'][()])['$3'] $4)" "$1" ||
    fail "in $1, $2.$3 is not $4"
}

"$PARHODGE" example poisson >"my case.toml"
"$PARHODGE" example pulse >pulse.toml
options=(--ntasks=2)

ends_with "$(submit run.slurm "my case.toml")" 0
holds "my case.h5" summary ranks "== 2"
ends_with "$(submit run.slurm "my case.toml" -o bad.h5 --set mesh.degree=1)" 2
ends_with "$(submit run.slurm "my case.toml" -o bad.h5 --set solver.max_iterations=1)" 3
[[ ! -e bad.h5 ]] || fail "a failed run left a result"
echo "ok: one run, and the statuses 0, 2 and 3"

options=(--nodes=1 --ntasks-per-node=3)
ends_with "$(submit run.slurm "my case.toml" -o per-node.h5)" 0
holds per-node.h5 summary ranks "== 3"
echo "ok: ranks asked for by the node"

options=(--ntasks=2 --array=0-1)
ends_with "$(submit sweep.slurm "my case.toml" mesh.elements 4 "[4, 8]")" 0
holds "my case-0.h5" summary unknowns "== 25"
holds "my case-1.h5" summary unknowns "== 45"
echo "ok: a sweep"

options=(--nodes=1 --ntasks-per-node=3)
ends_with "$(submit scaling.slurm "my case.toml")" 0
for ranks in 1 2 3; do
  grep -q "\"ranks\": $ranks," "my case-n$ranks.json" || fail "no summary for $ranks ranks"
done
ends_with "$(submit scaling.slurm "my case.toml" --set mesh.degree=1)" 2
echo "ok: a scaling series"

endless=(pulse.toml --set problem.end_time=1e5 --set output.snapshots=0)
options=(--ntasks=2)
job=$(submit run.slurm "${endless[@]}")
await grep -qs '^  step ' "parhodge-$job.log"
scontrol update JobId="$job" TimeLimit=4 # near enough for the script's warning signal
ends_with "$job" 1
holds pulse.h5.checkpoint state step "> 0"
first=$(stat -c %i pulse.h5.checkpoint)
options=(--ntasks=3)
job=$(submit run.slurm "${endless[@]}")
await grep -qs '^  step ' "parhodge-$job.log"
scancel "$job"
await queue_is_empty
grep -q '^resuming from' "parhodge-$job.log" || fail "the second job did not resume"
[[ $(stat -c %i pulse.h5.checkpoint) != "$first" ]] || fail "scancel left no new checkpoint"
holds pulse.h5.checkpoint summary ranks "== 3"
echo "ok: a checkpoint before the time limit, resumed on three ranks, and another on scancel"

srun --mpi=pmix -n 2 "$PARHODGE" doctor | grep -q 'HDF5.*; parallel' || fail "HDF5 is serial under srun"
srun --mpi=none -n 1 "$PARHODGE" doctor &>alone.log || fail "one task does not start without PMIx"
PARHODGE_INDEPENDENT=1 srun --mpi=none -n 2 "$PARHODGE" doctor &>alone.log || fail "independent tasks do not start"
! srun --mpi=none -n 2 "$PARHODGE" doctor &>none.log || fail "two tasks without PMIx were taken for a job"
grep -q 'srun --mpi=pmix' none.log || fail "--mpi=none was not explained"
echo "ok: srun with and without PMIx"

if [[ -z $image ]]; then
  image=none
  export APPTAINER=$scratch/no-container
  printf '#!/bin/sh\nshift 3\nexec "%s" "$@"\n' "$PARHODGE" >"$APPTAINER"
  chmod +x "$APPTAINER"
fi
options=(--ntasks=2)
ends_with "$(submit container.slurm "$image" "my case.toml" -o contained.h5)" 0
holds contained.h5 summary ranks "== 2"
ends_with "$(submit container.slurm "$image" "my case.toml" -o bad.h5 --set mesh.degree=1)" 2
echo "ok: the container job, with the image: $image"

echo MpiDefault=pmi2 >>"$SLURM_CONF"
scontrol reconfigure
await sh -c 'scontrol show config | grep -q "^MpiDefault *= pmi2"'
printf '#!/bin/sh\nenv | grep ^PMI\n' >variables
chmod +x variables
job=$(PARHODGE=./variables submit run.slurm "my case.toml")
ends_with "$job" 0
grep -q '^PMI_FD=' "parhodge-$job.log" || fail "the site's default MPI type was not used"
echo "ok: a site's default MPI type"
