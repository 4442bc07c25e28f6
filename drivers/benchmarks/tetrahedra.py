"""Three modes of a box from Gmsh meshes of about 5,000 and 50,000 tetrahedra, on one rank."""

import tempfile
from functools import partial
from math import pi
from pathlib import Path

from drivers.benchmarks.running import gigabytes, medians, run
from drivers.pages import markdown

SIDES = 1, 0.9, 0.8
SIZES = 0.0905, 0.0415
"""Of the elements of the small and the large mesh."""
LOWEST = pi**2 * (1 / SIDES[0] ** 2 + 1 / SIDES[1] ** 2)
HEADINGS = ["Tetrahedra", "Degree", "Unknowns", "Error of the lowest eigenvalue", "Whole process, s", "Memory, GB"]


def _write_mesh(path: Path, size: float) -> int:
    """Returns the number of its tetrahedra."""
    import gmsh

    gmsh.initialize()
    for name, value in {"General.Terminal": 0, "Mesh.MeshSizeMin": size, "Mesh.MeshSizeMax": size}.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.occ.addBox(0, 0, 0, *SIDES)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    gmsh.write(str(path))
    count = len(gmsh.model.mesh.getElements(3)[1][0])
    gmsh.finalize()
    return count


def measure(repeats: int) -> str:
    rows = []
    seconds = []
    small, large = SIZES
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "box.msh"
        # The large mesh takes minutes, so it runs once.
        for size, degree, runs in ((small, 3, repeats), (small, 2, repeats), (large, 2, 1)):
            count = _write_mesh(path, size)
            tables = {
                "geometry": {"file": str(path)},
                "mesh": {"degree": degree},
                "problem": {"kind": "eigen", "form": 1, "modes": 3},
            }
            [record] = medians(runs, partial(run, tables, ranks=1))
            error = record["eigenvalues"][0] / LOWEST - 1
            cost = f"{record['wall']:.1f}", gigabytes(record["peak_memory_bytes"])
            rows.append([f"{count:,}", degree, f"{record['unknowns']:,}", f"{error:.0e}", *cost])
            seconds.append(record["wall"])
    return (
        f"{markdown(HEADINGS, rows)}\n\n"
        f"The large mesh takes {seconds[2] / seconds[1]:.1f} times as long as the small one at the same degree, and "
        f"{seconds[2] / seconds[0]:.1f} times as long\nas the small one at its default degree, which is 3."
    )
