"""How the elements of an MFEM NURBS mesh share vertices, edges and faces, and how MFEM numbers control points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.patch_set import PatchFace

Edges = dict[frozenset[int], tuple[int, int]]
"""For each edge, in MFEM's order: its knot vector's number, and the vertex from which that vector runs."""

# MFEM's reference elements: where each corner lies, the edges along their axes, and the corners round each face.
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS: dict[int, Sequence[tuple[int, ...]]] = {
    1: [(0,), (1,)],
    2: _SQUARE,
    3: [(x, y, z) for z in (0, 1) for x, y in _SQUARE],
}
_SQUARE_EDGES = [(0, 1), (1, 2), (3, 2), (0, 3)]
_EDGES = {
    1: [(0, 1)],
    2: _SQUARE_EDGES,
    3: [*_SQUARE_EDGES, *((a + 4, b + 4) for a, b in _SQUARE_EDGES), *((a, a + 4) for a in range(4))],
}
_FACES = [(3, 2, 1, 0), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]
_AXIS = {
    n: {(a, b): int(np.not_equal(p, q).argmax()) for a, p in enumerate(corners) for b, q in enumerate(corners)}
    for n, corners in _CORNERS.items()
}


def faces_by_vertices(elements: list[list[int]], n: int) -> dict[frozenset[int], list[PatchFace]]:
    """For each set of vertices that make a face, the faces of patches that it is: two inside, one on a wall."""
    sides = [(a, s, [c for c, at in enumerate(_CORNERS[n]) if at[a] == s]) for a in range(n) for s in (0, 1)]
    faces: dict[frozenset[int], list[PatchFace]] = {}
    for patch, vertices in enumerate(elements):
        for axis, side, corners in sides:
            faces.setdefault(frozenset(vertices[c] for c in corners), []).append((patch, axis, side))
    return faces


def element_edges(vertices: list[int], n: int) -> Iterator[tuple[int, int, int]]:
    """Each edge's axis, and its vertices in the direction of that axis."""
    return ((_AXIS[n][a, b], vertices[a], vertices[b]) for a, b in _EDGES[n])


def implied_edges(elements: list[list[int]], n: int) -> Edges:
    """The edges of a file that lists none. Parallel ones share a knot vector, numbered and directed as first met."""
    users: dict[frozenset[int], list[tuple[int, int, int]]] = {}
    for patch, vertices in enumerate(elements):
        for axis, start, end in element_edges(vertices, n):
            users.setdefault(frozenset((start, end)), []).append((patch, axis, start))
    found: Edges = {}
    reached: set[tuple[int, int]] = set()
    number = -1
    for first in np.ndindex(len(elements), n):
        if first not in reached:
            number += 1
        waiting = [(first[0], first[1], True)]
        while waiting:
            patch, axis, forwards = waiting.pop()
            if (patch, axis) in reached:
                continue
            reached.add((patch, axis))
            for along, start, end in element_edges(elements[patch], n):
                if along == axis and (edge := frozenset((start, end))) not in found:
                    origin = start if forwards else end
                    found[edge] = (number, origin)
                    waiting += [(other, its_axis, its_start == origin) for other, its_axis, its_start in users[edge]]
    return {edge: found[edge] for edge in users}


def node_numbers(
    elements: list[list[int]], shapes: list[list[int]], vertex_count: int, edges: Edges
) -> tuple[list[Array], int]:
    """Each control point's place in the file, and their count: vertices, then the insides of edges, faces, patches."""
    n = len(shapes[0])
    nets = [np.empty(shape, dtype=int) for shape in shapes]
    # For each shared part its first number, and the vertex from which and those towards which it counts.
    parts: dict[frozenset[int], tuple[int, list[int]]] = {}
    taken = vertex_count

    def claim(vertices: frozenset[int], frame: list[int], sizes: list[int]) -> None:
        nonlocal taken
        if vertices not in parts:
            parts[vertices] = taken, frame
            taken += math.prod(size - 2 for size in sizes)

    faces = _FACES if n == 3 else []
    edges_and_faces = [*_EDGES[n], *faces] if n > 1 else []  # in 1D the edge is the patch
    if n > 1:
        lengths = {
            frozenset(ends): shape[axis]
            for vertices, shape in zip(elements, shapes)
            for axis, *ends in element_edges(vertices, n)
        }
        for edge in edges:  # an edge counts from its lower vertex number, whichever way its knot vector runs
            claim(edge, sorted(edge), [lengths[edge]])
    for vertices, shape in zip(elements, shapes):
        for a, b, c, d in faces:  # a face counts as the first element that has it sees it
            frame = [vertices[a], vertices[b], vertices[d]]
            sizes = [shape[_AXIS[n][a, b]], shape[_AXIS[n][a, d]]]
            claim(frozenset([*frame, vertices[c]]), frame, sizes)

    for vertices, net in zip(elements, nets):
        for vertex, corner in zip(vertices, _CORNERS[n]):
            net[tuple(-side for side in corner)] = vertex
        if net.size > 2**n:
            for corners in edges_and_faces:
                first, frame = parts[frozenset(vertices[c] for c in corners)]
                _number_inside(net, [vertices.index(vertex) for vertex in frame], first)
            taken += _number_inside(net, [0, 1, 3, 4][: n + 1], taken)
    return nets, taken


def _number_inside(net: Array, frame: list[int], first: int) -> int:
    """Number a part's inner points from the corner frame[0], fastest towards frame[1]. Returns their count."""
    n = net.ndim
    origin = frame[0]
    axes = [_AXIS[n][origin, other] for other in frame[1:]]
    view = net[tuple(slice(None, None, -1 if side else 1) for side in _CORNERS[n][origin])]
    view = view.transpose(axes + [axis for axis in range(n) if axis not in axes])
    inside = view[(slice(1, -1),) * len(axes) + (slice(1),) * (n - len(axes))]
    inside[...] = first + np.arange(inside.size).reshape(inside.shape, order="F")
    return inside.size
