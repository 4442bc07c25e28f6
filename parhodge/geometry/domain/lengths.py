"""How long the spans of a mesh are in space."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.model import Domain
from parhodge.geometry.domain.parallel import ParallelAxes
from parhodge.geometry.maps.sampling import refined

_LINES = 400
"""About the most sample lines along an axis of one patch."""
_CHORDS = 128
"""About so many chords measure a line, but each span gets at least two."""
_FEW_PATCHES = 8
_CHORDS_IF_MANY = 8
"""The most for each span where more than a few patches share the axes, each of which then bends little."""
_MEASURED = 2000
"""About the most parts that are measured. Beyond that, one stands for several."""
_ROUNDS = 12
"""The most times that the parts are measured and raised."""
_COUNTABLE = 1e15
"""Up to here a float holds every whole number."""


def span_lengths(domain: Domain, axes: ParallelAxes, breaks: Array) -> Array:
    """The greatest arc length of each span, over sample lines in all the patches that share these axes."""
    patches = domain.patches
    n = domain.dimension
    members = np.array(axes.members, dtype=np.intp)
    most_chords = _CHORDS_IF_MANY if len(members) > _FEW_PATCHES else _CHORDS
    chords = int(np.clip(_CHORDS // (len(breaks) - 1), 2, most_chords))
    longest = np.zeros(len(breaks) - 1)
    lines_per_axis = max(3, round(_LINES ** (1 / max(n - 1, 1))))
    for rows in batches(patches.cover.pattern[members[:, 0]], members[:, 1:]):
        patch, axis, against = members[rows[0]]
        grid = [refined(ends, 2) for ends in patches.cover.tile_edges(patch)]
        grid = [u[np.unique(np.linspace(0, len(u) - 1, lines_per_axis | 1).round().astype(int))] for u in grid]
        grid[axis] = refined(1 - breaks[::-1] if against else breaks, chords)
        x = np.moveaxis(patches.positions(members[rows, 0], grid), axis + 1, 0)
        arcs = np.linalg.norm(np.diff(x, axis=0), axis=-1).reshape(len(longest), chords, -1).sum(axis=1).max(axis=1)
        if against:
            arcs = arcs[::-1]
        longest = np.fmax(longest, arcs)
    if axes.symmetric:
        return np.maximum(longest, longest[::-1])
    return longest


def parts_for_size(domain: Domain, axes: ParallelAxes, ends: Array, size: float) -> Array:
    """Into how many equal parts to cut each interval between the ends, so that none is longer than the size.

    They are floats, since a tiny size can ask for more than an integer holds.
    """
    slack = 1 + 1e-6  # a side of 1 and a size of 0.1 give 10
    with np.errstate(all="ignore"):
        parts = np.maximum(1, np.ceil(span_lengths(domain, axes, ends) / size / slack))
        for _ in range(_ROUNDS):  # the speed varies within an interval
            if not parts.sum() < _COUNTABLE:
                break
            counts = np.ceil(parts / max(1, parts.sum() / _MEASURED)).astype(int)
            lengths = span_lengths(domain, axes, refined(ends, counts))
            needed = np.ceil(counts * np.maximum.reduceat(lengths, np.cumsum(counts) - counts) / size / slack)
            if np.all(needed <= parts):
                break
            parts = np.maximum(parts, needed)
    return np.asarray(parts)
