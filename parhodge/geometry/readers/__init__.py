"""Geometry files of other tools, told apart by their content.

To add a format, write a module with a `FORMAT`, and give that a row in `FORMATS`.
"""

import os

from parhodge.base.errors import InputError
from parhodge.base.textfiles import GZIP_SIGNATURE, decode_text, read_unpacked
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.readers import geopdes, gismo, gotools, mfem, psydac
from parhodge.geometry.readers.contents import Contents
from parhodge.geometry.readers.formats import BinaryFormat, TextFile, TextFormat, is_mesh_file

FORMATS: tuple[TextFormat | BinaryFormat, ...] = (
    geopdes.FORMAT,
    gismo.FORMAT,
    gotools.FORMAT,
    psydac.FORMAT,
    mfem.FORMAT,
)
"""In the order in which messages list them. No file may be recognised by two."""

MAX_TEXT_BYTES = 64 * 2**20
"""Enough for the limit on control points, and few enough to be split into words in memory."""

_NAMES = f"{', '.join(known.name for known in FORMATS)}, STEP, IGES, BREP and Gmsh"
_PACKED = (b"MATLAB", GZIP_SIGNATURE, b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
"""The first bytes of MATLAB, gzip, zip, bzip2, xz and zstd files."""


def read_patches(path: str | os.PathLike[str], key: str = "geometry.file") -> PatchSet:
    """Read a file of any of the `FORMATS` or a Gmsh mesh, plain or packed by gzip. Messages begin with `key`.

    Patches and their axes keep the file's order.
    """
    if is_mesh_file(path):
        return _mesh_patches(path, key)
    data = read_unpacked(path, key, _size_limit)
    subject = f"{key}: {path}"
    if data.startswith(_PACKED):
        raise InputError(
            f"{subject} is a MATLAB or compressed file; the formats are {_NAMES}, plain or packed once by gzip"
        )
    binary = _binary_format(data)
    text = "" if binary else decode_text(data, path, key)
    try:
        contents = binary.read(data) if binary else _read_text(TextFile(text))
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    return contents.patch_set(subject)


def _mesh_patches(path: str | os.PathLike[str], key: str) -> PatchSet:
    from parhodge.geometry.elements.given import given_patches, should_split  # other files do not pay for these
    from parhodge.geometry.readers.gmsh import read_mesh_file

    mesh = read_mesh_file(path, key)
    return given_patches(mesh, key, should_split(mesh)).patch_set


def _binary_format(start: bytes) -> BinaryFormat | None:
    for known in FORMATS:
        if isinstance(known, BinaryFormat) and start.startswith(known.signature):
            return known
    return None


def _size_limit(start: bytes) -> int:
    binary = _binary_format(start)
    return binary.max_bytes if binary else MAX_TEXT_BYTES


def _read_text(file: TextFile) -> Contents:
    if file.starts_with(r"#[ \t]*LRSPLINE"):
        raise InputError(
            f"this is an LR-spline file, whose locally refined splines are not supported; the formats are {_NAMES}"
        )
    for known in FORMATS:
        if isinstance(known, TextFormat) and known.recognises(file):
            return known.read(file)
    first = file.words.peek()
    if not first:
        raise InputError("the file is empty, or holds only comments")
    raise file.words.error(f"{first[:40]!r} starts none of the known formats, which are {_NAMES}")
