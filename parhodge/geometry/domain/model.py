"""A domain of glued patches."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Diagnostic, texts
from parhodge.base.wording import counted, some
from parhodge.geometry.domain.cells import CellComplex
from parhodge.geometry.domain.cohomology import Cohomology
from parhodge.geometry.domain.faces import Collapse, Face
from parhodge.geometry.domain.interfaces import NO_PERIOD, Interfaces
from parhodge.geometry.domain.parallel import AxisClasses, find_axis_classes
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.element_maps import ElementMaps


class Kink(NamedTuple):
    """Sample points at which a formula map's derivative along an axis jumps."""

    patch: int
    axis: int
    parameters: Array


@dataclass(frozen=True, eq=False)
class Domain:
    """Patches, with the faces at which they are glued, those that have collapsed, and those that are walls."""

    patches: Patches
    orientations: Array
    """Per patch, +1 if it is right-handed and -1 if it is left-handed."""
    interfaces: Interfaces
    collapses: tuple[Collapse, ...]
    """Every collapsed face, and every collapsed edge that lies in no face collapsed along it."""
    walls: tuple[Face, ...]
    """The faces that are neither glued nor collapsed, ascending."""
    periods: Array
    """The translations that glue periodic walls, of shape (count, n)."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """What is doubtful in the geometry, but no reason to refuse it."""
    kinks: tuple[Kink, ...] = ()
    implied: tuple[tuple[int, ...], ...] = ()
    """Whole multiples of the periods, for each of their sums and differences that glues further walls."""

    def with_implied(self, values: ArrayLike) -> Array:
        """A vector or a phase for each period, followed by those of the implied translations."""
        given = np.asarray(values, dtype=float)
        return np.concatenate([given, np.reshape(self.implied, (len(self.implied), len(given))) @ given])

    @property
    def dimension(self) -> int:
        """The number of parameters, which is that of the coordinates."""
        return self.patches.dimension

    @property
    def has_whole_tetrahedra(self) -> bool:
        """Whether it is a mesh of tetrahedra that are one collapsed patch each."""
        is_mesh = isinstance(self.patches.maps, ElementMaps) and self.dimension == 3
        return is_mesh and len(self.collapses) >= len(self.patches)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the diagnostics."""
        return tuple(texts(self.diagnostics))

    @cached_property
    def cells(self) -> CellComplex:
        """The coarsest glued complex, with no essential walls."""
        return CellComplex(self.dimension, len(self.patches), self.interfaces, self.collapses, ())

    def complex_with(self, essential: Collection[Face]) -> tuple[CellComplex, Cohomology]:
        """The coarsest glued complex with some essential walls, and its cohomology. All meshes share them."""
        walls = frozenset(essential)
        if walls not in self._complexes:
            cells = self.cells.with_essential(walls)
            self._complexes[walls] = cells, Cohomology(cells)
        return self._complexes[walls]

    @cached_property
    def _complexes(self) -> dict[frozenset[Face], tuple[CellComplex, Cohomology]]:
        return {}

    @cached_property
    def axis_classes(self) -> AxisClasses:
        """Which axes of the patches run side by side."""
        return find_axis_classes(len(self.patches), self.interfaces)

    def face_label(self, face: Face) -> str:
        """A face's name in a case file, such as "2:umax"."""
        return face_label(self.patches, face)

    def describe(self) -> list[str]:
        """What was glued, in a few lines. There are none for a single patch that is not glued."""
        if len(self.patches) == 1 and not self.interfaces and not self.collapses:
            return []
        touching = self.interfaces.only(self.interfaces.period == NO_PERIOD)
        seams = touching.only(touching.first[:, 0] == touching.second[:, 0])
        faces = [face for collapse in self.collapses if (face := collapsed_face(collapse))]
        faces.sort()
        counts = {
            "interface": len(touching) - len(seams),
            "seam": len(seams),
            "periodic pair": len(self.interfaces) - len(touching),
            "collapsed face": len(faces),
            "collapsed edge": len(self.collapses) - len(faces),
        }
        found = [counted(count, noun) for noun, count in counts.items() if count]
        lines = [", ".join([counted(len(self.patches), "patch"), *found, counted(len(self.walls), "wall")])]
        if seams:
            lines.append(f"seams: {self._pairs(seams)}")
        for number, period in enumerate(self.with_implied(self.periods)):
            pairs = self.interfaces.only(self.interfaces.period == number)
            if pairs:
                remark = ", which the translations imply" if number >= len(self.periods) else ""
                lines.append(f"periodic by {format_point(period)}{remark}: {self._pairs(pairs)}")
        if faces and not isinstance(self.patches.maps, ElementMaps):  # whose faces nobody names
            lines.append(f"collapsed, so no walls: {some([self.face_label(face) for face in faces])}")
        return lines

    def _pairs(self, pairs: Interfaces) -> str:
        return some([f"{self.face_label(pair.first)} with {self.face_label(pair.second)}" for pair in pairs])


def face_label(patches: Patches, face: Face) -> str:
    """A face's name in a case file: "umax", or "2:umax" where there are several patches."""
    name = face_name(face.axis, face.side, patches.dimension)
    if len(patches) == 1:
        return name
    return f"{face.patch + 1}:{name}"


def collapsed_face(collapse: Collapse) -> Face | None:
    """The face that has collapsed, or None if it is only an edge."""
    ends = [Face(collapse.patch, axis, side) for axis, side in enumerate(collapse.sides) if side is not None]
    return ends[0] if len(ends) == 1 else None
