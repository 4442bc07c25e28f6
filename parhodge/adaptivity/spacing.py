"""New breaks for a line, from how much finer each of its spans is to be. No MPI here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.base.arrays import Array

LAYER = 0.3
"""About the ratio of neighbouring spans in a grading."""
LAST_LAYER = 0.2
"""The same for the span at the corner. No degree resolves it, so it is best made shorter."""
DEEP = 1e-4
"""A solve that fails on spans shorter than this may have failed because of them."""
RETREAT = 10.0
"""It is tried again on spans so many times longer."""
NEARLY_EVEN = 1.15
"""Even spans are preferred if this many times as many are as good. Like patches then share their work."""
ORDER = 8
"""The power of a span's length that its error is taken to follow, for that comparison."""
SLACK = 0.25
"""A part of a span that is not worth a new one."""
WORTH_A_LAYER = 0.7
"""An end is graded only if its span is to shrink below this share of the length that it has by then."""
MIDDLE_ROUND_OFF = 1e-9
"""A break this near to the middle of a symmetric line lies in the middle."""
STEPS_IN_SPAN = 30
"""A break is rounded to the fewest decimals that still tell so many steps apart in the spans beside it."""


def respaced(line: AxisClass, degree: int, parts: Array, shrinks: Array) -> AxisClass:
    """The line with another degree and finer breaks.

    `parts` says into how many each span is to be cut, and `shrinks` by how much that at each of its two ends.
    """
    if parts.max() <= 1 and shrinks.min() >= 1:
        return line if degree == line.degree else replace(line, degree=degree)
    pieces = [
        _piece(line.breaks[a : b + 1], parts[a:b], (shrinks[a, 0], shrinks[b - 1, 1]), line.shortest)
        for a, b in zip(line.firsts, line.firsts[1:])
    ]
    breaks = np.concatenate([*(piece[:-1] for piece in pieces), [1.0]])
    if line.symmetric:
        breaks = _symmetrised(breaks, line.kept)
    return replace(line, degree=degree, breaks=breaks)


def _symmetrised(breaks: Array, kept: Array) -> Array:
    """The lower half of the breaks and its mirror image, with the kept breaks exactly in their places."""
    half = breaks[breaks < 0.5 - MIDDLE_ROUND_OFF]
    has_middle = np.abs(breaks - 0.5).min() <= MIDDLE_ROUND_OFF
    middle = [0.5] if has_middle else []
    breaks = np.concatenate([half, middle, 1 - half[::-1]])
    breaks[np.abs(breaks[:, None] - kept).argmin(axis=0)] = kept
    return breaks


def shallower(lines: Sequence[AxisClass]) -> list[AxisClass] | None:
    """The lines without the innermost layers of their gradings. None if no grading is deep."""
    shortest = RETREAT * min(np.diff(line.breaks).min() for line in lines)
    thinned = []
    for line in lines:
        distances = np.abs(line.breaks[:, None] - line.kept).min(axis=1)
        thinned.append(replace(line, breaks=line.breaks[(distances == 0) | (distances > shortest)], shortest=shortest))
    changed = any(len(new.breaks) < len(old.breaks) for new, old in zip(thinned, lines))
    was_deep = shortest < RETREAT * DEEP
    if changed and was_deep:
        return thinned
    return None


def _piece(breaks: Array, parts: Array, shrinks: tuple[float, float], shortest: float) -> Array:
    """The new breaks between two kept ones: first the spans are cut, and then the ends graded."""
    lengths = np.diff(breaks)
    breaks = _cut(breaks, np.clip(parts, 1, np.maximum(lengths / shortest, 1)))
    wanted = np.maximum(np.array(shrinks) * lengths[[0, -1]], shortest)
    graded = (np.array(shrinks) < 1) & (wanted < WORTH_A_LAYER * np.diff(breaks)[[0, -1]])
    low = breaks[0]
    high = breaks[-1]
    if graded.all() and len(breaks) == 2:
        breaks = np.array([low, (low + high) / 2, high])
    added = []
    for end, way in ((0, 1), (-1, -1)):
        if graded[end]:
            length = np.diff(breaks)[end]
            layers = max(int(np.ceil(np.log(wanted[end] / length) / np.log(LAYER) - SLACK)), 1)
            distances = length * LAYER ** np.arange(1, layers + 1)
            distances[-1] = max(distances[-1] * LAST_LAYER / LAYER, min(shortest, distances[-1]))
            added += list(breaks[end] + way * distances[distances > shortest / 2])
    if not added:
        return breaks
    return _rounded(np.union1d(breaks, added), low, high)


def _cut(breaks: Array, parts: Array) -> Array:
    """Breaks between the same ends that cut each span into about so many parts. They are even if that costs little."""
    count = int(np.ceil(parts.sum() - SLACK))
    if count <= len(parts):
        return breaks
    low = breaks[0]
    high = breaks[-1]
    even_count = (high - low) * np.average((parts / np.diff(breaks)) ** ORDER, weights=parts) ** (1 / ORDER)
    if even_count <= NEARLY_EVEN * parts.sum() + 0.5:
        return np.linspace(low, high, int(np.ceil(even_count - SLACK)) + 1)
    numbers = np.append(0, np.cumsum(parts))
    return _rounded(_spread(numbers, breaks, np.linspace(0, numbers[-1], count + 1)), low, high)


def _spread(numbers: Array, breaks: Array, wanted: Array) -> Array:
    """A monotone cubic through the breaks, so that a grading stays smooth."""
    steps = np.diff(numbers)
    secants = np.diff(breaks) / steps
    slopes = np.concatenate([secants[:1], 2 / (1 / secants[:-1] + 1 / secants[1:]), secants[-1:]])
    i = np.clip(np.searchsorted(numbers, wanted) - 1, 0, len(steps) - 1)
    t = (wanted - numbers[i]) / steps[i]
    bend = (1 - t) * (slopes[i] - secants[i]) - t * (slopes[i + 1] - secants[i])
    return breaks[i] + steps[i] * t * (secants[i] + (1 - t) * bend)


def _rounded(breaks: Array, low: float, high: float) -> Array:
    """To a few digits of their spans: short in a case file, and the same whatever the round-off of the solve."""
    lengths = np.diff(breaks)
    scale = 10.0 ** np.ceil(-np.log10(np.minimum(lengths[:-1], lengths[1:]) / STEPS_IN_SPAN))
    return np.concatenate([[low], np.rint(breaks[1:-1] * scale) / scale, [high]])
