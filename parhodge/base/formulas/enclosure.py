"""Bounds of formulas over cells, and of how much their samples may miss.

Each node of a formula is taken as a smooth part, which a few samples describe, plus a rough part. Roughness starts
at a test that may go either way in the cell, and at a function whose argument moves too far, as in a narrow Gaussian.
Interval arithmetic bounds it. The samples of smooth nodes tighten the intervals, so that hypot(x, y) < 1 is decided
right up to a curved knot line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.intervals import REACHES, Interval, bounds, hull, times
from parhodge.base.formulas.operations import LOW_POWERS, OPERATIONS, PIECEWISE_CONSTANT, TESTS
from parhodge.base.formulas.samples import crossing, flat, sampled_range, swings
from parhodge.base.formulas.tree import Formula, bottom_up

ROUND_OFF = 2e-13
"""Of a coordinate, as the control net of its samples magnifies it."""

ROUGH_SPREAD = 4
"""A rough part can move the control net of the samples, and so what follows from it, by this many times its size."""
STEEP_SHARE = 0.4
"""An axis is steep if its swing is at least this share of the largest: halving only that one would gain little."""
MINOR_PART = 4
"""A rough part this many times below the mean of all has no say in how a cell is split."""
FACE_SHARE = 0.25
"""One face of a cell holds this share of its samples."""
FULL_TURN = 6
"""An angle whose range is wider than this, nearly 2 pi, crosses its branch cut."""
_JUST_BELOW_ZERO = -1e-300

_ARITHMETIC = ("+", "-", "*", "negative")
_ROUNDINGS = ("floor", "ceil")


class _RoughPart(NamedTuple):
    """One cause of a node's roughness, with the meanings of `Enclosure`'s last three fields."""

    size: Entry
    axes: Entry
    cut: Entry


@dataclass(frozen=True)
class Enclosure:
    """What is known of a formula on some cells. All but the samples have one entry per cell, or one for all."""

    samples: Entry
    range: Interval
    noise: Entry
    """A bound of the round-off."""
    rough: Entry = 0.0
    """A bound of the rough part."""
    axes: Entry = 0
    """One bit for each axis along which shorter cells would lessen it."""
    cut: Entry = np.nan
    """A plane on which the formula switches, as `samples.crossing` gives it."""

    @cached_property
    def tight(self) -> Interval:
        """The range, narrowed by what the samples show."""
        if not np.ndim(self.samples):
            return self.range
        (low, high) = sampled_range(self.samples)
        slack = ROUGH_SPREAD * self.rough
        return Interval(np.fmax(self.range.low, low - slack), np.fmin(self.range.high, high + slack))

    @cached_property
    def swings(self) -> Array:
        """In the shape (axis, cell), the steepest slope of the samples times the cell's length."""
        return swings(self.samples)

    @cached_property
    def steep_axes(self) -> Entry:
        """One bit for each axis along which the formula changes most, and by more than round-off."""
        is_leading = self.swings >= STEEP_SHARE * self.swings.max(axis=0)
        steep = is_leading & (self.swings > np.nan_to_num(self.noise, posinf=0))
        return 2 ** np.arange(len(steep)) @ steep


@lru_cache(maxsize=128)
def _program(formulas: tuple[Formula, ...]) -> tuple[list[Formula], dict[Formula, Formula]]:
    """The nodes from the bottom up, and for each the last node that needs it."""
    nodes = bottom_up(formulas)
    return nodes, {argument: node for node in nodes for argument in node.arguments if argument not in formulas}


def is_plain(formulas: Sequence[Formula]) -> bool:
    """Whether they are polynomials, written without high powers, and so hide nothing on any cell."""
    return all(
        not node.arguments
        or node.operation in _ARITHMETIC
        or (node.operation == "/" and not node.arguments[1].slots)
        or (node.operation == "**" and node.arguments[1].constant in LOW_POWERS)
        for node in bottom_up(formulas)
    )


def enclose(formulas: Sequence[Formula], variables: Sequence[Array]) -> list[Enclosure]:
    """The enclosure of each formula on some cells.

    `variables` holds the samples of each slot at `samples.NODES`. They must be smooth on the cells.
    """
    nodes, last_user = _program(tuple(formulas))
    known: dict[Formula, Enclosure] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.constant is not None:
                value = np.float64(node.constant)
                known[node] = Enclosure(node.constant, Interval(value, value), ROUND_OFF * abs(value))
            elif not node.arguments:
                samples = variables[min(node.slots)]
                extent = sampled_range(samples)
                known[node] = Enclosure(samples, extent, ROUND_OFF * extent.largest)
            else:
                known[node] = _apply(node.operation, *(known[argument] for argument in node.arguments))
                for argument in node.arguments:
                    if last_user.get(argument) is node:
                        known.pop(argument, None)
    return [known[formula] for formula in formulas]


