"""A coarser mesh of the same domain, on which an eigenproblem is solved first."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.splitting import Placement
from parhodge.discrete.splines import Axis

LARGE_PROBLEM = 8000
"""With fewer unknowns than this, a coarse solve saves nothing."""
COARSENINGS = (3, 20), (2, 20), (3, 4), (2, 4), (1, 4), (2, 3), (1, 3), (1, 2), (3, 2)
"""Spans joined into one, and the highest degree, in the order in which they are tried."""
GAIN = 4
"""A coarse mesh has at least this many times fewer unknowns."""
UNKNOWNS_PER_MODE = 30
"""A coarse mesh needs more unknowns than this for each wanted mode, or its modes are no good start."""


def coarser_mesh(mesh: GluedMesh, placements: Sequence[Placement], k: int, modes: int) -> GluedMesh | None:
    """A mesh that is both much smaller and fine enough for some modes, or None. It keeps the breaks between ranks."""
    if mesh.dimension(k) < LARGE_PROBLEM:
        return None
    cuts: dict[int, set[int]] = defaultdict(set)
    for placement in placements:
        for ends in placement.cuts:
            cuts[ends[-1]].update(ends)
    for step, highest_degree in COARSENINGS:
        coarse = mesh.with_axes(partial(_thinned, cuts=cuts, step=step, highest_degree=highest_degree))
        if UNKNOWNS_PER_MODE * modes < coarse.dimension(k) < mesh.dimension(k) / GAIN:
            return coarse
    return None


def _thinned(axis: Axis, cuts: dict[int, set[int]], step: int, highest_degree: int) -> Axis:
    """About every step-th break, with the cuts and the breaks of lower regularity. An axis and its mirror agree."""
    degree = min(axis.degree, highest_degree)
    half = np.arange(axis.spans // 2 + 1)
    parts = -(-axis.spans // step)
    even = np.intersect1d(np.rint(np.arange(parts + 1) * axis.spans / parts).astype(int), half)
    kept = np.union1d(even, list(cuts[axis.spans]))
    rough = 1 + np.flatnonzero(axis.regularity < max(axis.regularity.max(initial=0), 1))
    kept = np.union1d(np.union1d(kept, axis.spans - kept), rough).astype(int)
    return Axis(degree, axis.breaks[kept], np.minimum(axis.regularity[kept[1:-1] - 1], degree - 1))
