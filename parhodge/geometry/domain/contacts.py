"""What lies at points of the walls, other than their own patch: the test for T-junctions and overlaps."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.sharing import own_share
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import dense, grid_points, refined

_PROBES = 8000
"""About so many points are spread over all walls."""
_EVEN_PER_AXIS = {2: 24, 3: 6}
"""By dimension, the most that a wall gets along an axis for an even spread. In any other dimension it gets one."""
_MOST_PER_AXIS = 256
"""Along a wall that is a long strip."""
_OFF_CENTRE = 0.4371
"""Where a probe lies in its interval. No symmetry of a domain singles out this share."""
_RIM = 0.002
"""Further probes lie about this far from a wall's rim, in parameters, and find walls that barely overlap."""
_INNER_PROBES = 200
_MOST_INNER_PER_PATCH = 16
"""Points inside the patches: about so many in all, but at least one in each."""
_SAME_PLACE = 0.05
"""In parameters. A sliver that folds at the boundary covers itself within this, and has a warning of its own."""
_AT_HOME = 0.75
"""A probe within so many widths of a tile's centre, in its own patch, would only find itself there."""
_ITERATIONS = 25
_OVERHANG = 0.05
"""Newton's method may leave its tile by this part of it, so that no point is lost between two tiles."""
_OFF_FACE = 1e-9
"""It stays this far inside the patch, since J may be singular on a face."""
_SINGULAR = 1e-13
"""It gives up where the determinant of the unit tangents is smaller."""
_SETTLED = 0.1
"""It has converged when a step is within this part of the tolerance, and within `_SAME_PLACE` in parameters."""
_BATCH = 4096
"""Probes that are followed at once, which bounds the memory."""


class WallPoints(NamedTuple):
    """The probes: points of the domain, as arrays with one row for each."""

    face: Array
    """The one that it lies on, or for a point inside a patch the first of that patch."""
    parameters: Array
    x: Array
    normal: Array
    """Outward; zero inside."""

    def only(self, rows: Array | slice) -> "WallPoints":
        """The probes in some rows."""
        return WallPoints(*(column[rows] for column in self))

    def own_share(self) -> "WallPoints":
        """Those that this rank follows."""
        return self.only(own_share(np.arange(len(self.face))))


class Contacts(NamedTuple):
    """The patches that lie at some probes, as arrays with one row for each probe and patch near it."""

    face: Array
    x: Array
    other: Array
    """The face of that patch which is nearest."""
    depth: Array
    """How far the probe is inside that patch; negative outside."""
    angle: Array
    """By which the two faces miss lying against each other; infinite if the probe is not opposite the other."""

    def only(self, rows: Array) -> "Contacts":
        """The contacts in some rows, given as numbers or flags."""
        return Contacts(*(column[rows] for column in self))


def wall_probes(survey: FaceSurvey, walls: Array) -> WallPoints:
    """Points all over the walls and near their rims, at parameters that no symmetry of the domain singles out."""
    patches = survey.patches
    n = patches.dimension
    counts = _probe_counts(survey, walls)
    near_rim = [_RIM, 1 - 1.1 * _RIM] if n <= 4 else []

    @cache
    def spread(pattern: int, axis: int, count: int) -> Array:
        ends = patches.cover.edges[pattern][axis]
        per_tile = math.ceil(count / (len(ends) - 1))
        ends = refined(ends, per_tile)
        return np.union1d(ends[:-1] + _OFF_CENTRE * np.diff(ends), near_rim)

    found = [WallPoints(walls[:0], *np.empty((3, 0, n)))]
    for rows in batches(patches.cover.pattern[survey.patch[walls]], walls % (2 * n), counts):
        faces = walls[rows]
        pattern = patches.cover.pattern[survey.patch[faces[0]]]
        grid = [spread(pattern, axis, int(count)) for axis, count in enumerate(counts[rows[0]])]
        grid[survey.axis[faces[0]]] = np.full(1, float(survey.side[faces[0]]))
        found.append(_probes_on_grid(survey, faces, grid))
    return WallPoints(*map(np.concatenate, zip(*found)))