def _apply(operation: str, *arguments: Enclosure) -> Enclosure:
    if operation in _ARITHMETIC:
        return _arithmetic(operation, *arguments)
    if operation in REACHES:
        return _function(operation, *arguments)
    if operation in ("and", "or", "not"):
        return _logic(operation, *arguments)
    if operation in PIECEWISE_CONSTANT:
        return _steps(operation, *arguments)
    if operation == "where":
        return _choice(_truth(arguments[0]), *arguments[1:])
    return _extreme(operation, *arguments)


def _extreme(operation: str, a: Enclosure, b: Enclosure | None = None) -> Enclosure:
    """min, max or abs. Each chooses between two values, but leaves only a kink where they meet."""
    if b is None:
        b = _arithmetic("negative", a)
    if operation == "min":
        lead = _arithmetic("-", b, a)
        extent = Interval(*map(np.minimum, a.tight, b.tight))
    elif operation == "max":
        lead = _arithmetic("-", a, b)
        extent = Interval(*map(np.maximum, a.tight, b.tight))
    else:
        lead = _arithmetic("-", a, b)
        extent = Interval(a.tight.least, a.tight.largest)
    chosen = _choice(_steps(">", lead), a, b)
    kink = np.maximum(np.minimum(-lead.tight.low, lead.tight.high), 0.0) + np.maximum(a.rough, b.rough)
    return replace(chosen, range=extent, rough=np.fmin(np.fmin(chosen.rough, kink), extent.width))


def _combined(samples: Entry, extent: Interval, noise: Entry, parts: Sequence[_RoughPart]) -> Enclosure:
    """An enclosure whose roughness is the sum of some parts. Small parts have no say in how the cell is split."""
    parts = [part for part in parts if np.any(part.size)]
    if not parts:
        return Enclosure(samples, extent, noise)
    rough: Entry = sum(part.size for part in parts)
    axes: Entry = 0
    cut: Entry = np.nan
    for size, own_axes, own_cut in parts:
        counts = (size > 0) & (size >= rough / (MINOR_PART * len(parts)))
        axes = axes | (own_axes * counts)
        cut = np.where(counts & np.isnan(cut), own_cut, cut)
    return Enclosure(samples, extent, noise, np.fmin(rough, extent.width), axes, cut)


def _arithmetic(operation: str, *arguments: Enclosure) -> Enclosure:
    samples = OPERATIONS[operation](*(argument.samples for argument in arguments))
    extent = bounds(operation, *(argument.range for argument in arguments))
    slopes = [other.range.largest if operation == "*" else 1.0 for other in reversed(arguments)]
    noise = sum(times(slope, a.noise) for slope, a in zip(slopes, arguments))
    parts = [_RoughPart(times(slope, a.rough), a.axes, a.cut) for slope, a in zip(slopes, arguments) if np.any(a.rough)]
    return _combined(samples, extent, noise, parts)


def _function(operation: str, *arguments: Enclosure) -> Enclosure:
    """A smooth function. It passes on its arguments' roughness, and adds its own where they move too far."""
    samples = OPERATIONS[operation](*(argument.samples for argument in arguments))
    ranges = [argument.tight for argument in arguments]
    if operation == "atan2":  # round-off must not carry a cell that ends on the branch cut across it
        y = ranges[0]
        noise = arguments[0].noise + arguments[1].noise
        low = np.where(abs(y.low) < noise, 0, y.low)
        high = np.where(abs(y.high) < noise, _JUST_BELOW_ZERO, y.high)
        ranges[0] = Interval(low, high)
    extent = bounds(operation, *ranges)
    noise = ROUND_OFF * extent.largest
    parts = []
    for a, own, reach in zip(arguments, ranges, REACHES[operation](*ranges)):
        if not np.ndim(a.samples):
            continue
        slope = np.where(own.width > 0, extent.width / own.width, 0.0)
        if operation == "/" and a is arguments[0]:
            slope = np.fmin(slope, 1 / ranges[1].least)
        elif operation == "hypot":
            slope = np.fmin(slope, 1.0)
        noise = noise + times(slope, a.noise)
        is_mostly_smooth = a.rough < own.width / ROUGH_SPREAD
        inherited = np.where(is_mostly_smooth, ROUGH_SPREAD * times(slope, a.rough), extent.width)
        parts.append(_RoughPart(np.where(a.rough > 0, inherited, 0.0), a.axes, a.cut))
        if np.any(reach < np.inf):
            moves_too_far = a.swings.max(axis=0) > np.maximum(reach, a.noise)
            if np.any(moves_too_far):
                parts.append(_RoughPart(np.where(moves_too_far, extent.width, 0.0), a.steep_axes, np.nan))
    if operation == "atan2" and np.ndim(arguments[0].samples):
        jump = np.where(extent.width > FULL_TURN, extent.width, 0.0)
        parts.append(_RoughPart(jump, *_switch(arguments[0], 0.0)))
    return _combined(samples, extent, noise, parts)


