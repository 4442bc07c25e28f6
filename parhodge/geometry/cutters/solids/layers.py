"""The cut of prisms along one axis: their plan is cut once, and its cells are stacked between their levels."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.wording import counted
from parhodge.geometry.cutters.outline import Loop
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import Block, Cylinder, Extrusion, Solid, Wishes
from parhodge.geometry.cutters.solids.contacts import bad_contact, pinch
from parhodge.geometry.cutters.solids.exact import LINEAR, ExactCut, require_few_patches
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box, direction_text, is_parallel, upward
from parhodge.geometry.cutters.solids.filling import Wall, domain_fill, named_patches
from parhodge.geometry.cutters.solids.levels import Levels, refuse_slivers
from parhodge.geometry.cutters.solids.loops import plan_loops
from parhodge.geometry.cutters.solids.moving import on_levels
from parhodge.geometry.cutters.solids.plans import Plan, doubtful_contact
from parhodge.geometry.cutters.solids.stack import SIDES, Stack, StackedPlan, Storey
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchFace
from parhodge.geometry.maps.placement import rotation_to


def common_directions(solids: Sequence[Solid]) -> list[Array]:
    """The directions along which all the solids are prisms. A box is one along three."""
    return [
        upward(direction)
        for direction in _directions(solids[0])
        if all(any(is_parallel(direction, own) for own in _directions(solid)) for solid in solids)
    ]


def _directions(solid: Solid) -> Sequence[Array]:
    if isinstance(solid.shape, Block):
        return list(solid.placement.rotation.T[::-1])
    if isinstance(solid.shape, Cylinder | Extrusion):
        return [solid.placement.axis]
    return []


def cut_layers(solids: Sequence[Solid], direction: Array, wishes: Wishes, cutter: Cutter) -> ExactCut | None:
    """One patch for each cell of the plan and each layer, or None if no sound cut of the plan is found."""
    frame = rotation_to(direction)
    boxes = np.array([bounding_box(solid, frame) for solid in solids])
    reach = Scale(solids).reach(boxes[..., :2])
    loops = [plan_loops(solid, frame, reach) for solid in solids]
    return on_levels(solids, boxes[..., 2:], cutter, partial(_cut_stack, solids, loops, frame, wishes, cutter))


def _cut_stack(
    solids: Sequence[Solid], loops: list[list[Loop]], frame: Array, wishes: Wishes, cutter: Cutter, levels: list[Levels]
) -> ExactCut | None:
    stack = Stack(solids, *levels)
    scale = Scale(solids)
    plan = Plan(loops, stack.label, revolved=False, round_off=scale.noise(wishes))
    if plan.doubt is not None:
        _refuse_doubt_within_a_layer(solids, loops, stack, frame, wishes)
        if not plan.doubt.is_near_miss:
            return None
    places = [stack.holders(area, layer) for area in plan.areas for layer in stack.layers]
    if plan.drawing is None:
        return ExactCut(named_patches([], [], []), None, "all metal", places)
    cut = plan.cut((wishes.periods @ frame)[:, :2], cutter)
    if cut is None:
        return None
    stacked = StackedPlan(stack, plan, cut)
    storeys = stacked.storeys(is_periodic=len(wishes.periods) > 0)
    require_few_patches(len(storeys))
    refuse_slivers(solids, stack.levels, np.array(storeys)[:, ::2], scale, wishes.key, frame[:, 2])
    walls = [
        wall for wall in _faces(stack, stacked, storeys, partial(plan.step_names, cut)) if not wall.behind.is_domain
    ]
    heights = stacked.heights()
    nets = [_net(cut.patches[cell], heights[cell][..., [low, high]]) for low, cell, high in storeys]
    if corners := pinch([_corners(nets[patch], axis, side) for (patch, axis, side), *_ in walls]):
        raise bad_contact(wishes.key, np.array(corners) @ frame.T)
    patches = [_prism(cut.patches[own.cell], net @ frame.T, wishes.key) for own, net in zip(storeys, nets)]
    patch_set = named_patches(patches, [stacked.columns[own.cell].fills[own.high] for own in storeys], walls)
    method = f"layers along {direction_text(frame[:, 2])} on a plan of {counted(len(cut.patches), 'cell')}"
    return ExactCut(patch_set, None, method, places, plan.drawing.diagnostics)


def _faces(
    stack: Stack, stacked: StackedPlan, storeys: list[Storey], step_names: Callable[[PatchFace], list[tuple[int, str]]]
) -> Iterator[Wall]:
    """Each face of each patch, with what lies behind it."""
    for number, (low, cell, high) in enumerate(storeys):
        for end, layer in enumerate((low, high + 1)):
            yield Wall((number, 2, end), stacked.columns[cell].fills[layer])
        for side in SIDES:
            names = [name for solid, name in step_names((cell, *side)) if stack.holders((solid,), high)]
            yield Wall((number, *side), stacked.beside[cell, side[0], side[1]].fills[high], names)


def _refuse_doubt_within_a_layer(
    solids: Sequence[Solid], loops: list[list[Loop]], stack: Stack, frame: Array, wishes: Wishes
) -> None:
    """Loops that touch in the plan may lie at different heights. Only within one layer do their solids touch."""
    noise = Scale(solids).noise(wishes)
    for layer in stack.layers[1:-1]:
        present = stack.holders(tuple(range(len(solids))), layer)
        own = Plan(
            [loops[number] if number in present else [] for number in range(len(solids))],
            partial(domain_fill, solids),
            revolved=False,
            round_off=noise,
        )
        if own.doubt is not None:
            height = stack.levels.values[layer - 1 : layer + 1].mean()
            raise doubtful_contact(wishes.key, own.doubt, frame @ np.append(own.doubt.point, height))


def _net(planar: Nurbs, heights: Array) -> Array:
    """The control points of a cell drawn out between two heights for each, in the coordinates of the frame."""
    return np.stack([np.dstack([planar.points, heights[..., end]]) for end in (0, 1)], axis=2)


def _corners(net: Array, axis: int, side: int) -> list[tuple[float, ...]]:
    """Of a face, in their order round it."""
    return list(map(tuple, net.take(-side, axis)[[0, -1, -1, 0], [0, 0, -1, -1]].tolist()))


def _prism(planar: Nurbs, points: Array, key: str) -> Nurbs:
    weights = np.stack([planar.weights] * 2, axis=2)
    return Nurbs([*planar.degrees, 1], [*planar.knot_vectors, LINEAR], points, weights, key=key)
