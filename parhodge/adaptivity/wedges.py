"""The wedges that meet round each corner in 2D, or each edge in 3D. No MPI here.

The lines on which a mesh is only continuous cut the patches into blocks, within which the map and the materials are
smooth. A wedge is the corner of such a block, and a fan is all the wedges round one point.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from parhodge.case import AxisMesh
from parhodge.geometry.domain import Domain, Face
from parhodge.geometry.domain.model import collapsed_face

MANY_PATCHES = 200
"""Past this many, an edge is looked at in its middle alone."""
EDGE_SAMPLES = (0.1, 0.5, 0.9)
"""Where along it an edge is looked at otherwise, since its angle may change."""
POINT_DIGITS = 5
"""Parameters that agree to so many decimals name one point, whatever round-off they gathered across interfaces."""


class Side(NamedTuple):
    """One side of a parametric line or plane."""

    axis: int
    position: float
    direction: int
    """+1 for the side above it, and -1 for that below."""


class Wedge(NamedTuple):
    """The corner of a smooth block of a patch, at a point in parameters, between two of the block's sides."""

    patch: int
    point: tuple[float, ...]
    first: Side
    last: Side
    tip: Side | None = None
    """A collapsed face. The wedge then runs along it, and `first` and `last` are the two ends of one axis."""

    def reversed(self) -> "Wedge":
        """The same wedge, entered from its other side."""
        return self._replace(first=self.last, last=self.first)

    def key(self) -> tuple[object, ...]:
        """What is equal for two views of one wedge, from whichever side they enter it."""
        point = tuple(round(u, POINT_DIGITS) for u in self.point)
        sides = frozenset((side.axis, side.direction) for side in (self.first, self.last))
        return self.patch, point, sides


class Fan(NamedTuple):
    """All the wedges round one corner or edge, with the walls between which they lie."""

    wedges: list[Wedge]
    """In order: each one's last side lies against the next one's first."""
    walls: tuple[Face, Face] | None
    """None if it closes."""


def fans(domain: Domain, axes: Sequence[Sequence[AxisMesh]]) -> Iterator[Fan]:
    """Each fan of a domain, once. `axes` holds the mesh along each axis of each patch."""
    walker = _Walker(domain)
    seen = set[tuple[object, ...]]()
    for patch, own in enumerate(axes):
        for start in walker.wedges(patch, own):
            if start.key() in seen:
                continue
            onward, end = walker.walk(start)
            if end is None:
                fan = Fan(onward, None)
            else:
                back, beginning = walker.walk(start.reversed())
                fan = Fan([wedge.reversed() for wedge in back[:0:-1]] + onward, (beginning or end, end))
            seen.update(wedge.key() for wedge in fan.wedges)
            if fan.walls is None or walker.ends_rightly(fan):
                yield fan


def _inner_sides(axis: int, positions: Sequence[float]) -> list[Side]:
    """Both sides of each of some lines across an axis, but for those that face out of the patch."""
    outward = (Side(axis, 0.0, -1), Side(axis, 1.0, 1))
    sides = [Side(axis, position, direction) for position in positions for direction in (1, -1)]
    return [side for side in sides if side not in outward]


class _Walker:
    """Goes from wedge to wedge round a point, within a patch and across interfaces."""

    def __init__(self, domain: Domain) -> None:
        self._n = domain.dimension
        self.walls = set(domain.walls)
        self._shares = (0.5,) if len(domain.patches) > MANY_PATCHES else EDGE_SAMPLES
        self._collapsed = {face: collapse.axes for collapse in domain.collapses if (face := collapsed_face(collapse))}
        self._across = {}
        for first, second, matches, mirrored, _ in domain.interfaces:
            back = np.argsort(matches).tolist()
            self._across[first] = second, list(matches), list(mirrored)
            self._across[second] = first, back, [mirrored[a] for a in back]

    def ends_rightly(self, fan: Fan) -> bool:
        """Whether it lies between two walls, or in 3D between a wall and the axis, as at the tip of a cone."""
        others = set(fan.walls or ()) - self.walls
        if not others:
            return True
        has_one_wall = len(others) == 1 and len(set(fan.walls or ())) == 2
        return self._n == 3 and has_one_wall and others <= set(self._collapsed)

    def wedges(self, patch: int, axes: Sequence[AxisMesh]) -> Iterator[Wedge]:
        """The corners of all the smooth blocks of a patch."""
        ends = [[0.0, *axis.breaks[1:-1][axis.regularity == 0].tolist(), 1.0] for axis in axes]
        sides = [_inner_sides(a, own) for a, own in enumerate(ends)]
        along_edges = [[u + share * (v - u) for u, v in pairwise(own) for share in self._shares] for own in ends]
        for a, b in combinations(range(self._n), 2):
            samples = list(along_edges)
            samples[a] = samples[b] = [0.0]  # the two sides set these
            for first, last, sample in product(sides[a], sides[b], product(*samples)):
                point = list(sample)
                point[a] = first.position
                point[b] = last.position
                if self._is_tip(patch, first, b):
                    first, last = last, first
                yield self._wedge(patch, point, first, last)

    def _is_tip(self, patch: int, side: Side, along: int) -> bool:
        """Whether the side lies on a face that is collapsed along this axis."""
        face = face_of(patch, side)
        return face is not None and along in self._collapsed.get(face, ())

    def _wedge(self, patch: int, point: list[float], first: Side, other: Side) -> Wedge:
        if not self._is_tip(patch, other, first.axis):
            return Wedge(patch, tuple(point), first, other)
        point[first.axis] = 0.5
        way = first.direction
        entry = Side(first.axis, (1 - way) / 2, way)
        opposite = Side(first.axis, (1 + way) / 2, -way)
        return Wedge(patch, tuple(point), entry, opposite, tip=other)

    def walk(self, start: Wedge) -> tuple[list[Wedge], Face | None]:
        """The wedges from this one on, and the face at which they end, if they do."""
        found = [start]
        keys = {start.key()}
        while True:  # no wedge is visited twice, and a domain has only so many
            patch, point, first, last, tip = found[-1]
            if (face := face_of(patch, last)) is None:
                following = Wedge(patch, point, last._replace(direction=-last.direction), first)
            elif face not in self._across:
                return found, face
            else:
                following = self._crossed(face, point, tip or first)
            if following.key() in keys:
                return found, None
            found.append(following)
            keys.add(following.key())

    def _crossed(self, face: Face, point: Sequence[float], other: Side) -> Wedge:
        """The wedge on the other side of an interface."""
        there, matches, mirrored = self._across[face]
        image = [0.0] * self._n
        for a, u in enumerate(point):
            image[matches[a]] = 1 - u if mirrored[a] else u
        image[there.axis] = float(there.side)
        b = matches[other.axis]
        beside = Side(b, image[b], -other.direction if mirrored[other.axis] else other.direction)
        return self._wedge(there.patch, image, Side(there.axis, float(there.side), 1 - 2 * there.side), beside)


def face_of(patch: int, side: Side) -> Face | None:
    """The face on which a side lies, or None for a line inside the patch."""
    if side.position not in (0.0, 1.0):
        return None
    return Face(patch, side.axis, int(side.position))