def _switch(a: Enclosure, level: Entry) -> tuple[Entry, Entry]:
    """The axes and the cut of a switch that flips where `a` passes a level."""
    own = crossing(a.samples - level, a.swings, a.noise)
    return a.axes | a.steep_axes, np.where(a.rough > 0, a.cut, own)


def _truth(a: Enclosure) -> Enclosure:
    """The argument as a test, with the values 0 and 1."""
    true = a.range.least > 0
    false = a.range.largest == 0
    if not np.any(a.rough):  # a smooth function vanishes nowhere, or everywhere
        true = ~false
    return replace(a, samples=np.not_equal(a.samples, 0) * 1.0, range=Interval(true * 1.0, 1.0 - false))


def _logic(operation: str, *arguments: Enclosure) -> Enclosure:
    truths = [_truth(argument) for argument in arguments]
    logic = OPERATIONS[operation]
    extent = hull(*(logic(*ends) for ends in zip(*(truth.range for truth in truths))))
    parts = [_RoughPart(truth.range.width, truth.axes, truth.cut) for truth in truths]
    return _combined(logic(*(truth.samples for truth in truths)), extent, 0.0, parts)


def _steps(operation: str, a: Enclosure, b: Enclosure | None = None) -> Enclosure:
    """A sign, a rounding, or a comparison of `a` with `b`, which is zero unless it is given."""
    if b is not None:
        a = _arithmetic("-", a, b)

    def step(value: Entry) -> Entry:
        if operation in TESTS:
            return OPERATIONS[operation](value, 0.0)
        return OPERATIONS[operation](value)

    low, high = a.tight
    noise = np.nan_to_num(a.noise, posinf=0.0)
    middle = (low + high) / 2
    thin = high - low <= 2 * noise
    gaps = a.samples
    level = 0.0
    if operation in _ROUNDINGS:
        gaps = a.samples - np.round(a.samples)
        level = np.round(middle)
    # Round-off is forgiven only for a switch on a whole face of the cell. Elsewhere it could be a tiny ball.
    share_on_switch = flat(np.atleast_2d(np.abs(gaps) <= noise)).mean(axis=0)
    slack = np.where(share_on_switch >= FACE_SHARE, noise, 0.0)
    extent = hull(step(np.where(thin, middle, low + slack)), step(np.where(thin, middle, high - slack)))
    if operation in ("==", "!="):  # only a rough function can be equal to another in part of a cell
        doubt = (a.rough > 0) & (low <= 0) & (high >= 0) & ~thin
        extent = Interval(np.where(doubt, 0.0, extent.low), np.where(doubt, 1.0, extent.high))
    if not np.any(extent.width):
        return Enclosure(np.reshape(extent.low, [*[1] * (np.ndim(a.samples) - 1), -1]), extent, 0.0)
    samples = np.where(extent.width > 0, step(a.samples), extent.low)
    return Enclosure(samples, extent, 0.0, extent.width, *_switch(a, level))


def _choice(test: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    """where(test, a, b)."""
    may_be_a = test.range.high > 0
    may_be_b = test.range.low == 0
    low = np.minimum(np.where(may_be_a, a.range.low, np.inf), np.where(may_be_b, b.range.low, np.inf))
    high = np.maximum(np.where(may_be_a, a.range.high, -np.inf), np.where(may_be_b, b.range.high, -np.inf))
    extent = Interval(low, high)
    parts = [
        _RoughPart(np.where(may_be_a & may_be_b, extent.width, 0.0), test.axes, test.cut),
        _RoughPart(np.where(may_be_a, a.rough, 0.0), a.axes, a.cut),
        _RoughPart(np.where(may_be_b, b.rough, 0.0), b.axes, b.cut),
    ]
    noise = np.maximum(np.where(may_be_a, a.noise, 0.0), np.where(may_be_b, b.noise, 0.0))
    return _combined(np.where(test.samples, a.samples, b.samples), extent, noise, parts)
