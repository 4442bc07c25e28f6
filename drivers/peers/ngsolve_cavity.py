"""NGSolve as its users would write it: curved tetrahedra, a sparse Cholesky factor, and ARPACK with shift-and-invert.

    .peers/ngsolve/bin/python drivers/peers/ngsolve_cavity.py {tesla,ball} [ORDER SIZE CURVING]

`tesla` is the passband of nine mid-cells between magnetic walls, in mm. `ball` is the 11 lowest modes of the unit ball.
"""

import json
import sys
from itertools import pairwise
from typing import Any

import netgen.occ as occ
import ngsolve as ng
import numpy as np
import scipy.sparse.linalg as sla
from scipy.optimize import brentq

LIGHT_SPEED = 299792458e3
EQUATOR, IRIS, IRIS_RADIUS, EQUATOR_RADIUS, HALF_LENGTH = np.array([42, 42]), np.array([12, 19]), 35, 103.353, 57.7
# The ball's shift leaves the gradients, at zero, farther off than any wanted mode.
PROBLEMS: dict[str, dict[str, Any]] = {
    "tesla": {"order": 3, "size": 50, "curving": 1, "modes": 9, "shift": (2 * np.pi * 1290e6 / LIGHT_SPEED) ** 2},
    "ball": {"order": 6, "size": 0.35, "curving": 2, "modes": 11, "shift": 14.0},
}


def arc(start: np.ndarray, end: np.ndarray, centre: np.ndarray, axes: np.ndarray) -> Any:
    s, t = (start - centre) / axes, (end - centre) / axes
    circle = occ.ArcOfCircle(*[occ.Pnt(*point, 0) for point in (s, (s + t) / np.linalg.norm(s + t), t)])
    return occ.gp_GTrsf([axes[0], 0, 0, 0, axes[1], 0, 0, 0, 1], [*centre, 0])(circle).edges[0]


def line(start: Any, end: Any) -> Any:
    return occ.Segment(occ.Pnt(*start, 0), occ.Pnt(*end, 0))


def half_cell() -> np.ndarray:
    """From the iris at z = 0: its point, the tangent's two, the equator's, and the centres of the two ellipses."""
    low, high = np.array([0, IRIS_RADIUS + IRIS[1]]), np.array([HALF_LENGTH, EQUATOR_RADIUS - EQUATOR[1]])

    def normal(angle: float) -> np.ndarray:
        return np.array([np.sin(angle), -np.cos(angle)])

    def gap(angle: float) -> float:
        n = normal(angle)
        return float(n @ (high - low) - np.linalg.norm(IRIS * n) - np.linalg.norm(EQUATOR * n))

    bracket = next(pair for pair in pairwise(np.linspace(0.01, 3, 600)) if gap(pair[1]) > 0)
    n = normal(brentq(gap, *bracket, xtol=1e-15))
    tangents = low + IRIS**2 * n / np.linalg.norm(IRIS * n), high - EQUATOR**2 * n / np.linalg.norm(EQUATOR * n)
    return np.array([[0, IRIS_RADIUS], *tangents, [HALF_LENGTH, EQUATOR_RADIUS], low, high])


def tesla(cells: int = 9) -> Any:
    """Netgen's mesh depends on the last bits of these points. Other roundings have given errors of up to 7e-6."""
    half, length, edges = half_cell(), 0.0, [line([0, 0], [0, IRIS_RADIUS])]
    for number in range(2 * cells):
        if number % 2:
            a, b, c, d, iris, equator = half * [-1, 1] + [length + HALF_LENGTH, 0]
            edges += [arc(d, c, equator, EQUATOR), line(c, b), arc(b, a, iris, IRIS)]
        else:
            a, b, c, d, iris, equator = half + [length, 0]
            edges += [arc(a, b, iris, IRIS), line(b, c), arc(c, d, equator, EQUATOR)]
        length += HALF_LENGTH
    edges += [line([length, IRIS_RADIUS], [length, 0]), line([length, 0], [0, 0])]
    solid = occ.Face(occ.Wire(edges)).Revolve(occ.Axis((0, 0, 0), occ.X), 360)
    solid.faces.name = "metal"
    solid.faces.Min(occ.X).name = solid.faces.Max(occ.X).name = "magnetic"
    return solid


def ball() -> Any:
    solid = occ.Sphere((0, 0, 0), 1)
    solid.faces.name = "metal"
    return solid


def main() -> None:
    name, *given = sys.argv[1:]
    settings = PROBLEMS[name] | dict(zip(("order", "size", "curving"), map(json.loads, given)))
    ng.SetNumThreads(2)
    ng.SetHeapSize(100_000_000)
    with ng.TaskManager():
        geometry = occ.OCCGeometry(tesla() if name == "tesla" else ball())
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=settings["size"], curvaturesafety=1))
        mesh.Curve(settings["order"] + settings["curving"])
        space = ng.HCurl(mesh, order=settings["order"], dirichlet="metal")
        (u, v), shift = space.TnT(), settings["shift"]
        mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
        shifted = ng.BilinearForm((ng.curl(u) * ng.curl(v) - shift * u * v) * ng.dx, symmetric=True).Assemble().mat
        step = shifted.Inverse(space.FreeDofs(), inverse="sparsecholesky") @ mass
        x, y = mass.CreateColVector(), mass.CreateColVector()

        def apply(vector: np.ndarray) -> np.ndarray:
            x.FV().NumPy()[:] = vector
            y.data = step * x
            return np.array(y.FV().NumPy())

        operator = sla.LinearOperator((space.ndof,) * 2, apply)
        inverses = sla.eigs(operator, settings["modes"], tol=1e-7, return_eigenvectors=False).real
    with open("/proc/self/status") as status:
        peak = next(1024 * int(row.split()[1]) for row in status if row.startswith("VmHWM"))
    found = {"eigenvalues": sorted(shift + 1 / inverses), "unknowns": space.ndof, "peak_memory_bytes": peak}
    print(json.dumps(found | {"version": ng.__version__}))


if __name__ == "__main__":
    main()
