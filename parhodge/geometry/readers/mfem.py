"""MFEM NURBS meshes, in the `knotvectors` and the `patches` form. Each element is a patch."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.patch_set import MAX_FILE_PATCHES, Spline
from parhodge.geometry.readers.contents import (
    MAX_CONTROL_POINTS,
    Contents,
    check_patch_count,
    net_shape,
    spline_from_rows,
)
from parhodge.geometry.readers.formats import TextFile, TextFormat
from parhodge.geometry.readers.mfem_topology import Edges, element_edges, faces_by_vertices, implied_edges, node_numbers
from parhodge.geometry.readers.words import Words

_CELL_TYPES = {0: 0, 1: 1, 2: 3, 3: 5}
"""MFEM's number for the point, the segment, the square and the cube, by dimension."""
_MAX_VERTICES = 8 * MAX_FILE_PATCHES
_MAX_EDGES = 12 * MAX_FILE_PATCHES
_UNEVEN = 1e-9
"""A knot vector that differs from its mirror image by more than this share has a direction."""
# These steer later refinement and leave the map alone.
_REFINEMENT_SECTIONS = ("spacing", "refinements", "knotvector_refinements")


def read_mfem(words: Words) -> Contents:
    """Read a mesh. The attributes of its elements name regions, and those of its boundary name walls."""
    header = words.rest_of_line()
    if header.lower().startswith("mfem nurbs nc"):
        raise words.error(
            "this is a non-conforming MFEM mesh, whose patches meet in T-junctions; patches must meet in whole faces, "
            "so split the larger ones where their neighbours end"
        )
    if header.lower() not in ("mfem nurbs mesh v1.0", "mfem nurbs mesh v1.1"):
        raise words.error(f"only 'MFEM NURBS mesh v1.0' and v1.1 are supported, not {header[:60]!r}")
    words.keyword("dimension")
    n = words.integer("the dimension", 1, 3)
    contents = Contents()
    elements = _elements(words, n, contents)
    _boundary(words, n, elements, contents)
    words.keyword("edges")
    edges_line = words.line
    edges = _edges(words, n, elements)
    words.keyword("vertices")
    vertex_count = words.integer("the number of vertices", max(map(max, elements)) + 1, _MAX_VERTICES)

    if words.keyword("knotvectors", "patches") == "patches":
        for _ in elements:
            contents.splines.append(_explicit_patch(words, n, contents))
        _skip_refinement(words)
    else:
        _read_shared_nodes(words, n, elements, vertex_count, edges, edges_line, contents)
    if words.peek().lower() != "mfem_mesh_end":
        words.expect_end("the control points")
    return contents


def _read_shared_nodes(
    words: Words,
    n: int,
    elements: list[list[int]],
    vertex_count: int,
    edges: Edges,
    edges_line: int,
    contents: Contents,
) -> None:
    """The `knotvectors` form, in which the patches share knot vectors and control points."""
    vectors = _knot_vectors(words, words.integer("the number of knot vectors", 1, _MAX_EDGES))
    listed = bool(edges)
    if not listed:
        edges = implied_edges(elements, n)
    bases = []
    for patch, vertices in enumerate(elements):
        where = f"line {edges_line}: element {patch + 1}"
        bases.append(_basis(vertices, edges, vectors, where, listed))
        contents.reserve(net_shape(*bases[-1]), where)
    numbers, count = node_numbers(elements, [net_shape(*basis) for basis in bases], vertex_count, edges)
    points, weights = _nodes(words, n, count)
    contents.splines = [Spline(*basis, points[net], weights[net]) for basis, net in zip(bases, numbers)]


def _cell(words: Words, n: int) -> tuple[int, list[int]]:
    attribute = words.integer("an attribute", 0, 2**31)
    words.integer("the geometry type", _CELL_TYPES[n], _CELL_TYPES[n])
    return attribute, [words.integer("a vertex number", 0, _MAX_VERTICES - 1) for _ in range(2**n)]


def _elements(words: Words, n: int, contents: Contents) -> list[list[int]]:
    words.keyword("elements")
    count = words.integer("the number of elements", 1, 10**9)
    check_patch_count(count, f"line {words.line}")
    elements = []
    for patch in range(count):
        attribute, vertices = _cell(words, n)
        if len(set(vertices)) != 2**n:
            raise words.error(f"element {patch + 1} must have {2**n} different vertices")
        contents.name_region(attribute, [patch])
        elements.append(vertices)
    return elements


