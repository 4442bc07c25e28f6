"""The versions of the libraries that a run depends on."""

import platform

import h5py
import mpi4py
import numpy as np
import scipy

from parhodge.base.parallel.runtime import MPI, PETSc, SLEPc
from parhodge.discrete.kernels import _compiled
from parhodge.version import __version__


def library_versions() -> dict[str, str]:
    """The version of each library by its name, and the instruction set of the compiled kernel."""
    return {
        "parhodge": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "mpi": MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].strip(),
        "mpi4py": mpi4py.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "hdf5": h5py.version.hdf5_version,
        "h5py": h5py.__version__,
        "kernel": _compiled.active()[0],
    }
