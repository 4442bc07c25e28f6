"""The [[materials]] tables, which override coefficients on some patches."""

from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.wording import counted, some
from parhodge.case.coefficients import read_coefficient
from parhodge.case.keys import MATERIAL_ENTRY_KEYS, MATERIAL_KEYS
from parhodge.case.table import Table, as_integer, as_list, as_tables
from parhodge.geometry.domain import Material
from parhodge.geometry.maps.patch_set import PatchSet

MOST_NAMES_LISTED = 12
"""Of a geometry's regions or walls, in a message."""
_EXACT_INTEGERS = 1e15
"""Below this a float holds every whole number."""


class Materials:
    """The entries of [[materials]], each with the patches that it covers."""

    def __init__(self, given: Any, patch_set: PatchSet) -> None:
        self.tables: list[Table] = []
        if given is not None:
            self.tables = as_tables(given, MATERIAL_ENTRY_KEYS, "materials")
        self._count = len(patch_set.patches)
        self._patches = [_patches(table, patch_set) for table in self.tables]

    def read(self, table: Table, key: str, n: int, k: int, default: float, may_vanish: bool = False) -> Material:
        """The coefficient of k-forms that a table gives, with what the materials say in its place."""
        elsewhere = read_coefficient(table, key, n, k, default, may_vanish)
        coefficients = [elsewhere] * self._count
        for entry, patches in zip(self.tables, self._patches):
            word = entry.spelling(key)
            if word in entry:
                coefficient = read_coefficient(entry, key, n, k, None, may_vanish)
                for patch in patches:
                    if coefficients[patch] is not elsewhere:
                        entry.refuse(word, f"patch {patch + 1} has it already from {coefficients[patch].key}")
                    coefficients[patch] = coefficient
        return Material.by_patch(table.dotted(table.spelling(key)), coefficients)


def _patches(table: Table, patch_set: PatchSet) -> list[int]:
    if "patches" not in table and "region" not in table:
        raise InputError(f"{table.name}: needs patches, a list of their numbers from 1, or a region of the geometry")
    if not any(key in table for key in MATERIAL_KEYS):
        raise InputError(f"{table.name}: needs one of {', '.join(MATERIAL_KEYS)}")
    key = "patches" if "patches" in table else "region"
    if key == "patches":
        table.forbid("region", f"cannot be given with {table.dotted(key)}; keep one of them")
    given = table.take(key)
    count = len(patch_set.patches)
    items = as_list(given)
    if not items:
        table.refuse(key, "the list is empty")
    if key == "region":
        return sorted({patch for item in items for patch in _region(table, item, patch_set)})
    numbers = sorted({as_integer(item, 1, 10**9, table.dotted(key)) for item in items})
    if numbers[-1] > count:
        table.refuse(key, f"there is no patch {numbers[-1]}; the geometry has {counted(count, 'patch')}")
    return [number - 1 for number in numbers]


def _region(table: Table, item: Any, patch_set: PatchSet) -> frozenset[int]:
    name = as_name(item)
    regions = {own: patches for own, patches in patch_set.regions.items() if patches}
    if name in patch_set.regions and name not in regions:
        table.refuse("region", f"{brief(item)} fills no part of the domain, as it is metal or later solids cover it")
    if name not in regions:
        known = "it names none, so give a solid or a region a name, or use patches = [...]"
        if regions:
            known = f"its regions are {some(list(regions), MOST_NAMES_LISTED)}"
        table.refuse("region", f"the geometry has no region {brief(item)}; {suggestion(name, regions)}{known}")
    return regions[name]


def as_name(item: Any) -> str:
    """A name or number as a `PatchSet` spells it. Anything else is the empty name."""
    is_number = isinstance(item, int | float) and not isinstance(item, bool)
    if is_number and abs(item) < _EXACT_INTEGERS and item == int(item):
        return str(int(item))
    return item.strip().lower() if isinstance(item, str) else ""
