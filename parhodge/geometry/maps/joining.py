"""Several sets of patches as one."""

from collections.abc import Sequence

from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.patch_set import PatchFace, PatchSet


def joined(parts: Sequence[PatchSet]) -> PatchSet:
    """The patches of all parts in a row. A name that several parts use covers the faces or the patches of them all."""
    whole = PatchSet([], {}, {}, [])
    patches: list[Geometry] = []
    for part in parts:
        first = len(patches)
        patches += part.patches
        for name, faces in part.walls.items():
            whole.walls[name] = whole.walls.get(name, frozenset()) | {_renumbered(face, first) for face in faces}
        for name, own in part.regions.items():
            whole.regions[name] = whole.regions.get(name, frozenset()) | {first + patch for patch in own}
        whole.listed.extend((_renumbered(one, first), _renumbered(other, first)) for one, other in part.listed)
    return whole._replace(patches=patches)


def _renumbered(face: PatchFace, first: int) -> PatchFace:
    patch, axis, side = face
    return first + patch, axis, side
