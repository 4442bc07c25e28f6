"""Point location: the parameters that a map takes to given physical points."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.sampling import dense, dense_at, grid_points, subdivisions

ON_BOUNDARY = 2e-7
"""A point this near to the domain, relative to its extent, is inside. Typed coordinates have few digits."""

CONVERGED = 1e-11
"""Within this distance, relative to the extent, no other seed or patch is worth trying."""
BATCH = 8192
"""Points that are located at once, which bounds the memory."""

_SEEDS_PER_AXIS = {1: 256, 2: 48, 3: 14}
_SEEDS_PER_AXIS_BEYOND = 6
"""By dimension, and beyond three. That is a few thousand seeds at most for a map of one span."""
_SEEDS_PER_SPAN = 3
_MOST_SEEDS = 100_000
_UNEVEN = 2
"""An axis that is so many times as long as the mean gets more seeds, and the others fewer."""
_SEED_FACTORS = (0.1, 16)
"""The least and the most by which the number of seeds along an axis is then multiplied."""
_ROUNDS = ([1], [2, 4, 8], [16, 32, 64, 128, 256, 512])
"""Which of the nearest seeds to start from, in rounds. Far ones reach round a slit or a thin wall."""
_FAR = 1e6
"""A target further off than so many extents is brought in to there, so that squares of distances stay finite."""

_ITERATIONS = 80
_FIRST_REACH = 0.25
_MOST_REACH = 0.5
"""The longest step in parameters. It doubles after a success, and is a quarter of a step that failed."""
_SHORT_OF_FACE = 1e-3
"""The part of its distance from a face that a step leaves."""
_ON_FACE = 1e-13
"""From within this distance a step may go all the way to the face."""
_LEAST_GAIN = 1e-7
"""A step that shortens the distance by a smaller part has reached the place nearest to an outside point."""
_SINGULAR = 1e-14
"""A column of J below this part of the longest has vanished. As much is added to the normal equations."""


def locate(geometry: Geometry, points: ArrayLike) -> tuple[Array, Array]:
    """Find points of shape (N, n) in a map: their parameters (N, n), and whether each lies inside (N,).

    An outside point gets the parameters of a point near it.
    """
    return InverseMap(geometry).locate(points)


class InverseMap:
    """Finds points in one map. It keeps its seeds from call to call, as they cost more than a line of points does."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def locate(self, points: ArrayLike) -> tuple[Array, Array]:
        """The parameters of points of shape (N, n), and whether each lies inside."""
        targets = as_points(points, self._geometry.dimension)
        if not len(targets):
            return targets, np.empty(0, dtype=bool)
        with np.errstate(all="ignore"):
            found = [self._locator.find(targets[start : start + BATCH]) for start in range(0, len(targets), BATCH)]
        parameters, inside = map(np.concatenate, zip(*found))
        return parameters, inside

    @cached_property
    def _locator(self) -> "_Locator":
        return _Locator(self._geometry)


def as_points(points: ArrayLike, n: int) -> Array:
    """A user's points as an array of shape (points, n). Anything else is refused."""
    try:
        targets = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"points: must be rows of {n} numbers") from None
    if targets.shape == (0,):
        return np.empty((0, n))
    if targets.ndim != 2 or targets.shape[1] != n:
        raise InputError(f"points: must be rows of {n} coordinates, not an array of shape {targets.shape}")
    return targets


class _Locator:
    """Damped Newton steps within the unit cube, from the nearest of a grid of seeds."""

    def __init__(self, geometry: Geometry) -> None:
        from scipy.spatial import cKDTree

        self.geometry = geometry
        n = geometry.dimension
        per_axis = _SEEDS_PER_AXIS.get(n, _SEEDS_PER_AXIS_BEYOND)
        grid, lattice = _lattice(geometry, per_axis)
        # An axis that is long in space, as round a spiral, needs more seeds than one across a thin wall.
        extents = np.ptp(np.nan_to_num(lattice, posinf=0, neginf=0).reshape(-1, n), axis=0)
        lengths = np.linalg.norm(_mean_steps(lattice) / np.where(extents > 0, extents, 1), axis=1) * lattice.shape[:-1]
        shares = np.nan_to_num(lengths / np.exp(np.log(lengths).mean()), nan=1.0)
        if shares.max() > _UNEVEN:
            grid, lattice = _lattice(geometry, per_axis * np.clip(shares, *_SEED_FACTORS))
        images = lattice.reshape(-1, n)
        finite = np.isfinite(images).all(axis=1)
        if not finite.any():
            raise InputError(f"{geometry.key}: the map is not finite")
        self.seeds = grid_points(grid)[finite]
        images = images[finite]
        self.origin = images.min(axis=0)
        extents = np.ptp(images, axis=0)
        # Each coordinate is measured against its own extent, so a flat box is as easy as a cube.
        self.scale = np.where(extents > 0, extents, 1.0)
        self.rounding = 4 * np.finfo(float).eps * float(np.max(np.abs(images) / self.scale))
        # Neighbours are sought in units of the seeds' spacing, lest the cells of a long cavity all seem near.
        spacing = _mean_steps(lattice).sum(axis=0)
        self.stretch = self.scale / np.where(spacing > 0, spacing, self.scale)
        self.tree = cKDTree((images - self.origin) / self.scale * self.stretch)

    def find(self, targets: Array) -> tuple[Array, Array]:
        """The parameters nearest to each target, and whether it lies inside."""
        finite = np.isfinite(targets).all(axis=1)
        scaled = np.clip(np.nan_to_num((targets - self.origin) / self.scale), -_FAR, _FAR)
        parameters = np.full(targets.shape, 0.5)
        distance = np.full(len(targets), np.inf)
        for ranks in _ROUNDS:
            pending = np.flatnonzero(finite & (distance > CONVERGED + 4 * self.rounding))
            ranks = [rank for rank in ranks if rank <= len(self.seeds)]
            if not pending.size or not ranks:
                break
            starts = self.seeds[self.tree.query(scaled[pending] * self.stretch, k=ranks)[1].ravel()]
            found, gaps = self._descend(starts, np.repeat(scaled[pending], len(ranks), axis=0))
            best = gaps.reshape(-1, len(ranks)).argmin(axis=1) + len(ranks) * np.arange(len(pending))
            better = gaps[best] < distance[pending]
            parameters[pending[better]] = found[best[better]]
            distance[pending[better]] = gaps[best[better]]
        return parameters, distance <= ON_BOUNDARY + 4 * self.rounding

    def _descend(self, u: Array, targets: Array) -> tuple[Array, Array]:
        def evaluate(_: Array, parameters: Array) -> tuple[Array, Array]:
            x, jacobian = dense_at(self.geometry, parameters)
            return (x - self.origin) / self.scale, jacobian / self.scale[:, None]

        return descend(evaluate, u, targets, float(self.rounding))


