"""Filling a polygon with cells. This file is run in Gmsh's own process, which has no NumPy here, to start sooner."""

import gmsh

_FRONTAL_DELAUNAY = 6
_OPTIONS = {
    "Geometry.AutoCoherence": 0,
    "Mesh.Algorithm": _FRONTAL_DELAUNAY,
    "Mesh.MeshSizeExtendFromBoundary": 0,
}
_GROWTH = 0.8
"""By how much the size of graded cells grows with the distance from a line."""
_NO_LIMIT = 10.0
"""A size of cells that is far beyond the polygon's, which is 1."""
_CORNERS = {2: 3, 3: 4}
"""The number of corners, by Gmsh's type of element."""

for name, value in _OPTIONS.items():
    gmsh.option.setNumber(name, value)


def fill(
    points: list[list[float]], lines: list[list[int]], walls: list[list[int]], graded: bool, paired: bool
) -> tuple[list[list[float]], list[list[int]]]:
    """The points that are added, and the cells. Points count from 0, and lines from 1 with a sign for the direction.

    `walls` are loops of lines, and the other lines lie inside. `graded` lets Gmsh add points, to follow the lines'
    lengths, and `paired` lets it join triangles.
    """
    gmsh.clear()
    geo = gmsh.model.geo
    for number, (x, y) in enumerate(points, 1):
        geo.addPoint(x, y, 0, 0, number)
    for number, (a, b) in enumerate(lines, 1):
        geo.addLine(a + 1, b + 1, number)
        geo.mesh.setTransfiniteCurve(number, 2)
    geo.addPlaneSurface([geo.addCurveLoop(wall) for wall in walls], 1)
    geo.synchronize()
    if inner := sorted(set(range(1, len(lines) + 1)) - {abs(number) for wall in walls for number in wall}):
        gmsh.model.mesh.embed(1, inner, 2, 1)
    ends = [(complex(*points[a]), complex(*points[b])) for a, b in lines]
    sizes = [((a + b) / 2, abs(a - b)) for a, b in ends]

    def size(_dimension: int, _tag: int, x: float, y: float, *_: float) -> float:
        if not graded:
            return _NO_LIMIT
        place = complex(x, y)
        return min(length + _GROWTH * abs(place - middle) for middle, length in sizes)

    gmsh.model.mesh.setSizeCallback(size)
    if paired:
        gmsh.model.mesh.setRecombine(2, 1)
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes(2, 1)
    fixed = [gmsh.model.mesh.getNodes(0, point + 1)[0][0] for point in range(len(points))]
    numbers = {tag: number for number, tag in enumerate([*fixed, *tags])}
    kinds, _, blocks = gmsh.model.mesh.getElements(2, 1)
    cells = [
        [numbers[tag] for tag in block[start : start + _CORNERS[kind]]]
        for kind, block in zip(kinds, blocks)
        for start in range(0, len(block), _CORNERS[kind])
    ]
    return [list(xyz[start : start + 2]) for start in range(0, len(xyz), 3)], cells