def _boundary(words: Words, n: int, elements: list[list[int]], contents: Contents) -> None:
    faces = faces_by_vertices(elements, n)
    contents.listed = [(pair[0], pair[1]) for pair in faces.values() if len(pair) == 2]
    words.keyword("boundary")
    count = words.integer("the number of boundary elements", 0, 2 * n * len(elements))
    if not count:  # MFEM then gives the whole boundary the attribute 1
        contents.name_wall(1, (found[0] for found in faces.values() if len(found) == 1))
    for _ in range(count):
        attribute, vertices = _cell(words, n - 1)
        if frozenset(vertices) not in faces:
            raise words.error(f"the boundary element {' '.join(map(str, vertices))} is no face of an element")
        contents.name_wall(attribute, faces[frozenset(vertices)])


def _edges(words: Words, n: int, elements: list[list[int]]) -> Edges:
    known = {frozenset(ends) for vertices in elements for _, *ends in element_edges(vertices, n)}
    edges: Edges = {}
    for _ in range(words.integer("the number of edges", 0, len(known))):
        number = words.integer("a knot vector's number", 0, _MAX_EDGES)
        start, end = (words.integer("a vertex number", 0, _MAX_VERTICES) for _ in range(2))
        if (edge := frozenset((start, end))) not in known or edge in edges:
            raise words.error(f"{start} {end} is no edge of an element, or is listed twice")
        edges[edge] = number, start
    return edges


def _basis(
    vertices: list[int], edges: Edges, vectors: list[tuple[int, Array]], where: str, listed: bool
) -> tuple[list[int], list[Array]]:
    """An element's degrees and knot vectors, which its edges choose and direct."""
    n = len(vertices).bit_length() - 1
    found: list[set[tuple[int, bool]]] = [set() for _ in range(n)]
    for axis, start, end in element_edges(vertices, n):
        number, origin = edges.get(frozenset((start, end)), (len(vectors), start))
        found[axis].add((number, origin == start))
    degrees = []
    knots = []
    for axis, ((number, forwards), *others) in enumerate(found):
        if others or number >= len(vectors):
            raise InputError(
                f"{where}: the edges along axis {axis + 1} must all be listed, "
                "with one existing knot vector and direction"
            )
        degree, vector = vectors[number]
        if not (forwards or listed) and np.ptp(vector + vector[::-1]) > _UNEVEN * np.ptp(vector):
            raise InputError(
                f"{where}: the direction of the uneven knot vector {number} is ambiguous, since the elements "
                "run along it both ways; list the edges"
            )
        degrees.append(degree)
        knots.append(vector if forwards else -vector[::-1])
    return degrees, knots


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


def _explicit_patch(words: Words, n: int, contents: Contents) -> Spline:
    words.keyword("knotvectors")
    vectors = _knot_vectors(words, words.integer("the number of knot vectors", n, n))
    degrees = [degree for degree, _ in vectors]
    knots = [vector for _, vector in vectors]
    count = contents.reserve(net_shape(degrees, knots), f"line {words.line}")
    words.keyword("dimension")
    width = words.integer("the number of coordinates", n, 3) + 1
    form = words.keyword("controlpoints", "controlpoints_homogeneous", "controlpoints_cartesian")
    rows = words.numbers(count * width, "the control points", weight_every=width).reshape(count, width)
    return spline_from_rows(degrees, knots, rows[:, :-1], rows[:, -1], weighted=form != "controlpoints_cartesian")


def _nodes(words: Words, n: int, count: int) -> tuple[Array, Array]:
    _skip_refinement(words)
    if words.peek().lower() == "periodic":
        raise words.error("periodic meshes are not supported")
    weights = np.ones(count)
    if words.keyword("weights", "unitweights", "autoweights") == "weights":
        weights = words.numbers(count, "the weights", weight_every=1)
    if versioned := words.keyword("finiteelementspace", "mfem") == "mfem":
        words.keyword("finiteelementspace")
        words.keyword("v1.0")
    words.keyword("finiteelementcollection:")
    if not (collection := words.word("the collection's name")).upper().startswith("NURBS"):
        raise words.error(f"the nodes must be in a NURBS collection, not {collection[:40]!r}")
    words.keyword("vdim:")
    coordinates = words.integer("VDim", n, 3)
    words.keyword("ordering:")
    by_point = words.integer("Ordering", 0, 1)
    if versioned:
        words.keyword("end:")
        words.rest_of_line()
    values = words.numbers(count * coordinates, "the control points")
    return values.reshape((count, coordinates), order="C" if by_point else "F"), weights


def _recognises(file: TextFile) -> bool:
    return file.words.peek().upper() == "MFEM"


FORMAT = TextFormat("MFEM NURBS meshes", _recognises, lambda file: read_mfem(file.words))
