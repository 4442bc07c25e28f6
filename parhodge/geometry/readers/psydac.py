"""Psydac HDF5: one group per patch, with knots_0, knots_1, ..., Cartesian points and optional weights."""

from pathlib import Path
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.geometry.readers.patch import MAX_CONTROL_POINTS, SINGLE_PATCH, Patch, point_count
from parhodge.textfiles import format_size

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_HDF5_BYTES = 128 * 2**20


def read_psydac(path: Path) -> Patch:
    import h5py

    if path.stat().st_size > MAX_HDF5_BYTES:
        raise InputError(f"the file is larger than the limit of {format_size(MAX_HDF5_BYTES)}")
    try:
        # A Python stream takes no HDF5 file lock, which many ranks or a network file system would trip over.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return _read_patch(_only_patch(file))
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the HDF5 file is truncated or damaged: {error}") from None


def _only_patch(file: Any) -> Any:
    import h5py

    members = [_member(file, name) for name in file]
    patches = [member for member in members if isinstance(member, h5py.Group) and "degree" in member.attrs]
    if not patches:
        raise InputError("this is no Psydac geometry: no group has the attribute 'degree' and the dataset 'points'")
    if len(patches) > 1:
        raise InputError(f"the file has {len(patches)} patches; {SINGLE_PATCH}")
    return patches[0]


def _read_patch(group: Any) -> Patch:
    degrees = np.atleast_1d(group.attrs["degree"])
    if degrees.dtype.kind not in "iu" or degrees.ndim != 1 or not 1 <= len(degrees) <= 3:
        raise InputError(f"{group.name}: the attribute 'degree' must hold one to three whole numbers")
    if np.any(group.attrs.get("periodic", False)):
        raise InputError(f"{group.name}: periodic directions are not supported")
    knots = [_numbers(group, f"knots_{axis}") for axis in range(len(degrees))]
    points = _numbers(group, "points")
    point_count(points.shape[:-1], group.name)
    # The attribute 'rational' is False even in files of NURBS, so the dataset decides.
    return Patch(degrees.tolist(), knots, points, _numbers(group, "weights") if "weights" in group else None)


def _member(group: Any, name: str) -> Any:
    """A member that is stored in this group itself. Links could lead to other files."""
    import h5py

    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _numbers(group: Any, name: str) -> Array:
    import h5py

    dataset, where = _member(group, name), f"{group.name}/{name}"
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise InputError(f"the dataset {where} is missing, or is stored outside the file")
    if dataset.dtype.kind not in "fiu" or not dataset.shape:
        raise InputError(f"{where} must be an array of real numbers")
    if dataset.size > 3 * MAX_CONTROL_POINTS:
        raise InputError(f"{where} has shape {dataset.shape}, past the limit of {MAX_CONTROL_POINTS:,} control points")
    return np.asarray(dataset[()], dtype=float)
