"""MFEM's numbering of control points, against lists written out by hand."""

import numpy as np
import pytest
from geometry.geometry_checks import DATA, read_patch
from numpy.testing import assert_allclose, assert_array_equal

CUBIC = "3 4 0 0 0 0 1 1 1 1"


def mesh(tmp_path, element, edges, vectors, nodes, ordering=1):
    """A mesh whose control points are their own indices, given as words of digits."""
    points = np.array([list(node) for node in nodes.split()], dtype=int)
    n = points.shape[1]
    (tmp_path / "a.mesh").write_text(
        f"MFEM NURBS mesh v1.0\ndimension {n}\nelements 1\n1 {2 * n - 1} {element}\nboundary 0\n"
        f"edges {len(edges.split(','))}\n{edges}\nvertices {2**n}\nknotvectors {len(vectors)}\n{' '.join(vectors)}\n"
        f"weights {' '.join(str(1 + point.sum()) for point in points)}\n"
        f"FiniteElementSpace\nFiniteElementCollection: NURBS\nVDim: {n}\nOrdering: {ordering}\n"
        + " ".join(map(str, points.ravel("C" if ordering else "F")))
    )
    geometry = read_patch(tmp_path / "a.mesh")
    assert_array_equal(np.moveaxis(geometry.points, -1, 0), np.indices(geometry.weights.shape))
    assert_array_equal(geometry.weights, 1 + geometry.points.sum(axis=-1))
    return geometry


@pytest.mark.parametrize("ordering", [0, 1])
def test_square_with_renumbered_vertices_and_a_reversed_knot_vector(tmp_path, ordering):
    nodes = "43 40 00 03  01 02  30 20 10  42 41  33 23 13  11 21 31 12 22 32"
    vectors = [CUBIC, "2 5 0 0 0 0.1 0.3 1 1 1"]
    geometry = mesh(tmp_path, "2 1 0 3", "0 2 3, 1 1 2, 0 1 0, 1 0 3", vectors, nodes, ordering)
    assert geometry.degrees == (2, 3)
    assert_allclose(geometry.knots(0)[0], [0.7, 0.9])


def test_cube(tmp_path):
    edges = "0 0 1, 0 3 2, 0 4 5, 0 7 6, 0 0 3, 0 1 2, 0 4 7, 0 5 6, 0 0 4, 0 1 5, 0 2 6, 0 3 7"
    nodes = """
        000 300 330 030 003 303 333 033
        100 200  230 130  103 203  233 133  010 020  310 320  013 023  313 323  001 002  301 302  331 332  031 032
        120 220 110 210  101 201 102 202  311 321 312 322  231 131 232 132  021 011 022 012  113 213 123 223
        111 211 121 221 112 212 122 222
    """
    mesh(tmp_path, "0 1 2 3 4 5 6 7", edges, [CUBIC], nodes)


def test_cartesian_patch_is_not_divided_by_its_weights(tmp_path):
    text = (DATA / "ring_patches.mesh").read_text().replace("controlpoints", "controlpoints_cartesian")
    (tmp_path / "a.mesh").write_text(text)
    assert read_patch(tmp_path / "a.mesh").points[2, 2].tolist() == [0, 6]
