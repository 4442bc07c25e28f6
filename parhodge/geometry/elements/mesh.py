"""A mesh of Lagrange elements, held as arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, row_numbers
from parhodge.geometry.elements.reference import ELEMENT_TYPES, Corners, Shape

FACET_CORNERS = 4
"""The most that a facet has."""


class ElementBlock(NamedTuple):
    """Elements of one shape and order."""

    kind: int
    """Gmsh's number for them, which is a key of `ELEMENT_TYPES`."""
    nodes: Array
    """Shape (elements, nodes): rows of the mesh's points, in the order of `reference_nodes`."""
    tags: Array
    """The number by which a message names each element."""

    @property
    def shape(self) -> Shape:
        """The reference element."""
        return ELEMENT_TYPES[self.kind].shape

    @property
    def vertices(self) -> Array:
        """The nodes at the corners."""
        return self.nodes[:, : len(self.shape.vertices)]

    def keys(self, parts: Sequence[Corners]) -> Array:
        """The `facet_keys` of some vertices, edges or faces of every element, of shape (element, part, 4)."""
        return np.stack([facet_keys(self.nodes[:, part]) for part in parts], axis=1)


class ElementMesh(NamedTuple):
    """Elements that fill a domain. They are counted from 0, through one block after the other."""

    points: Array
    """Shape (nodes, n), where n is the dimension of the elements."""
    blocks: Sequence[ElementBlock]
    regions: Mapping[str, Array]
    """By name, some elements."""
    walls: Mapping[str, Sequence[Array]]
    """By name, arrays of shape (facets, corners) with the nodes at the corners of some facets, in any order."""

    @property
    def tags(self) -> Array:
        """The number by which a message names each element."""
        return np.concatenate([block.tags for block in self.blocks])

    @property
    def starts(self) -> list[int]:
        """The first element of each block, and then the number of elements."""
        return np.cumsum([0, *(len(block.nodes) for block in self.blocks)]).tolist()

    def only(self, elements: Array) -> "ElementMesh":
        """The mesh of some elements. It keeps all points, and all facets of the walls."""
        kept = np.isin(np.arange(self.starts[-1]), elements)
        places = np.cumsum(kept) - 1
        by_block = zip(self.blocks, np.split(kept, self.starts[1:-1]))
        return self._replace(
            blocks=[ElementBlock(old.kind, old.nodes[rows], old.tags[rows]) for old, rows in by_block if rows.any()],
            regions={name: places[members[kept[members]]] for name, members in self.regions.items()},
        )

    def wall_keys(self) -> dict[str, Array]:
        """The keys of the facets of each name."""
        return {name: np.concatenate(list(map(facet_keys, parts))) for name, parts in self.walls.items() if parts}

    def facet_keys(self) -> Array:
        """The keys of all facets of all elements. One that two elements share is there twice."""
        return np.concatenate([block.keys(block.shape.facets).reshape(-1, FACET_CORNERS) for block in self.blocks])


def shared_numbers(tables: Sequence[Array]) -> list[Array]:
    """For several tables of keys, numbers that are equal where rows are, in whichever tables they stand."""
    return np.split(row_numbers(np.concatenate(tables)), np.cumsum([len(table) for table in tables[:-1]], dtype=int))


def facet_keys(corners: Array) -> Array:
    """Rows of one length that are equal where rows of up to four corners hold the same nodes."""
    keys = np.full((len(corners), FACET_CORNERS), -1, dtype=np.int64)
    keys[:, : corners.shape[1]] = np.sort(corners, axis=1)
    return keys
