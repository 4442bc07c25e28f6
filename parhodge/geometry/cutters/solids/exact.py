"""What each of the exact cuts gives."""

from typing import NamedTuple

from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.solids.filling import Holders
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.maps.section import Section, revolve

LINEAR = [0.0, 0.0, 1.0, 1.0]
"""The knots of a straight axis."""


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
    shape_names: frozenset[str] = frozenset()
    """The names of walls that a built-in shape has brought, such as "side"."""

    @property
    def patch_count(self) -> int:
        """How many patches there are."""
        if self.patch_set is not None:
            return len(self.patch_set.patches)
        assert self.section is not None
        return len(self.section.patch_set.patches)

    def as_piece(self) -> PatchSet:
        """The patches in 3D, with only the names that the case has given."""
        whole = self.patch_set
        if whole is None:
            assert self.section is not None
            whole = revolve(self.section)
        return whole._replace(walls={name: own for name, own in whole.walls.items() if name not in self.shape_names})


class TooManyPatches(Exception):
    """Planes that run through the whole domain have cut it so finely that the general cut will do better."""


def require_few_patches(count: int) -> None:
    """Raise `TooManyPatches` beyond the limit, which a dozen boxes reach if they share no planes."""
    if count > MAX_PATCHES:
        raise TooManyPatches
