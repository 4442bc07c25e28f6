"""A round shape that stands alone keeps the patches that it has as a built-in shape."""

from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import Solid, Wishes
from parhodge.geometry.cutters.solids.exact import ExactCut
from parhodge.geometry.cutters.solids.revolution import revolution_text
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchFace, PatchSet

_SWEPT_WALLS = frozenset((0, axis, side) for axis in range(3) for side in (0, 1))


def cut_alone(solid: Solid, wishes: Wishes, cutter: Cutter) -> ExactCut:
    """The patches and the section of a solid that has a `built_in` shape, in its place."""
    built_in = solid.built_in
    assert built_in is not None
    section = built_in.section(cutter).placed(solid.placement)
    planar = section.patch_set
    named = _named(planar, solid.name, frozenset[PatchFace]().union(*planar.walls.values()))
    section = section._replace(patch_set=named)
    cut = ExactCut(None, section, revolution_text(section.centre), [(0,)], (), frozenset(planar.walls) - {solid.name})
    if built_in.patches is None or (built_in.swept and wishes.polar):
        return cut
    whole = built_in.patches(cutter)
    walls = _SWEPT_WALLS
    if not built_in.swept:  # a ball, whose first patch is its core
        walls = frozenset((cap, 2, 1) for cap in range(1, len(whole.patches)))
    patches = []
    for patch in whole.patches:
        assert isinstance(patch, Nurbs)
        points = solid.placement.to_space(patch.points)
        patches.append(Nurbs(patch.degrees, patch.knot_vectors, points, patch.weights, key=solid.key))
    return cut._replace(patch_set=_named(whole._replace(patches=patches), solid.name, walls))


def _named(patch_set: PatchSet, name: str, walls: frozenset[PatchFace]) -> PatchSet:
    named = DrawnPatches(patch_set.patches, dict(patch_set.walls), {}, [])
    if name:
        named.walls[name] = walls
        named.regions[name] = frozenset(range(len(patch_set.patches)))
    return named
