"""What every reader fills in, and the limits that all share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.patch_set import MAX_FILE_PATCHES, PatchFace, PatchSet, Spline, patches_from_splines

MAX_CONTROL_POINTS = 2_000_000
"""In a whole file. Every rank holds them all."""


@dataclass
class Contents:
    """The splines of a file with the names of its walls and regions, as a reader gathers them."""

    splines: list[Spline] = field(default_factory=list)
    walls: dict[str, set[PatchFace]] = field(default_factory=dict)
    regions: dict[str, set[int]] = field(default_factory=dict)
    listed: list[tuple[PatchFace, PatchFace]] = field(default_factory=list)
    """The interfaces that the file lists. They serve only messages."""
    _control_points: int = 0

    def reserve(self, shape: Sequence[int], where: str) -> int:
        """The size of the next patch's net, counted against the limits before it is read."""
        check_patch_count(len(self.splines) + 1, where)
        self._control_points += math.prod(shape)
        if self._control_points > MAX_CONTROL_POINTS:
            so_far = " so far" if self.splines else ""
            raise InputError(
                f"{where}: {self._control_points:,} control points{so_far} "
                f"are more than the limit of {MAX_CONTROL_POINTS:,}"
            )
        return math.prod(shape)

    def name_wall(self, name: object, faces: Iterable[PatchFace]) -> None:
        """Give some faces a name or a number, beside any that have it already."""
        self.walls.setdefault(plain_name(name), set()).update(faces)

    def name_region(self, name: object, patches: Iterable[int]) -> None:
        """Give some patches a name or a number, beside any that have it already."""
        self.regions.setdefault(plain_name(name), set()).update(patches)

    def patch_set(self, key: str) -> PatchSet:
        """Check the splines and make patches of them. Messages about a patch begin with `key`."""
        walls = {name: frozenset(faces) for name, faces in self.walls.items() if name and faces}
        regions = {name: frozenset(patches) for name, patches in self.regions.items() if name and patches}
        return PatchSet(patches_from_splines(self.splines, key), walls, regions, self.listed)


def check_patch_count(count: int, where: str) -> None:
    """Refuse a file with too many patches. `where` is the place in it that says so."""
    if count > MAX_FILE_PATCHES:
        raise InputError(f"{where}: the file has more patches than the limit of {MAX_FILE_PATCHES:,}")


def numbered_face(patch: int, side: int) -> PatchFace:
    """The face for a side's number. GeoPDEs and G+Smo number umin, umax, vmin, ... from 1."""
    return patch, (side - 1) // 2, (side - 1) % 2


def highest_dimension(splines: list[Spline]) -> list[Spline]:
    """The splines with the most parameters. Curves beside surfaces, or surfaces beside volumes, are no domain."""
    n = max(len(spline.degrees) for spline in splines)
    return [spline for spline in splines if len(spline.degrees) == n]


def net_shape(degrees: Sequence[int], knots: Sequence[Array]) -> list[int]:
    """The number of control points along each axis."""
    return [len(vector) - degree - 1 for degree, vector in zip(degrees, knots)]


def spline_from_rows(
    degrees: list[int], knots: list[Array], points: Array, weights: Array | None, *, weighted: bool
) -> Spline:
    """A spline from a row per control point, first axis fastest. `weighted` points were multiplied by weights."""
    shape = net_shape(degrees, knots)
    if weights is not None:
        if weighted:
            with np.errstate(all="ignore"):  # Nurbs refuses what overflows
                points = points / weights[:, None]
        weights = weights.reshape(shape, order="F")
    return Spline(degrees, knots, points.reshape([*shape, -1], order="F"), weights)


def plain_name(name: object) -> str:
    """A name or a number as a `PatchSet` spells it."""
    return " ".join(str(name).lower().split())
