"""One field of a stored result, sampled on all patches, as a VTK file that ParaView opens."""

from base64 import b64encode
from xml.etree import ElementTree

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.domain import Places
from parhodge.geometry.maps.sampling import refined
from parhodge.results.export.points import MAX_POINTS
from parhodge.results.files.shown_field import ShownField

ROUND_AXIS = 32
"""Cells round the axis of a section."""
_CELL_TYPES = {1: 3, 2: 9, 3: 12}
"""VTK's numbers for a line, a quadrilateral and a hexahedron."""
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
"""In VTK's order. The first two are those of a line, and the first four those of a quadrilateral."""
_TYPE_NAMES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
_POINTS_AT_ONCE = 100_000


def vtk_file(field: ShownField) -> tuple[bytes, int]:
    """The contents of the file, and its number of points. A complex field has an array for each of its two parts."""
    if field.n > 3:
        raise InputError(f"output: VTK holds at most 3 dimensions, and this field has {field.n}")
    patch, parameters, cells = _samples(field)
    points = field.patches.dense_at(patch, parameters)[0]
    pieces = []
    for start in range(0, len(patch), _POINTS_AT_ONCE):
        rows = slice(start, start + _POINTS_AT_ONCE)
        places = Places(patch[rows], parameters[rows, : field.stored.domain.n], np.ones(len(patch[rows]), dtype=bool))
        pieces.append(field.at_places(points[rows], places))
    values = np.concatenate(pieces)

    root = ElementTree.Element("VTKFile", type="UnstructuredGrid", byte_order="LittleEndian", header_type="UInt64")
    grid = ElementTree.SubElement(root, "UnstructuredGrid")
    piece = ElementTree.SubElement(grid, "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(len(cells)))
    name = field.symbol.replace(" ", "_")
    arrays = {name: values.real}
    if np.iscomplexobj(values):
        arrays |= {f"{name}_imag": values.imag, f"{name}_magnitude": np.linalg.norm(values, axis=1, keepdims=True)}
    _add(piece, "PointData", {name: own if own.shape[1] == 1 else _in_space(own) for name, own in arrays.items()})
    _add(piece, "CellData", {"patch": patch[cells[:, 0]] + 1})
    _add(piece, "Points", {"points": _in_space(points)})
    ends = np.arange(1, len(cells) + 1) * cells.shape[1]
    types = np.full(len(cells), _CELL_TYPES[field.n], dtype=np.uint8)
    _add(piece, "Cells", {"connectivity": cells.ravel(), "offsets": ends, "types": types})
    return ElementTree.tostring(root, xml_declaration=True, encoding="utf-8"), len(points)


def _samples(field: ShownField) -> tuple[Array, Array, Array]:
    """The patch and the parameters of each point, and the corners of each cell. Each patch has points of its own."""
    n = field.n
    per_span = field.stored.case["output"]["samples"]
    grids = [[refined(breaks, per_span) for breaks in own] for own in field.stored.domain.breaks]
    if field.stored.harmonics is not None:
        grids = [[*grid, np.linspace(0, 1, ROUND_AXIS + 1)] for grid in grids]
    counts = np.array([list(map(len, grid)) for grid in grids]).prod(axis=1)
    if counts.sum() > MAX_POINTS:
        raise InputError(f"output: {counts.sum():,} points are too many; let the run write them, with output.xdmf")
    every = np.arange(len(grids))
    is_mirrored = np.linalg.det(field.patches.dense_at(every, np.full((len(grids), n), 0.5))[1]) < 0
    parameters = []
    cells = []
    for grid, start, mirrored in zip(grids, np.cumsum(counts) - counts, is_mirrored):
        if mirrored:  # or else VTK finds negative volumes
            grid = [grid[0][::-1], *grid[1:]]
        shape = tuple(map(len, grid))
        numbers = start + np.arange(np.prod(shape)).reshape(shape)
        parameters.append(np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, n))
        steps = np.ravel_multi_index(tuple(_CORNERS[: 2**n, :n].T), shape)
        cells.append(numbers[(slice(-1),) * n].reshape(-1, 1) + steps)
    return np.repeat(every, counts), np.concatenate(parameters), np.concatenate(cells)


def _in_space(vectors: Array) -> Array:
    """ParaView's points and vectors have three components."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _add(piece: ElementTree.Element, tag: str, arrays: dict[str, Array]) -> None:
    group = ElementTree.SubElement(piece, tag)
    for name, values in arrays.items():
        element = ElementTree.SubElement(group, "DataArray", Name=name, type=_TYPE_NAMES[values.dtype.name])
        element.set("NumberOfComponents", str(values.shape[1] if values.ndim == 2 else 1))
        element.set("format", "binary")
        data = values.astype(values.dtype.newbyteorder("<")).tobytes()
        element.text = b64encode(len(data).to_bytes(8, "little") + data).decode("ascii")
