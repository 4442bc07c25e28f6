"""Holes and regions that cross a periodic wall. What leaves the cell on one side comes in again on the other."""

from functools import partial
from itertools import combinations, product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.curved_steps import mapped_loop
from parhodge.geometry.cutters.outline.model import Drawing, Loop, inside, loop_fault
from parhodge.geometry.cutters.outline.periodicity import periodic_cell
from parhodge.geometry.cutters.outline.rounding import OFF_STROKE
from parhodge.geometry.cutters.outline.tracing import in_outline, plan, trace

_SAMPLES = np.linspace(0, 1, 65)
"""The shares at which a loop is compared with the cell."""
_FURTHEST = 2
"""A loop may reach so many cells away."""
_SAME_SHIFT = 1e-2
"""Sums of translations that differ by less than this part of the cell's size differ by their rounding."""


def trace_cell(loops: list[Loop], periods: Array, revolved: bool) -> Drawing:
    """As `trace` and then `periodic_cell`, where holes and regions may cross the walls that the periods join."""
    try:
        drawing = trace(loops, revolved)
    except InputError:
        if not len(periods) or not (images := _images(loops, periods, revolved)):
            raise
        drawing = plan(loops + images, partial(in_outline, loops + images), revolved)
        drawing = drawing._replace(diagnostics=(*drawing.diagnostics, *(own for loop in loops for own in loop.doubts)))
        _check_regions(drawing)
    return periodic_cell(drawing, periods, revolved)


def _images(loops: list[Loop], periods: Array, revolved: bool) -> list[Loop]:
    """The images in the cell of the loops that leave it. None if one leaves it through a wall that is not periodic."""
    cell = trace(loops[:1], revolved)
    shifts = _lattice(periods, cell.size)
    images = []
    for loop in loops[1:]:
        points = np.vstack([edge.stroke.at(_SAMPLES) for edge in trace([loop._replace(region=None)], False).edges])
        here = _depths(cell, points)
        if here.min() >= 0:
            continue
        there = np.array([_depths(cell, points + shift) for shift in shifts])
        if here.max() <= 0 or np.any(np.maximum(here, there.max(axis=0)) < -OFF_STROKE * cell.size):
            return []
        images += [mapped_loop(loop, np.eye(2), shift) for shift in shifts[there.max(axis=1) > 0]]
    return images


def _lattice(periods: Array, size: float) -> Array:
    """The translations to the cells around, each once."""
    counts = sorted(product(range(-_FURTHEST, _FURTHEST + 1), repeat=2), key=lambda pair: abs(pair[0]) + abs(pair[1]))
    pairs = [*combinations(periods, 2), (periods[0], np.zeros(2))]
    shifts = [np.zeros(2)]
    for (i, j), (first, second) in product(counts, pairs):
        shift = i * first + j * second
        if np.abs(np.array(shifts) - shift).max(axis=1).min() > _SAME_SHIFT * size:
            shifts.append(shift)
    return np.array(shifts[1:])


def _depths(cell: Drawing, points: Array) -> Array:
    """How far some points lie within the outline: negative outside it, and 0 on it but for round-off."""
    distances = np.min([edge.stroke.distance(points) for edge in cell.edges], axis=0)
    signs = np.where(inside(cell.polygon(0, points), points), 1, -1)
    return np.where(distances > SAME_POINT * cell.size, signs * distances, 0)


def _check_regions(drawing: Drawing) -> None:
    """Refuse regions of different names that overlap in part."""
    areas = {edge.left for edge in drawing.edges if edge.inward >= 0}
    areas |= {edge.right for edge in drawing.edges if edge.inward <= 0}
    regions = [
        (loop, {own for own in areas if number in own}) for number, loop in enumerate(drawing.loops) if loop.region
    ]
    for (first, here), (second, there) in combinations(regions, 2):
        if first.region != second.region and here & there and here - there and there - here:
            cause = f"enters {first.key}; a region lies either wholly inside another or outside it"
            raise InputError(loop_fault(second, cause))
