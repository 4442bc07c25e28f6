"""The sections of a mesh file, read as they are: nodes and elements by their tags."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.elements.reference import ELEMENT_TYPES, reference_nodes
from parhodge.geometry.readers.gmsh.numbers import BinaryNumbers, Numbers, TextNumbers, section_end

Entity = tuple[int, int]
"""The dimension and the tag of a point, curve, surface or volume, or of a physical group."""

_SAVE_AGAIN = "the formats 2.2 and 4.1 are read, so save it with `gmsh FILE -save -format msh41 -o NEW.msh`"
_OPENING = re.compile(rb"\s*\$(\w+)[ \t]*\r?\n")
_FORMAT = re.compile(rb"\s*(\d+(?:\.\d+)?) +([01]) +([48])[ \t]*\r?\n")
_NAME = re.compile(r'\s*([0-3])\s+-?(\d{1,18})\s+"(.*)"\s*')
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
_INCOMPLETE_OF_HIGH_ORDER = {20, 22, 24, 32, 33, 39, 40, 41, 137, *range(52, 62), *range(79, 84)}
_INCOMPLETE_OF_HIGH_ORDER |= {*range(99, 106), *range(111, 118), *range(125, 132)}


class Run(NamedTuple):
    """Elements of one kind that follow each other in the file."""

    kind: int
    tags: Array
    nodes: Array
    """Their nodes' tags."""
    entities: Array
    physicals: Array
    """Per element, the tag of its entity and of a physical group. The latter is 0 for none, and in format 4."""


@dataclass
class Sections:
    """What a file holds."""

    node_tags: list[Array] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    names: dict[Entity, str] = field(default_factory=dict)
    """Those of the physical groups."""
    physicals: dict[Entity, list[int]] = field(default_factory=dict)
    """In format 4, the physical groups of each entity."""


class _Format(NamedTuple):
    major: int
    byte_order: str | None
    """None for text."""
    size_bytes: int

    def numbers(self, data: bytes, start: int, name: str) -> Numbers:
        if self.byte_order is None:
            return TextNumbers(data, start, name)
        return BinaryNumbers(data, start, name, self.byte_order, self.size_bytes)


def read_sections(data: bytes) -> Sections:
    """Read the sections that matter, and pass over the others. Refusals do not name the file."""
    sections = Sections()
    file_format = None
    at = 0
    while opening := _OPENING.match(data, at):
        name = opening[1].decode()
        start = opening.end()
        if name == "MeshFormat":
            file_format = _read_format(data, start)
        elif name == "NOD":
            raise InputError(f"this mesh has Gmsh's format 1; {_SAVE_AGAIN}")
        elif name == "ParametricNodes":
            raise InputError(f"this mesh has parametric nodes in the old format; {_SAVE_AGAIN}")
        elif name == "PhysicalNames":
            sections.names |= _read_names(data, start)
        if file_format and (read := _READERS.get((file_format.major, name))):
            numbers = file_format.numbers(data, start, name)
            read(numbers, sections)
            at = numbers.end()
        else:
            at = section_end(data, start, name)[1]
    if file_format is None:
        raise InputError("the file is empty or is no Gmsh mesh, which would begin with $MeshFormat")
    if rest := data[at:].strip(b"\0\x1a \t\r\n"):
        line = data.count(b"\n", 0, data.index(rest[:1], at)) + 1
        raise InputError(f"line {line:,}: a section should begin here, so the file is truncated or damaged")
    return sections


def _read_format(data: bytes, start: int) -> _Format:
    if not (line := _FORMAT.match(data, start)):
        raise InputError("$MeshFormat does not state a version, 0 or 1, and 8, so the file is truncated or damaged")
    version = float(line[1])
    if int(version) != 2 and version != 4.1:
        raise InputError(f"this mesh has Gmsh's format {line[1].decode()}; {_SAVE_AGAIN}")
    is_binary = line[2] == b"1"
    byte_order = _BYTE_ORDERS.get(data[line.end() : line.end() + 4])
    if is_binary and byte_order is None:
        raise InputError("$MeshFormat says that the file is binary, but no binary 1 follows, so the file is damaged")
    return _Format(int(version), byte_order if is_binary else None, int(line[3]))


def _read_names(data: bytes, start: int) -> dict[Entity, str]:
    """$PhysicalNames, which is text in any file."""
    body = data[start : section_end(data, start, "PhysicalNames")[0]]
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", errors="replace")
    names = {}
    first_line = data.count(b"\n", 0, start) + 1
    for number, line in enumerate(text.split("\n"), first_line):
        if entry := _NAME.fullmatch(line):
            names[int(entry[1]), int(entry[2])] = entry[3]
        elif line.strip() and not line.strip().isdigit():
            raise InputError(f"line {number:,}, in $PhysicalNames: expected a dimension, a tag and a name in quotes")
    return names


def _node_count(kind: int, numbers: Numbers) -> int:
    if kind in _INCOMPLETE_OF_HIGH_ORDER:
        raise numbers.error(
            f"elements of type {kind} are incomplete and of an order above 2, which leaves their shape open; "
            "mesh again with Mesh.SecondOrderIncomplete = 0"
        )
    if kind not in ELEMENT_TYPES:
        raise numbers.error(f"the type {kind} is no element that can be read, or the file is damaged")
    return len(reference_nodes(kind))


