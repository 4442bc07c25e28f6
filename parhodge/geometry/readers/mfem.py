"""MFEM NURBS meshes of one element, in the `knotvectors` and the `patches` form."""

import numpy as np

from parhodge.arrays import Array
from parhodge.geometry.basis import MAX_DEGREE
from parhodge.geometry.readers.patch import (
    MAX_CONTROL_POINTS,
    SINGLE_PATCH,
    Patch,
    net_shape,
    patch_from_rows,
    point_count,
)
from parhodge.geometry.readers.words import Words

Edge = tuple[int, int, int]
"""A knot vector's number, and the element's corners from which and to which it runs."""

# MFEM's reference square and cube: where each corner lies, and the corners round each face.
_CORNERS = {
    2: np.array([(0, 0), (1, 0), (1, 1), (0, 1)]),
    3: np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]),
}
_FACES = {2: [], 3: [(3, 2, 1, 0), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]}
_CELL_TYPES = {1: 1, 2: 3, 3: 5}
# These steer later refinement and leave the map alone.
_REFINEMENT_SECTIONS = ("spacing", "refinements", "knotvector_refinements")


def read_mfem(words: Words) -> Patch:
    header = words.rest_of_line()
    if header.lower() not in ("mfem nurbs mesh v1.0", "mfem nurbs mesh v1.1"):
        raise words.error(f"only 'MFEM NURBS mesh v1.0' and v1.1 are supported, not {header[:60]!r}")
    words.keyword("dimension")
    n = words.integer("the dimension", 2, 3)
    words.keyword("elements")
    if (patches := words.integer("the number of elements", 1, 10**9)) > 1:
        raise words.error(f"the mesh has {patches} patches; {SINGLE_PATCH}")
    vertices = _cell(words, n)
    if sorted(vertices) != list(range(2**n)):
        raise words.error(f"the element must have each of the vertices 0 to {2**n - 1} once")
    words.keyword("boundary")
    for _ in range(words.integer("the number of boundary elements", 0, 2 * n)):
        _cell(words, n - 1)
    words.keyword("edges")
    edges_line, edges = words.line, _edges(words, n, vertices)
    words.keyword("vertices")
    words.integer("the number of vertices", 2**n, 2**n)

    if words.keyword("knotvectors", "patches") == "patches":
        patch = _explicit_patch(words, n)
        _skip_refinement(words)
    else:
        vectors = _knot_vectors(words, words.integer("the number of knot vectors", 1, 12))
        degrees, knots = [], []
        for axis in range(n):
            steps = [(number, (_CORNERS[n][end] - _CORNERS[n][start])[axis]) for number, start, end in edges]
            parallel = [step for step in steps if step[1]]
            if len(parallel) != 2 ** (n - 1) or len(set(parallel)) != 1 or parallel[0][0] >= len(vectors):
                cause = (
                    f"the edges along axis {axis + 1} must all be listed, with one existing knot vector and direction"
                )
                raise words.error(cause, edges_line)
            number, direction = parallel[0]
            degree, vector = vectors[number]
            degrees.append(degree)
            knots.append(vector if direction > 0 else -vector[::-1])
        points, weights = _nodes(words, n, point_count(net_shape(degrees, knots), f"line {words.line}"))
        numbers = _node_numbers(net_shape(degrees, knots), vertices, edges)
        patch = Patch(degrees, knots, points[numbers], weights[numbers])
    if words.peek().lower() != "mfem_mesh_end":
        words.expect_end("the control points")
    return patch


def _cell(words: Words, n: int) -> list[int]:
    words.integer("an attribute", 0, 2**31)
    words.integer("the geometry type", _CELL_TYPES[n], _CELL_TYPES[n])
    return [words.integer("a vertex number", 0, 7) for _ in range(2**n)]


