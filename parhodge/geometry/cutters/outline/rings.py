"""Rings of cells that lead down to a tiny detail, such as a small fillet or the tip of a septum, in a few steps."""

import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece
from parhodge.geometry.cutters.outline.model import Drawing

_INNER = 3
_OUTER = 0.35
"""The rings' radii run from so many times the detail's own to this part of the distance to anything else."""
_LEAST_RATIO = 4
"""Of those two radii. Below it the detail is not tiny."""
_WIDEST = math.radians(100)
"""The greatest angle of one cell, which lets a right angle stay whole."""
_BISECTIONS = 52
"""They find a share to its last digit."""


class Spoke(NamedTuple):
    """An edge that leaves a detail from the point `root`, and its share at each radius."""

    edge: int
    root: int
    shares: list[float]


class RingSector(NamedTuple):
    """The part of the domain from one spoke anticlockwise to the next."""

    first: Spoke
    second: Spoke


class Rings(NamedTuple):
    """Circles round a tiny detail, with ascending radii, and the edges that cross them."""

    centre: complex
    radii: Array
    spokes: list[Spoke]
    sectors: list[RingSector]
    """Without spokes there are none, and the rings go all the way round."""


def find_rings(drawing: Drawing, rim: CellLayout, outward: set[tuple[int, int]], ratio: float) -> list[Rings]:
    """The rings round each tiny detail of a rim, each at most `ratio` times as large as the next.

    `outward` are the sides with no domain on their left.
    """
    found = [_rings_round(drawing, rim, outward, detail, ratio) for detail in _details(rim.points)]
    return [rings for rings in found if rings is not None]


def _details(points: Array) -> list[tuple[int, ...]]:
    """Groups of points that are far nearer to each other than to the rest."""
    places = points @ [1, 1j]
    distances = np.abs(places[:, None] - places)
    order = np.argsort(distances, axis=1)
    distances = np.take_along_axis(distances, order, axis=1)
    apart = _LEAST_RATIO * _INNER / _OUTER / 2  # the distance between two points is twice their radius
    jumps = np.argwhere(distances[:, 2:] > apart * distances[:, 1:-1])
    return sorted({tuple(sorted(order[point, : last + 2].tolist())) for point, last in jumps})


def _rings_round(
    drawing: Drawing, rim: CellLayout, outward: set[tuple[int, int]], detail: tuple[int, ...], ratio: float
) -> Rings | None:
    """The rings round one detail, or None if it has no room for them or no need."""
    points = rim.points[list(detail)]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    inner = _INNER * np.linalg.norm(points - centre, axis=1).max()
    outer = _OUTER * _clearance(drawing, rim, detail, centre)
    if outer < _LEAST_RATIO * inner:
        return None
    radii = np.geomspace(inner, outer, 1 + math.ceil(math.log(outer / inner, ratio)))
    leaving = [(a, b) for side in rim.pieces for a, b in (side, side[::-1]) if a in detail and b not in detail]
    spokes = {side: _spoke(drawing, rim, side, centre, radii) for side in leaving}

    def bearing(side: tuple[int, int]) -> float:
        x, y = drawing.edges[spokes[side].edge].stroke.at(spokes[side].shares[0]) - centre
        return math.atan2(y, x)

    leaving.sort(key=bearing)
    neighbours = zip(leaving, leaving[1:] + leaving[:1])
    sectors = [RingSector(spokes[first], spokes[second]) for first, second in neighbours if first not in outward]
    rings = Rings(complex(*centre), radii, list(spokes.values()), sectors)
    # Where a film ends on a wall or turns a corner, the wide areas beside it have no tiny side.
    only_roots = {spoke.root for spoke in rings.spokes} == set(detail)
    plain = all(first.root == second.root or _is_layer(drawing, rings, first, second) for first, second in sectors)
    if only_roots and plain:
        return None
    return rings


def _is_layer(drawing: Drawing, rings: Rings, first: Spoke, second: Spoke) -> bool:
    """Whether the sector between two spokes is still narrow at the outermost ring."""
    start, end = _angles(drawing, rings, RingSector(first, second))[-1]
    return bool(end - start < 2 * rings.radii[0] / rings.radii[-1])


def _clearance(drawing: Drawing, rim: CellLayout, detail: tuple[int, ...], centre: Array) -> float:
    """The distance to the other points, and to the pieces that do not reach the detail."""
    distances = np.linalg.norm(np.delete(rim.points, detail, axis=0) - centre, axis=1).tolist()
    for (a, b), (edge, start, end) in rim.pieces.items():
        if a not in detail and b not in detail:
            stroke = drawing.edges[edge].stroke
            distances.append(math.dist(stroke.at(np.clip(stroke.nearest(centre), start, end)), centre))
    return float(min(distances))


def _spoke(drawing: Drawing, rim: CellLayout, side: tuple[int, int], centre: Array, radii: Array) -> Spoke:
    """The spoke along a side that leaves a detail, with the shares at which it crosses each radius."""
    piece = rim.piece(*side)
    assert piece is not None
    stroke = drawing.edges[piece.edge].stroke
    near = np.full(len(radii), piece.start)
    far = np.full(len(radii), piece.end)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        beyond = np.linalg.norm(stroke.at(middle) - centre, axis=1) > radii
        near = np.where(beyond, near, middle)
        far = np.where(beyond, middle, far)
    return Spoke(piece.edge, side[0], near.tolist())


def ring_pieces(rings: Rings) -> set[Piece]:
    """The pieces of the drawing that are sides of the rings' cells, and so must not be split."""
    return {Piece(edge, *sorted(ends)) for edge, _, shares in rings.spokes for ends in zip(shares, shares[1:])}


def _angles(drawing: Drawing, rings: Rings, sector: RingSector) -> Array:
    """Per radius, where the sector starts and ends."""
    first, second = (drawing.edges[edge].stroke.at(np.array(own)) @ [1, 1j] - rings.centre for edge, _, own in sector)
    start = np.angle(first)
    return np.stack([start, start + np.angle(second / first) % (2 * np.pi)], axis=1)


def with_rings(drawing: Drawing, layout: CellLayout, rings: Rings) -> CellLayout:
    """The layout with the rings' cells added. It has the points of their spokes already."""
    numbers = {}
    for side, (edge, *ends) in layout.pieces.items():
        numbers.update({(edge, share): point for point, share in zip(side, ends)})
    points = list(layout.points)
    cells = list(layout.cells)

    def new_ray(angles: Array) -> list[int]:
        places = rings.centre + rings.radii * np.exp(1j * angles)
        points.extend(np.stack([places.real, places.imag], axis=1))
        return list(range(len(points) - len(places), len(points)))

    fans = []
    for sector in rings.sectors:
        start, end = _angles(drawing, rings, sector).T
        count = math.ceil((end - start).max() / _WIDEST)
        first, last = ([numbers[edge, share] for share in shares] for edge, _, shares in sector)
        between = [new_ray(start + (end - start) * step / count) for step in range(1, count)]
        fans.append([first, *between, last])
    if not rings.spokes:
        rays = [new_ray(np.full(len(rings.radii), quarter * np.pi / 2)) for quarter in range(4)]
        fans.append([*rays, rays[0]])
    for rays in fans:
        for right, left in zip(rays, rays[1:]):
            cells += [[right[i], right[i + 1], left[i + 1], left[i]] for i in range(len(right) - 1)]
    return layout._replace(points=np.array(points), cells=cells)
