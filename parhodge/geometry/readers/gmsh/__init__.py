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
_FIRST_LINE_BYTES = 16
"""Enough for the line $MeshFormat, and too few to reach any binary data."""


def read_mesh_file(path: str | os.PathLike[str], key: str) -> ElementMesh:
    """Read a mesh, plain or packed by gzip. Its elements are not yet checked. Messages begin with `key`."""
    data = read_unpacked(path, key, lambda start: MAX_MESH_BYTES)
    head = data[:_FIRST_LINE_BYTES]
    is_unusual_text = starts_a_mesh(head) and (b"\0" in head or b"\n" not in head)  # wide, or with old line ends
    if is_unusual_text:
        data = decode_text(data, path, key).encode()
    try:
        return assemble(read_sections(data.removeprefix(codecs.BOM_UTF8)))
    except InputError as error:
        raise InputError(f"{key}: {path}: {error}") from None
