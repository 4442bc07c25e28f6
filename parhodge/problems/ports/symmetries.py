"""The kinds of field that couple to no others. A body in 3D has one, and a section several. No MPI here."""

from math import pi
from typing import NamedTuple

from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face
from parhodge.results.model.junction import VACUUM_IMPEDANCE, SurfaceLaw


class FieldClass(NamedTuple):
    """On a section: one azimuthal order, or one of the two families of the order 0."""

    order: int = 0
    blocks: tuple[bool, ...] = (False,)
    """Whether each of its forms is the angular one, which is a 0-form."""

    @property
    def degrees(self) -> list[int]:
        """Of the forms."""
        return [1 - angular for angular in self.blocks]

    @property
    def family(self) -> str | None:
        """On a section, TM or TE for the order 0."""
        if self.order:
            return None
        return "TE" if self.blocks[0] else "TM"

    @property
    def turn(self) -> float:
        """The integral of cos^2 round the axis, which a section's matrices leave out."""
        return pi if self.order else 2 * pi


def classes_of_order(order: int) -> list[FieldClass]:
    """Those of a section that have this azimuthal order."""
    if order:
        return [FieldClass(order, (False, True))]
    return [FieldClass(0, (False,)), FieldClass(0, (True,))]


def class_mesh(case: Case, mesh: GluedMesh, field_class: FieldClass, lossy: frozenset[Face] = frozenset()) -> GluedMesh:
    """The mesh with the walls on which such fields vanish. On `lossy` walls they do not."""
    essential = case.boundary.essential - lossy
    if case.body is not None and any(field_class.blocks):
        essential |= case.body.axis_faces
    if essential == case.boundary.essential:
        return mesh
    return GluedMesh(case.domain, mesh.axes, essential)


def lossy_walls(case: Case) -> frozenset[Face]:
    """The faces that have a surface impedance."""
    has_loss = case.cavity.conductivity is not None or case.cavity.surface_resistance is not None
    return case.cavity.walls if has_loss else frozenset()


def surface_law(case: Case) -> SurfaceLaw:
    """The resistance of the lossy walls."""
    cavity = case.cavity
    if cavity.conductivity is not None and case.metres_per_unit is not None:
        return SurfaceLaw.of_conductivity(cavity.conductivity, case.metres_per_unit)
    if cavity.surface_resistance is not None:
        return SurfaceLaw(cavity.surface_resistance / VACUUM_IMPEDANCE)
    return SurfaceLaw()
