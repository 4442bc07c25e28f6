"""The kinds of field that couple to no others. A body in 3D has one, and a section several. No MPI here."""

from copy import copy
from math import pi
from typing import NamedTuple, Self

from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Domain, Face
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


class ClassMeshes(NamedTuple):
    """The mesh of a class of fields with lossless walls, and that with the walls as they are solved."""

    field_class: FieldClass
    closed: GluedMesh
    opened: GluedMesh

    @classmethod
    def of(cls, case: Case, mesh: GluedMesh, field_class: FieldClass, with_losses: bool) -> Self:
        """Without lossy walls the two are one object."""
        closed = class_mesh(case, mesh, field_class)
        if with_losses and lossy_walls(case):
            return cls(field_class, closed, class_mesh(case, mesh, field_class, lossy_walls(case)))
        return cls(field_class, closed, closed)

    def moved_to(self, domain: Domain) -> Self:
        """The same splines on patches that have moved."""
        moved = {id(mesh): copy(mesh) for mesh in (self.closed, self.opened)}
        for mesh in moved.values():
            mesh.domain = domain
        return self._replace(closed=moved[id(self.closed)], opened=moved[id(self.opened)])


def lossy_walls(case: Case) -> frozenset[Face]:
    """The faces that have a surface impedance."""
    has_loss = case.cavity.conductivity is not None or case.cavity.surface_resistance is not None
    return case.cavity.walls if has_loss else frozenset()


def radius_power(case: Case, k: int) -> int:
    """The power of the radius that weighs the square of a k-form. The angular 0-form is r times a field."""
    if case.body is None:
        return 0
    return 2 * k - 1


def surface_law(case: Case) -> SurfaceLaw:
    """The resistance of the lossy walls."""
    cavity = case.cavity
    if cavity.conductivity is not None and case.metres_per_unit is not None:
        return SurfaceLaw.of_conductivity(cavity.conductivity, case.metres_per_unit)
    if cavity.surface_resistance is not None:
        return SurfaceLaw(cavity.surface_resistance / VACUUM_IMPEDANCE)
    return SurfaceLaw()
