"""Lagrange elements as patches."""

import numpy as np
import pytest
from geometry.geometry_checks import signed_volume

from parhodge.geometry.domain import glue
from parhodge.geometry.elements import ElementBlock, ElementMesh, element_patches, element_qualities
from parhodge.geometry.elements.reference import ELEMENT_TYPES, reference_nodes

VOLUMES = {
    "triangle": 1 / 2,
    "quadrilateral": 1,
    "tetrahedron": 1 / 6,
    "hexahedron": 1,
    "prism": 1 / 2,
    "pyramid": 1 / 3,
}
KINDS = [kind for kind, element in ELEMENT_TYPES.items() if element.shape.dimension > 1]


def one_element(kind, points, walls=None):
    block = ElementBlock(kind, np.arange(len(points))[None], np.array([7]))
    return ElementMesh(points, [block], {"all": np.array([0])}, walls or {})


def sheared(points, power):
    """A polynomial map that keeps volumes."""
    moved = points.copy()
    moved[:, 0] += 0.2 * points[:, 1] ** power
    return moved


def test_the_nodes_are_in_the_order_of_gmsh():
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize()
    try:
        for kind in KINDS:
            shape, order, _ = ELEMENT_TYPES[kind]
            if shape.name == "prism" and order > 2:  # Gmsh makes these, but cannot describe them
                continue
            nodes = np.reshape(gmsh.model.mesh.getElementProperties(kind)[4], (-1, shape.dimension))
            if shape.name == "pyramid":
                nodes[:, :2] = (nodes[:, :2] + 1 - nodes[:, 2:]) / 2
            nodes = (nodes - nodes.min(axis=0)) / np.ptp(nodes, axis=0)
            np.testing.assert_allclose(reference_nodes(kind), nodes, atol=1e-12, err_msg=f"type {kind}")
    finally:
        gmsh.finalize()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if ELEMENT_TYPES[kind].order in (1, 2, 4)] + [73, 46])
def test_the_patches_of_a_curved_element_fill_it(kind):
    shape, order, _ = ELEMENT_TYPES[kind]
    mesh = one_element(kind, sheared(reference_nodes(kind), order), {"first": [np.array(shape.facets[:1])]})
    assert element_qualities(mesh) == pytest.approx(1)
    for split in (True,) if shape.name in ("prism", "pyramid") else (True, False):
        patch_set = element_patches(mesh, split=split)
        volumes = [signed_volume(patch, 2 * order + 1) for patch in patch_set.patches]
        assert min(volumes) > 0
        assert sum(volumes) == pytest.approx(VOLUMES[shape.name], rel=1e-11)
        domain = glue(patch_set)
        on_facets = [len(facet) if split else 1 for facet in shape.facets]
        assert len(domain.walls) == sum(on_facets)
        assert len(patch_set.walls["first"] & set(domain.walls)) == on_facets[0]
        assert patch_set.regions["all"] == set(range(len(volumes)))


def test_a_folded_and_an_inverted_element_have_no_quality():
    nodes = reference_nodes(11).copy()
    assert element_qualities(one_element(11, nodes * [1, 1, -1])) == pytest.approx(-1)
    # A middle node folds its edge once it is nearer to an end than a quarter.
    for place, folds in ((0.26, False), (0.24, True)):
        nodes[4, 0] = place
        assert (element_qualities(one_element(11, nodes))[0] <= 0) == folds
