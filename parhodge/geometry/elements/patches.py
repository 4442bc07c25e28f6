"""From a mesh of elements to patches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, row_numbers
from parhodge.geometry.elements.mesh import FACET_CORNERS, ElementBlock, ElementMesh, facet_keys, shared_numbers
from parhodge.geometry.elements.pieces import Cut, split_cut, whole_cut
from parhodge.geometry.elements.reference import ELEMENT_TYPES, HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.patch_set import PatchFace, PatchSet

_WHOLE_TOGETHER = ({TRIANGLE, QUADRILATERAL}, {TETRAHEDRON}, {HEXAHEDRON})
"""Shapes that meet face to face as one patch each. Two prisms might collapse a triangle at different corners."""


class _Group(NamedTuple):
    """Elements that are cut alike."""

    block: ElementBlock
    cut: Cut
    elements: Array
    patches: Array
    """Shape (element, piece)."""


def can_stay_whole(mesh: ElementMesh) -> bool:
    """Whether each element can be one patch."""
    shapes = {block.shape for block in mesh.blocks}
    return any(shapes <= together for together in _WHOLE_TOGETHER)


def patch_counts(mesh: ElementMesh, split: bool) -> Array:
    """How many patches each element becomes."""
    counts = [len(split_cut(block.shape).pieces) if split else 1 for block in mesh.blocks]
    return np.repeat(counts, np.diff(mesh.starts))


def element_patches(mesh: ElementMesh, key: str = "geometry", split: bool = True) -> PatchSet:
    """The patches of a conforming mesh, in the order of its elements. Messages about a patch begin with `key`.

    With `split` each element is cut at the centres of its edges and faces, a tetrahedron into four hexahedra.
    Without it each is one patch, and a simplex has collapsed faces. That needs a mesh which `can_stay_whole`.
    A wall's facets that belong to no element are left out.
    """
    if not split and not can_stay_whole(mesh):
        raise ValueError("these shapes of elements meet face to face only when they are split")
    counts = patch_counts(mesh, split)
    groups = list(_groups(mesh, split, np.cumsum(counts) - counts))
    elements = np.repeat(np.arange(len(counts)), counts)
    maps = ElementMaps(_nets(mesh, groups, len(elements)), _corners(groups, len(elements)), elements, mesh.tags, key)
    regions = {name: np.flatnonzero(np.isin(elements, members)) for name, members in mesh.regions.items()}
    named = {name: frozenset(patches.tolist()) for name, patches in regions.items() if len(patches)}
    return PatchSet(maps, _walls(mesh, groups), named, [])


def _groups(mesh: ElementMesh, split: bool, first_patches: Array) -> Iterator[_Group]:
    for block, start in zip(mesh.blocks, mesh.starts):
        everything = np.arange(len(block.nodes))
        if split:
            cuts = [(split_cut(block.shape), everything)]
        elif block.shape in (TRIANGLE, TETRAHEDRON):
            rankings = np.argsort(block.vertices, axis=1)
            numbers = row_numbers(rankings)
            alike = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
            cuts = [(whole_cut(block.shape, tuple(rankings[rows[0]].tolist())), rows) for rows in alike]
        else:
            cuts = [(whole_cut(block.shape, ()), everything)]
        for cut, rows in cuts:
            patches = first_patches[start + rows, None] + np.arange(len(cut.pieces))
            yield _Group(ElementBlock(block.kind, block.nodes[rows], block.tags[rows]), cut, start + rows, patches)


def _nets(mesh: ElementMesh, groups: list[_Group], count: int) -> Array:
    """The control nets of all patches, at the highest order of any element."""
    n = mesh.points.shape[1]
    degree = max(ELEMENT_TYPES[block.kind].order for block in mesh.blocks)
    nets = np.empty((count, (degree + 1) ** n, n))
    for block, cut, _, patches in groups:
        nodes = mesh.points[block.nodes]
        origins = nodes[:, :1]  # taken off, so that round-off goes with an element's size and not with its place
        for piece, matrix in enumerate(cut.net_matrix(block.kind, degree)):
            nets[patches[:, piece]] = origins + matrix @ (nodes - origins)
    return nets.reshape(count, *[degree + 1] * n, n)


def _corners(groups: list[_Group], count: int) -> Array:
    """A number for each corner of each patch, which is the same where corners coincide."""
    n = groups[0].cut.shape.dimension
    keys = []
    places = np.empty((count, 2**n), dtype=np.intp)
    filled = 0
    for block, cut, elements, patches in groups:
        parts = sorted({corner for piece in cut.pieces for corner in piece})
        own = np.empty((len(elements), len(parts), FACET_CORNERS), dtype=np.int64)
        for place, part in enumerate(parts):
            is_centre = len(part) == len(cut.shape.vertices)
            own[:, place] = -1 - elements[:, None] if is_centre else facet_keys(block.nodes[:, part])
        local = np.array([[parts.index(corner) for corner in piece] for piece in cut.pieces])
        places[patches] = filled + len(parts) * np.arange(len(elements))[:, None, None] + local
        keys.append(own.reshape(-1, FACET_CORNERS))
        filled += len(keys[-1])
    return row_numbers(np.concatenate(keys))[places].reshape(count, *[2] * n)


def _walls(mesh: ElementMesh, groups: list[_Group]) -> dict[str, frozenset[PatchFace]]:
    """The faces of patches that lie in the facets of each name."""
    named = mesh.wall_keys()
    if not named:
        return {}
    is_named = np.zeros(len(mesh.points) + 1, dtype=bool)
    is_named[np.concatenate(list(named.values()))] = is_named[-1] = True  # keys are filled up with -1
    keys = []
    faces = []
    for block, cut, _, patches in groups:
        facets = block.keys(cut.shape.facets)
        for piece, axis, side, facet in cut.faces_on_facets():
            rows = np.flatnonzero(is_named[facets[:, facet]].all(axis=1))
            keys.append(facets[rows, facet])
            faces.append(np.column_stack(np.broadcast_arrays(patches[rows, piece], axis, side)))
    candidates = np.concatenate(faces)
    own, *by_name = shared_numbers([np.concatenate(keys), *named.values()])
    found = {name: candidates[np.isin(own, numbers)] for name, numbers in zip(named, by_name)}
    return {name: frozenset(map(tuple, rows.tolist())) for name, rows in found.items() if len(rows)}
