"""Cuts that keep their patches while the solids' numbers change a little.

Levels move by themselves. But two faces may share a level by chance, as the edges of two equal irises do, and a step
of one number parts them. The old levels are then kept, and the patches between such faces lean.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import Solid
from parhodge.geometry.cutters.solids.extents import Scale
from parhodge.geometry.cutters.solids.filling import Holders, fill_of
from parhodge.geometry.cutters.solids.levels import Levels, find_levels

MOST_LEAN = 0.1
"""The faces on one level may part by this share of the distance to the next level. Then the body is cut anew."""
_SMALL_STEP = 1e-3
"""Of the body's size. So near to a body that was served twice the lean is allowed, lest a difference span two cuts."""
_MOST_KEPT = 64
"""Orders of levels in one cutter. Each parameter of a run's sensitivities may add two."""

_Cut = TypeVar("_Cut")


class Misfit(Exception):
    """The faces on one level have parted so that the body has a new step, gap or film."""


@dataclass(eq=False)
class _Order:
    """Which ends of which solids share a level, along each axis."""

    kind: Hashable
    ends: list[Array]
    served: Array
    """The ranges of the last body that fitted within the usual lean."""


def on_levels(solids: Sequence[Solid], ranges: Array, cutter: Cutter, cut: Callable[[list[Levels]], _Cut]) -> _Cut:
    """Cut solids on the levels of an earlier body if those still serve, and else on their own.

    `ranges` has the shape (solids, 2, axes). `cut` gets the levels along each axis, and may raise `Misfit`.
    """
    scale = Scale(solids)
    fresh = [find_levels(own, scale) for own in np.moveaxis(ranges, -1, 0)]
    exact = np.stack([levels.exact for levels in fresh], axis=-1)
    kind = (len(fresh), *((solid.key, solid.metal, solid.name) for solid in solids))
    kept: list[_Order] = cutter.levels
    for order in [order for order in kept if order.kind == kind]:
        levels = [own.regrouped(ends) for own, ends in zip(fresh, order.ends)]
        lean = max(_lean(own, scale) for own in levels)
        is_small_step = np.abs(exact - order.served).max() <= _SMALL_STEP * scale.size
        if lean > (2 * MOST_LEAN if is_small_step else MOST_LEAN):
            continue
        try:
            result = cut(levels)
        except Misfit:
            continue
        if lean <= MOST_LEAN:
            order.served = exact
        kept.insert(0, kept.pop(kept.index(order)))
        return result
    result = cut(fresh)
    cutter.fresh_cuts += 1
    kept[:] = [_Order(kind, [levels.ends for levels in fresh], exact), *kept[: _MOST_KEPT - 1]]
    return result


def _lean(levels: Levels, scale: Scale) -> float:
    """How far the faces on one level lie apart, over the distance to the next. Infinite if two levels meet."""
    on_level = [levels.exact[levels.ends == level] for level in range(len(levels.values))]
    low, high = np.array([(own.min(), own.max()) for own in on_level]).T
    gaps = np.concatenate([[np.inf], low[1:] - high[:-1], [np.inf]])
    if gaps.min() <= scale.round_off:
        return np.inf
    return float(np.max((high - low) / np.minimum(gaps[:-1], gaps[1:])))


def face_position(solids: Sequence[Solid], levels: Levels, below: Holders, above: Holders) -> float | None:
    """Where the filling changes between the places on the two sides of a level, or None if that is of no account."""
    leaving = [(levels.exact[number, 1], number) for number in below if number not in above]
    entering = [(levels.exact[number, 0], number) for number in above if number not in below]
    holders = set(below)
    fills = [fill_of(solids, below)]
    changes = []
    for position, group in groupby(sorted(leaving + entering), key=lambda end: float(end[0])):
        holders ^= {number for _, number in group}
        fills.append(fill_of(solids, tuple(sorted(holders))))
        if fills[-1] != fills[-2]:
            changes.append(position)
    if len(changes) == 1:
        return changes[0]
    if changes and any(fill.is_domain for fill in fills):
        raise Misfit
    return None


def corner_positions(low: Array, high: Array, levels: Levels) -> Array:
    """Where corners lie along an axis, from the least and the greatest position of the faces that meet at each.

    The first axis is that of the levels. A corner at which no face meets has NaN, and follows the rest of its level.
    """
    if np.any(high > low):
        raise Misfit
    positions = low.copy()
    for own, value in zip(positions, levels.values):
        is_free = np.isnan(own)
        if not is_free.all():
            fixed = own[~is_free]
            value = fixed[0] + np.mean(fixed - fixed[0])  # which is exact if they are equal
        own[is_free] = value
    return positions
