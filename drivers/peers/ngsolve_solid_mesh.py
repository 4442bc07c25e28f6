"""NGSolve: the mesh of a case with `geometry.solids` or a STEP `geometry.file`, as one of its users would make it.

It reads boxes, cylinders and spheres, a scalar `permittivity` by region, and `boundary.natural` and the ports as planes
such as "x = 0". Lengths are plain numbers. The faces are named "metal", "magnetic" or "inner".
"""

from pathlib import Path
from typing import Any

import netgen.occ as occ
import ngsolve as ng
import numpy as np
from netgen.meshing import MeshingStep

MILLIMETRES = {"m": 1000, "cm": 10, "mm": 1, "um": 1e-3, "in": 25.4}
RE_ENTRANT = -55
"""In degrees. An edge that bends more than this gets layers."""


def build(solid: dict[str, Any]) -> Any:
    if solid["shape"] == "box":
        shape = occ.Box((0, 0, 0), tuple(solid["size"]))
    elif solid["shape"] == "cylinder":
        shape = occ.Cylinder((0, 0, 0), occ.Z, solid["radius"], solid["height"])
    else:
        shape = occ.Sphere((0, 0, 0), solid["radius"])
    x, y, z = solid.get("axis", (0, 0, 1))
    if x or y or z < 0:
        shape = shape.Rotate(
            occ.Axis((0, 0, 0), (-y, x, 0) if x or y else (1, 0, 0)), np.degrees(np.arctan2(np.hypot(x, y), z))
        )
    return shape.Move(tuple(solid.get("origin", (0, 0, 0))))


def bodies(case: dict[str, Any], folder: Path) -> dict[float, Any]:
    """The domain as one shape for each permittivity."""
    geometry = case["geometry"]
    parts: dict[Any, Any] = {}
    epsilon = {m["region"]: m["permittivity"] for m in case.get("materials", [])}
    background = case["problem"].get("permittivity", 1)
    if "file" in geometry:  # OpenCASCADE reads in mm.
        shape = occ.OCCGeometry(str(folder / geometry["file"])).shape
        shape = shape.Scale((0, 0, 0), 1 / MILLIMETRES[geometry.get("unit", "mm")])
        for number, body in enumerate(shape.solids, 1):
            value = epsilon.get(number, epsilon.get(body.name, background))
            parts[value] = parts[value] + body if value in parts else body
    for solid in geometry.get("solids", []):
        body, value = build(solid), None if solid.get("metal") else epsilon.get(solid.get("name"), background)
        parts = {other: part + body if other == value else part - body for other, part in parts.items()}
        if value is not None:
            parts.setdefault(value, body)
    return parts


def bends(part: Any) -> list[tuple[Any, float]]:
    """Each edge, and the angle in degrees by which a rough mesh bends there. It is negative if re-entrant."""
    geometry = occ.OCCGeometry(part)
    mesh = geometry.GenerateMesh(perfstepsend=MeshingStep.MESHSURFACE, optsteps2d=0, grading=0.9, curvaturesafety=1.5)
    points = np.vstack([[0, 0, 0], mesh.Coordinates()])
    normals = {}
    angles: dict[int, list[float]] = {}
    triangles = mesh.Elements2D().NumPy()["nodes"][:, :3]
    crosses = np.cross(*(points[triangles[:, i]] - points[triangles[:, 0]] for i in (1, 2)))
    for (a, b, c), normal in zip(triangles.tolist(), crosses / np.linalg.norm(crosses, axis=1)[:, None]):
        normals[a, b] = normals[b, c] = normals[c, a] = normal
    for segment in mesh.Elements1D():
        a, b = (vertex.nr for vertex in segment.vertices)
        left, right, along = (
            normals[a, b],
            normals[b, a],
            (points[b] - points[a]) / np.linalg.norm(points[b] - points[a]),
        )
        angles.setdefault(mesh.EdgeDescriptor(segment.index).edgenr, []).append(
            np.arctan2(np.linalg.det([left, right, along]), left @ right)
        )
    return [(geometry.edges[number - 1], np.degrees(np.mean(values))) for number, values in angles.items()]


def make_mesh(case: dict[str, Any], folder: Path, layers: int, edge_size: float = 1e9, max_size: float = 1e9) -> Any:
    """So many layers of ever thinner prisms line the re-entrant edges, along which tetrahedra have `edge_size`."""
    parts = bodies(case, folder)
    for value, part in parts.items():
        part.solids.name = str(value)
        for edge, angle in bends(part):
            if angle < RE_ENTRANT:
                edge.maxh, edge.hpref = edge_size, 1
    shape = occ.Glue(list(parts.values())) if len(parts) > 1 else part
    walls = case.get("boundary", {}).get("natural", []) + [port["wall"] for port in case.get("ports", [])]
    planes = [("xyz".index(text[0]), float(text.split("=")[1])) for text in walls]
    sides = [face for solid in shape.solids for face in solid.faces]
    for face in sides:
        magnetic = any(all(abs(corner[i] - at) < 1e-5 for corner in face.bounding_box) for i, at in planes)
        face.name = "inner" if sides.count(face) > 1 else "magnetic" if magnetic else "metal"
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=max_size, grading=0.9, curvaturesafety=1))
    if layers:
        mesh.RefineHP(layers, 0.2)
    return mesh
