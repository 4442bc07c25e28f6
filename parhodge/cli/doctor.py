"""parhodge doctor"""

from __future__ import annotations

from argparse import Namespace
from importlib.util import find_spec
from typing import TYPE_CHECKING

from parhodge.base.environment.libraries import command_to_expose_petsc
from parhodge.base.environment.limits import process_room
from parhodge.cli.launch import launch
from parhodge.cli.tables import table_text

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI

_OPTIONAL = {"MUMPS": "so each rank factors a whole copy", "hypre": "so domains of several patches solve more slowly"}


def main(arguments: Namespace) -> int:
    return launch([], _findings)


def _findings(comm: MPI.Comm) -> str:
    import h5py
    import numpy as np
    from threadpoolctl import threadpool_info

    from parhodge.base.parallel.runtime import MPI, PETSc
    from parhodge.discrete.kernels import _compiled
    from parhodge.results.files.versions import library_versions
    from parhodge.workflows.run.memory import available_bytes, format_bytes

    found, memory = library_versions(), available_bytes()
    packages = [name for name in _OPTIONAL if PETSc.Sys.hasExternalPackage(name.lower())]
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
        + "; ".join(f"with {name}" if name in packages else f"no {name}, {loss}" for name, loss in _OPTIONAL.items()),
        "SLEPc": found["slepc"],
        "HDF5": f"{found['hdf5']}, h5py {found['h5py']}; {'parallel' if h5py.get_config().mpi else serial}",
        "BLAS": "; ".join(blas) or "not recognised: the reference BLAS is several times slower than OpenBLAS",
        "kernel": f"compiled, using {found['kernel']} of {', '.join(_compiled.instruction_sets())}",
        "plots": "matplotlib found" if find_spec("matplotlib") else "no matplotlib: install parhodge[plot]",
        "outlines": _gmsh() if comm.rank == 0 else "",
        "memory": f"{memory[1]} {format_bytes(memory[0])}" if memory else "unknown",
    }
    if room := process_room():
        rows["memory"] += f"; {room[1]} leaves each rank {format_bytes(room[0])}"
    if remedy := command_to_expose_petsc():
        rows["scripts"] = f"cannot import petsc4py by themselves until you run: {remedy}"
    return table_text(list(rows.items()), left=2)


def _gmsh() -> str:
    from parhodge.geometry.cutters.outline.mesher import GMSH, REMEDY

    try:
        return f"Gmsh {GMSH.version()}"
    except ImportError as error:
        return f"no Gmsh ({error}): {REMEDY}"
