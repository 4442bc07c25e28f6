"""A mesh that a user gives: its checks, and the choice of how to make patches of it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.wording import counted
from parhodge.geometry.domain.sharing import note_step
from parhodge.geometry.elements.checks import check_elements
from parhodge.geometry.elements.merging import merge_nodes
from parhodge.geometry.elements.mesh import ElementMesh
from parhodge.geometry.elements.patches import can_stay_whole, element_patches, patch_counts
from parhodge.geometry.elements.reference import ELEMENT_TYPES, TETRAHEDRON, TRIANGLE, Shape
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.patch_set import MAX_MESH_PATCHES, PatchSet

MAX_MESH_POINTS = 40_000_000
"""Control points of all patches. Every rank holds them twice, which takes 2 GB."""
_MOST_TO_SPLIT = {2: 50_000, 3: 2000}
"""Elements, by dimension. Split ones give good fields at every point, but more of them are slow to solve for."""


class MeshPatches(NamedTuple):
    """The patches of a mesh, with lines for the log and what is doubtful in it."""

    patch_set: PatchSet
    notes: tuple[str, ...]
    diagnostics: list[Diagnostic]


def should_split(mesh: ElementMesh, needs_hexahedra: bool = False) -> bool:
    """Whether to cut the elements into several patches each. A simplex stays whole only in a large mesh."""
    if not can_stay_whole(mesh):
        return True
    is_small = mesh.starts[-1] <= _MOST_TO_SPLIT[mesh.points.shape[1]]
    return has_simplices(mesh) and (needs_hexahedra or is_small)


def has_simplices(mesh: ElementMesh) -> bool:
    """Whether any element is a triangle or a tetrahedron, which as one patch has collapsed faces."""
    return any(block.shape in (TRIANGLE, TETRAHEDRON) for block in mesh.blocks)


def given_patches(mesh: ElementMesh, key: str, split: bool) -> MeshPatches:
    """Check a mesh, and make patches of it. Gluing will look for elements that overlap or touch in part."""
    if not split and not can_stay_whole(mesh):
        cause = "cannot be false for prisms, pyramids and mixed shapes, which meet face to face only when split"
        raise InputError(Diagnostic(Code.INVALID, "mesh.split", cause))
    _require_fit(mesh, key, split)
    note_step(mesh.starts[-1], f"checking {mesh.starts[-1]:,} elements")
    slivers = check_elements(mesh, key)
    mesh, merged = merge_nodes(mesh, key)
    patch_set = element_patches(mesh, key, split)
    assert isinstance(patch_set.patches, ElementMaps)
    patch_set.patches.is_from_file = True
    return MeshPatches(patch_set, (_note(mesh, split, len(patch_set.patches)),), [*slivers, *merged])


def _order(mesh: ElementMesh) -> int:
    return max(ELEMENT_TYPES[block.kind].order for block in mesh.blocks)


def _require_fit(mesh: ElementMesh, key: str, split: bool) -> None:
    patches = int(patch_counts(mesh, split).sum())
    limit = min(MAX_MESH_PATCHES, MAX_MESH_POINTS // (_order(mesh) + 1) ** mesh.points.shape[1])
    if patches > limit:
        cause = (
            f"the mesh's {mesh.starts[-1]:,} elements make {patches:,} patches, and at order {_order(mesh)} the limit "
            f"is {limit:,}; mesh more coarsely, and let mesh.degree or problem.accuracy give the accuracy"
        )
        raise InputError(Diagnostic(Code.INVALID, key, cause))


def _note(mesh: ElementMesh, split: bool, patches: int) -> str:
    """As in "a mesh of 95 tetrahedra of order 2, 4 x 2 x 1 in size, each element one patch"."""
    counts = Counter[Shape]()
    for block in mesh.blocks:
        counts[block.shape] += len(block.nodes)
    elements = " and ".join(f"{count:,} {shape.plural if count > 1 else shape.name}" for shape, count in counts.items())
    used = np.concatenate([block.nodes.ravel() for block in mesh.blocks])
    size = " x ".join(f"{length:.4g}" for length in np.ptp(mesh.points[np.unique(used)], axis=0))
    how = f"split into {counted(patches, 'patch')}" if split else "each element one patch"
    return f"a mesh of {elements} of order {_order(mesh)}, {size} in size, {how}"