def _read_nodes_2(numbers: Numbers, sections: Sections) -> None:
    tags, points = numbers.tagged_points(numbers.count_line())
    sections.node_tags.append(tags)
    sections.points.append(points)


def _read_elements_2(numbers: Numbers, sections: Sections) -> None:
    left = numbers.count_line()
    read_run = _binary_run if isinstance(numbers, BinaryNumbers) else _text_run
    while left > 0:
        sections.runs.append(read_run(numbers, left))
        left -= len(sections.runs[-1].tags)


def _text_run(numbers: Numbers, most: int) -> Run:
    """A row is (tag, type, number of labels, labels, nodes)."""
    rest = numbers.ahead()
    head = numbers.integers(3)
    _, kind, labels = head.tolist()
    stride = 3 + _row_width(kind, labels, numbers)
    table = np.append(head, numbers.integers(_rows_alike(rest, stride, most, [1, 2]) * stride - 3)).reshape(-1, stride)
    return _labelled_run(kind, table[:, 0], table[:, 3:], labels)


def _binary_run(numbers: Numbers, most: int) -> Run:
    """Rows (tag, labels, nodes) follow a header (type, rows, number of labels). Gmsh gives each row its own header."""
    rest = numbers.ahead()
    head = numbers.integers(3)
    kind, rows, labels = head.tolist()
    if not 0 < rows <= most:
        raise numbers.error(f"a group cannot hold {rows:,} elements, so the file is damaged")
    width = 1 + _row_width(kind, labels, numbers)
    if rows > 1:
        table = numbers.integers(rows * width).reshape(rows, width)
    else:
        rows = _rows_alike(rest, 3 + width, most, [0, 1, 2])
        table = np.append(head, numbers.integers(rows * (3 + width) - 3)).reshape(rows, -1)[:, 3:]
    return _labelled_run(kind, table[:, 0], table[:, 1:], labels)


def _row_width(kind: int, labels: int, numbers: Numbers) -> int:
    if labels < 0:
        raise numbers.error(f"an element cannot have {labels} tags, so the file is damaged")
    return labels + _node_count(kind, numbers)


def _labelled_run(kind: int, tags: Array, rows: Array, labels: int) -> Run:
    """From rows of labels and nodes. The labels begin with the physical group and the entity, as far as they go."""
    physicals, entities = abs(np.pad(rows[:, :labels], [(0, 0), (0, 2)])[:, :2]).T
    return Run(kind, tags, rows[:, labels:], entities, physicals)


def _rows_alike(values: Array, stride: int, most: int, columns: list[int]) -> int:
    """How many rows from the start agree in some columns. The search doubles its reach, so short runs are cheap."""
    most = min(most, len(values) // stride)
    reach = 1
    while reach < most:
        reach = min(2 * reach, most)
        heads = values[: reach * stride].reshape(reach, stride)[:, columns]
        differs = np.any(heads != heads[0], axis=1)
        if differs.any():
            return int(differs.argmax())
    return reach


def _read_entities(numbers: Numbers, sections: Sections, partitioned: bool = False) -> None:
    for dimension, count in enumerate(numbers.sizes(4).tolist()):
        for _ in range(count):
            tag = int(numbers.integers(1)[0])
            lies_between_partitions = False
            if partitioned:
                lies_between_partitions = numbers.integers(2)[0] != dimension
                numbers.integers(numbers.size())
            numbers.reals(6 if dimension else 3)
            physicals = abs(numbers.integers(numbers.size())).tolist()
            # Such an entity has the groups of the volume or surface that it cuts.
            sections.physicals[dimension, tag] = [] if lies_between_partitions else physicals
            if dimension:
                numbers.integers(numbers.size())


def _read_partitioned_entities(numbers: Numbers, sections: Sections) -> None:
    _, ghosts = numbers.sizes(2).tolist()
    numbers.integers(2 * ghosts)
    _read_entities(numbers, sections, partitioned=True)


def _read_nodes_4(numbers: Numbers, sections: Sections) -> None:
    for _ in range(numbers.sizes(4)[0]):
        dimension, _, is_parametric = numbers.integers(3).tolist()
        if not 0 <= dimension <= 3 or is_parametric not in (0, 1):
            raise numbers.error("this is no header of a block of nodes, so the file is damaged here or before")
        count = numbers.size()
        width = 3 + dimension * is_parametric
        sections.node_tags.append(numbers.sizes(count))
        sections.points.append(numbers.reals(count * width).reshape(count, width)[:, :3])


def _read_elements_4(numbers: Numbers, sections: Sections) -> None:
    blocks, left, _, _ = numbers.sizes(4).tolist()
    for _ in range(blocks):
        _, entity, kind = numbers.integers(3).tolist()
        count = numbers.size()
        width = 1 + _node_count(kind, numbers)
        table = numbers.sizes(count * width).reshape(count, width)
        sections.runs.append(Run(kind, table[:, 0], table[:, 1:], np.full(count, entity), np.zeros(count, dtype=int)))
        left -= count
    if left:
        raise numbers.error("the blocks do not hold as many elements as announced, so the file is damaged")


_READERS = {
    (2, "Nodes"): _read_nodes_2,
    (2, "Elements"): _read_elements_2,
    (4, "Entities"): _read_entities,
    (4, "PartitionedEntities"): _read_partitioned_entities,
    (4, "Nodes"): _read_nodes_4,
    (4, "Elements"): _read_elements_4,
}
"""By the format's major version and the section's name."""
