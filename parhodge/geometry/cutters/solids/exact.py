"""What each of the exact cuts gives."""

from typing import NamedTuple

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.solids.filling import Holders
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.maps.section import Section, revolve


class ExactCut(NamedTuple):
    """Patches that fill a body of solids exactly. There are none if it is all metal."""

    patch_set: PatchSet | None
    """None if they are those of the section, revolved."""
    section: Section | None
    method: str
    """What the body was taken for, as in "a body of revolution about z"."""
    places: list[Holders]
    """The solids that hold each place of the body and of the metal beside it."""
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def patch_count(self) -> int:
        """How many patches there are."""
        if self.patch_set is not None:
            return len(self.patch_set.patches)
        assert self.section is not None
        return len(self.section.patch_set.patches)

    def whole(self) -> PatchSet:
        """The patches in 3D."""
        if self.patch_set is not None:
            return self.patch_set
        assert self.section is not None
        return revolve(self.section)


def require_few_patches(count: int, key: str) -> None:
    """Refuse a cut into more patches than a domain may have."""
    if count > MAX_PATCHES:
        raise InputError(f"{key}: the body falls into {count:,} patches; the limit is {MAX_PATCHES:,}")
