"""What a search runs over: the spans of patches or of their faces, and which of them this rank looks at."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.data_checks.cells import Cells, joined, on_axis
from parhodge.discrete.data_checks.maps import CellMaps
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.maps.analytic import Box
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.shifted import unshifted

Gather = Callable[[Any], list[Any]]
"""Collective. Every rank's value."""
Share = Iterable[tuple[Array, Sequence[range]]]
"""Some patches and a box of spans in each, several times over."""

CURVED_CELLS = 512
"""A curved map of formulas is first cut into about this many cells, so that their samples describe it."""
MOST_CURVED_PARTS = 32
"""Along one axis, which matters only in one dimension."""
KNOT_ROUND_OFF = 1e-11
"""A break this near below a knot of the map is that knot."""


def alone(value: Any) -> list[Any]:
    """The `Gather` of a process that works alone."""
    return [value]


@dataclass(frozen=True)
class Region:
    """The cells from which a search starts, and the variables of formulas on them.

    Every rank starts from the same cells and splits them alike, but drops those that miss its own spans.
    """

    start: Cells
    variables: Callable[[Cells, Array], list[Array]]
    """The slots of a formula on a grid in each cell, given by its shares of the cell's length."""
    breaks: Array
    offsets: Array
    """Per patch and axis, where its breaks begin."""
    own: tuple[Array, Array]
    """Per patch and axis, this rank's first span and one past its last."""
    gather: Gather = alone

    def total(self, value: Any) -> Any:
        """Collective. The sum of every rank's value."""
        return sum(self.gather(value))

    def knots(self, patch: Array, spans: Array) -> Array:
        """The parameters at which some spans start, in the shape (cell, axis)."""
        return self.breaks[self.offsets[patch] + spans]

    def here(self, cells: Cells) -> Cells:
        """Those of the cells that meet this rank's spans."""
        first, stop = (ends[cells.patch] for ends in self.own)
        return cells[np.all((cells.first < stop) & (cells.stop > first), axis=1)]

    def counts(self, cells: Cells) -> Array:
        """Which of the cells that are here this rank adds to sums: those whose first span it has."""
        return np.all(cells.first >= self.own[0][cells.patch], axis=1)

    def on_patches(self, patches: Array) -> Region:
        """The part of the region in some patches."""
        return replace(self, start=self.start[np.isin(self.start.patch, patches)])

    def on_faces(self, faces: Collection[Face]) -> Region:
        """The part of the region on some faces, as cells with no length along the normal."""
        cells = self.start
        parts = []
        given = np.zeros((*self.offsets.shape, 2), dtype=bool)
        given[tuple(np.array(list(faces), dtype=int).reshape(-1, 3).T)] = True
        for axis, side in product(range(cells.dimension), (0, 1)):
            ends = cells.high if side else cells.low
            part = cells[given[cells.patch, axis, side] & (ends[:, axis] == side)]
            part.low[:, axis] = part.high[:, axis] = side
            part.first[:, axis] = side * (part.stop[:, axis] - 1)
            part.stop[:, axis] = part.first[:, axis] + 1
            parts.append(part)
        return replace(self, start=self.here(joined(parts)))

    def during(self, times: Array) -> Region:
        """The region with time as a further axis, whose spans lie between the given times."""
        n = self.start.dimension
        steps = len(times) - 1

        def wider(array: Array, value: float) -> Array:
            return np.column_stack([array, np.full(len(array), value, dtype=array.dtype)])

        def variables(cells: Cells, shares: Array) -> list[Array]:
            x = self.variables(replace(cells, low=cells.low[:, :n], high=cells.high[:, :n]), shares)
            return [*(entry[..., None, :] for entry in x), on_axis(cells.points(shares)[n], n, n + 1)]

        old = self.start
        columns = map(wider, (old.first, old.stop, old.low, old.high), (0, steps, times[0], times[-1]))
        start = Cells(old.patch, *columns, origin=old.origin)  # type: ignore[misc]
        own = (wider(self.own[0], 0), wider(self.own[1], steps))
        offsets = wider(self.offsets, len(self.breaks))
        return Region(start, variables, np.append(self.breaks, times), offsets, own, self.gather)


def mesh_region(mesh: GluedMesh, maps: CellMaps, share: Share | None = None, gather: Gather = alone) -> Region:
    """The region of all patches of a mesh. Without a share, one process looks at everything."""
    axes = mesh.distinct_axes()
    patches = mesh.domain.patches
    places = dict(zip(axes, np.cumsum([0, *(axis.spans + 1 for axis in axes)])))
    offsets = np.array([[places[axis] for axis in patch] for patch in mesh.axes])
    first = np.zeros_like(mesh.spans)
    stop = mesh.spans.copy() if share is None else np.zeros_like(mesh.spans)
    for members, spans in share or ():
        first[members] = [part.start for part in spans]
        stop[members] = [part.stop for part in spans]
    breaks = np.concatenate([axis.breaks for axis in axes])
    parts = []
    for members in batches(patches.kinds, offsets):
        cuts = [_cuts(patches.maps[members[0]], a, axis.breaks) for a, axis in enumerate(mesh.axes[members[0]])]
        member, *index = np.indices([len(members), *(len(cut) - 1 for cut in cuts)]).reshape(mesh.n + 1, -1)
        patch = members[member]
        low, high = (np.column_stack([cut[i + end] for cut, i in zip(cuts, index)]) for end in (0, 1))
        parts.append(Cells(patch, low, high, breaks[offsets[patch] + low], breaks[offsets[patch] + high], patch))

    def variables(cells: Cells, shares: Array) -> list[Array]:
        return maps(cells.patch, cells.points(shares)).x

    region = Region(joined(parts), variables, breaks, offsets, (first, stop), gather)
    return replace(region, start=region.here(region.start))


def _cuts(geometry: Geometry, axis: int, breaks: Array) -> Array:
    """The breaks between which the map is smooth."""
    if isinstance(geometry, Nurbs):
        inner = np.searchsorted(breaks, geometry.knots(axis)[0] - KNOT_ROUND_OFF)
    elif isinstance(unshifted(geometry), Box):
        inner = np.zeros(0, dtype=int)
    else:
        parts = min(round(CURVED_CELLS ** (1 / geometry.dimension)), MOST_CURVED_PARTS)
        inner = np.searchsorted(breaks, np.arange(parts) / parts)
    return np.union1d(inner, [0, len(breaks) - 1])


def time_lines(points: Array, start: float, end: float) -> Region:
    """One interval of time at each of some points, with the parameter from 0 to 1. Every rank does all of it."""
    zeros = np.zeros((len(points), 1), dtype=int)
    rows = np.arange(len(points))

    def variables(cells: Cells, shares: Array) -> list[Array]:
        return [*(x[None] for x in points[cells.patch].T), start + (end - start) * cells.points(shares)[0]]

    cells = Cells(rows, zeros, zeros + 1, zeros + 0.0, zeros + 1.0, rows)
    return Region(cells, variables, np.array([0.0, 1.0]), zeros, (zeros, zeros + 1))