def _edges(words: Words, n: int, vertices: list[int]) -> list[Edge]:
    edges: list[Edge] = []
    for _ in range(words.integer("the number of edges", 0, n * 2 ** (n - 1))):
        number = words.integer("a knot vector's number", 0, 11)
        start, end = (vertices.index(words.integer("a vertex number", 0, 2**n - 1)) for _ in range(2))
        if np.abs(_CORNERS[n][end] - _CORNERS[n][start]).sum() != 1 or any({start, end} == {*e[1:]} for e in edges):
            raise words.error(f"{vertices[start]} {vertices[end]} is no edge of the element, or is listed twice")
        edges.append((number, start, end))
    return edges


def _knot_vectors(words: Words, count: int) -> list[tuple[int, Array]]:
    vectors = []
    for number in range(count):
        degree = words.integer("the degree", 1, MAX_DEGREE)
        size = words.integer("the number of control points", 2, MAX_CONTROL_POINTS)
        vectors.append((degree, words.knots(degree, size + degree + 1, number)))
    return vectors


def _skip_refinement(words: Words) -> None:
    while words.peek().lower() in _REFINEMENT_SECTIONS:
        words.word("a section")
        while words.at_number():
            words.rest_of_line()


def _explicit_patch(words: Words, n: int) -> Patch:
    words.keyword("knotvectors")
    vectors = _knot_vectors(words, words.integer("the number of knot vectors", n, n))
    degrees, knots = [degree for degree, _ in vectors], [vector for _, vector in vectors]
    count = point_count(net_shape(degrees, knots), f"line {words.line}")
    words.keyword("dimension")
    width = words.integer("the number of coordinates", n, 3) + 1
    form = words.keyword("controlpoints", "controlpoints_homogeneous", "controlpoints_cartesian")
    rows = words.numbers(count * width, "the control points", weight_every=width).reshape(count, width)
    return patch_from_rows(degrees, knots, rows[:, :-1], rows[:, -1], weighted=form != "controlpoints_cartesian")


def _nodes(words: Words, n: int, count: int) -> tuple[Array, Array]:
    _skip_refinement(words)
    if words.peek().lower() == "periodic":
        raise words.error("periodic meshes are not supported")
    explicit = words.keyword("weights", "unitweights", "autoweights") == "weights"
    weights = words.numbers(count, "the weights", weight_every=1) if explicit else np.ones(count)
    words.keyword("finiteelementspace")
    words.keyword("finiteelementcollection:")
    if not (collection := words.word("the collection's name")).upper().startswith("NURBS"):
        raise words.error(f"the nodes must be in a NURBS collection, not {collection[:40]!r}")
    words.keyword("vdim:")
    coordinates = words.integer("VDim", n, 3)
    words.keyword("ordering:")
    by_point = words.integer("Ordering", 0, 1)
    values = words.numbers(count * coordinates, "the control points")
    return values.reshape((count, coordinates), order="C" if by_point else "F"), weights


def _node_numbers(shape: list[int], vertices: list[int], edges: list[Edge]) -> Array:
    """Each control point's place in the file: vertices, then the insides of edges, of faces and of the patch."""
    n = len(shape)
    corners = _CORNERS[n]
    # Each part is a corner and the neighbours towards which its numbers run, fastest first.
    parts: list[tuple[int, ...]] = [(vertices.index(vertex),) for vertex in range(2**n)]
    # An edge counts from its lower vertex number, whichever way its knot vector runs.
    parts += [tuple(sorted(edge[1:], key=vertices.__getitem__)) for edge in edges]
    parts += [(face[0], face[1], face[3]) for face in _FACES[n]]
    parts.append((0, 1, 3, 4)[: n + 1])

    numbers, taken = np.empty(shape, dtype=int), 0
    for origin, *neighbours in parts:
        view = np.flip(numbers, axis=tuple(np.flatnonzero(corners[origin])))
        axes = [int(np.flatnonzero(corners[other] != corners[origin])[0]) for other in neighbours]
        view = np.moveaxis(view, axes, range(len(axes)))
        inside = view[(slice(1, -1),) * len(axes) + (slice(1),) * (n - len(axes))]
        inside[...] = taken + np.arange(inside.size).reshape(inside.shape, order="F")
        taken += inside.size
    return numbers
