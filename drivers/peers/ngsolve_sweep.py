"""NGSolve: the S-parameters of a WR-90 two-port along z, as a careful user would find them.

    .peers/ngsolve/bin/python drivers/peers/ngsolve_sweep.py CASE.toml ORDER LAYERS

The mesh is that of ngsolve_solid_mesh.py. One factorisation serves the whole band, through a block Krylov model of the
impedance matrix. Only TE10 passes the ports. It prints one line of JSON with `s_real`, `s_imag` and `unknowns`.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # NGSolve's own threads fill the cores.

import json
import sys
import tomllib
from pathlib import Path
from typing import Any

import ngsolve as ngs
import numpy as np
from ngsolve_solid_mesh import make_mesh

WIDTH, HEIGHT = 22.86, 10.16
LIGHT_SPEED = 299.792458
"""In mm GHz."""
SETTLED = 1e-4


def sweep(mesh: Any, order: int, squares: np.ndarray) -> dict[str, Any]:
    """S at some squared wave numbers."""
    space = ngs.HCurl(mesh, order=order, dirichlet="metal")
    u, v = space.TnT()
    shift = squares.mean()
    mass = ngs.BilinearForm(u * v * ngs.dx, symmetric=True).Assemble().mat
    shifted = ngs.curl(u) * ngs.curl(v) * ngs.dx - shift * u * v * ngs.dx
    form = ngs.BilinearForm(shifted, symmetric=True, condense=True).Assemble()
    one = ngs.IdentityMatrix()
    condensed = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    inverse = (one + form.harmonic_extension) @ condensed @ (one + form.harmonic_extension_trans) + form.inner_solve
    x, y = mass.CreateColVector(), mass.CreateColVector()

    def times(matrix: Any, rows: np.ndarray) -> np.ndarray:
        products = np.empty_like(rows)
        for row, product in zip(rows, products):
            x.FV().NumPy()[:] = row
            y.data = matrix * x
            product[:] = y.FV().NumPy()
        return products

    def load(side: int) -> np.ndarray:
        is_here = ngs.IfPos(side * (ngs.z - np.mean(mesh.ngmesh.Coordinates()[:, 2])), 1, 0)
        wave = (2 / WIDTH / HEIGHT) ** 0.5 * ngs.sin(np.pi * ngs.x / WIDTH) * v.Trace()[1]
        return ngs.LinearForm(is_here * wave * ngs.ds("magnetic", bonus_intorder=4)).Assemble().vec.FV().NumPy().copy()

    loads = fresh = np.array([load(-1), load(1)])
    sources = solutions = images = loads[:0]
    last = np.zeros(1)
    while True:  # The shifted matrix takes each solution to its source, so its projection needs no product.
        new = times(inverse, fresh)
        weighted = times(mass, new)
        for _ in range(2):
            overlaps = weighted @ solutions.T
            new, fresh, weighted = new - overlaps @ solutions, fresh - overlaps @ sources, weighted - overlaps @ images
        scale = np.linalg.inv(np.linalg.cholesky(new @ weighted.T))
        sources, solutions = np.vstack([sources, scale @ fresh]), np.vstack([solutions, scale @ new])
        fresh = scale @ weighted
        images = np.vstack([images, fresh])
        seen = solutions @ loads.T
        small = solutions @ sources.T - (squares - shift)[:, None, None] * np.eye(len(seen))
        z = 1j * np.sqrt(squares - (np.pi / WIDTH) ** 2)[:, None, None] * (seen.T @ np.linalg.solve(small, seen[None]))
        s = np.linalg.solve(z + np.eye(2), z - np.eye(2))
        if np.abs(s - last).max() < SETTLED:
            return {"s_real": s.real.tolist(), "s_imag": s.imag.tolist(), "unknowns": space.FreeDofs().NumSet()}
        last = s


def main() -> None:
    path, order, layers = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    case = tomllib.loads(path.read_text())
    low, high = (float(text.removesuffix("GHz")) for text in case["problem"]["band"])
    gigahertz = np.linspace(low, high, case["problem"]["samples"])
    ngs.SetNumThreads(2)
    ngs.SetHeapSize(100_000_000)
    with ngs.TaskManager():
        mesh = make_mesh(case, path.parent, layers)
        print(json.dumps(sweep(mesh, order, (2 * np.pi * gigahertz / LIGHT_SPEED) ** 2)))


if __name__ == "__main__":
    main()
