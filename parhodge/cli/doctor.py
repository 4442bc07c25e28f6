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
"""PETSc's optional packages, each with what is lost without it."""


def main(arguments: Namespace) -> int:
    """Collective. Print what this installation has and lacks."""
    return launch([], _findings)


def _findings(comm: MPI.Comm) -> str:
    from parhodge.base.parallel.runtime import MPI
    from parhodge.discrete.kernels import _compiled
    from parhodge.results.files.versions import library_versions

    found = library_versions()
    nodes = len(set(comm.allgather(MPI.Get_processor_name())))
    rows = {
        "parhodge": f"{found['parhodge']} on Python {found['python']}, NumPy {found['numpy']}, SciPy {found['scipy']}",
        "MPI": f"{found['mpi']}, mpi4py {found['mpi4py']}; ranks {comm.size}, nodes {nodes}",
        "PETSc": f"{found['petsc']}, {_petsc_abilities()}",
        "SLEPc": found["slepc"],
        "HDF5": f"{found['hdf5']}, h5py {found['h5py']}; {_hdf5_ability(comm)}",
        "BLAS": _blas(),
        "kernel": f"compiled, using {found['kernel']} of {', '.join(_compiled.instruction_sets())}",
        "plots": "matplotlib found" if find_spec("matplotlib") else "no matplotlib: install parhodge[plot]",
        "mesher": _gmsh() if comm.rank == 0 else "",
        "memory": _memory(),
    }
    if remedy := command_to_expose_petsc():
        rows["scripts"] = f"cannot import petsc4py by themselves until you run: {remedy}"
    return table_text(list(rows.items()), left=2)


def _petsc_abilities() -> str:
    import numpy as np

    from parhodge.base.parallel.runtime import PETSc

    abilities = [f"real double precision, {np.iinfo(PETSc.IntType).bits}-bit indices"]
    for package, loss in _OPTIONAL.items():
        if PETSc.Sys.hasExternalPackage(package.lower()):
            abilities.append(f"with {package}")
        else:
            abilities.append(f"no {package}, {loss}")
    return "; ".join(abilities)


def _hdf5_ability(comm: MPI.Comm) -> str:
    import h5py

    if h5py.get_config().mpi:
        return "parallel"
    if comm.size > 1:
        return "serial, so ranks write through rank 0"
    return "serial (Debian's is parallel under mpirun)"


def _blas() -> str:
    from threadpoolctl import threadpool_info

    libraries = [
        f"{info['internal_api']} {info['version']} ({info.get('architecture')}), threads {info['num_threads']}"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    ]
    return "; ".join(libraries) or "not recognised: the reference BLAS is several times slower than OpenBLAS"


def _memory() -> str:
    from parhodge.workflows.run.memory import available_bytes, format_bytes

    text = "unknown"
    if available := available_bytes():
        size, source = available
        text = f"{source} {format_bytes(size)}"
    if room := process_room():
        size_left, limit = room
        text += f"; {limit} leaves each rank {format_bytes(size_left)}"
    return text


def _gmsh() -> str:
    from parhodge.geometry.cutters.cad.cutting import GMSH
    from parhodge.geometry.cutters.gmsh_process import REMEDY

    try:
        version = GMSH.version()
    except ImportError as error:
        return f"no Gmsh ({error}), which CAD files, curved solids and many outlines need: {REMEDY}"
    if kernel := GMSH.call("kernel"):
        return f"Gmsh {version} with {kernel}"
    return f"Gmsh {version} without OpenCASCADE, which CAD files and the general cut of solids need: {REMEDY}"
