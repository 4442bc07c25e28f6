#!/usr/bin/env bash
# The installation steps that the Dockerfile and the Apptainer definition share. They run as root on Debian.
#   install.sh libraries       what parhodge needs when it runs
#   install.sh build SOURCE    a compiler too, and then /opt/parhodge from a checkout
set -euo pipefail

install_packages() {
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
  apt-get clean
  rm -rf /var/lib/apt/lists/*
}

build() {
  local source=$1 python=/opt/parhodge/bin/python site
  install_packages ca-certificates gcc libc6-dev python3-dev python3-venv
  /usr/bin/python3 -m venv --system-site-packages /opt/parhodge
  # SciPy is not Debian's, which depends on a C++ compiler. NumPy stays: PETSc's modules are built on it.
  "$python" -m pip install -q --no-cache-dir scipy matplotlib "numpy==$("$python" -c 'import numpy; print(numpy.__version__)')"
  "$python" -m pip install -q --no-cache-dir --no-deps "$source"
  site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  ls -d /usr/lib/{petsc,slepc}dir/*/*-real/lib/python3/dist-packages >"$site/petsc-folders.pth"
}

case ${1:-} in
  libraries)
    install_packages openmpi-bin libopenblas0-pthread python3-petsc4py-real python3-slepc4py-real python3-mpi4py \
      python3-h5py python3-h5py-serial python3-h5py-mpi python3-numpy python3-threadpoolctl python3-tomlkit python3-gmsh
    # Open MPI's direct copies between processes need ptrace, which containers often forbid.
    # Every other source of parameters overrules this file, whose last line may lack its end.
    printf '\n%s\n' 'btl_vader_single_copy_mechanism = none' 'smsc = ^cma' >>/etc/openmpi/openmpi-mca-params.conf
    ;;
  build) build "$2" ;;
  *)
    echo "usage: install.sh libraries | build SOURCE" >&2
    exit 2
    ;;
esac
