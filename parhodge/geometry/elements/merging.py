"""Nodes that a mesh has twice, as where its parts were meshed apart."""

import numpy as np

from parhodge.base.arrays import Array, format_point, row_numbers
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.graphs import lowest_connected
from parhodge.geometry.domain.box_tree import BoxTree
from parhodge.geometry.elements.mesh import ElementMesh

_SAME_PLACE = 2e-6
"""Vertices are one if they lie within this part of the shortest edge that ends at either."""


def merge_nodes(mesh: ElementMesh, key: str) -> tuple[ElementMesh, list[Diagnostic]]:
    """The mesh with one node wherever several vertices coincide, and a warning if that joins any facets."""
    outer = _outer_facets(mesh)
    nodes = np.unique(outer[outer >= 0])
    if not len(nodes):
        return mesh, []
    margin = _SAME_PLACE / 2 * _shortest_edges(mesh)[nodes, None]
    low = mesh.points[nodes] - margin
    high = mesh.points[nodes] + margin
    ones, others = BoxTree(low, high).meeting(low, high)
    if len(ones) == len(nodes):
        return mesh, []
    kept = lowest_connected(len(mesh.points), nodes[ones], nodes[others])
    merged = mesh._replace(
        blocks=[block._replace(nodes=kept[block.nodes]) for block in mesh.blocks],
        walls={name: [kept[part] for part in parts] for name, parts in mesh.walls.items()},
    )
    joined = (len(outer) - len(_outer_facets(merged))) // 2
    if not joined:  # parts that touch only along a line do not act on each other
        return mesh, []
    doubles = np.flatnonzero(kept != np.arange(len(kept)))
    place = mesh.points[doubles[0]]
    cause = (
        f"{len(doubles):,} nodes lie where others do, as at {format_point(place)}. They are merged, which joins "
        f"{joined:,} pairs of facets; if those are a sheet of metal, name their physical group in boundary.essential"
    )
    return merged, [Diagnostic(Code.BAD_CONTACT, key, cause, points=(as_point(place),))]


def _outer_facets(mesh: ElementMesh) -> Array:
    """The keys of the facets that only one element has."""
    keys = mesh.facet_keys()
    numbers = row_numbers(keys)
    return keys[np.bincount(numbers)[numbers] == 1]


def _shortest_edges(mesh: ElementMesh) -> Array:
    """For each node, the shortest edge of an element that ends at it."""
    shortest = np.full(len(mesh.points), np.inf)
    ends = np.concatenate([block.nodes[:, block.shape.edges].reshape(-1, 2) for block in mesh.blocks])
    lengths = np.linalg.norm(mesh.points[ends[:, 0]] - mesh.points[ends[:, 1]], axis=1)
    order = np.argsort(-lengths)
    shortest[ends[order].ravel()] = np.repeat(lengths[order], 2)  # of several values for a node, the last stays
    return shortest
