#!/usr/bin/env bash
# Runs inside the image: checks what the image promises, and solves an example on two ranks.
set -euo pipefail
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

fail() {
  echo "image: $*" >&2
  exit 1
}

((EUID != 0)) || fail "it runs as root"
for compiler in cc gcc g++ clang gfortran; do
  ! command -v "$compiler" || fail "it holds a compiler"
done
[[ -f /.singularity.d/env/92-parhodge.sh ]] || fail "Apptainer would let the host's variables in"
df -h /dev/shm | grep ' 64M .* /dev/shm' || fail "its shared memory is not limited to 64 MB"
mpirun -n 2 parhodge doctor | tee doctor.txt
grep -q '^ *HDF5.*; parallel' doctor.txt || fail "its HDF5 is serial"
grep -q '^ *mesher *Gmsh.* with OpenCASCADE' doctor.txt || fail "its Gmsh does not load"
parhodge example cavity >cavity.toml
mpirun -n 2 parhodge run cavity.toml
parhodge show cavity.h5 --json | grep -q '"ranks": 2' || fail "the result is not that of two ranks"
parhodge example gun >gun.toml
# shellcheck disable=SC2094  # the first is the name of an example, and no file
parhodge example gun.step >gun.step
parhodge run gun.toml || fail "it does not solve a STEP file"
echo "image: all checks passed"
