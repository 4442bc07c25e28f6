"""Makes many classes share a few meshes, since patches of one shape are worked on together. No MPI here."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from parhodge.adaptivity.axis_classes import MANY_LINES, AxisClass, Classes
from parhodge.base.arrays import Array

FUNCTIONS_PER_SHAPE = 500
"""In all the steps of a stage together, a shape of patch costs about as much as so many more functions."""
AS_FINE = 1.5
"""A mesh may stand for another if none of its spans is more than this many times longer than the other's there."""
MOST_KINDS = 20
"""Only so many of the commonest meshes are weighed against each other, which bounds the search."""


def with_few_shapes(classes: Classes, lines: Sequence[AxisClass]) -> list[AxisClass]:
    """The lines, with some given the finer breaks of others, as long as that saves more than it costs."""
    if len(lines) <= MANY_LINES:
        return list(lines)
    models: dict[tuple[object, ...], int] = {}
    kinds = np.array([models.setdefault(_kind(line), number) for number, line in enumerate(lines)])
    numbers, counts = np.unique(kinds, return_counts=True)
    common = numbers[np.argsort(-counts, kind="stable")[:MOST_KINDS]].tolist()
    moves = [(old, new) for old, new in permutations(common, 2) if _may_stand_for(lines[new], lines[old])]

    # A row for each shape: the kinds of its axes, and which of them run backwards.
    shapes, patches = np.unique(np.hstack([kinds[classes.number], classes.against]), axis=0, return_counts=True)
    shapes, against = np.split(shapes, 2, axis=1)
    sizes = np.array([line.size - 1.0 for line in lines])
    is_lopsided = np.zeros(len(lines), dtype=bool)
    is_lopsided[numbers] = [not np.allclose(lines[n].lengths, lines[n].lengths[::-1]) for n in numbers]

    def cost(own: Array) -> float:
        distinct = len(set(map(bytes, 2 * own + (against & is_lopsided[own]))))
        return float(sizes[own].prod(axis=1) @ patches + FUNCTIONS_PER_SHAPE * distinct)

    # A single move may save few shapes where the next saves many, so the best of the whole way is taken.
    way = [(cost(shapes), kinds)]
    while moves:
        least, (old, new) = min((cost(np.where(shapes == old, new, shapes)), (old, new)) for old, new in moves)
        shapes = np.where(shapes == old, new, shapes)
        kinds = np.where(kinds == old, new, kinds)
        way.append((least, kinds))
        moves = [move for move in moves if old not in move]
    kinds = min(way, key=lambda step: step[0])[1]
    return [
        line if np.array_equal(line.breaks, lines[kind].breaks) else replace(line, breaks=lines[kind].breaks)
        for line, kind in zip(lines, kinds.tolist())
    ]


def _fixed(line: AxisClass) -> tuple[object, ...]:
    """What two lines must share if one is to take the other's breaks."""
    return line.degree, line.kept.tobytes(), line.continuity.tobytes(), line.regularity, line.symmetric


def _kind(line: AxisClass) -> tuple[object, ...]:
    return *_fixed(line), line.breaks.tobytes()


def _may_stand_for(line: AxisClass, other: AxisClass) -> bool:
    if _fixed(line) != _fixed(other):
        return False
    breaks = np.union1d(line.breaks, other.breaks)
    own, others = (one.lengths[np.searchsorted(one.breaks, breaks[1:]) - 1] for one in (line, other))
    return bool(np.all(own <= AS_FINE * others))
