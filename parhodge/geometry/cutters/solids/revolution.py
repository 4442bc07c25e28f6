"""The cut of solids that share one axis: that of their section."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.outline.wires import graded_to_wire
from parhodge.geometry.cutters.solid_model import Block, Cone, Cylinder, Revolution, Solid, Sphere, Wishes
from parhodge.geometry.cutters.solids.contacts import bad_contact
from parhodge.geometry.cutters.solids.exact import LINEAR, ExactCut
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box, direction_text, is_parallel, upward
from parhodge.geometry.cutters.solids.filling import Wall, domain_fill, fill_of, named_patches
from parhodge.geometry.cutters.solids.grid import block_walls, filled_grid, find_blocks, find_cuts
from parhodge.geometry.cutters.solids.grid_corners import block_corners
from parhodge.geometry.cutters.solids.levels import Levels, refuse_slivers
from parhodge.geometry.cutters.solids.loops import section_loops
from parhodge.geometry.cutters.solids.moving import on_levels
from parhodge.geometry.cutters.solids.plans import Plan, doubtful_contact
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.section import Section


def common_axis(solids: Sequence[Solid]) -> Centre | None:
    """The axis about which the body is one of revolution, if it is. A box of metal may cut it off squarely."""
    round_ones = [solid for solid in solids if not (solid.metal and isinstance(solid.shape, Block))]
    if not all(isinstance(solid.shape, Cylinder | Cone | Sphere | Revolution) for solid in round_ones):
        return None
    scale = Scale(solids)
    for direction in _directions(solids, round_ones, scale):
        centre = Centre.through(round_ones[0].placement.origin, upward(direction))
        if all(is_coaxial(solid, centre, scale) or _is_lid(solid, solids, centre, scale) for solid in solids):
            return centre
    return None


def _directions(solids: Sequence[Solid], round_ones: Sequence[Solid], scale: Scale) -> Iterable[Array]:
    """Those that the axis may have. Balls have no axis of their own."""
    for solid in round_ones:
        if not isinstance(solid.shape, Sphere):
            return [solid.placement.axis]
    spokes = np.array([solid.placement.origin - round_ones[0].placement.origin for solid in round_ones])
    lengths = np.linalg.norm(spokes, axis=1)
    if lengths.max() > scale.round_off:
        return [spokes[lengths.argmax()] / lengths.max()]
    lids = [solid for solid in solids if isinstance(solid.shape, Block)]
    return (lids or solids)[0].placement.rotation.T[::-1]


def is_coaxial(solid: Solid, centre: Centre, scale: Scale) -> bool:
    """Whether a solid is one of revolution about an axis."""
    has_axis = isinstance(solid.shape, Cylinder | Cone | Revolution)
    if not isinstance(solid.shape, Sphere) and not (has_axis and is_parallel(solid.placement.axis, centre.axis)):
        return False
    x, y, _ = centre.to_own(solid.placement.origin)
    return bool(np.hypot(x - centre.x, y - centre.y) <= scale.round_off)


def _is_lid(box: Solid, solids: Sequence[Solid], centre: Centre, scale: Scale) -> bool:
    """Whether a solid is a box with two faces square to the axis, whose others lie beyond the domain."""
    if not isinstance(box.shape, Block):
        return False
    frame = box.placement.rotation
    across = [not is_parallel(edge, centre.axis) for edge in frame.T]
    if all(across):
        return False
    low, high = bounding_box(box, frame)[:, across]
    reach = np.vstack([bounding_box(solid, frame)[:, across] for solid in solids if not solid.metal])
    return bool(np.all((low - scale.round_off <= reach) & (reach <= high + scale.round_off)))


def revolution_text(centre: Centre) -> str:
    """What the log calls a body of revolution."""
    return f"a body of revolution about an axis along {direction_text(centre.axis)}"


def cut_revolution(solids: Sequence[Solid], centre: Centre, wishes: Wishes, cutter: Cutter) -> ExactCut | None:
    """The section of solids that have this common axis, or None if no sound cut of it is found."""
    if all(isinstance(solid.shape, Cylinder | Block) for solid in solids):
        radii = [(0, solid.shape.radius if isinstance(solid.shape, Cylinder) else np.inf) for solid in solids]
        heights = [bounding_box(solid, centre.rotation)[:, 2] for solid in solids]
        ranges = np.stack([radii, heights], axis=-1)
        return on_levels(solids, ranges, cutter, partial(_cut_steps, solids, centre, wishes))
    return _cut_curves(solids, centre, wishes, cutter)


def _cut_curves(solids: Sequence[Solid], centre: Centre, wishes: Wishes, cutter: Cutter) -> ExactCut | None:
    """Any other section is cut as a plan of crossing loops."""
    boxes = np.array([bounding_box(solid, centre.rotation) for solid in solids]) - (centre.x, centre.y, 0)
    scale = Scale(solids)
    reach = scale.reach(boxes[..., [2, 0]])
    plan = Plan(
        [section_loops(solid, centre, reach) for solid in solids],
        partial(domain_fill, solids),
        revolved=True,
        round_off=scale.noise(wishes),
    )
    if plan.doubt is not None:
        raise doubtful_contact(wishes.key, plan.doubt, _in_space(centre, *plan.doubt.point))
    if plan.drawing is None:
        return ExactCut(named_patches([], [], []), None, "all metal", list(plan.areas))
    cut = plan.cut(centre.to_own(wishes.periods)[:, 2:] * [1.0, 0.0], cutter)
    if cut is None:
        return None
    walls = [
        Wall(face, fill_of(solids, plan.holders(inside)), [name for _, name in plan.step_names(cut, face)])
        for face, inside in cut.beyond.items()
        if face not in cut.axis
    ]
    _refuse_pinches(cut.patches, walls, centre, wishes.key)
    patch_set = named_patches(cut.patches, [fill_of(solids, plan.holders(inside)) for inside in cut.members], walls)
    return ExactCut(None, Section(patch_set, centre=centre), revolution_text(centre), list(plan.areas))


def _cut_steps(solids: Sequence[Solid], centre: Centre, wishes: Wishes, levels: list[Levels]) -> ExactCut:
    """Cylinders have a section of rectangles, which needs no mesher. Each patch has u along r, and v along z."""
    scale = Scale(solids)
    grid = filled_grid(solids, levels)
    blocks = find_blocks(grid, find_cuts(grid, through_metal=len(wishes.periods) > 0))
    refuse_slivers(
        solids, grid.levels[0], blocks[..., 0], scale, wishes.key, centre.rotation[:, 0], centre.on_axis([0])[0]
    )
    refuse_slivers(solids, grid.levels[1], blocks[..., 1], scale, wishes.key, centre.axis)
    nets = block_corners(solids, grid, blocks)[..., ::-1]
    patches = [graded_to_wire(Nurbs([1, 1], [LINEAR] * 2, net, key=wishes.key)) for net in nets]
    on_axis = {(block, 0, 0) for block in np.flatnonzero(blocks[:, 0, 0] == 0)}
    walls = [wall for wall in block_walls(grid, blocks) if wall.face not in on_axis]
    _refuse_pinches(patches, walls, centre, wishes.key)
    patch_set = named_patches(patches, [grid.fill(low + 1) for low, _ in blocks], walls)
    return ExactCut(None, Section(patch_set, centre=centre), revolution_text(centre), grid.occurring())


def _refuse_pinches(patches: Sequence[Nurbs], walls: Sequence[Wall], centre: Centre, key: str) -> None:
    """Two walls meet at a corner of the section, and one at the axis. More than that touch in a circle or a point."""
    ends = (patches[patch].points.take(-side, axis)[[0, -1]] for (patch, axis, side), *_ in walls)
    for (z, r), count in Counter(tuple(end) for pair in ends for end in pair.tolist()).items():
        if count > (2 if r else 1):
            raise bad_contact(key, _in_space(centre, z, r)[None], on_circle=r > 0)


def _in_space(centre: Centre, z: float, r: float) -> Array:
    return centre.to_space(np.array([centre.x + r, centre.y, z]))
