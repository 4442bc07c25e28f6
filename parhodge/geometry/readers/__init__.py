"""Single-patch geometry files of other tools, told apart by their content."""

import os
from pathlib import Path

from parhodge.errors import InputError
from parhodge.geometry.nurbs import Nurbs
from parhodge.geometry.patch_set import PatchSet
from parhodge.geometry.readers.geopdes import read_geopdes
from parhodge.geometry.readers.gismo import read_gismo
from parhodge.geometry.readers.gotools import read_gotools
from parhodge.geometry.readers.mfem import read_mfem
from parhodge.geometry.readers.patch import KEY, MAX_FILE_BYTES, Patch
from parhodge.geometry.readers.psydac import HDF5_SIGNATURE, read_psydac
from parhodge.geometry.readers.words import Words
from parhodge.textfiles import read_bytes, read_text

_FORMATS = "GeoPDEs text, G+Smo XML, GoTools .g2, Psydac HDF5 and MFEM NURBS meshes"


def read_geometry(path: str | os.PathLike[str]) -> Nurbs:
    """Read GeoPDEs text, G+Smo XML, GoTools .g2, Psydac HDF5 or an MFEM NURBS mesh, keeping the order of its axes."""
    start = read_bytes(path, KEY, 8)
    if start.startswith((b"MATLAB", b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError(f"{KEY}: {path} is a MATLAB or compressed file; the formats are {_FORMATS}")
    text = None if start == HDF5_SIGNATURE else read_text(path, KEY, MAX_FILE_BYTES)
    try:
        patch = read_psydac(Path(path)) if text is None else _read_text_format(text)
    except InputError as error:
        raise InputError(f"{KEY}: {path}: {error}") from None
    return Nurbs(*patch, key=f"{KEY}: {path}")


def _read_text_format(text: str) -> Patch:
    if text.lstrip().startswith("<"):
        return read_gismo(text)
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


def read_patches(path: str | os.PathLike[str]) -> PatchSet:
    return PatchSet([read_geometry(path)], {}, {}, [])
