"""What fills each place of a body of solids, and the names that patches and walls get from that."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.solid_model import Solid
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchFace, PatchSet

Holders = tuple[int, ...]
"""The solids that hold a place, by their ascending places in the list."""


class Fill(NamedTuple):
    """All that tells one place from another. Between two that are filled alike no cut is needed."""

    is_domain: bool = False
    name: str = ""
    """Of the last solid to fill it."""
    within: frozenset[str] = frozenset()
    """The names of the solids that hold it and are no metal. The walls on their surfaces bear those names."""


class Wall(NamedTuple):
    """A face between the domain and metal."""

    face: PatchFace
    behind: Fill
    steps: Sequence[str] = ()
    """The names of the steps of outlines that run along it."""


def fill_of(solids: Sequence[Solid], holders: Holders) -> Fill:
    """What fills a place that these solids hold."""
    if not holders:
        return Fill()
    last = solids[holders[-1]]
    within = frozenset(solids[number].name for number in holders if not solids[number].metal)
    return Fill(not last.metal, last.name, within - {""})


def domain_fill(solids: Sequence[Solid], holders: Holders) -> Fill | None:
    """As `fill_of`, with None for metal."""
    fill = fill_of(solids, holders)
    return fill if fill.is_domain else None


def wall_names(inside: Fill, behind: Fill) -> frozenset[str]:
    """The names of a wall between the domain and the metal behind it."""
    return ((inside.within - behind.within) | {behind.name}) - {""}


def named_patches(patches: Sequence[Geometry], fills: Sequence[Fill], walls: Iterable[Wall]) -> PatchSet:
    """Patches with their names, from what fills each of them and what lies behind each wall."""
    regions: dict[str, set[int]] = {}
    for patch, fill in enumerate(fills):
        if fill.name:
            regions.setdefault(fill.name, set()).add(patch)
    faces: dict[str, set[PatchFace]] = {}
    for face, behind, steps in walls:
        for name in sorted(wall_names(fills[face[0]], behind).union(steps)):
            faces.setdefault(name, set()).add(face)
    return DrawnPatches(
        list(patches),
        {name: frozenset(own) for name, own in faces.items()},
        {name: frozenset(own) for name, own in regions.items()},
        [],
    )


def nothing_left(key: str) -> InputError:
    """The refusal of a body that is all metal."""
    cause = (
        "nothing is left of the domain. Space starts as metal, and each solid in turn fills its volume, so list the "
        "cavity first and the metal parts after it"
    )
    return InputError(Diagnostic(Code.INVALID, key, cause))
