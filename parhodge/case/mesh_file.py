"""geometry.file where it is a Gmsh mesh, with geometry.scale, geometry.bodies and mesh.split."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.wording import some
from parhodge.case.materials import MOST_NAMES_LISTED, as_name
from parhodge.case.source import BuiltGeometry, GeometrySource
from parhodge.case.table import Table, as_list
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.arguments import LARGEST_LENGTH, SMALLEST_LENGTH

if TYPE_CHECKING:
    from parhodge.geometry.elements import ElementMesh

_ROUGH_CURLS = (
    "each element is one patch with collapsed faces. That serves frequencies, energies and the electric field, but "
    "near the elements' edges the curl is rough, so the magnetic peak and the wall losses may be off by 10 % or more; "
    "mesh.split = true mends that, with several times the unknowns"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshSource(GeometrySource):
    """A mesh in a file, which is taken as exact."""

    table: Table
    scale: float
    bodies: list[str] | None
    """The names of the physical groups that are the domain. None stands for all elements."""
    split: bool | None = None
    """mesh.split, if the case gives it."""
    needs_hexahedra: bool = False
    """Whether the case asks for something that patches with collapsed faces cannot give."""
    reads_points: bool = False
    """Whether the case's results include fields at single points or on the walls."""

    def build(self, cutter: Cutter, on_section: bool = False) -> BuiltGeometry:
        """Read and check the mesh, and make patches of its elements."""
        from parhodge.geometry.elements.checks import stray_facets
        from parhodge.geometry.elements.given import given_patches, has_simplices, should_split
        from parhodge.geometry.readers.gmsh import read_mesh_file

        key = self.table.dotted("file")
        mesh = self._scaled(read_mesh_file(self.files[0], key))
        strays = stray_facets(mesh, key)
        mesh = self._of_bodies(mesh)
        split = should_split(mesh, self.needs_hexahedra) if self.split is None else self.split
        patch_set, notes, diagnostics = given_patches(mesh, key, split)
        if self.reads_points and not split and has_simplices(mesh):
            diagnostics.append(Diagnostic(Code.ROUGH_PEAK, "mesh.split", _ROUGH_CURLS))
        return BuiltGeometry(patch_set, None, False, cutter, diagnostics=(*strays, *diagnostics), notes=notes)

    def _scaled(self, mesh: ElementMesh) -> ElementMesh:
        points = self.scale * mesh.points
        size = np.ptp(points, axis=0).max()
        if size and not SMALLEST_LENGTH <= size <= abs(points).max() + size <= LARGEST_LENGTH:
            cause = f"the mesh measures {size:g}, and must lie between {SMALLEST_LENGTH:g} and {LARGEST_LENGTH:g}"
            self.table.refuse("scale" if "scale" in self.table else "file", cause)
        return mesh._replace(points=points)

    def _of_bodies(self, mesh: ElementMesh) -> ElementMesh:
        if self.bodies is None:
            return mesh
        for name in self.bodies:
            if name not in mesh.regions:
                known = "it has no physical group of elements"
                if mesh.regions:
                    known = f"its physical groups of elements are {some(list(mesh.regions), MOST_NAMES_LISTED)}"
                self.table.refuse(
                    "bodies", f"the mesh has no body {brief(name)}; {suggestion(name, mesh.regions)}{known}"
                )
        return mesh.only(np.concatenate([mesh.regions[name] for name in self.bodies]))


def read_mesh_source(table: Table, folder: Path) -> MeshSource:
    """Parse a table whose `file` is a mesh. The file is read only when the geometry is built."""
    table.allow_only(("file", "scale", "bodies", "unit"), "a mesh file")
    path = table.path("file", folder)
    scale = table.positive("scale") if "scale" in table else 1.0
    bodies = None
    if "bodies" in table:
        bodies = [as_name(item) for item in as_list(table.take("bodies"))]
        if not bodies or not all(bodies):
            given = brief(table.given["bodies"])
            table.refuse("bodies", f"expected a list of the names or numbers of physical groups, got {given}")
    return MeshSource(None, files=(path,), table=table, scale=scale, bodies=bodies)


def read_split(tables: Mapping[str, Table], source: GeometrySource) -> GeometrySource:
    """The source, told what the other tables need of its elements.

    A triangle or a tetrahedron that is one patch has collapsed faces. Its knots cannot be graded, and two periodic
    walls need not collapse their triangles alike.
    """
    mesh = tables["mesh"]
    if not isinstance(source, MeshSource):
        mesh.forbid("split", "applies to a mesh file")
        return source
    problem = tables["problem"].given
    needs_hexahedra = (
        "accuracy" in problem
        or bool(tables["boundary"].given.get("periodic"))
        or problem.get("hodge", "mass") != "mass"
        or problem.get("kind") == "transient"
    )
    split = mesh.flag("split", False) if "split" in mesh else None
    if split is False and "accuracy" in problem:
        cause = "cannot be false with problem.accuracy, which refines within the patches; leave it out"
        raise InputError(Diagnostic(Code.INVALID, mesh.dotted("split"), cause))
    reads_points = "unit" in tables["geometry"] or bool(tables["probes"].given)
    return replace(source, split=split, needs_hexahedra=needs_hexahedra, reads_points=reads_points)
