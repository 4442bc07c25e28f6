"""Maps of one kind, evaluated together."""

from collections.abc import Callable, Hashable, Sequence
from typing import Protocol

import numpy as np

from parhodge.base.arrays import Array, Grid, along
from parhodge.geometry.maps.analytic import Box
from parhodge.geometry.maps.base import Geometry, MapValues, diagonal
from parhodge.geometry.maps.nets import NetStack
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.revolved import Revolved, turned, turned_on_grid
from parhodge.geometry.maps.shifted import Shifted, unshifted
from parhodge.geometry.maps.tilted import Tilted


class MapStack(Protocol):
    """Maps of one kind that are evaluated in one go. `patches` are places in the stack."""

    def on_grid(self, patches: Array, grid: Grid) -> MapValues:
        """Some of the maps on one tensor grid. The patches give the first axis of each entry that has n + 1."""

    def at(self, patches: Array, parameters: Array) -> MapValues:
        """The maps at scattered parameters, of shape (points, n), each in its own patch."""


def stack_key(geometry: Geometry) -> Hashable:
    """A value that is equal for maps that can share a stack."""
    if isinstance(geometry, Nurbs):
        return geometry.degrees, *(knots.tobytes() for knots in geometry.knot_vectors)
    if isinstance(geometry, Revolved):
        return "revolved", geometry.angle_axis, stack_key(geometry.section)
    if isinstance(geometry, Tilted):
        return "tilted", geometry.direction, stack_key(geometry.shape)
    if isinstance(geometry, Shifted) and isinstance(geometry.shape, Revolved):
        return "shifted", geometry.origin, stack_key(geometry.shape)
    if is_box(geometry):
        return "box"
    return id(geometry)


def is_box(geometry: Geometry) -> bool:
    """Whether a map is a `Box`, at the origin or shifted."""
    return type(unshifted(geometry)) is Box


def stack(maps: Sequence[Geometry]) -> MapStack:
    """The stack of some maps that have one `stack_key`."""
    if nurbs := [geometry for geometry in maps if isinstance(geometry, Nurbs)]:
        return NetStack(nurbs[0].bases, np.array([g.points for g in nurbs]), np.array([g.weights for g in nurbs]))
    if bodies := [geometry for geometry in maps if isinstance(geometry, Revolved)]:
        return _Bodies(stack([body.section for body in bodies]), bodies[0].angle_axis)
    if is_box(maps[0]):
        return _Boxes(maps)
    if placed := [geometry for geometry in maps if isinstance(geometry, Shifted | Tilted)]:
        return _Placed(stack([geometry.shape for geometry in placed]), placed[0].placed)
    return _Single(maps[0])


class _Single:
    """A stack of one map, which is like no other."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def on_grid(self, patches: Array, grid: Grid) -> MapValues:
        return self._geometry.on_grid(grid)

    def at(self, patches: Array, parameters: Array) -> MapValues:
        return self._geometry.at(parameters)


class _Bodies:
    """A stack of revolved patches, made from the stack of their sections."""

    def __init__(self, sections: MapStack, angle_axis: int) -> None:
        self._sections = sections
        self._angle = angle_axis

    def on_grid(self, patches: Array, grid: Grid) -> MapValues:
        planar = self._sections.on_grid(patches, [u for axis, u in enumerate(grid) if axis != self._angle])
        return turned_on_grid(planar, grid, self._angle)

    def at(self, patches: Array, parameters: Array) -> MapValues:
        planar = self._sections.at(patches, np.delete(parameters, self._angle, axis=1))
        return turned(planar, parameters[:, self._angle], self._angle)


class _Placed:
    """A stack of maps that are all shifted or all tilted alike."""

    def __init__(self, shapes: MapStack, placed: Callable[[MapValues], MapValues]) -> None:
        self._shapes = shapes
        self._placed = placed

    def on_grid(self, patches: Array, grid: Grid) -> MapValues:
        return self._placed(self._shapes.on_grid(patches, grid))

    def at(self, patches: Array, parameters: Array) -> MapValues:
        return self._placed(self._shapes.at(patches, parameters))


class _Boxes:
    """A stack of boxes of any sizes and origins."""

    def __init__(self, maps: Sequence[Geometry]) -> None:
        self._sizes = np.array([box.size for box in map(unshifted, maps) if isinstance(box, Box)])
        self._origins = np.array([g.origin if isinstance(g, Shifted) else (0.0,) * g.dimension for g in maps])

    def on_grid(self, patches: Array, grid: Grid) -> MapValues:
        n = len(grid)
        return self._evaluate(along(patches, 0, n + 1), [along(u, a + 1, n + 1) for a, u in enumerate(grid)])

    def at(self, patches: Array, parameters: Array) -> MapValues:
        return self._evaluate(patches, list(parameters.T))

    def _evaluate(self, patches: Array, u: list[Array]) -> MapValues:
        axes = range(len(u))
        sides = [self._sizes[patches, a] for a in axes]
        x = [sides[a] * u[a] + self._origins[patches, a] for a in axes]
        return MapValues(x, diagonal(sides))
