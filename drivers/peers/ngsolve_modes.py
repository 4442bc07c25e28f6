"""NGSolve: the lowest Maxwell modes of a cavity with perfectly conducting walls.

    .peers/ngsolve/bin/python drivers/peers/ngsolve_modes.py {sector20,sector100,wavy20}

The sector has radii 1 and 2, angle pi/2 and height 1; the defaults reach a relative 1e-8. The wavy cube has
amplitude 0.2; they reach 1e-6. NGSolve gives the space, the element matrices and the sparse Cholesky factor of the
condensed system. The modes come from shift-and-invert Lanczos.

Compared, and slower or not accurate enough:
- Sector, 20 modes: order 5 on 2×7×3 to 3×7×3 hexahedra, 6 on 2×4×2, 7 on 1×3×1 and 2×3×2, 8 on 1×2×1 to 1×4×1.
- Sector, 100 modes: order 6 on 3×8×3, 7 on 2×6×2 to 3×6×2, 8 on 2×4×2, 10 on 1×3×1.
- Wavy cube: order 4 on 6³, 5 on 3³ and 4³, 7 and 8 on 2³.
- `BilinearForm.Assemble` with and without `condense`, curl curl with the gradients kept, and one more Gauss point.
- ARPACK, NGSolve's PINVIT and LOBPCG with a gradient projection, and dense LAPACK. UMFPACK factorises no faster.

`SetOrder` takes one order for all directions, so the anisotropy is in the mesh. The mass matrix needs the gradients,
so `nograds` serves curl curl only.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Until Lanczos starts, the workers fill the cores.

import argparse
import json
from math import pi
from typing import Any

import ngsolve as ngs
import numpy as np
from ngsolve.meshes import MakeStructured3DMesh
from ngsolve_condensed import CondensedPencil
from ngsolve_lanczos import lowest_eigenvalues
from threadpoolctl import threadpool_limits

# A shift above half the last wanted eigenvalue leaves the gradients, at zero, farther off than any wanted mode.
PROBLEMS: dict[str, dict[str, Any]] = {
    "sector20": {"count": 20, "order": 6, "cells": [2, 5, 2], "shift": 29.5, "block": 1, "blas_threads": 1},
    "sector100": {"count": 100, "order": 8, "cells": [2, 5, 2], "shift": 64.0, "block": 3, "blas_threads": 2},
    "wavy20": {"count": 20, "order": 6, "cells": [3, 3, 3], "shift": 51.0, "block": 3, "blas_threads": 2},
}
AMPLITUDE = 0.2
HEAP_BYTES = 1 << 30


def sector_jacobian() -> Any:
    """In the orthonormal frame of the polar coordinates."""
    return ngs.CF((1, 0, 0, 0, pi / 2 * (1 + ngs.x), 0, 0, 0, 1), dims=(3, 3))


def wavy_jacobian() -> Any:
    sx, sy, sz = (ngs.sin(2 * pi * (u - 0.5)) for u in (ngs.x, ngs.y, ngs.z))
    cx, cy, cz = (ngs.cos(2 * pi * (u - 0.5)) for u in (ngs.x, ngs.y, ngs.z))
    slope = AMPLITUDE * pi * ngs.CF((cx * sy * sz, sx * cy * sz, sx * sy * cz))
    return ngs.Id(3) + ngs.OuterProduct(ngs.CF((1, 1, 1)), slope)


def make_space(mesh: Any, order: int, bare_walls: str, nograds: bool) -> Any:
    """Functions on the walls are zero, but would be integrated all the same: `bare_walls` get none of high order."""
    space = ngs.HCurl(mesh, order=order, dirichlet=".*", nograds=nograds, low_order_space=False)
    for wall in mesh.Boundaries(bare_walls).Elements():
        for node in (*wall.faces, *wall.edges):
            space.SetOrder(node, 0)
    space.UpdateDofTables()
    return space


def make_pencil(settings: argparse.Namespace) -> CondensedPencil:
    mesh = MakeStructured3DMesh(True, *settings.cells)
    sector = settings.problem.startswith("sector")
    # The sector's elements at one radius are congruent, as long as they keep the same functions.
    groups: dict[float, list[Any]] = {}
    for element in mesh.Elements(ngs.VOL):
        key = mesh[element.vertices[0]].point[0] if sector else element.nr
        groups.setdefault(key, []).append(ngs.ElementId(element))
    bare_walls = "back|front" + "|bottom|top" * (settings.cells[2] == 1) if sector else ".*"
    space, rotational = (make_space(mesh, settings.order, bare_walls, nograds) for nograds in (False, True))

    # Pulled back to the unit cube, the elements follow the map exactly.
    jacobian = sector_jacobian() if sector else wavy_jacobian()
    weight = jacobian.trans * jacobian / ngs.Det(jacobian)
    rule = ngs.IntegrationRule(ngs.HEX, 2 * settings.points - 1)
    (u, v), (r, s) = space.TnT(), rotational.TnT()
    mass_term = ngs.SymbolicBFI(ngs.Inv(weight).Compile() * u * v).SetIntegrationRule(ngs.HEX, rule)
    curl_term = ngs.SymbolicBFI(weight.Compile() * ngs.curl(r) * ngs.curl(s)).SetIntegrationRule(ngs.HEX, rule)

    def element_matrices(element: Any) -> tuple[np.ndarray, np.ndarray]:
        shapes, placement = space.GetFE(element), mesh.GetTrafo(element)
        mass = mass_term.CalcElementMatrix(shapes, placement, heapsize=HEAP_BYTES).NumPy()
        stiffness = curl_term.CalcElementMatrix(rotational.GetFE(element), placement, heapsize=HEAP_BYTES).NumPy()
        # The functions that `nograds` keeps are those with a curl at a generic point.
        has_curl = shapes.CalcCurlShape(placement(0.3137, 0.5711, 0.8319)).NumPy().any(axis=1)
        shifted = -settings.shift * mass
        shifted[np.ix_(has_curl, has_curl)] += stiffness
        return shifted, mass

    return CondensedPencil(space, list(groups.values()), element_matrices, settings.threads)


def parse_settings() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("--order", type=int, help="NGSolve's order, which is the degree of the potentials less one")
    parser.add_argument("--cells", type=int, nargs=3, help="for the sector: along radius, angle and height")
    parser.add_argument("--points", type=int, help="Gauss points per direction (default: order + 1)")
    parser.add_argument("--shift", type=float)
    parser.add_argument("--block", type=int, help="Lanczos block size")
    parser.add_argument("--tolerance", type=float, help="relative, on the discrete eigenvalues")
    parser.add_argument("--threads", type=int, default=2, help="for integration and factorisation")
    parser.add_argument("--blas-threads", type=int, help="for Lanczos; more than one needs idle cores")
    parser.set_defaults(**PROBLEMS[parser.parse_args().problem])
    settings = parser.parse_args()
    settings.points = settings.points or settings.order + 1
    settings.tolerance = settings.tolerance or (1e-7 if settings.problem == "wavy20" else 1e-9)
    return settings


def main() -> None:
    settings = parse_settings()
    ngs.SetNumThreads(settings.threads)
    pencil = make_pencil(settings)
    threadpool_limits(settings.blas_threads)
    eigenvalues = lowest_eigenvalues(pencil, settings.shift, settings.count, settings.block, settings.tolerance)
    result = {"eigenvalues": eigenvalues.tolist(), "unknowns": pencil.length - 1, "version": ngs.__version__}
    print(json.dumps(result | {"settings": vars(settings)}))


if __name__ == "__main__":
    main()
