# The libraries that parhodge needs, from conda-forge. No upper bounds: this route follows the newest releases.
name: parhodge
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - petsc=*=*real*
  - petsc4py
  - slepc4py
  - openmpi
  - mpi4py
  - h5py=*=mpi*
  - libblas=*=*openblas
  - numpy
  - scipy
  - threadpoolctl
  - tomlkit
  - matplotlib-base
  - python-gmsh
  # To build the kernel.
  - c-compiler
  - pip
  - setuptools
