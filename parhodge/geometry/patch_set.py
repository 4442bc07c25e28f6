"""Several patches with the names that their file gives to walls and regions."""

from typing import NamedTuple

from parhodge.geometry.base import Geometry

MAX_PATCHES = 10_000

PatchFace = tuple[int, int, int]  # patch, axis and side, all from 0


class PatchSet(NamedTuple):
    """Patches in the order of their source. Names are lower case, and numbers are written as text."""

    patches: list[Geometry]
    walls: dict[str, frozenset[PatchFace]]
    regions: dict[str, frozenset[int]]
    listed: list[tuple[PatchFace, PatchFace]]  # the interfaces that the file lists, for diagnostics only
