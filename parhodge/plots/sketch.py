"""What a picture of a domain shows, and the words and colours for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.wording import counted
from parhodge.geometry.domain import Face, Patches
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.sampling import refined
from parhodge.plots.space import extent, groups, mapped
from parhodge.plots.step_marks import StepMarks
from parhodge.results.files.stored_domain import FACE_KINDS
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.columns import printable

KINDS = (*FACE_KINDS, "unglued")
"""The last is for a case that was refused before its walls had their kinds."""
ESSENTIAL, NATURAL, INTERFACE, SEAM, PERIODIC, COLLAPSED, UNGLUED = range(len(KINDS))
COLOURS = ("#0b5fa5", "#cf7000", "#444444", "#008f62", "#9048b8", "#c8102e", "#6b7785")
"""By kind of face."""
FAULT_COLOUR = "#ff1f5b"
_PAIRING_SIGNS = {SEAM: "=", PERIODIC: "↔"}
STEPS = {1: 512, 2: 128, 3: 40}
"""Along an axis of one patch, by dimension. No more knot lines are drawn than that, as they would merge into a blot."""
MOST_LABELLED_FACES = {1: 40, 2: 80, 3: 40}
"""By dimension. Beyond that, faces are labelled by the names and the planes that they share."""
_MOST_SINGLED_OUT = 8
"""So many seams, collapsed and blamed faces keep their own labels even then."""
_MOST_NAMES_OF_FACE = 2
_LONGEST_NAME = 24
_FLAT = 1e-7
"""A face lies in a plane if it is thinner than this share of its width."""
_ROUND_OFF = 1e-9
"""A plane this near to 0, as a share of the domain, lies at 0."""
_WITH_SIDE = ("cylinder", "elliptical_cavity")
"""The shapes whose outer wall is called "side"."""
_ALONG_W = (*_WITH_SIDE, "sector")
"""The shapes whose section's second axis is the third in 3D."""


class KnotLattice(NamedTuple):
    """Patches with one grid of parameters. Every few points of an axis lie on a knot line."""

    patches: Array
    grid: list[Array]
    every: list[int]


class Label(NamedTuple):
    """A text for one face, or for several that share a name."""

    text: str
    faces: Sequence[Face]
    """It may stand on any of them."""