def descend(
    evaluate: Callable[[Array, Array], tuple[Array, Array]], u: Array, targets: Array, rounding: float
) -> tuple[Array, Array]:
    """From the parameters u to those nearest each target, and the distances that remain.

    `evaluate(rows, parameters)` gives positions and Jacobians for some of the rows, in units of the domain's extent.
    """

    def residuals(rows: Array, parameters: Array) -> tuple[Array, Array, Array]:
        x, jacobian = evaluate(rows, parameters)
        residual = targets[rows] - x
        distance = np.linalg.norm(residual, axis=1)
        return residual, np.nan_to_num(jacobian, posinf=0, neginf=0), np.where(np.isfinite(distance), distance, np.inf)

    residual, jacobian, distance = residuals(np.arange(len(u)), u)
    reach = np.full(len(u), _FIRST_REACH)
    active = np.flatnonzero(np.isfinite(distance))
    for _ in range(_ITERATIONS):
        if not active.size:
            break
        step = _bounded_step(u[active], jacobian[active], residual[active])
        size = np.abs(step).max(axis=1)
        step *= np.minimum(1, reach[active] / np.maximum(size, 1e-300))[:, None]
        size = np.minimum(size, reach[active])
        trial = u[active] + step
        # Halt just short of a face, where J may be singular and would hide the way on. Later steps close the gap.
        gap = np.where(step < 0, u[active], 1 - u[active])
        margin = np.where(gap > _ON_FACE, _SHORT_OF_FACE * gap, 0.0)
        trial = np.clip(trial, np.where(step < 0, margin, 0), np.where(step > 0, 1 - margin, 1))
        new_residual, new_jacobian, new_distance = residuals(active, trial)

        better = new_distance < distance[active]
        stalled = better & (new_distance > (1 - _LEAST_GAIN) * distance[active])
        improved = active[better]
        u[improved] = trial[better]
        distance[improved] = new_distance[better]
        residual[improved] = new_residual[better]
        jacobian[improved] = new_jacobian[better]
        reach[active] = np.where(better, np.minimum(2 * reach[active], _MOST_REACH), size / 4)
        # A step this small beside the distance, or within round-off of none, can no longer close it.
        hopeless = size < np.minimum(1e-6 * distance[active], 1e-7) + 1e-16
        active = active[(distance[active] > rounding) & ~stalled & ~hopeless]
    return u, distance


def _lattice(geometry: Geometry, per_axis: int | Array) -> tuple[list[Array], Array]:
    """Cell centres and their images. They avoid the knots and the boundary, where J may jump or be singular."""
    grid = [(ends[:-1] + ends[1:]) / 2 for ends in subdivisions(geometry, per_axis, _SEEDS_PER_SPAN, _MOST_SEEDS)]
    return grid, dense(geometry.on_grid(grid), tuple(len(u) for u in grid))[0]


def _mean_steps(lattice: Array) -> Array:
    """How far neighbours lie apart, by axis and coordinate."""
    n = lattice.shape[-1]
    steps = (np.nan_to_num(np.diff(lattice, axis=a), posinf=0, neginf=0).reshape(-1, n) for a in range(n))
    return np.array([np.abs(step).sum(axis=0) / max(len(step), 1) for step in steps])


def _bounded_step(u: Array, jacobian: Array, residual: Array) -> Array:
    """The least-squares Newton step, in which a parameter that would leave the cube only goes as far as the face."""
    n = u.shape[1]
    norms = np.linalg.norm(jacobian, axis=1)
    free = norms > _SINGULAR * norms.max(axis=1, keepdims=True)
    norms = np.where(free, norms, 1.0)
    step = np.zeros_like(u)
    rows = np.arange(len(u))
    for _ in range(n):
        columns = jacobian[rows] * (free[rows] / norms[rows])[:, None, :]
        fixed = np.where(free[rows], 0.0, step[rows])
        rest = residual[rows] - np.einsum("pia,pa->pi", jacobian[rows], fixed)
        normal = columns.transpose(0, 2, 1) @ columns + _SINGULAR * np.eye(n)
        solution = np.linalg.solve(normal, np.einsum("pia,pi->pa", columns, rest)[..., None])[..., 0]
        wanted = fixed + solution / norms[rows]
        step[rows] = np.clip(wanted, -u[rows], 1 - u[rows])
        # Fix only the parameter that meets its face first: the others may no longer want to leave.
        share = np.where(free[rows] & (step[rows] != wanted), np.abs(step[rows] / wanted), np.inf)
        blocked = np.isfinite(share).any(axis=1)
        rows = rows[blocked]
        if not rows.size:
            break
        free[rows, share[blocked].argmin(axis=1)] = False
    return step
