"""The cut of prisms along one axis: their plan is cut once, and its cells are stacked between their levels."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.wording import counted
from parhodge.geometry.cutters.outline import Loop, PlanCut
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import Block, Cylinder, Extrusion, Solid, Wishes
from parhodge.geometry.cutters.solids.contacts import bad_contact, pinch
from parhodge.geometry.cutters.solids.exact import ExactCut, require_few_patches
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box, direction_text, is_parallel, upward
from parhodge.geometry.cutters.solids.filling import Fill, Holders, Wall, domain_fill, fill_of, named_patches
from parhodge.geometry.cutters.solids.levels import Levels, find_levels, refuse_slivers
from parhodge.geometry.cutters.solids.loops import plan_loops
from parhodge.geometry.cutters.solids.plans import Plan, doubtful_contact
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchFace
from parhodge.geometry.maps.placement import rotation_to

_LINEAR = [0.0, 0.0, 1.0, 1.0]

Column = tuple[Fill, ...]
"""What fills an area of the plan below the first level, and then above each level."""
Storey = tuple[int, int, int]
"""A patch, by the level on which it stands, its cell of the plan, and the level at its top."""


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


class _Stack:
    """What the solids come to above each area of their plan."""

    def __init__(self, solids: Sequence[Solid], levels: Levels) -> None:
        self._solids = solids
        self._ends = levels.ends.tolist()
        self.layers = range(len(levels.values) + 1)
        """Layer i lies below level i."""
        self.column = cache(self._column)

    def holders(self, area: Holders, layer: int) -> Holders:
        return tuple(number for number in area if self._ends[number][0] < layer <= self._ends[number][1])

    def _column(self, area: Holders) -> Column:
        return tuple(fill_of(self._solids, self.holders(area, layer)) for layer in self.layers)

    def label(self, area: Holders) -> Column | None:
        column = self.column(area)
        return column if any(fill.is_domain for fill in column) else None


def cut_layers(solids: Sequence[Solid], direction: Array, wishes: Wishes, cutter: Cutter) -> ExactCut | None:
    """One patch for each cell of the plan and each layer, or None if no sound cut of the plan is found."""
    frame = rotation_to(direction)
    scale = Scale(solids)
    boxes = np.array([bounding_box(solid, frame) for solid in solids])
    levels = find_levels(boxes[..., 2], scale)
    stack = _Stack(solids, levels)
    reach = scale.reach(boxes[..., :2])
    loops = [plan_loops(solid, frame, reach) for solid in solids]
    plan = Plan(loops, stack.label, revolved=False)
    if plan.doubt is not None:
        _refuse_doubt_within_a_layer(solids, loops, stack, levels, frame, wishes.key)
        if not plan.doubt.is_near_miss:
            return None
    cut = plan.cut((wishes.periods @ frame)[:, :2], cutter)
    if cut is None:
        return None
    columns = [stack.column(plan.holders(inside)) for inside in cut.members]
    beside = {face: columns[other[0]] for face, other in cut.neighbours.items()}
    beside |= {face: stack.column(plan.holders(inside)) for face, inside in cut.beyond.items()}
    storeys = _storeys(columns, _floors(cut, columns, beside, plan, levels, len(wishes.periods) > 0))
    require_few_patches(len(storeys), wishes.key)
    refuse_slivers(solids, levels, np.array(storeys, dtype=int).reshape(-1, 3)[:, ::2], scale, wishes.key, frame[:, 2])

    def step_names(face: PatchFace, layer: int) -> list[str]:
        return [name for solid, name in plan.step_names(cut, face) if stack.holders((solid,), layer)]

    walls = []
    for number, (low, cell, high) in enumerate(storeys):
        walls += [Wall((number, 2, side), columns[cell][layer]) for side, layer in enumerate((low, high + 1))]
        for side in ((0, 0), (0, 1), (1, 0), (1, 1)):
            face = (cell, *side)
            walls.append(Wall((number, *side), beside[face][high], step_names(face, high)))
    walls = [wall for wall in walls if not wall.behind.is_domain]
    nets = [_net(cut.patches[cell], levels.values[[low, high]]) for low, cell, high in storeys]
    if corners := pinch([_corners(nets[patch], axis, side) for (patch, axis, side), *_ in walls]):
        raise bad_contact(wishes.key, np.array(corners) @ frame.T)
    patches = [_prism(cut.patches[cell], net @ frame.T, wishes.key) for (_, cell, _), net in zip(storeys, nets)]
    patch_set = named_patches(patches, [columns[cell][high] for _, cell, high in storeys], walls)
    places = [stack.holders(area, layer) for area in plan.areas for layer in stack.layers]
    method = f"layers along {direction_text(direction)} on a plan of {counted(len(columns), 'cell')}"
    return ExactCut(patch_set, None, method, places, plan.drawing.diagnostics if plan.drawing else ())


def _refuse_doubt_within_a_layer(
    solids: Sequence[Solid], loops: list[list[Loop]], stack: _Stack, levels: Levels, frame: Array, key: str
) -> None:
    """Loops that touch in the plan may lie at different heights. Only within one layer do their solids touch."""

    for layer in stack.layers[1:-1]:
        present = stack.holders(tuple(range(len(solids))), layer)
        own = Plan(
            [loops[number] if number in present else [] for number in range(len(solids))],
            partial(domain_fill, solids),
            revolved=False,
        )
        if own.doubt is not None:
            height = levels.values[layer - 1 : layer + 1].mean()
            raise doubtful_contact(key, own.doubt, frame @ np.append(own.doubt.point, height))


def _floors(
    cut: PlanCut, columns: list[Column], beside: dict[PatchFace, Column], plan: Plan, levels: Levels, is_periodic: bool
) -> Array:
    """For each cell and level, whether a patch ends there.

    A wall or an interface runs on in its plane as far as the domain does, since patches must meet face to face.
    Between periodic walls it runs through metal as well, to come out on the other side.
    """
    shape = (len(columns), len(levels.values))
    is_domain = np.array([[fill.is_domain for fill in column] for column in columns]).reshape(-1, shape[1] + 1)
    floors = np.array([_changes(column) for column in columns], dtype=bool).reshape(shape)
    for face, column in beside.items():
        floors[face[0]] |= _changes(column)
        for solid, _ in plan.step_names(cut, face):
            floors[face[0], levels.ends[solid]] = True
    if is_periodic:
        return np.broadcast_to(floors.any(axis=0), shape)
    is_inner = is_domain[:, :-1] & is_domain[:, 1:]
    cells, others = (
        np.array([(face[0], other[0]) for face, other in cut.neighbours.items()], dtype=int).reshape(-1, 2).T
    )
    count = 0
    while count < (count := floors.sum()):
        np.logical_or.at(floors, cells, floors[others] & is_inner[others])
    return floors


def _changes(column: Column) -> list[bool]:
    return [below != above for below, above in zip(column, column[1:])]


def _storeys(columns: list[Column], floors: Array) -> list[Storey]:
    storeys = []
    for cell, column in enumerate(columns):
        own = np.flatnonzero(floors[cell]).tolist()
        storeys += [(low, cell, high) for low, high in zip(own, own[1:]) if column[high].is_domain]
    return sorted(storeys)


def _net(planar: Nurbs, heights: Array) -> Array:
    """The control points of a cell drawn out between two heights, in the coordinates of the frame."""
    return np.stack([np.insert(planar.points, 2, z, axis=-1) for z in heights], axis=2)


def _corners(net: Array, axis: int, side: int) -> list[tuple[float, ...]]:
    """Of a face, in their order round it."""
    return list(map(tuple, net.take(-side, axis)[[0, -1, -1, 0], [0, 0, -1, -1]].tolist()))


def _prism(planar: Nurbs, points: Array, key: str) -> Nurbs:
    weights = np.stack([planar.weights] * 2, axis=2)
    return Nurbs([*planar.degrees, 1], [*planar.knot_vectors, _LINEAR], points, weights, key=key)
