"""A geometry as the case describes it, and as it is once built."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.centre import UPRIGHT, Centre
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.placement import Placement
from parhodge.geometry.maps.section import Section, revolve


class Cells(NamedTuple):
    """The cells of an elliptical cavity."""

    ranges: tuple[tuple[float, float], ...]
    """Of each from iris to iris, measured along the direction."""
    active_length: float
    equator_radius: float
    direction: tuple[float, ...] = UPRIGHT

    def placed(self, placement: Placement) -> "Cells":
        """The cells of an upright cavity, once that is turned and moved."""
        shift = float(placement.origin @ placement.axis)
        ranges = tuple((start + shift, end + shift) for start, end in self.ranges)
        return self._replace(ranges=ranges, direction=tuple(placement.axis.tolist()))


@dataclass(frozen=True, eq=False)
class GeometrySource:
    """What every way of giving a geometry is parsed into. No file is read and no mesher runs until it is built."""

    build_patches: Callable[[Cutter], PatchSet] | None
    """None for a body whose patches are those of its section, revolved."""
    build_section: Callable[[Cutter], Section] | None = None
    """None unless the geometry is known to be a body of revolution."""
    files: tuple[Path, ...] = ()
    """The files that building will read."""
    sound: bool = False
    """Whether it is known that the patches neither overlap nor touch in part."""
    axis: list[list[float]] | None = None
    """The default of cavity.axis."""
    centre: Centre | None = None
    """The axis of a body of revolution."""
    swept: bool = False
    """Whether the patch is a disk swept along z, for which the revolved section can stand."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """Warnings about the geometry as it was typed."""
    cells: Cells | None = None

    @property
    def may_have_section(self) -> bool:
        """Whether the geometry is a body of revolution, or may turn out to be one when it is built."""
        return self.build_section is not None

    def patches(self, cutter: Cutter) -> PatchSet:
        """Build the patches of the whole geometry, in its own dimension."""
        return self.build(cutter).patch_set

    def build(self, cutter: Cutter, on_section: bool = False) -> "BuiltGeometry":
        """Make what a run needs, which may read files and run the mesher.

        `on_section` asks for the section in place of the body.
        """
        needs_section = on_section or self.build_patches is None
        section = None
        if needs_section and self.build_section is not None:
            section = self.build_section(cutter)
        if self.build_patches is not None and not on_section:
            patch_set = self.build_patches(cutter)
        else:
            assert section is not None
            patch_set = section.patch_set if on_section else revolve(section)
        return BuiltGeometry(
            patch_set, section, on_section, cutter, self.axis, self.centre, self.cells, self.diagnostics
        )


@dataclass(frozen=True, eq=False)
class BuiltGeometry:
    """The patches of a case, not yet glued. It holds none of the user's Python objects, so it can be sent to ranks."""

    patch_set: PatchSet
    """The patches that the case is solved on."""
    section: Section | None
    """Of a body of revolution, if it was needed."""
    on_section: bool
    """Whether `patch_set` is that of the section."""
    cutter: Cutter
    """Holds the cut, if there was one, for the next build of the same drawing."""
    axis: list[list[float]] | None = None
    centre: Centre | None = None
    cells: Cells | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    """These four are as in the source, except that those of solids are known only now."""
    notes: tuple[str, ...] = ()
    """How the geometry was read and cut, in lines for the log."""
    axis_may_leave: bool = False
    """Whether it remains to be checked that `axis` lies in the domain. If it does not, there is no default."""

    @property
    def dimension(self) -> int:
        """That of the space in which the case is stated, which for a section is 3."""
        if self.on_section:
            return 3
        return self.patch_set.patches[0].dimension

    @property
    def solved_section(self) -> Section | None:
        """The section if the case is solved on it, and else None."""
        return self.section if self.on_section else None
