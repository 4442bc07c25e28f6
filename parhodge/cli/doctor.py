"""parhodge doctor"""

from __future__ import annotations

from argparse import Namespace
from importlib.util import find_spec
from typing import TYPE_CHECKING

from parhodge.cli.launch import launch
from parhodge.cli.report import table_text

if TYPE_CHECKING:
    from parhodge.parallel.runtime import MPI


def main(arguments: Namespace) -> int:
    return launch([], _findings)


def _findings(comm: MPI.Comm) -> str:
    import h5py
    import numpy as np
    from threadpoolctl import threadpool_info

    from parhodge.io.versions import library_versions
    from parhodge.kernels import _compiled
    from parhodge.parallel.runtime import MPI, PETSc
    from parhodge.planning.memory import available_bytes, format_bytes

    found, memory = library_versions(), available_bytes()
    packages = [name for name in ("mumps", "superlu_dist", "hypre") if PETSc.Sys.hasExternalPackage(name)]
    nodes = len(set(comm.allgather(MPI.Get_processor_name())))
    blas = [
        f"{info['internal_api']} {info['version']} ({info.get('architecture')}), threads {info['num_threads']}"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    ]
    serial = "serial, so ranks write through rank 0" if comm.size > 1 else "serial (Debian's is parallel under mpirun)"
    rows = {
        "parhodge": f"{found['parhodge']} on Python {found['python']}, NumPy {found['numpy']}, SciPy {found['scipy']}",
        "MPI": f"{found['mpi']}, mpi4py {found['mpi4py']}; ranks {comm.size}, nodes {nodes}",
        "PETSc": f"{found['petsc']}, real double precision, {np.iinfo(PETSc.IntType).bits}-bit indices; "
        + (f"with {', '.join(packages)}" if packages else "no parallel factorisation"),
        "SLEPc": found["slepc"],
        "HDF5": f"{found['hdf5']}, h5py {found['h5py']}; {'parallel' if h5py.get_config().mpi else serial}",
        "BLAS": "; ".join(blas) or "not recognised: the reference BLAS is several times slower than OpenBLAS",
        "kernel": f"compiled, using {found['kernel']} of {', '.join(_compiled.instruction_sets())}",
        "plots": "matplotlib found" if find_spec("matplotlib") else "no matplotlib: install parhodge[plot]",
        "outlines": _gmsh() if comm.rank == 0 else "",
        "memory": f"{memory[1]} {format_bytes(memory[0])}" if memory else "unknown",
    }
    return table_text(list(rows.items()), left=2)


def _gmsh() -> str:
    from parhodge.geometry.drawing.mesher import GMSH, REMEDY

    try:
        return f"Gmsh {GMSH.version()}"
    except ImportError as error:
        return f"no Gmsh ({error}): {REMEDY}"
