"""Geometry files of other tools, told apart by their content."""

import os
import re

from parhodge.base.errors import InputError
from parhodge.base.textfiles import GZIP_SIGNATURE, decode_text, read_unpacked
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.readers.contents import Contents
from parhodge.geometry.readers.geopdes import read_geopdes
from parhodge.geometry.readers.gismo import read_gismo
from parhodge.geometry.readers.gotools import read_gotools
from parhodge.geometry.readers.mfem import read_mfem
from parhodge.geometry.readers.psydac import HDF5_SIGNATURE, read_psydac
from parhodge.geometry.readers.words import Words

MAX_TEXT_BYTES = 32 * 2**20
MAX_HDF5_BYTES = 128 * 2**20
_KEY = "geometry.file"
_FORMATS = "GeoPDEs text, G+Smo XML, GoTools .g2, Psydac HDF5 and MFEM NURBS meshes"
_PACKED = (b"MATLAB", GZIP_SIGNATURE, b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_LR_SPLINE = re.compile(r"\s*#[ \t]*LRSPLINE", re.IGNORECASE)


def read_patches(path: str | os.PathLike[str]) -> PatchSet:
    """Read GeoPDEs text, G+Smo XML, GoTools .g2, Psydac HDF5 or an MFEM NURBS mesh, plain or packed by gzip.

    Patches and their axes keep the file's order.
    """
    data = read_unpacked(path, _KEY, lambda start: MAX_HDF5_BYTES if start == HDF5_SIGNATURE else MAX_TEXT_BYTES)
    if data.startswith(_PACKED):
        raise InputError(
            f"{_KEY}: {path} is a MATLAB or compressed file; the formats are {_FORMATS}, plain or packed once by gzip"
        )
    text = None if data.startswith(HDF5_SIGNATURE) else decode_text(data, path, _KEY)
    try:
        contents = read_psydac(data) if text is None else _read_text_format(text)
    except InputError as error:
        raise InputError(f"{_KEY}: {path}: {error}") from None
    return contents.patch_set(f"{_KEY}: {path}")


def _read_text_format(text: str) -> Contents:
    if text.lstrip().startswith("<"):
        return read_gismo(text)
    if _LR_SPLINE.match(text):
        raise InputError(
            f"this is an LR-spline file, whose locally refined splines are not supported; the formats are {_FORMATS}"
        )
    words = Words(text)
    first = words.peek()
    if not first:
        raise InputError("the file is empty, or holds only comments")
    if first.upper() == "MFEM":
        return read_mfem(words)
    if not words.at_number():
        raise words.error(f"{first[:40]!r} starts none of the known formats, which are {_FORMATS}")
    # GoTools opens with a class number from 100 up, GeoPDEs with a dimension.
    return read_gotools(words) if Words(first).numbers(1, "the header")[0] >= 100 else read_geopdes(words, text)
