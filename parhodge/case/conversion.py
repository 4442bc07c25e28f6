"""The pass that puts a case's lengths into its own unit and its angles into radians, before any table is read."""

from collections.abc import Callable, Mapping
from typing import Any

from parhodge.base.errors import InputError
from parhodge.case.keys import CELL_KEYS, COEFFICIENT_KEYS, MATERIAL_KEYS, label
from parhodge.case.quantities import (
    as_length,
    as_radians,
    has_angle_unit,
    has_length_unit,
    read_unit,
    without_length_units,
)
from parhodge.case.table import Table

_SHAPE_LENGTHS = ("size", "amplitude", "radius", "radii", "height", *CELL_KEYS, "pipe_length", "origin")
_DRAWING_LENGTHS = ("outline", "holes", "to", "centre", "axes", "through", "fillet")

LENGTH_KEYS = {
    "geometry": (*_SHAPE_LENGTHS, *_DRAWING_LENGTHS),
    "mesh": ("size",),
    "boundary": ("periodic",),
    "ports": ("at", "shift"),
    "cavity": ("axis", "offset", "active_length"),
    "probes": ("points", "start", "end"),
}
"""By table, the keys that hold lengths, at any depth within it."""
FORMULA_KEYS = {
    "geometry": ("map",),
    "problem": COEFFICIENT_KEYS,
    "materials": MATERIAL_KEYS,
    "cavity": ("loss_tangent",),
}
"""Likewise for formulas of the coordinates, within which a length may carry a unit."""


def in_own_units(given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case's tables in which no length has a unit, a sector's angle is in radians, and center is centre.

    All else stays as it is given, faults included.
    """
    metres = read_unit(Table("geometry", given.get("geometry", {})))
    return {table: _converted(entries, table, table, table, metres) for table, entries in given.items()}


def _converted(value: Any, table: str, name: str, key: str, metres: float | None, is_item: bool = False) -> Any:
    """A value that stands under the key `name`, whose dotted key is `key`."""
    if isinstance(value, dict):
        if table == "geometry":
            value = _with_centre(value, key)
        return {own: _converted(item, table, own, f"{key}.{label(own)}", metres) for own, item in value.items()}
    if name == "through" and isinstance(value, str) and not is_item:  # the name of a file
        return value
    if isinstance(value, list):
        return _each(value, key, lambda item, place: _converted(item, table, name, place, metres, is_item=True))
    if has_length_unit(value) and name in LENGTH_KEYS.get(table, ()):
        return as_length(value, metres, key)
    if has_length_unit(value) and name in FORMULA_KEYS.get(table, ()):
        return without_length_units(value, metres, key)
    if has_angle_unit(value) and (table, name) == ("geometry", "angle"):
        return as_radians(value, key)
    return value


def _each(items: list[Any], key: str, convert: Callable[[Any, str], Any]) -> list[Any]:
    """A table or a list within a list is named by its number, as in a setting."""
    converted = []
    for number, item in enumerate(items, 1):
        is_nested = isinstance(item, dict | list)
        converted.append(convert(item, f"{key}.{number}" if is_nested else key))
    return converted


def _with_centre(entries: dict[Any, Any], key: str) -> dict[Any, Any]:
    if "center" in entries and "centre" in entries:
        raise InputError(f"{key}.center: cannot be given with centre, which is the same; keep one of them")
    return {"centre" if name == "center" else name: value for name, value in entries.items()}
