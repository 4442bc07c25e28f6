"""Bounds of formulas over cells, and of how much their samples may miss.

Each node of a formula is taken as a smooth part, which a few samples describe, plus a rough part. Roughness starts
at a test that may go either way in the cell, and at a function whose argument moves too far, as in a narrow Gaussian.
Interval arithmetic bounds it. The samples of smooth nodes tighten the intervals, so that hypot(x, y) < 1 is decided
right up to a curved knot line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.intervals import REACHES, Interval, bounds, hull, times
from parhodge.base.formulas.operations import OPERATIONS, PIECEWISE_CONSTANT
from parhodge.base.formulas.samples import crossing, flat, sampled_range, swings
from parhodge.base.formulas.tree import Formula, bottom_up

ROUND_OFF = 2e-13
"""Of a coordinate, as the control net of its samples magnifies it."""

_ARITHMETIC = ("+", "-", "*", "negative")


@dataclass(frozen=True)
class Enclosure:
    """All but the samples have one entry per cell, or one for all."""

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
        if not np.ndim(self.samples):
            return self.range
        (low, high), slack = sampled_range(self.samples), 4 * self.rough
        return Interval(np.fmax(self.range.low, low - slack), np.fmin(self.range.high, high + slack))

    @cached_property
    def swings(self) -> Array:
        return swings(self.samples)

    @cached_property
    def steep_axes(self) -> Entry:
        steep = (self.swings >= 0.4 * self.swings.max(axis=0)) & (self.swings > np.nan_to_num(self.noise, posinf=0))
        return 2 ** np.arange(len(steep)) @ steep


@lru_cache(maxsize=128)
def _program(formulas: tuple[Formula, ...]) -> tuple[list[Formula], dict[Formula, Formula]]:
    nodes = bottom_up(formulas)
    return nodes, {argument: node for node in nodes for argument in node.arguments if argument not in formulas}


def is_plain(formulas: Sequence[Formula]) -> bool:
    """Whether they are polynomials, written without high powers, and so hide nothing on any cell."""
    return all(
        not node.arguments
        or node.operation in _ARITHMETIC
        or (node.operation == "/" and not node.arguments[1].slots)
        or (node.operation == "**" and node.arguments[1].constant in (2, 3, 4))
        for node in bottom_up(formulas)
    )


def enclose(formulas: Sequence[Formula], variables: Sequence[Array]) -> list[Enclosure]:
    """`variables` holds the samples of each slot at `samples.NODES`. They must be smooth on the cells."""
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
    if operation in PIECEWISE_CONSTANT:
        return _steps(operation, *arguments)
    if operation == "where":
        return _choice(_truth(arguments[0]), *arguments[1:])
    a, b = (arguments[0], _arithmetic("negative", arguments[0])) if operation == "abs" else arguments
    gap = _arithmetic("-", *((b, a) if operation == "min" else (a, b)))
    chosen, pick = _choice(_steps("sign", gap, positive=True), a, b), np.minimum if operation == "min" else np.maximum
    low, high = (pick(*ends) for ends in zip(a.tight, b.tight))
    extent = Interval(a.tight.least, a.tight.largest) if operation == "abs" else Interval(low, high)
    kink = np.maximum(np.minimum(-gap.tight.low, gap.tight.high), 0.0) + np.maximum(a.rough, b.rough)
    return replace(chosen, range=extent, rough=np.fmin(np.fmin(chosen.rough, kink), extent.width))


def _combined(samples: Entry, extent: Interval, noise: Entry, parts: Sequence[tuple[Entry, Entry, Entry]]) -> Enclosure:
    """From the size, the axes and the cut of each rough part. Small parts have no say in how the cell is split."""
    if not (parts := [part for part in parts if np.any(part[0])]):
        return Enclosure(samples, extent, noise)
    rough: Entry = sum(part[0] for part in parts)
    axes: Entry = 0
    cut: Entry = np.nan
    for size, own_axes, own_cut in parts:
        counts = (size > 0) & (size >= rough / (4 * len(parts)))
        axes, cut = axes | (own_axes * counts), np.where(counts & np.isnan(cut), own_cut, cut)
    return Enclosure(samples, extent, noise, np.fmin(rough, extent.width), axes, cut)


def _arithmetic(operation: str, *arguments: Enclosure) -> Enclosure:
    samples = OPERATIONS[operation](*(argument.samples for argument in arguments))
    extent = bounds(operation, *(argument.range for argument in arguments))
    slopes = [other.range.largest if operation == "*" else 1.0 for other in reversed(arguments)]
    noise = sum(times(slope, a.noise) for slope, a in zip(slopes, arguments))
    parts = [(times(slope, a.rough), a.axes, a.cut) for slope, a in zip(slopes, arguments) if np.any(a.rough)]
    return _combined(samples, extent, noise, parts)


def _function(operation: str, *arguments: Enclosure) -> Enclosure:
    samples = OPERATIONS[operation](*(argument.samples for argument in arguments))
    ranges = [argument.tight for argument in arguments]
    if operation == "atan2":  # round-off must not carry a cell that ends on the branch cut across it
        y, noise = ranges[0], arguments[0].noise + arguments[1].noise
        ranges[0] = Interval(np.where(abs(y.low) < noise, 0, y.low), np.where(abs(y.high) < noise, -1e-300, y.high))
    extent = bounds(operation, *ranges)
    noise, parts = ROUND_OFF * extent.largest, []
    for a, own, reach in zip(arguments, ranges, REACHES[operation](*ranges)):
        if np.ndim(a.samples):
            slope = np.where(own.width > 0, extent.width / own.width, 0.0)
            if operation in ("/", "hypot"):
                slope = np.fmin(slope, 1 / ranges[1].least if operation == "/" and a is arguments[0] else slope)
                slope = np.fmin(slope, 1.0) if operation == "hypot" else slope
            noise = noise + times(slope, a.noise)
            inherited = np.where(a.rough < own.width / 4, 4 * times(slope, a.rough), extent.width)
            parts.append((np.where(a.rough > 0, inherited, 0.0), a.axes, a.cut))
            if np.any(reach < np.inf) and np.any(wild := a.swings.max(axis=0) > np.maximum(reach, a.noise)):
                parts.append((np.where(wild, extent.width, 0.0), a.steep_axes, np.nan))
    if operation == "atan2" and np.ndim(arguments[0].samples):
        parts.append((np.where(extent.width > 6, extent.width, 0.0), *_switch(arguments[0], 0.0)))
    return _combined(samples, extent, noise, parts)


def _switch(a: Enclosure, level: Entry) -> tuple[Entry, Entry]:
    """The axes and the cut of a switch that flips where `a` passes a level."""
    own = crossing(a.samples - level, a.swings, a.noise)
    return a.axes | a.steep_axes, np.where(a.rough > 0, a.cut, own)


def _truth(a: Enclosure) -> Enclosure:
    true, false = a.range.least > 0, a.range.largest == 0
    if not np.any(a.rough):  # a smooth function vanishes nowhere, or everywhere
        true = ~false
    return replace(a, samples=np.not_equal(a.samples, 0) * 1.0, range=Interval(true * 1.0, 1.0 - false))


def _steps(operation: str, *arguments: Enclosure, positive: bool = False) -> Enclosure:
    """A piecewise constant operation. With `positive`, a sign counts as the test > 0."""
    if operation in ("and", "or", "not"):
        truths, logic = [_truth(argument) for argument in arguments], OPERATIONS[operation]
        extent = hull(*(logic(*ends) for ends in zip(*(truth.range for truth in truths))))
        parts = [(truth.range.width, truth.axes, truth.cut) for truth in truths]
        return _combined(logic(*(truth.samples for truth in truths)), extent, 0.0, parts)
    a = arguments[0] if len(arguments) == 1 else _arithmetic("-", *arguments)

    def step(value: Entry) -> Entry:
        return OPERATIONS[">" if positive else operation](value, *[0.0] * (len(arguments) - 1 + positive))

    (low, high), noise = a.tight, np.nan_to_num(a.noise, posinf=0.0)
    middle, thin = (low + high) / 2, high - low <= 2 * noise
    # Round-off is forgiven only for a switch on a whole face of the cell. Elsewhere it could be a tiny ball.
    gaps = a.samples - np.round(a.samples) if operation in ("floor", "ceil") else a.samples
    slack = np.where(flat(np.atleast_2d(np.abs(gaps) <= noise)).mean(axis=0) >= 0.25, noise, 0.0)
    extent = hull(step(np.where(thin, middle, low + slack)), step(np.where(thin, middle, high - slack)))
    if operation in ("==", "!="):  # only a rough function can be equal to another in part of a cell
        doubt = (a.rough > 0) & (low <= 0) & (high >= 0) & ~thin
        extent = Interval(np.where(doubt, 0.0, extent.low), np.where(doubt, 1.0, extent.high))
    if not np.any(extent.width):
        return Enclosure(np.reshape(extent.low, [*[1] * (np.ndim(a.samples) - 1), -1]), extent, 0.0)
    samples = np.where(extent.width > 0, step(a.samples), extent.low)
    level = np.round(middle) if operation in ("floor", "ceil") else 0.0
    return Enclosure(samples, extent, 0.0, extent.width, *_switch(a, level))


def _choice(test: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    first, second = test.range.high > 0, test.range.low == 0
    low = np.minimum(np.where(first, a.range.low, np.inf), np.where(second, b.range.low, np.inf))
    high = np.maximum(np.where(first, a.range.high, -np.inf), np.where(second, b.range.high, -np.inf))
    extent = Interval(low, high)
    parts = [(np.where(first & second, extent.width, 0.0), test.axes, test.cut)]
    parts += [
        (np.where(taken, branch.rough, 0.0), branch.axes, branch.cut) for taken, branch in ((first, a), (second, b))
    ]
    noise = np.maximum(np.where(first, a.noise, 0.0), np.where(second, b.noise, 0.0))
    return _combined(np.where(test.samples, a.samples, b.samples), extent, noise, parts)
