"""Psydac HDF5: one group per patch, with knots_0, knots_1, ..., Cartesian points and optional weights."""

import io
import math
import re
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.arguments import MAX_DIMENSION
from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.patch_set import MAX_PATCHES, Spline
from parhodge.geometry.readers.contents import MAX_CONTROL_POINTS, Contents, check_patch_count
from parhodge.geometry.readers.formats import BinaryFormat
from parhodge.geometry.readers.psydac_names import name_parts, records

MAX_HDF5_BYTES = 128 * 2**20
"""The whole file is held in memory."""
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_YAML_BYTES = 2000 * MAX_PATCHES
"""Ample for the records of each patch and its faces."""


def read_psydac(data: bytes) -> Contents:
    """Read the bytes of a file, with the names that its YAML texts give to patches and walls."""
    import h5py

    try:
        # A Python stream takes no HDF5 file lock, which many ranks or a network file system would trip over.
        with h5py.File(io.BytesIO(data), "r") as file:
            return _read_file(file)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the HDF5 file is truncated or damaged: {error}") from None


def _read_file(file: Any) -> Contents:
    import h5py

    check_patch_count(len(file) - 2, "/")  # two members are the YAML texts
    members = {name: _member(file, name) for name in file}
    groups = {name: h5py.Group(member) for name, member in members.items() if isinstance(member, h5py.h5g.GroupID)}
    groups = {name: group for name, group in groups.items() if "degree" in group.attrs}
    if not groups:
        raise InputError("this is no Psydac geometry: no group has the attribute 'degree' and the dataset 'points'")
    entries = [entry for entry in records(_yaml(members.get("geometry.yml")), "patches") if "mapping_id" in entry]
    if not entries or len(entries) == len(groups) == 1:
        lone_entry = entries[0] if entries else {}
        entries = [{**lone_entry, "mapping_id": name} for name in sorted(groups, key=_by_number)]
    contents = Contents()
    for entry in entries:
        if (name := entry["mapping_id"]) not in groups:
            raise InputError(f"geometry.yml lists the patch {name[:40]!r}, but the file has no such group")
        contents.splines.append(_read_patch(groups[name], contents))
    name_parts(contents, entries, _yaml(members.get("topology.yml")))
    return contents


def _by_number(name: str) -> list[str]:
    """mapping_2 comes before mapping_10."""
    return [part.zfill(20) for part in re.split("([0-9]+)", name)]


def _read_patch(group: Any, contents: Contents) -> Spline:
    where = group.name
    attributes = group.attrs
    degrees = np.atleast_1d(attributes["degree"])
    if degrees.dtype.kind not in "iu" or degrees.ndim != 1 or not 1 <= len(degrees) <= 3:
        raise InputError(f"{where}: the attribute 'degree' must hold one to three whole numbers")
    if np.any(attributes.get("periodic", False)):
        raise InputError(f"{where}: periodic directions are not supported")
    points = _numbers(group, "points", 3 * MAX_CONTROL_POINTS)
    if points.ndim > 1 and points.shape[-1] > MAX_DIMENSION:
        raise InputError(f"{where}/points has shape {points.shape}, but its last index must run over coordinates")
    most = contents.reserve(points.shape[:-1] or points.shape, where) + 2 * MAX_DEGREE + 2
    knots = [_numbers(group, f"knots_{axis}", most) for axis in range(len(degrees))]
    # The attribute 'rational' is False even in files of NURBS, so the dataset decides.
    weights = None
    if "weights" in group:
        weights = _numbers(group, "weights", most)
    return Spline(degrees.tolist(), knots, points, weights)


def _member(group: Any, name: str) -> Any:
    """The low-level handle of a member that is stored in this group itself. Links could lead to other files."""
    import h5py

    links = group.id.links
    key = name.encode()
    stored_here = links.exists(key) and links.get_info(key).type == h5py.h5l.TYPE_HARD
    return h5py.h5o.open(group.id, key) if stored_here else None


def _chunk_size(dataset: Any) -> int | None:
    """How many entries HDF5 unpacks at a time, or None if this is no dataset with its data in the file."""
    import h5py

    if not isinstance(dataset, h5py.h5d.DatasetID):
        return None
    storage = dataset.get_create_plist()
    if storage.get_external_count() or (layout := storage.get_layout()) == h5py.h5d.VIRTUAL:
        return None
    if layout == h5py.h5d.CHUNKED:
        return math.prod(storage.get_chunk())
    return 0


def _numbers(group: Any, name: str, most: int) -> Array:
    """Through h5py's low-level interface, which saves much time on thousands of small datasets."""
    import h5py

    dataset = _member(group, name)
    if (chunk_size := _chunk_size(dataset)) is None:
        raise InputError(f"the dataset {group.name}/{name} is missing, or is stored outside the file")
    if dataset.get_type().get_class() not in (h5py.h5t.FLOAT, h5py.h5t.INTEGER) or not (shape := dataset.shape):
        raise InputError(f"{group.name}/{name} must be an array of real numbers")
    if math.prod(shape) > most or chunk_size > 3 * MAX_CONTROL_POINTS:
        raise InputError(
            f"{group.name}/{name} has shape {shape}, which is too large for its patch "
            f"or for the limit of {MAX_CONTROL_POINTS:,} control points"
        )
    values = np.zeros(shape)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, h5py.h5t.NATIVE_DOUBLE)
    return values


def _yaml(dataset: Any) -> str:
    import h5py

    if _chunk_size(dataset) is None or dataset.shape != () or dataset.dtype.itemsize > _MAX_YAML_BYTES:
        return ""
    text = h5py.Dataset(dataset)[()]
    if not isinstance(text, bytes):
        return ""
    return text.decode(errors="replace")


FORMAT = BinaryFormat("Psydac HDF5", HDF5_SIGNATURE, MAX_HDF5_BYTES, read_psydac)
