"""The cut of a body of boxes whose edges are parallel. It needs no mesher."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import Block, Solid, Wishes
from parhodge.geometry.cutters.solids.contacts import bad_contact, pinch
from parhodge.geometry.cutters.solids.exact import LINEAR, ExactCut, require_few_patches
from parhodge.geometry.cutters.solids.extents import PARALLEL, Scale, bounding_box
from parhodge.geometry.cutters.solids.filling import named_patches
from parhodge.geometry.cutters.solids.grid import block_walls, filled_grid, find_blocks, find_cuts
from parhodge.geometry.cutters.solids.grid_corners import block_corners
from parhodge.geometry.cutters.solids.levels import Levels, refuse_slivers
from parhodge.geometry.cutters.solids.moving import on_levels
from parhodge.geometry.maps.analytic import Box
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.shifted import shifted

_ROUND_A_FACE = ((0, 0), (1, 0), (1, 1), (0, 1))


def common_frame(solids: Sequence[Solid]) -> Array | None:
    """The directions of the edges as columns, or None unless all solids are boxes that share them."""
    if not all(isinstance(solid.shape, Block) for solid in solids):
        return None
    for frame in (np.eye(3), solids[0].placement.rotation):
        cosines = np.abs([frame.T @ solid.placement.rotation for solid in solids])
        if np.all(np.sort(cosines, axis=-1)[..., :2] <= PARALLEL):
            return frame
    return None


def cut_boxes(solids: Sequence[Solid], frame: Array, wishes: Wishes, cutter: Cutter) -> ExactCut:
    """One patch for each block of the grid on which the boxes lie."""
    ranges = np.array([bounding_box(solid, frame) for solid in solids])
    return on_levels(solids, ranges, cutter, partial(_cut_grid, solids, frame, wishes))


def _cut_grid(solids: Sequence[Solid], frame: Array, wishes: Wishes, levels: list[Levels]) -> ExactCut:
    scale = Scale(solids)
    grid = filled_grid(solids, levels)
    blocks = find_blocks(grid, find_cuts(grid, through_metal=len(wishes.periods) > 0))
    require_few_patches(len(blocks))
    walls = list(block_walls(grid, blocks))
    for axis in range(3):
        refuse_slivers(solids, levels[axis], blocks[..., axis], scale, wishes.key, frame[:, axis])
    if corners := pinch([_corners(blocks[block], axis, side) for (block, axis, side), *_ in walls]):
        raise bad_contact(wishes.key, grid.points(np.array(corners)) @ frame.T)
    patches = [_patch(net, frame, wishes.key) for net in block_corners(solids, grid, blocks)]
    fills = [grid.fill(low + 1) for low, _ in blocks]
    return ExactCut(named_patches(patches, fills, walls), None, "boxes on a grid", grid.occurring())


def _corners(block: Array, axis: int, side: int) -> list[tuple[int, ...]]:
    """The levels of the corners of a block's face, in their order round it."""
    corners = []
    for ends in _ROUND_A_FACE:
        sides = (*ends[:axis], side, *ends[axis:])
        corners.append(tuple(int(block[end, along]) for along, end in enumerate(sides)))
    return corners


def _patch(net: Array, frame: Array, key: str) -> Geometry:
    low = net[0, 0, 0]
    high = net[1, 1, 1]
    is_box = np.array_equal(net, np.stack(np.meshgrid(*zip(low, high), indexing="ij"), axis=-1))
    if is_box and np.array_equal(frame, np.eye(3)):  # a Box tells the solver that its Jacobian is diagonal
        box = Box((high - low).tolist())
        box.key = key
        return shifted(box, low)
    return Nurbs([1, 1, 1], [LINEAR] * 3, net @ frame.T, key=key)