@dataclass
class Sketch:
    """A domain as it is drawn: its patches and knot spans, the kinds and names of its faces, and any fault."""

    patches: Patches
    kinds: Array
    """Places in KINDS, of shape (patch, axis, side)."""
    breaks: Sequence[Sequence[Array]]
    """Per patch and axis."""
    unit: str | None
    partners: Mapping[Face, Face]
    """Of each glued face."""
    wall_names: Mapping[str, Sequence[Face]] = field(default_factory=dict)
    regions: Mapping[str, Sequence[int]] = field(default_factory=dict)
    refusal: str = ""
    """Why the case is refused, if it is."""
    blamed: Sequence[Face] = ()
    spots: Sequence[Array] = ()
    """The faces and the points that the refusal names."""
    section_of: str | None = None
    """For a section, the shape or "outline". Its faces then have the names that they have in 3D."""
    coordinates: Sequence[str] = "xyz"
    """What the coordinates are called."""
    steps: StepMarks | None = None
    """Of an outline."""

    def as_section(self, geometry: Mapping[str, Any], centre: Centre | None = None) -> None:
        """Mark this as the section of a body with a resolved [geometry] table. Faces on the axis become collapsed."""
        if len(geometry.get("solids", ())) == 1:  # a lone solid has the patches of its shape
            (geometry,) = geometry["solids"]
        self.section_of = geometry.get("shape", "outline")
        self.coordinates = ((centre or Centre()).z_formula, "r")
        self.kinds = self.kinds.copy()
        for faces, points, _ in list(self.face_grids(ESSENTIAL, NATURAL, UNGLUED)):
            for face, own in zip(faces, points):
                is_on_axis = not own[:, 1].any()
                if is_on_axis:
                    self.kinds[face] = COLLAPSED

    @property
    def n(self) -> int:
        """The dimension in which it is drawn."""
        return self.patches.dimension

    def faces(self, *kinds: int) -> list[Face]:
        """The faces of any of these kinds."""
        return [Face(*row) for row in np.argwhere(np.isin(self.kinds, kinds)).tolist()]

    def name(self, face: Face) -> str:
        """A face's name in a case file."""
        name = self.name_in_patch(face)
        if len(self.patches) > 1:
            return f"{face.patch + 1}:{name}"
        if self.section_of in _WITH_SIDE and (face.axis, face.side) == (0, 1):
            return "side"
        return name

    def name_in_patch(self, face: Face) -> str:
        """A face's name without the number of its patch, as in "umin"."""
        if self.section_of in _ALONG_W and face.axis:
            return face_name(2, face.side, 3)
        return face_name(face.axis, face.side, self.n)

    def numbered_patches(self, most: int) -> Sequence[int]:
        """The patches that show their numbers: all if they are from 2 to `most`, and else those with a fault."""
        if 1 < len(self.patches) <= most:
            return range(len(self.patches))
        return sorted({face.patch for face in self.blamed})

    def colour(self, face: Face) -> str:
        """The colour of a face's kind, or that of a fault."""
        if face in self.blamed:
            return FAULT_COLOUR
        return COLOURS[self.kinds[face]]

    @cached_property
    def lattices(self) -> list[KnotLattice]:
        """The grids on which the patches are drawn."""
        lattices = []
        for patches, breaks, steps in groups(self.patches, self.breaks, STEPS[self.n]):
            strides = [ceil((len(ends) - 1) / most) for ends, most in zip(breaks, steps)]
            lines = [np.append(ends[:-1:stride], 1.0) for ends, stride in zip(breaks, strides)]
            # A map with many knots may wave between the lines that are left.
            every = [max(ceil(most / (len(u) - 1)), min(stride, 4)) for u, most, stride in zip(lines, steps, strides)]
            lattices.append(KnotLattice(patches, list(map(refined, lines, every)), every))
        return lattices

    def face_grids(self, *kinds: int) -> Iterator[tuple[list[Face], Array, list[int]]]:
        """Faces of these kinds in batches: their points, of shape (face, point, ..., coordinate), and their `every`."""
        for patches, grid, every in self.lattices:
            for axis, side in np.ndindex(self.n, 2):
                if len(some := patches[np.isin(self.kinds[patches, axis, side], kinds)]):
                    points = mapped(self.patches, some, [*grid[:axis], np.array([float(side)]), *grid[axis + 1 :]])
                    faces = [Face(patch, axis, side) for patch in some.tolist()]
                    yield faces, points.take(0, axis + 1), every[:axis] + every[axis + 1 :]

    def at(self, patches: Sequence[int] | Array, parameters: Array) -> Array:
        """The points at parameters, each in its own patch. A refused case's map may give NaN."""
        with np.errstate(all="ignore"):
            return self.patches.dense_at(np.asarray(patches), parameters)[0]

    def on_face(self, face: Face, places: Array, depth: float = 0.0) -> Array:
        """The points at parameters of shape (point, n - 1), or a little inside the patch from there."""
        parameters = np.insert(places, face.axis, abs(face.side - depth), axis=1)
        return self.at([face.patch] * len(places), parameters)

    @cached_property
    def centres(self) -> Array:
        """The point in the middle of each patch's parameters."""
        return self.at(np.arange(len(self.patches)), np.full((len(self.patches), self.n), 0.5))

    @cached_property
    def cloud(self) -> Array:
        """Points that span the domain."""
        points = np.concatenate([grids.reshape(-1, self.n) for _, grids, _ in self.face_grids(*range(len(KINDS)))])
        return points[np.isfinite(points).all(axis=1)]

    @cached_property
    def planes(self) -> dict[str, list[Face]]:
        """The walls that lie in a plane of constant x, y or z, by the equation that names them in a case."""
        found: dict[tuple[int, float], list[Face]] = {}
        size = extent(self.cloud).max()
        for faces, grids, _ in self.face_grids(ESSENTIAL, NATURAL, UNGLUED):
            points = grids.reshape(len(faces), -1, self.n)
            widths = np.ptp(points, axis=1)
            for row, a in np.argwhere(widths <= _FLAT * widths.max(axis=1, keepdims=True)).tolist():
                level = points[row, 0, a]
                if abs(level) <= _ROUND_OFF * size:
                    level = 0.0
                found.setdefault((a, float(f"{level:.9g}")), []).append(faces[row])
        return {
            f"{self.coordinates[a]} = {level:.9g}": sorted(found[a, level])
            for a, level in sorted(found)
            if self.coordinates[a] != "r"
        }

    def labels(self) -> list[Label]:
        """The labels, the most needed first. Faces that are too many to label each are labelled by what they share."""
        faces = [
            *self.blamed,
            *self.faces(SEAM, COLLAPSED),
            *self.faces(NATURAL, PERIODIC),
            *self.faces(ESSENTIAL, UNGLUED),
        ]
        faces = [face for face in dict.fromkeys(faces) if self.kinds[face] != SEAM or face < self.partners[face]]
        if len(faces) > MOST_LABELLED_FACES[self.n]:
            shared = {quoted(name): own for name, own in self.wall_names.items()} | self.planes
            few = [face for face in faces if face in self.blamed or self.kinds[face] in (SEAM, COLLAPSED)]
            labels = [Label(self._text(face), [face]) for face in few[:_MOST_SINGLED_OUT]]
            return labels + [Label(text, own) for text, own in shared.items()][: MOST_LABELLED_FACES[self.n]]
        return [Label(self._text(face), [face]) for face in faces]

    def _text(self, face: Face) -> str:
        if self.section_of and self.kinds[face] == COLLAPSED:
            return "axis"
        text = self.name(face)
        if sign := _PAIRING_SIGNS.get(self.kinds[face]):
            text += f" {sign} {self.name(self.partners[face])}"
        names = [name for name, own in self.wall_names.items() if face in own and name not in (text, "outline")]
        return " ".join([text, *map(quoted, names[:_MOST_NAMES_OF_FACE])])

    def title(self) -> str:
        """The size of the mesh, or that the case is refused."""
        count = len(self.patches)
        spans = np.array([[len(ends) - 1 for ends in own] for own in self.breaks])
        if self.refusal:
            return f"{counted(count, 'patch')}: the case is refused"
        lines = [[(len(u) - 1) // step for u, step in zip(grid, every)] for _, grid, every in self.lattices]
        thinned = any(np.any(spans[lattice.patches[0]] > own) for lattice, own in zip(self.lattices, lines))
        if count == 1:
            title = " × ".join(map(str, spans[0])) + " knot spans"
        else:
            title = f"{count:,} patches, {spans.prod(axis=1).sum():,} knot spans"
        if thinned:
            title += ", not all drawn"
        return title


def quoted(name: str) -> str:
    """A user's name for a wall or a region, in quotes and cut to fit a label."""
    return f'"{printable(name)[:_LONGEST_NAME]}"'


def both_ways(pairs: Sequence[Sequence[Face]]) -> dict[Face, Face]:
    """For each face of some pairs, the other."""
    return {pair[i]: pair[1 - i] for pair in pairs for i in (0, 1)}


def result_sketch(stored: StoredRun) -> Sketch:
    """The sketch of the domain and the mesh of a stored result."""
    domain = stored.domain
    pairs = []
    if domain.gluing is not None:
        pairs = [[Face(*face) for face in pair] for pair in domain.gluing["pairs"].tolist()]
    sketch = Sketch(domain.patches, domain.faces, domain.breaks, stored.unit, both_ways(pairs))
    if stored.harmonics is not None:
        sketch.as_section(stored.case["geometry"], stored.harmonics.centre)
    return sketch
