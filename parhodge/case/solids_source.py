"""A body of solids as the source of a case's patches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from parhodge.base.errors import InputError
from parhodge.case.periodic import periods_for_the_cut
from parhodge.case.source import BuiltGeometry, GeometrySource
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import CadFile, Extrusion, Revolution, Solid, Wishes
from parhodge.geometry.cutters.solids import cut_solids
from parhodge.geometry.cutters.solids.beam import main_axis, section_axis
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.section import revolve
from parhodge.geometry.maps.shifted import unshifted


@dataclass(frozen=True, eq=False)
class SolidsSource(GeometrySource):
    """Whether the body is one of revolution, and where its axis lies, is known only once it is built."""

    solids: tuple[Solid, ...] = ()
    wishes: Wishes = field(default_factory=Wishes)
    must_be_polar: bool = False
    """Whether the case itself says mesh.polar = true."""

    @property
    def may_have_section(self) -> bool:
        """Always, since only the cut can tell."""
        return True

    def build(self, cutter: Cutter, on_section: bool = False) -> BuiltGeometry:
        """Cut the body, which may read files and run the mesher. `on_section` asks for its section in its place."""
        wishes = self.wishes._replace(polar=True) if on_section else self.wishes
        cut = cut_solids(self.solids, wishes, cutter)
        section = cut.section
        if section is None and on_section:
            raise InputError(
                f"problem.azimuthal: needs a body of revolution, and that of {wishes.key} is none; all its faces must "
                "go round one axis. Without problem.azimuthal the case runs in 3D"
            )
        if section is None:
            assert cut.patch_set is not None
            patch_set = cut.patch_set
            if self.must_be_polar and not any(isinstance(unshifted(patch), Revolved) for patch in patch_set.patches):
                raise InputError(f"mesh.polar: applies to a body of revolution, and that of {wishes.key} is none")
            axis = main_axis(self.solids)
        else:
            patch_set = section.patch_set if on_section else (cut.patch_set or revolve(section))
            axis = section_axis(section)
        return BuiltGeometry(
            patch_set=self._with_all_names(patch_set),
            section=section,
            on_section=on_section,
            cutter=cutter,
            axis=None if axis is None else axis.tolist(),
            axis_may_leave=section is None,
            centre=None if section is None else section.centre,
            cells=self.cells,
            diagnostics=(*self.diagnostics, *cut.diagnostics),
            notes=cut.notes,
        )

    def _with_all_names(self, patch_set: PatchSet) -> PatchSet:
        """A name of which nothing is left stays with no patches or faces, so that its use can be refused as such."""
        names = dict.fromkeys((solid.name for solid in self.solids if solid.name), frozenset[Any]())
        return patch_set._replace(walls=names | patch_set.walls, regions=names | patch_set.regions)


def solids_source(solids: Sequence[Solid], key: str, periodic: Any) -> SolidsSource:
    """The source of a body that messages name by `key`. `periodic` is boundary.periodic as given."""
    shapes = [solid.shape for solid in solids]
    drawings = [shape.drawing for shape in shapes if isinstance(shape, Extrusion | Revolution)]
    return SolidsSource(
        build_patches=None,
        files=tuple(dict.fromkeys(shape.path for shape in shapes if isinstance(shape, CadFile))),
        sound=True,
        diagnostics=tuple(diagnostic for drawing in drawings for diagnostic in drawing.diagnostics),
        solids=tuple(solids),
        wishes=Wishes(key, periods_for_the_cut(periodic, 3)),
    )
