"""Rebuilding a map from its record. Results keep records for good, so a type's keys never change."""

from collections.abc import Mapping
from typing import Any

from parhodge.base.errors import InputError
from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import shifted
from parhodge.geometry.maps.tilted import Tilted


def geometry_from_record(record: Mapping[str, Any]) -> Geometry:
    """The inverse of `Geometry.record`. It also takes the bytes and NumPy scalars that HDF5 gives back."""
    try:
        if "origin" in record:
            return shifted(geometry_from_record({k: v for k, v in record.items() if k != "origin"}), record["origin"])
        match kind := _text(record["type"]):
            case "box":
                return Box(record["size"])
            case "wavy_box":
                return WavyBox(record["dimension"], record["amplitude"])
            case "sector":
                return Sector(record["radii"], record["angle"], record.get("height"))
            case "map":
                return FormulaMap([_text(text) for text in record["map"]])
            case "nurbs":
                knots = [record[f"knots_{axis}"] for axis in range(len(record["degrees"]))]
                return Nurbs(record["degrees"], knots, record["points"], record["weights"])
            case "revolved":
                return Revolved(_inner(record, "section_"), int(record["angle_axis"]))
            case "tilted":
                return Tilted(_inner(record, "shape_"), tuple(map(float, record["direction"])))
    except KeyError as error:
        raise InputError(f"geometry: the stored record lacks {error}") from None
    except TypeError as error:
        raise InputError(f"geometry: the stored record is damaged: {error}") from None
    raise InputError(f"geometry: the stored record has the unknown type {kind!r}; a newer parhodge may have written it")


def _inner(record: Mapping[str, Any], prefix: str) -> Geometry:
    """The map whose record stands within another, with a prefix before each key."""
    return geometry_from_record({k.removeprefix(prefix): v for k, v in record.items() if k.startswith(prefix)})


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
