"""What lies at points of the walls, other than their own patch: the test for T-junctions and overlaps."""

from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import dense, refined

_PROBES = 8000
_RIM = 0.002
_SAME_PLACE = 0.05
"""In parameters. A sliver that folds at the boundary covers itself within this, and has a warning of its own."""
_ITERATIONS = 25
_BATCH = 4096


class WallPoints(NamedTuple):
    face: Array
    """The one that it lies on, or for a point inside a patch the first of that patch."""
    parameters: Array
    x: Array
    normal: Array
    """Outward; zero inside."""

    def only(self, rows: Array | slice) -> "WallPoints":
        return WallPoints(*(column[rows] for column in self))


class Contacts(NamedTuple):
    """One row for each probe and patch near it."""

    face: Array
    x: Array
    other: Array
    """The face of that patch which is nearest."""
    depth: Array
    """How far the probe is inside that patch; negative outside."""
    angle: Array
    """By which the two faces miss lying against each other; infinite if the probe is not opposite the other."""

    def only(self, rows: Array) -> "Contacts":
        return Contacts(*(column[rows] for column in self))


def wall_probes(survey: FaceSurvey, walls: Array) -> WallPoints:
    """Points all over the walls and near their rims, at parameters that no symmetry of the domain singles out."""
    patches, n = survey.patches, survey.patches.dimension
    share = max(_PROBES / max(len(walls), 1), 1)
    even = np.clip((share ** (1 / max(n - 1, 1)) - 2) // 2, 1, {2: 24, 3: 6}.get(n, 1))
    wanted = np.full((len(walls), n), even)
    if n == 3 and len(patches) > 1:  # two strips can cross between evenly spread points
        aspect = survey.lengths[walls] / survey.width[walls, None]
        wanted = np.clip(2 ** np.ceil(np.log2(1.5 * aspect)), even, max(even, min(256, share // (even + 2))))
        wanted[np.arange(len(walls)), survey.axis[walls]] = 1

    @cache
    def spread(pattern: int, axis: int, count: int) -> Array:
        ends = patches.cover.edges[pattern][axis]
        ends = refined(ends, -(-count // (len(ends) - 1)))
        return np.union1d(ends[:-1] + 0.4371 * np.diff(ends), [_RIM, 1 - 1.1 * _RIM] if n <= 4 else [])

    parts = [WallPoints(walls[:0], *np.empty((3, 0, n)))]
    for rows in batches(patches.cover.pattern[survey.patch[walls]], walls % (2 * n), wanted):
        faces = walls[rows]
        axis, side = survey.axis[faces[0]], survey.side[faces[0]]
        pattern = patches.cover.pattern[survey.patch[faces[0]]]
        grid = [np.full(1, float(side)) if a == axis else spread(pattern, a, int(wanted[rows[0], a])) for a in range(n)]
        x, jacobian = dense(patches.on_grid(survey.patch[faces], grid), (len(faces), *map(len, grid)))
        u = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, n)
        # Cofactors need only the tangents, and so serve where the map is graded towards the face.
        tangents = np.delete(jacobian.reshape(-1, n, n), axis, axis=2)
        normal = np.stack(
            [(-1) ** (i + axis) * np.linalg.det(np.delete(tangents, i, axis=1)) for i in range(n)], axis=1
        )
        outward = (2 * side - 1) * np.repeat(survey.orientations[survey.patch[faces]], len(u))
        normal *= (outward / np.linalg.norm(normal, axis=1))[:, None]
        parts.append(WallPoints(np.repeat(faces, len(u)), np.tile(u, (len(faces), 1)), x.reshape(-1, n), normal))
    return WallPoints(*map(np.concatenate, zip(*parts)))


def inner_probes(survey: FaceSurvey) -> WallPoints:
    """A few points inside each patch. They show a region that is covered twice, walls and all."""
    count, n = len(survey.patches), survey.patches.dimension
    u = np.random.default_rng(0).uniform(0.1, 0.9, (count * int(np.clip(200 // count, 1, 16)), n))
    patch = np.arange(len(u)) % count
    return WallPoints(2 * n * patch, u, survey.patches.dense_at(patch, u)[0], np.zeros_like(u))


def find_contacts(survey: FaceSurvey, probes: WallPoints, reach: Array, shift: Array | None = None) -> Contacts:
    """The patches that hold each probe, or lie within its face's reach, after the probe is shifted.

    The reach is 0 for faces that are no walls.
    """
    parts = [
        _find(survey, probes.only(slice(start, start + _BATCH)), reach, shift)
        for start in range(0, len(probes.face) or 1, _BATCH)
    ]
    return Contacts(*map(np.concatenate, zip(*parts)))


def _find(survey: FaceSurvey, probes: WallPoints, reach: Array, shift: Array | None) -> Contacts:
    cover, x = survey.patches.cover, probes.x if shift is None else probes.x + shift
    tolerance = survey.tolerance[probes.face]
    probe, tile = cover.near(x, reach[probes.face, None] * probes.normal, tolerance[:, None])
    if shift is None:
        start, end, u = cover.tiles.start[tile], cover.tiles.end[tile], probes.parameters[probe]
        at_home = np.all(abs(u - (start + end) / 2) <= 0.75 * (end - start), axis=1)
        away = ~(at_home & (cover.tiles.patch[tile] == survey.patch[probes.face[probe]]))
        probe, tile = probe[away], tile[away]
    is_wall = (reach > 0).reshape(len(survey.patches), -1)[cover.tiles.patch[tile]]
    rows, u, gradients = _invert(survey, tile, x[probe], tolerance[probe], is_wall * reach[probes.face[probe], None])
    found, patch = probes.only(probe[rows]), cover.tiles.patch[tile[rows]]
    contacts = _contacts(survey, found, patch, u, gradients)
    itself = (patch == survey.patch[found.face]) & (abs(u - found.parameters) < _SAME_PLACE).all(axis=1)
    return contacts.only((contacts.depth >= -reach[found.face]) & ~(itself & (shift is None)))


def _invert(
    survey: FaceSurvey, tile: Array, targets: Array, tolerance: Array, reach: Array
) -> tuple[Array, Array, Array]:
    """Newton's method in each tile: the rows that converge, their parameters, and the inverse Jacobians.

    Beyond a face of the patch the map is continued by its tangents, as far as `reach` says for each row and face.
    """
    tiles, n = survey.patches.cover.tiles, survey.patches.dimension
    start, end = tiles.start[tile], tiles.end[tile]
    low, high = np.maximum(1.05 * start - 0.05 * end, 1e-9), np.minimum(1.05 * end - 0.05 * start, 1 - 1e-9)
    beyond = np.where(np.stack([start == 0, end == 1], axis=2), reach.reshape(-1, n, 2), 0)
    u, rows = (start + end) / 2, np.arange(len(tile))
    found = [(rows[:0], u[:0], np.empty((0, n, n)))]
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        x, jacobian = survey.patches.dense_at(tiles.patch[tile[rows]], u)
        speeds = np.linalg.norm(jacobian, axis=1)
        regular = abs(np.linalg.det(np.nan_to_num(jacobian / speeds[:, None]))) > 1e-13
        rows, u, x, jacobian, speeds = rows[regular], u[regular], x[regular], jacobian[regular], speeds[regular]
        gradients = np.linalg.inv(jacobian)
        wanted = u + np.einsum("pai,pi->pa", gradients, targets[rows] - x)
        moved = np.clip(wanted, low[rows], high[rows])
        step = np.sum(abs(moved - u) * speeds, axis=1)
        excess = abs(wanted - moved) / np.linalg.norm(gradients, axis=2)
        allowed = np.where(wanted < moved, beyond[rows, :, 0], beyond[rows, :, 1])
        # Held at the tile's edge, and further outside than the bend along this step can account for.
        lost = np.any((moved == u) & (excess > allowed + (step / 2 + tolerance[rows])[:, None]), axis=1)
        done = ~lost & (step <= 0.1 * tolerance[rows]) & np.all(abs(moved - u) < 0.05, axis=1)
        found.append((rows[done], wanted[done], gradients[done]))
        rows, u = rows[~done & ~lost], moved[~done & ~lost]
    rows, u, gradients = map(np.concatenate, zip(*found))
    return rows, u, gradients


def _contacts(survey: FaceSurvey, probes: WallPoints, patch: Array, u: Array, gradients: Array) -> Contacts:
    n, rows = survey.patches.dimension, np.arange(len(patch))
    steepness = np.linalg.norm(gradients, axis=2)
    depths = (np.stack([u, 1 - u], axis=2) / steepness[:, :, None]).reshape(len(u), 2 * n)
    nearest = depths.argmin(axis=1)
    axis, side = np.divmod(nearest, 2)
    outward = gradients[rows, axis] * ((2 * side - 1) / steepness[rows, axis])[:, None]
    opposite = np.all((abs(u - 0.5) < 0.5) | (np.arange(n) == axis[:, None]), axis=1)
    angle = np.where(opposite, np.linalg.norm(outward + probes.normal, axis=1), np.inf)
    return Contacts(probes.face, probes.x, 2 * n * patch + nearest, depths[rows, nearest], angle)
