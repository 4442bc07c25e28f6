"""How long the spans of a mesh are in space."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.axis_classes import ParallelAxes
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.model import Domain
from parhodge.geometry.maps.sampling import refined

_LINES = 400
_MEASURED = 2000
_ROUNDS = 12


def span_lengths(domain: Domain, axes: ParallelAxes, breaks: Array) -> Array:
    """The greatest arc length of each span, over sample lines in all the patches that share these axes."""
    patches, n = domain.patches, domain.dimension
    members = np.array(axes.members, dtype=np.intp)
    chords = int(np.clip(128 // (len(breaks) - 1), 2, 8 if len(members) > 8 else 128))
    longest, most = np.zeros(len(breaks) - 1), max(3, round(_LINES ** (1 / max(n - 1, 1))))
    for rows in batches(patches.cover.pattern[members[:, 0]], members[:, 1:]):
        patch, axis, against = members[rows[0]]
        grid = [refined(ends, 2) for ends in patches.cover.edges[patches.cover.pattern[patch]]]
        grid = [u[np.unique(np.linspace(0, len(u) - 1, most | 1).round().astype(int))] for u in grid]
        grid[axis] = refined(1 - breaks[::-1] if against else breaks, chords)
        x = np.moveaxis(patches.positions(members[rows, 0], grid), axis + 1, 0)
        arcs = np.linalg.norm(np.diff(x, axis=0), axis=-1).reshape(len(longest), chords, -1).sum(axis=1).max(axis=1)
        longest = np.fmax(longest, arcs[::-1] if against else arcs)
    return np.maximum(longest, longest[::-1]) if axes.symmetric else longest


def parts_for_size(domain: Domain, axes: ParallelAxes, ends: Array, size: float) -> Array:
    """Into how many equal parts to cut each interval between the ends, so that none is longer than the size.

    They are floats, since a tiny size can ask for more than an integer holds.
    """
    slack = 1 + 1e-6  # a side of 1 and a size of 0.1 give 10
    with np.errstate(all="ignore"):
        parts = np.maximum(1, np.ceil(span_lengths(domain, axes, ends) / size / slack))
        for _ in range(_ROUNDS):  # the speed varies within an interval
            counts = np.ceil(parts / max(1, parts.sum() / _MEASURED)).astype(int) if parts.sum() < 1e15 else None
            if counts is None:
                break
            lengths = span_lengths(domain, axes, refined(ends, counts))
            needed = np.ceil(counts * np.maximum.reduceat(lengths, np.cumsum(counts) - counts) / size / slack)
            if np.all(needed <= parts):
                break
            parts = np.maximum(parts, needed)
    return np.asarray(parts)
