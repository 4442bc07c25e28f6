"""From the sections of a file to a mesh with named walls and regions."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from parhodge.base.arrays import Array, row_numbers
from parhodge.base.errors import InputError
from parhodge.geometry.elements.mesh import ElementBlock, ElementMesh
from parhodge.geometry.elements.reference import ELEMENT_TYPES
from parhodge.geometry.maps.arguments import LARGEST_LENGTH
from parhodge.geometry.maps.nurbs import flattened
from parhodge.geometry.readers.contents import plain_name
from parhodge.geometry.readers.gmsh.sections import Run, Sections

_ONLY_GROUPS_ARE_SAVED = "where there are physical groups Gmsh saves only their elements, so give the domain one too"


def assemble(sections: Sections) -> ElementMesh:
    """The elements of the highest dimension as the domain, and those of the next as named walls."""
    runs = _runs_by_kind(sections)
    if not runs or not sections.points:
        raise InputError(f"it has no {'nodes' if runs else 'elements'}, so it is truncated or was saved before meshing")
    n = max(map(_dimension, runs))
    if n < 2:
        raise InputError(f"it has no surface or volume elements; {_ONLY_GROUPS_ARE_SAVED}")
    nodes = _Nodes(sections)
    blocks: list[ElementBlock] = []
    regions = defaultdict(list)
    walls = defaultdict(list)
    for run in runs:
        if _dimension(run) == n:
            block, places = _without_repeats(nodes.block(run))
            for name, rows in _groups(sections, runs, run):
                regions[name].append(sum(len(earlier.tags) for earlier in blocks) + places[rows])
            blocks.append(block)
        elif _dimension(run) == n - 1:
            facets = nodes.block(run).vertices
            for name, rows in _groups(sections, runs, run):
                walls[name].append(facets[rows])
    members = {name: np.unique(np.concatenate(parts)) for name, parts in regions.items()}
    return ElementMesh(_in_own_dimension(nodes.points, blocks, n), blocks, members, dict(walls))


def _dimension(run: Run) -> int:
    return ELEMENT_TYPES[run.kind].shape.dimension


def _runs_by_kind(sections: Sections) -> list[Run]:
    """One run for each kind of element."""
    by_kind = defaultdict(list)
    for kind, *columns in sections.runs:
        if len(columns[0]):
            by_kind[kind].append(columns)
    return [Run(kind, *map(np.concatenate, zip(*parts))) for kind, parts in by_kind.items()]


class _Nodes:
    """The nodes of a file, in the order of their tags."""

    def __init__(self, sections: Sections) -> None:
        tags = np.concatenate(sections.node_tags)
        order = np.argsort(tags, kind="stable")
        self._tags = tags[order]
        self.points = np.concatenate(sections.points)[order]
        for row in np.flatnonzero(~np.all(abs(self.points) <= LARGEST_LENGTH, axis=1)):
            raise InputError(f"node {self._tags[row]} is not finite, or is beyond {LARGEST_LENGTH:g}")
        differs = np.any(self.points[1:] != self.points[:-1], axis=1)
        for row in np.flatnonzero(differs & (self._tags[1:] == self._tags[:-1])):
            raise InputError(f"two different nodes have the tag {self._tags[row]}")

    def block(self, run: Run) -> ElementBlock:
        """A run's elements, with rows of the points in place of the tags."""
        for row, column in np.argwhere(~np.isin(run.nodes, self._tags)):
            raise InputError(f"element {run.tags[row]} has the node {run.nodes[row, column]}, which $Nodes lacks")
        return ElementBlock(run.kind, np.searchsorted(self._tags, run.nodes), run.tags)


def _without_repeats(block: ElementBlock) -> tuple[ElementBlock, Array]:
    """Each element once, and the new place of every old one. Format 2 repeats an element for each of its groups."""
    numbers = row_numbers(block.nodes)
    firsts = np.unique(numbers, return_index=True)[1]
    kept = np.sort(firsts)
    return ElementBlock(block.kind, block.nodes[kept], block.tags[kept]), np.searchsorted(kept, firsts[numbers])


def _groups(sections: Sections, runs: list[Run], run: Run) -> Iterator[tuple[str, Array]]:
    """The names and numbers of the physical groups, each with some rows of a run.

    In a file with no physical group at all, the numbers are those of the surfaces and volumes themselves.
    """
    dimension = _dimension(run)
    has_groups = any(sections.physicals.values()) or any(other.physicals.any() for other in runs)
    words = {plain_name(name) for (own, _), name in sections.names.items() if own == dimension}
    numbers = row_numbers(np.column_stack([run.physicals, run.entities]))
    order = np.argsort(numbers, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        entity = int(run.entities[rows[0]])
        tags = [int(run.physicals[rows[0]]), *sections.physicals.get((dimension, entity), [])]
        for tag in filter(None, tags if has_groups else [entity]):
            if name := plain_name(sections.names.get((dimension, tag), "")):
                yield name, rows
            if str(tag) not in words:  # a number that is another group's name stands for that group
                yield str(tag), rows


def _in_own_dimension(points: Array, blocks: list[ElementBlock], n: int) -> Array:
    """The points with n coordinates. Those that no element of the domain uses do not count."""
    if n == points.shape[1]:
        return points
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    flat = np.zeros((len(points), n))
    try:
        flat[used] = flattened(points[used, None])[:, 0]
    except InputError:
        raise InputError(
            f"it has surfaces in space but no volume elements; mesh in 3D, and {_ONLY_GROUPS_ARE_SAVED}"
        ) from None
    return flat
