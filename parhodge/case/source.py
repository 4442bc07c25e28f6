"""What every way of giving a geometry comes to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import Section


@dataclass(frozen=True, eq=False)
class GeometrySource:
    """The patches and the section are built when they are first asked for, since a run needs only one of them."""

    dimension: int
    build_patches: Callable[[], PatchSet]
    files: tuple[Path, ...] = ()
    sound: bool = False
    """Whether it is known that the patches neither overlap nor touch in part."""
    axis: list[list[float]] | None = None
    """The default of cavity.axis."""
    build_section: Callable[[], Section] | None = None
    centre: tuple[float, float] | None = None
    """x and y of the axis of a body of revolution."""
    swept: bool = False
    """Whether the patch is a disk swept along z, for which the revolved section can stand."""
    warnings: tuple[str, ...] = ()
    """About the geometry as it was typed."""

    @classmethod
    def of(
        cls,
        patch_set: PatchSet,
        files: tuple[Path, ...] = (),
        sound: bool = False,
        axis: list[list[float]] | None = None,
    ) -> "GeometrySource":
        return cls(patch_set.patches[0].dimension, lambda: patch_set, files, sound, axis)

    @cached_property
    def patch_set(self) -> PatchSet:
        return self.build_patches()

    @cached_property
    def section(self) -> Section | None:
        """None unless the geometry is known to be a body of revolution."""
        return self.build_section() if self.build_section else None
