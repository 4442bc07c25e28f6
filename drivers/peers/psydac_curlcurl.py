"""Psydac: curl curl E + E = f with zero tangential trace on the quarter ring.

    mpirun -n 2 .peers/psydac/bin/python drivers/peers/psydac_curlcurl.py [--spans 32] [--degree 3]

The ring has radii 1 and 2, angle pi/2 and height 1, and f = (sin(pi z) y, cos(x) z, x y + 1).

The defaults are the fastest of the choices that the flags offer. At 8 spans and degree 3, CG takes 11 iterations with
the inverse on a box, 284 with Psydac's LST preconditioner, 714 with Jacobi and 1132 with none. Sum factorisation
beats the element loop, and the pulled-back forms beat those that SymPDE derives from the map.

`code_generation` covers the whole of discretising the forms, so it also takes the allocation of the matrix and the
tables of basis functions out of `setup`. Take the memory from a second run: with the kernels cached, rank 0 no longer
holds pyccel's syntax trees.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # The ranks fill the cores.

import argparse
import json
import math
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from mpi4py import MPI
from psydac.api.discretization import discretize
from psydac.api.fem_bilinear_form import DiscreteBilinearForm as FactorisedForm
from psydac.api.settings import PSYDAC_BACKEND_GPYCCEL
from psydac.linalg.solvers import inverse
from psydac_box_inverse import box_inverse
from psydac_cache import cached_kernels
from sympde.calculus import curl, dot
from sympde.expr import BilinearForm, LinearForm, TerminalExpr, integral
from sympde.topology import Cube, Derham, LogicalExpr, Mapping, dx1, dx2, dx3, elements_of
from sympy import Tuple, cos, sin

ANGLE = math.pi / 2
MEAN_LENGTHS = (1.0, 1.5 * ANGLE, 1.0)
TOLERANCE = 1e-8
WORLD = MPI.COMM_WORLD


class QuarterRing(Mapping):
    _expressions = {"x": "(1 + x1) * cos(pi * x2 / 2)", "y": "(1 + x1) * sin(pi * x2 / 2)", "z": "x3"}
    _ldim = _pdim = 3


def source(x: Any, y: Any, z: Any) -> Tuple:
    return Tuple(sin(math.pi * z) * y, cos(x) * z, x * y + 1)


def mapped_forms() -> tuple[Any, Derham, BilinearForm, LinearForm]:
    """The forms in physical coordinates, left to SymPDE to pull back."""
    ring = QuarterRing("ring")(Cube("cube"))
    derham = Derham(ring)
    e, v = elements_of(derham.V1, names="e, v")
    operator = BilinearForm((e, v), integral(ring, dot(curl(e), curl(v)) + dot(e, v)))
    return ring, derham, operator, LinearForm(v, integral(ring, dot(source(*ring.coordinates), v)))


def pulled_back_forms() -> tuple[Any, Derham, BilinearForm, LinearForm]:
    """The same forms on the unit cube, with the polar metric diag(1, arc², 1) written out."""
    cube = Cube("cube")
    derham = Derham(cube)
    e, v = elements_of(derham.V1, names="e, v")
    radius, phi, z = 1 + cube.coordinates[0], ANGLE * cube.coordinates[1], cube.coordinates[2]
    arc = ANGLE * radius
    curl_e, curl_v = ((dx2(w[2]) - dx3(w[1]), dx3(w[0]) - dx1(w[2]), dx1(w[1]) - dx2(w[0])) for w in (e, v))
    energy = sum(curl_e[i] * curl_v[i] / weight + weight * e[i] * v[i] for i, weight in enumerate((arc, 1 / arc, arc)))
    fx, fy, fz = source(radius * cos(phi), radius * sin(phi), z)
    work = arc * (fx * cos(phi) + fy * sin(phi)) * v[0] + (fy * cos(phi) - fx * sin(phi)) * v[1] + arc * fz * v[2]
    return cube, derham, BilinearForm((e, v), integral(cube, energy)), LinearForm(v, integral(cube, work))


def discretize_factorised(form: BilinearForm, mesh: Any, space: Any, backend: dict[str, Any]) -> Any:
    """In Psydac 1.0.0, `discretize(..., sum_factorization=True)` falls back to the element loop for this form."""
    domain, mapping = mesh.domain, mesh.domain.mapping
    if mapping is not None:
        form, domain = LogicalExpr(form, domain), domain.logical_domain
    points = [max(space.degree[0]) + 1] * 3
    kernel = TerminalExpr(form, domain)
    return FactorisedForm(form, kernel, mesh, (space, space), nquads=points, backend=backend, symbolic_mapping=mapping)


def make_preconditioner(name: str, derham: Any, matrix: Any) -> Any:
    if name == "box":
        return box_inverse(derham, MEAN_LENGTHS)
    if name == "lst":
        return derham.LST_preconditioners(M1=matrix, hom_bc=True)[0]
    return matrix.diagonal(inverse=True) if name == "jacobi" else None


def solve(settings: argparse.Namespace) -> dict[str, Any]:
    seconds = {"code_generation": 0.0, "setup": 0.0, "solve": 0.0}

    @contextmanager
    def timed(phase: str) -> Iterator[None]:
        WORLD.Barrier()
        start = MPI.Wtime()
        yield
        WORLD.Barrier()
        seconds[phase] += MPI.Wtime() - start

    with timed("code_generation"):
        domain, derham, operator, load = mapped_forms() if settings.forms == "mapped" else pulled_back_forms()
    with timed("setup"):
        mesh = discretize(domain, ncells=[settings.spans] * 3, periodic=[False] * 3, comm=WORLD)
        spaces = discretize(derham, mesh, degree=[settings.degree] * 3)
    with timed("code_generation"):
        backend = PSYDAC_BACKEND_GPYCCEL
        if settings.assembly == "sum-factorisation":
            operator = discretize_factorised(operator, mesh, spaces.V1, backend)
        else:
            operator = discretize(operator, mesh, (spaces.V1, spaces.V1), backend=backend, sum_factorization=False)
        load = discretize(load, mesh, spaces.V1, backend=backend)
    with timed("setup"):
        interior = spaces.dirichlet_projectors(kind="linop")[1]
        matrix = operator.assemble()
        rhs = interior @ load.assemble()
        preconditioner = make_preconditioner(settings.preconditioner, spaces, matrix)
    with timed("solve"):
        # Every search direction has zero trace already, so one projection is enough.
        tolerance = TOLERANCE * math.sqrt(rhs.inner(rhs))
        solver = inverse(interior @ matrix, "cg", pc=preconditioner, tol=tolerance, maxiter=settings.max_iterations)
        solution = solver.solve(rhs)
    if not solver.get_info()["success"]:
        raise SystemExit(f"CG did not converge: {solver.get_info()}")

    functions = settings.spans + settings.degree
    return {
        "seconds": seconds,
        "iterations": solver.get_info()["niter"] - 1,  # Psydac counts the first residual.
        "unknowns": 3 * (functions - 1) * (functions - 2) ** 2,
        "peak_memory_bytes": WORLD.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss),
        "version": version("psydac"),
        "settings": vars(settings) | {"ranks": WORLD.size, "tolerance": TOLERANCE, "flags": backend["flags"]},
        "load_dot_solution": float(rhs.inner(solution)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--spans", type=int, default=32)
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--preconditioner", choices=["box", "lst", "jacobi", "none"], default="box")
    parser.add_argument("--forms", choices=["pulled-back", "mapped"], default="pulled-back")
    parser.add_argument("--assembly", choices=["sum-factorisation", "elements"], default="sum-factorisation")
    parser.add_argument("--max-iterations", type=int, default=5000)
    settings = parser.parse_args()
    if settings.preconditioner == "lst" and settings.forms != "mapped":
        parser.error("--preconditioner lst needs --forms mapped")
    with cached_kernels(WORLD):
        result = solve(settings)
    if WORLD.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    main()