def _probe_counts(survey: FaceSurvey, walls: Array) -> Array:
    """How many probes each wall gets along each axis."""
    n = survey.patches.dimension
    share = max(_PROBES / max(len(walls), 1), 1)
    even = np.clip((share ** (1 / max(n - 1, 1)) - 2) // 2, 1, _EVEN_PER_AXIS.get(n, 1))
    if n != 3 or len(survey.patches) == 1:
        return np.full((len(walls), n), even)
    # Two strips can cross between evenly spread points, so along a strip they lie closer than it is wide.
    aspect = survey.lengths[walls] / survey.width[walls, None]
    most = max(even, min(_MOST_PER_AXIS, share // (even + 2)))
    counts = np.clip(2 ** np.ceil(np.log2(1.5 * aspect)), even, most)
    counts[np.arange(len(walls)), survey.axis[walls]] = 1
    return counts


def _probes_on_grid(survey: FaceSurvey, faces: Array, grid: list[Array]) -> WallPoints:
    """The probes on one grid of parameters, for faces that have the same axis and side."""
    n = survey.patches.dimension
    axis = survey.axis[faces[0]]
    side = survey.side[faces[0]]
    x, jacobian = dense(survey.patches.on_grid(survey.patch[faces], grid), (len(faces), *map(len, grid)))
    u = grid_points(grid)
    # Cofactors need only the tangents, and so serve where the map is graded towards the face.
    tangents = np.delete(jacobian.reshape(-1, n, n), axis, axis=2)
    cofactors = [(-1) ** (i + axis) * np.linalg.det(np.delete(tangents, i, axis=1)) for i in range(n)]
    normal = np.stack(cofactors, axis=1)
    outward = (2 * side - 1) * np.repeat(survey.orientations[survey.patch[faces]], len(u))
    normal *= (outward / np.linalg.norm(normal, axis=1))[:, None]
    return WallPoints(np.repeat(faces, len(u)), np.tile(u, (len(faces), 1)), x.reshape(-1, n), normal)


def inner_probes(survey: FaceSurvey) -> WallPoints:
    """A few points inside each patch. They show a region that is covered twice, walls and all."""
    count = len(survey.patches)
    n = survey.patches.dimension
    per_patch = int(np.clip(_INNER_PROBES // count, 1, _MOST_INNER_PER_PATCH))
    u = np.random.default_rng(0).uniform(0.1, 0.9, (count * per_patch, n))
    patch = np.arange(len(u)) % count
    return WallPoints(2 * n * patch, u, survey.patches.dense_at(patch, u)[0], np.zeros_like(u))


def find_contacts(survey: FaceSurvey, probes: WallPoints, reach: Array, shift: Array | None = None) -> Contacts:
    """The patches that hold each probe, or lie within its face's reach, after the probe is shifted.

    The reach is 0 for faces that are no walls.
    """
    by_batch = [
        _find(survey, probes.only(slice(start, start + _BATCH)), reach, shift)
        for start in range(0, len(probes.face) or 1, _BATCH)
    ]
    return Contacts(*map(np.concatenate, zip(*by_batch)))


def _find(survey: FaceSurvey, probes: WallPoints, reach: Array, shift: Array | None) -> Contacts:
    """`find_contacts` for one batch of probes."""
    cover = survey.patches.cover
    x = probes.x if shift is None else probes.x + shift
    tolerance = survey.tolerance[probes.face]
    probe, tile = cover.near(x, reach[probes.face, None] * probes.normal, tolerance[:, None])
    if shift is None:
        start = cover.tiles.start[tile]
        end = cover.tiles.end[tile]
        u = probes.parameters[probe]
        at_home = np.all(abs(u - (start + end) / 2) <= _AT_HOME * (end - start), axis=1)
        away = ~(at_home & (cover.tiles.patch[tile] == survey.patch[probes.face[probe]]))
        probe = probe[away]
        tile = tile[away]
    is_wall = (reach > 0).reshape(len(survey.patches), -1)[cover.tiles.patch[tile]]
    rows, u, gradients = _invert(survey, tile, x[probe], tolerance[probe], is_wall * reach[probes.face[probe], None])
    found = probes.only(probe[rows])
    patch = cover.tiles.patch[tile[rows]]
    contacts = _contacts(survey, found, patch, u, gradients)
    itself = (patch == survey.patch[found.face]) & (abs(u - found.parameters) < _SAME_PLACE).all(axis=1)
    return contacts.only((contacts.depth >= -reach[found.face]) & ~(itself & (shift is None)))


def _invert(
    survey: FaceSurvey, tile: Array, targets: Array, tolerance: Array, reach: Array
) -> tuple[Array, Array, Array]:
    """Newton's method in each tile: the rows that converge, their parameters, and the inverse Jacobians.

    Beyond a face of the patch the map is continued by its tangents, as far as `reach` says for each row and face.
    """
    tiles = survey.patches.cover.tiles
    n = survey.patches.dimension
    start = tiles.start[tile]
    end = tiles.end[tile]
    low = np.maximum((1 + _OVERHANG) * start - _OVERHANG * end, _OFF_FACE)
    high = np.minimum((1 + _OVERHANG) * end - _OVERHANG * start, 1 - _OFF_FACE)
    beyond = np.where(np.stack([start == 0, end == 1], axis=2), reach.reshape(-1, n, 2), 0)
    u = (start + end) / 2
    rows = np.arange(len(tile))
    found = [(rows[:0], u[:0], np.empty((0, n, n)))]
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        x, jacobian = survey.patches.dense_at(tiles.patch[tile[rows]], u)
        speeds = np.linalg.norm(jacobian, axis=1)
        regular = abs(np.linalg.det(np.nan_to_num(jacobian / speeds[:, None]))) > _SINGULAR
        rows = rows[regular]
        u = u[regular]
        x = x[regular]
        jacobian = jacobian[regular]
        speeds = speeds[regular]
        gradients = np.linalg.inv(jacobian)
        wanted = u + np.einsum("pai,pi->pa", gradients, targets[rows] - x)
        clipped = np.clip(wanted, low[rows], high[rows])
        step = np.sum(abs(clipped - u) * speeds, axis=1)
        excess = abs(wanted - clipped) / np.linalg.norm(gradients, axis=2)
        allowed = np.where(wanted < clipped, beyond[rows, :, 0], beyond[rows, :, 1])
        # Held at the tile's edge, and further outside than the bend along this step can account for.
        lost = np.any((clipped == u) & (excess > allowed + (step / 2 + tolerance[rows])[:, None]), axis=1)
        done = ~lost & (step <= _SETTLED * tolerance[rows]) & np.all(abs(clipped - u) < _SAME_PLACE, axis=1)
        found.append((rows[done], wanted[done], gradients[done]))
        rows = rows[~done & ~lost]
        u = clipped[~done & ~lost]
    rows, u, gradients = map(np.concatenate, zip(*found))
    return rows, u, gradients


def _contacts(survey: FaceSurvey, probes: WallPoints, patch: Array, u: Array, gradients: Array) -> Contacts:
    """The contacts of probes that were found at the parameters u of some patches, where J has these inverses."""
    n = survey.patches.dimension
    rows = np.arange(len(patch))
    steepness = np.linalg.norm(gradients, axis=2)
    depths = (np.stack([u, 1 - u], axis=2) / steepness[:, :, None]).reshape(len(u), 2 * n)
    nearest = depths.argmin(axis=1)
    axis, side = np.divmod(nearest, 2)
    outward = gradients[rows, axis] * ((2 * side - 1) / steepness[rows, axis])[:, None]
    opposite = np.all((abs(u - 0.5) < 0.5) | (np.arange(n) == axis[:, None]), axis=1)
    angle = np.where(opposite, np.linalg.norm(outward + probes.normal, axis=1), np.inf)
    return Contacts(probes.face, probes.x, 2 * n * patch + nearest, depths[rows, nearest], angle)
