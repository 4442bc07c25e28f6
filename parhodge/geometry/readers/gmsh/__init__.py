"""Gmsh's meshes, in the formats 2.2 and 4.1, as text or binary. No mesher is needed to read them."""

import codecs
import os

from parhodge.base.errors import InputError
from parhodge.base.textfiles import decode_text, read_unpacked
from parhodge.geometry.elements.mesh import ElementMesh
from parhodge.geometry.readers.formats import starts_a_mesh
from parhodge.geometry.readers.gmsh.assembly import assemble
from parhodge.geometry.readers.gmsh.sections import read_sections

MAX_MESH_BYTES = 512 * 2**20
"""Room for the most elements that a domain may have, as text and of order 3."""
_WIDE_CHARACTER = 4


def read_mesh_file(path: str | os.PathLike[str], key: str) -> ElementMesh:
    """Read a mesh, plain or packed by gzip. Its elements are not yet checked. Messages begin with `key`."""
    data = read_unpacked(path, key, lambda start: MAX_MESH_BYTES)
    is_wide_text = b"\0" in data[:_WIDE_CHARACTER] and starts_a_mesh(data[: 2 * _WIDE_CHARACTER])
    if is_wide_text:
        data = decode_text(data, path, key).encode()
    try:
        return assemble(read_sections(data.removeprefix(codecs.BOM_UTF8)))
    except InputError as error:
        raise InputError(f"{key}: {path}: {error}") from None
