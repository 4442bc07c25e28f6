"""Small meshes, and files of them written with no mesher."""

from itertools import permutations, product

import numpy as np

CUBE_MODES = np.pi**2 * np.array([1 + 1 / 0.81, 1 + 1 / 0.64, 1 / 0.81 + 1 / 0.64])
SIDES = np.array([1, 0.9, 0.8])
"""The lowest Maxwell eigenvalues of a box with these sides."""
_HEXAHEDRON = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def tetrahedra(counts):
    """The box as six tetrahedra for each cell of a grid: points, and rows (type, physical group, nodes from 1)."""
    shape = np.add(counts, 1)
    points = np.array(list(np.ndindex(*shape))) * SIDES / counts
    rows = []
    for cell, axes in product(np.ndindex(*counts), permutations(range(3))):
        corners = cell + np.vstack([[0, 0, 0], np.cumsum(np.eye(3, dtype=int)[list(axes)], axis=0)])
        if np.linalg.det(corners[1:] - corners[0]) < 0:
            corners = corners[[1, 0, 2, 3]]
        rows.append((4, 1 + (2 * cell[0] >= counts[0]), (1 + np.ravel_multi_index(corners.T, shape)).tolist()))
    return points, rows


def facets_in_plane(points, rows, axis, level, group):
    """Rows for the triangles of some tetrahedra that lie in a plane."""
    found = {tuple(sorted(n for n in nodes if np.isclose(points[n - 1, axis], level))) for _, _, nodes in rows}
    return [(2, group, list(nodes)) for nodes in sorted(found) if len(nodes) == 3]


def bricks(*boxes):
    """A hexahedron for each pair of opposite corners. Those that coincide share their node."""
    corners = np.concatenate([np.where(_HEXAHEDRON, high, low) for low, high in boxes]).astype(float)
    points, numbers = np.unique(corners, axis=0, return_inverse=True)
    return points, [(5, 1, nodes) for nodes in (1 + numbers.reshape(-1, 8)).tolist()]


def all_shapes():
    """The box as a hexahedron, five pyramids with two tetrahedra, and two prisms. The floor is the group 5."""
    width = SIDES * [1 / 3, 1, 1]
    points, cells = bricks(*((width * [x, 0, 0], width * [x + 1, 1, 1]) for x in range(3)))
    first, middle, last = (np.array(nodes) for _, _, nodes in cells)
    centre = len(points) + 1
    rows = [(5, 6, first), (6, 1, last[[0, 1, 2, 4, 5, 6]]), (6, 1, last[[0, 2, 3, 4, 6, 7]])]
    bases = ([0, 1, 2, 3], [0, 4, 5, 1], [0, 3, 7, 4], [1, 5, 6, 2], [2, 6, 7, 3])
    rows += [(7, 1, [*middle[base], centre]) for base in bases]
    rows += [(4, 1, [*middle[base], centre]) for base in ([4, 6, 5], [4, 7, 6])]
    rows += [(3, 5, first[:4]), (3, 5, middle[:4]), (2, 5, last[:3]), (2, 5, last[[0, 2, 3]])]
    return np.vstack([points, SIDES * [0.48, 0.52, 0.45]]), rows


def write_mesh(path, points, rows, names=None):
    """As text of format 2.2. `names` is by (dimension, group)."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    if names:
        entries = [f'{dimension} {group} "{name}"' for (dimension, group), name in names.items()]
        lines += ["$PhysicalNames", str(len(names)), *entries, "$EndPhysicalNames"]
    lines += ["$Nodes", str(len(points))]
    lines += [f"{tag} {' '.join(map(repr, point))}" for tag, point in enumerate(np.asarray(points).tolist(), 1)]
    lines += ["$EndNodes", "$Elements", str(len(rows))]
    for tag, (kind, group, nodes) in enumerate(rows, 1):
        lines.append(" ".join(map(str, [tag, kind, 2, group, group, *nodes])))
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return {"file": str(path)}


def halves(path):
    """The box of twelve tetrahedra as the regions "left" and "right", with a "lid" and a "septum" between them."""
    points, rows = tetrahedra((2, 1, 1))
    rows += facets_in_plane(points, rows, 2, SIDES[2], 7) + facets_in_plane(points, rows, 0, 0.5, 8)
    return write_mesh(path, points, rows, {(3, 1): "Left", (3, 2): "right", (2, 7): "lid", (2, 8): "septum"})


def modes_of(geometry, modes=3, **tables):
    return {"geometry": geometry, "problem": {"kind": "eigen", "form": 1, "modes": modes}} | tables
