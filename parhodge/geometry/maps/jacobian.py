"""The sign of det J: a map's orientation, and where it folds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Grid, along, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.base.exterior import determinant
from parhodge.geometry.maps.base import Geometry, face_name
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import dense_at, subdivisions

SLIVER = 0.02
"""A wrong sign no further than this from the boundary, in parameters, is a sliver."""

_BOUNDARY_NOISE = 1e-4
"""Control points written with six digits leave this much of the typical det J at a collapsed corner or edge."""
_ROUNDING = 1e-11
"""A det J below this part of its scale is round-off."""
_NO_SPEED = 1e-14
"""A derivative below this part of its greatest is the round-off that repeated control points leave."""
_THIN_CELL = 1e-9
"""Samples nearer than this are the two sides of one knot, and enclose no region."""

_CELLS_PER_AXIS = {1: 512, 2: 64, 3: 24}
_CELLS_PER_AXIS_BEYOND = 12
"""Of the grid of samples, by dimension and beyond three."""
_CELLS_PER_SPAN = 4
_LOW_DIMENSION = 4
"""Up to here det J is cheap. Beyond it there are far fewer samples, and no zooming."""
_MOST_CELLS = 40_000
_MOST_CELLS_BEYOND = 1000
_SLIVERS_SAMPLED_UP_TO = 6
"""In more dimensions, two further samples on each axis would multiply the grid too much."""
_ZOOMS = 3
_ZOOM_SAMPLES = 9
"""Each zoom samples the cells round the lowest value four times as finely."""


class JacobianReport(NamedTuple):
    """What sampling det J found out about a map that was not refused."""

    orientation: int
    """+1 for a right-handed map and -1 for a left-handed one."""
    sliver: Diagnostic | None
    """A fold at the boundary that is too thin to refuse the map for."""

    @property
    def warning(self) -> str | None:
        """The text about the sliver, if there is one."""
        return None if self.sliver is None else self.sliver.text


def inspect_jacobian(geometry: Geometry, patch: int = 0) -> JacobianReport:
    """Sample det J. A map that is folded inside, degenerate or not finite is refused.

    `patch` is the number by which a diagnostic names the map's faces.
    """
    with np.errstate(all="ignore"):
        grid = _sample_grid(geometry)
        det = _checked_determinant(geometry, grid)
        core = tuple(slice(int(np.sum(u < SLIVER)), int(np.sum(u <= 1 - SLIVER))) for u in grid)
        orientation = 1 if np.sum(np.sign(det[core])) >= 0 else -1
        det = orientation * det
        typical = float(np.mean(np.abs(det[core])))
        core_grid = [u[within] for u, within in zip(grid, core)]

        lowest, where = _minimum(geometry, orientation, core_grid, det[core])
        if lowest < -_ROUNDING * typical:
            raise InputError(_folded(geometry, where, orientation * lowest))
        lowest, where = _minimum(geometry, orientation, grid, det)
        if lowest >= -_BOUNDARY_NOISE * typical:
            return JacobianReport(orientation, None)
        if not _nearby_faces(where):
            raise InputError(_folded(geometry, where, orientation * lowest))
        outlook = "the run stops if a quadrature point falls there"
        return JacobianReport(orientation, _sliver(geometry, patch, where, orientation * lowest, outlook))


def fold_message(geometry: Geometry, parameters: Sequence[float] | Array) -> str:
    """The text of `fold_diagnostic`."""
    return fold_diagnostic(geometry, parameters).text


def fold_diagnostic(geometry: Geometry, parameters: Sequence[float] | Array, patch: int = 0) -> Diagnostic:
    """Explain a quadrature point at which det J is zero, not finite or of the wrong sign."""
    where = np.asarray(parameters, dtype=float)
    with np.errstate(all="ignore"):
        det = float(_determinant(geometry, list(where[:, None])).item())
    if not math.isfinite(det):
        return _fault(geometry, "the map or its Jacobian is not finite", where)
    if det == 0:
        return _fault(geometry, "the map is degenerate: det J = 0", where)
    try:
        inspect_jacobian(geometry)
    except InputError:
        return _folded(geometry, where, det)
    if not _nearby_faces(where):
        return _folded(geometry, where, det)
    advice = "a quadrature point of this mesh falls there, so move the nearest control points or use a coarser mesh"
    return _sliver(geometry, patch, where, det, advice)


def _sample_grid(geometry: Geometry) -> list[Array]:
    """Parameters in every knot span, on both sides of each C0 knot, and where the slivers end."""
    n = geometry.dimension
    budget = _MOST_CELLS if n <= _LOW_DIMENSION else _MOST_CELLS_BEYOND
    core_ends = [SLIVER, 1 - SLIVER] if n <= _SLIVERS_SAMPLED_UP_TO else [0.5]
    per_axis = _CELLS_PER_AXIS.get(n, _CELLS_PER_AXIS_BEYOND)
    grid = []
    for axis, u in enumerate(subdivisions(geometry, per_axis, _CELLS_PER_SPAN, budget)):
        # det J jumps at a C0 knot, where a sample at the knot itself sees only the right side.
        knots, continuity = geometry.knots(axis)
        left_sides = np.nextafter(np.intersect1d(knots[continuity == 0], u), 0)
        grid.append(np.unique(np.concatenate([u, left_sides, core_ends])))
    return grid


def _determinant(geometry: Geometry, grid: Grid) -> Array:
    return np.broadcast_to(determinants(geometry.on_grid(grid).jacobian), [len(u) for u in grid])


def determinants(jacobian: list[list[Array]]) -> Array:
    """det J from the entries of J, which broadcast against each other."""
    n = len(jacobian)
    if n <= _LOW_DIMENSION:
        return np.asarray(determinant(jacobian))
    # Expansion by minors costs n! products.
    entries = np.stack(np.broadcast_arrays(*(entry for row in jacobian for entry in row)), axis=-1)
    return np.asarray(np.linalg.det(entries.reshape(*entries.shape[:-1], n, n)))


def _checked_determinant(geometry: Geometry, grid: Grid) -> Array:
    """det J on a grid. A map that is not finite, or is degenerate on a region, is refused."""
    x, jacobian = geometry.on_grid(grid)
    det = np.broadcast_to(determinants(jacobian), [len(u) for u in grid])
    inner = (slice(1, -1),) * geometry.dimension
    # A map such as sqrt(u) has an infinite slope on the boundary alone, where nothing is integrated.
    broken = np.zeros(det.shape, dtype=bool)
    broken[inner] = ~np.isfinite(det[inner])
    for coordinate in x:
        broken |= ~np.isfinite(coordinate)
    if broken.any():
        where = _parameters(grid, int(broken.argmax()))
        raise InputError(_fault(geometry, "the map or its Jacobian is not finite", where))

    _refuse_degenerate(geometry, grid, jacobian, det)
    return det


def _refuse_degenerate(geometry: Geometry, grid: Grid, jacobian: list[list[Array]], det: Array) -> None:
    """det J may vanish at points and on lines, but not at all corners of a cell."""
    speeds = [np.sqrt(sum(np.square(entry) for entry in column)) for column in zip(*jacobian)]
    # Hadamard's bound on det J makes the test blind to scale and to aspect ratio.
    flat = (np.abs(det) <= _ROUNDING * math.prod(speeds)) & np.isfinite(det)
    if isinstance(geometry, Nurbs):
        for speed in speeds:
            flat |= speed <= _NO_SPEED * np.max(speed)
    cells = flat
    for axis, u in enumerate(grid):
        cells = np.delete(cells, 0, axis) & np.delete(cells, -1, axis) & along(np.diff(u) > _THIN_CELL, axis, len(grid))
    if cells.any():
        extent = "throughout" if flat.all() else "on a whole region"
        where = _parameters([(u[:-1] + u[1:]) / 2 for u in grid], int(cells.argmax()))
        raise InputError(_fault(geometry, f"the map is degenerate: det J = 0 {extent}, as", where))


def _minimum(geometry: Geometry, orientation: int, grid: Grid, det: Array) -> tuple[float, Array]:
    """Zoom in on the lowest sample, since a shallow fold can lie between the samples."""
    lowest = np.inf
    where = _parameters(grid, 0)
    zooms = _ZOOMS if geometry.dimension <= _LOW_DIMENSION else 0
    for zooms_left in range(zooms, -1, -1):
        finite = np.where(np.isfinite(det), det, np.inf)
        flat_index = int(finite.argmin())
        if finite.flat[flat_index] < lowest:
            lowest = float(finite.flat[flat_index])
            where = _parameters(grid, flat_index)
        if zooms_left:
            index = np.unravel_index(flat_index, det.shape)
            grid = [_zoomed(u, int(i)) for u, i in zip(grid, index)]
            det = orientation * _determinant(geometry, grid)
    return lowest, where


def _zoomed(u: Array, i: int) -> Array:
    """Finer samples between the neighbours of sample i."""
    return np.linspace(u[max(i - 1, 0)], u[min(i + 1, len(u) - 1)], _ZOOM_SAMPLES)


def _parameters(grid: Grid, flat_index: int) -> Array:
    index = np.unravel_index(flat_index, [len(u) for u in grid])
    return np.array([u[i] for u, i in zip(grid, index)])


def _nearby_faces(where: Array) -> list[tuple[int, int]]:
    """The axis and side of each face that lies within a sliver's width of some parameters."""
    return [(axis, int(u > 0.5)) for axis, u in enumerate(where) if min(u, 1 - u) < SLIVER]


def _fault(geometry: Geometry, cause: str, where: Array) -> Diagnostic:
    """A cause followed by its place, in parameters and in space. The diagnostic holds the latter if it is finite."""
    with np.errstate(all="ignore"):
        x = dense_at(geometry, where[None])[0][0]
    cause += f" at parameters {format_point(where)}, the physical point {format_point(x)}"
    points = (as_point(x),) if np.isfinite(x).all() else ()
    return Diagnostic(Code.FOLD, geometry.key, cause, points=points)


def _folded(geometry: Geometry, where: Array, det: float) -> Diagnostic:
    return _fault(geometry, f"the map is folded: its Jacobian changes sign, with det J = {det:.3g}", where)


def _sliver(geometry: Geometry, patch: int, where: Array, det: float, ending: str) -> Diagnostic:
    sides = _nearby_faces(where)
    names = " and ".join(face_name(axis, side, geometry.dimension) for axis, side in sides)
    cause = (
        f"the map is folded on a sliver at the boundary, next to {names}: "
        f"its Jacobian has the wrong sign, with det J = {det:.3g}"
    )
    fault = _fault(geometry, cause, where)
    return replace(fault, cause=f"{fault.cause}; {ending}", faces=tuple((patch, axis, side) for axis, side in sides))
