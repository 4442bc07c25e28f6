"""The maps of several patches as the datasets of /geometry, and back."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.element_maps import BezierMaps
from parhodge.geometry.maps.records import geometry_from_record

Record = dict[str, Any]


def joined_maps(maps: Sequence[Geometry]) -> Record:
    """Control nets end to end. The rest of a record is small, and often the same for many patches."""
    n = maps[0].dimension
    if isinstance(maps, BezierMaps):
        texts = [_without_net(maps[0].record())]
        numbers = np.zeros(len(maps), dtype=np.int32)
        points = maps.points.reshape(-1, n)
        weights = np.ones(len(points))
        offsets = np.arange(len(maps) + 1) * (len(points) // len(maps))
    else:
        records = [geometry.record() for geometry in maps]
        known: dict[str, int] = {}
        numbers = np.array([known.setdefault(_without_net(record), len(known)) for record in records], dtype=np.int32)
        texts = list(known)
        points = np.concatenate([np.reshape(record.get("points", ()), (-1, n)) for record in records])
        by_patch = [np.ravel(record.get("weights", ())) for record in records]
        weights = np.concatenate(by_patch)
        offsets = np.cumsum([0, *map(len, by_patch)])
    nets = {"points": points, "weights": weights, "offsets": offsets}
    return {"type": "patches", "map_numbers": numbers, "maps": f"[{', '.join(texts)}]", **nets}


def _without_net(record: Record) -> str:
    rest = {key: value for key, value in record.items() if key not in ("points", "weights")}
    return json.dumps(rest, default=lambda array: array.tolist())


def _record(stored: Record, patch: int) -> Record:
    record = dict(stored["maps"][stored["map_numbers"][patch]])
    start, stop = stored["offsets"][patch : patch + 2]
    if start < stop:
        shape = [len(record[f"knots_{a}"]) - degree - 1 for a, degree in enumerate(record["degrees"])]
        record["points"] = stored["points"][start:stop].reshape(*shape, -1)
        record["weights"] = stored["weights"][start:stop].reshape(shape)
    return record


def rebuilt_maps(stored: Record) -> Sequence[Geometry]:
    """The maps, from the datasets of /geometry with the JSON of "maps" parsed. Those of a mesh stay in their arrays."""
    if "map_numbers" not in stored:
        return [geometry_from_record(stored)]
    is_of_one_kind = len(stored["maps"]) == 1
    if is_of_one_kind and len(stored["weights"]) and np.all(stored["weights"] == 1):
        first = geometry_from_record(_record(stored, 0)).record()
        shape = first["points"].shape
        if all(size == first["degrees"][0] + 1 for size in shape[:-1]):
            maps = BezierMaps(stored["points"].reshape(-1, *shape))
            if same_record(maps[0].record(), first):
                return maps
    return [geometry_from_record(_record(stored, patch)) for patch in range(len(stored["map_numbers"]))]


def same_record(one: Record, other: Record) -> bool:
    """Whether two records hold exactly the same."""
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)
