"""What readers and writers of parhodge's HDF5 files share. No MPI here.

docs/reference/output.md describes the layout.
"""

import errno
import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError

RESULT = "parhodge-result"
"""The attribute `format` of one run's file."""
COMPLETE = "complete"
INCOMPLETE = "incomplete"
"""The status of a file that is being written."""
CHECKPOINT = "checkpoint"
UNCONVERGED = "unconverged"
"""The status of a result that misses its problem.accuracy."""
FORMAT_VERSION = 2
LIBRARY_FORMAT = ("v108", "v108")
"""The oldest HDF5 format whose metadata has checksums, so damage gives an error and not a crash."""
_NO_LOCK = "unable to lock"
"""HDF5's own words. h5py gives no other sign that tells a failed lock from other failures."""
_UNFINISHED = "the run that writes this file is still going, or never finished it"


class Damaged(Exception):
    """A file's contents contradict each other."""


class LockDemanded(OSError):
    """The environment insists on a file lock that cannot be had."""


def checksum(values: Array) -> int:
    """The sum of the 64-bit words modulo 2^64. It ignores their order, so ranks can add up their parts."""
    data = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    if len(data) % 8:
        data = np.pad(data, (0, -len(data) % 8))
    return int(data.view("<u8").sum(dtype=np.uint64))


def text(value: str | list[str]) -> Array:
    """A fixed-length string: those of variable length live in a heap that has no checksum."""
    encoded = np.char.encode(np.array(value), "utf-8", "backslashreplace")
    return encoded.astype(h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))


def put(group: h5py.Group, name: str, value: Any) -> None:
    """Store a small array or text with its checksum."""
    data = np.asarray(value)
    if data.dtype.kind == "U":
        data = text(value)
    group.create_dataset(name, data=data).attrs["checksum"] = np.uint64(checksum(data))


def put_json(group: h5py.Group, name: str, value: Any) -> None:
    """Store a value as JSON text with its checksum."""
    put(group, name, json.dumps(value, allow_nan=False))


def get(group: h5py.Group, name: str) -> Any:
    """Read what `put` stored. A checksum that does not match raises `Damaged`."""
    data = group[name][...]
    if checksum(data) != int(group[name].attrs["checksum"]):
        raise Damaged(f"the checksum of {group[name].name} does not match")
    if data.dtype.kind == "S":
        return np.char.decode(data, "utf-8").tolist()
    return data[()]


def get_json(group: h5py.Group, name: str) -> Any:
    """Read what `put_json` stored."""
    return json.loads(get(group, name))


def attribute_text(node: h5py.HLObject, name: str) -> str | None:
    """An attribute as text, or None if there is no such attribute."""
    value = node.attrs.get(name)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value


def stamp(file: h5py.File, kind: str, status: str) -> None:
    """Write the attributes by which a reader knows a file's kind, format and status."""
    file.attrs.update({"format": text(kind), "format_version": FORMAT_VERSION, "status": text(status)})


def open_file(path: str | os.PathLike[str], mode: str, **options: Any) -> h5py.File:
    """Open an HDF5 file, without HDF5's lock if that cannot be had.

    That is safe, as we write under a private name and read against checksums. The lock is tried first because HDF5
    refuses to open a file both with and without it in one process.
    """
    try:
        return h5py.File(path, mode, **options)
    except OSError as error:
        if _NO_LOCK not in str(error):
            raise
        if (demand := os.environ.get("HDF5_USE_FILE_LOCKING")) in ("TRUE", "1", "BEST_EFFORT"):
            cause = "another program holds it" if error.errno == errno.EAGAIN else "this file system gives none"
            raise LockDemanded(f"HDF5_USE_FILE_LOCKING={demand} demands a lock, and {cause}; unset it") from None
    return h5py.File(path, mode, locking=False, **options)


def _unreadable(path: str | os.PathLike[str], damage: str) -> InputError:
    """A file that is being written looks damaged, and is not."""
    if Path(path).suffix == ".partial":
        return InputError(f"{path}: {_UNFINISHED}")
    try:
        with open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno == errno.EAGAIN:
            return InputError(f"{path}: another program is writing this file; try again when it has closed it")
    return InputError(f"{path}: {damage}")


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Open one of our files. Whatever goes wrong while it is read becomes an InputError."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: there is no permission to read it")
    try:
        if not h5py.is_hdf5(path):
            raise _unreadable(path, "this is no HDF5 file, or its start is damaged")
        with open_file(path, "r") as file:
            if attribute_text(file, "status") == INCOMPLETE:
                raise InputError(f"{path}: {_UNFINISHED}")
            if not str(attribute_text(file, "format")).startswith("parhodge-"):
                raise _unreadable(path, "this HDF5 file was not written by parhodge")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: it has format version {version}, and this parhodge reads up to {FORMAT_VERSION}; "
                    "install a newer parhodge"
                )
            yield file
    except InputError:
        raise
    except LockDemanded as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, RuntimeError, Damaged) as error:
        raise _unreadable(path, f"the file is damaged or cut short: {error}") from None


def file_kind(path: str | os.PathLike[str]) -> str | None:
    """The attribute `format` of one of our files, which tells a run's result from a study's."""
    with reading(path) as file:
        return attribute_text(file, "format")
