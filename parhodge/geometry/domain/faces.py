"""The faces of patches, and the ways in which they coincide."""

from typing import NamedTuple


class Face(NamedTuple):
    """One of the 2n faces of a patch."""

    patch: int
    """Counted from 0 here, and from 1 wherever a user sees it."""
    axis: int
    side: int
    """0 for the lower end of the axis, and 1 for the upper end."""


class Interface(NamedTuple):
    """Two faces that are glued. On one patch that is a seam, or a pair of periodic walls."""

    first: Face
    second: Face
    axes: tuple[int, ...]
    """For each axis of the first patch, the matching axis of the second. The two normals match each other."""
    mirrored: tuple[bool, ...]
    """For each axis of the first patch, whether its match runs the other way. False for the normal."""
    period: int | None = None
    """Which translation carries the first face onto the second, if they are periodic walls.

    The implied translations are numbered after the given ones.
    """


class Collapse(NamedTuple):
    """A face of a patch, or an edge, on which the map does not depend on some parameters."""

    patch: int
    sides: tuple[int | None, ...]
    """Per axis, the end at which this part of the boundary lies, or None if it extends along that axis."""
    axes: tuple[int, ...]
    """Those along which it extends, but the map is constant."""
