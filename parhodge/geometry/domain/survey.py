"""Samples and sizes of all faces. Here a face is a number: 2 (n patch + axis) + side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.geometry.domain.faces import Face
from parhodge.geometry.domain.model import face_label
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.nurbs import Nurbs

COINCIDENT = 2e-6
"""Faces that agree within this part of their size are one."""
SIX_DIGITS = 1e-5
"""How far apart a file with six digits can put two equal points, relative to their largest coordinate."""
ROUND_OFF = 1e-13
"""The same for patches that were computed to meet."""

_ZERO = 1e-12
"""Below this part of a face's largest coordinate, a coordinate is the round-off of a zero."""

# Symmetric, so that a mirrored face has the same samples, and uneven, so that no periodic map hides between them.
_SAMPLES = np.array([0, 0.2113, 0.5, 0.7887, 1])
_CURVE_SAMPLES = np.array([0, 0.0917, 0.2113, 0.3719, 0.5, 0.6281, 0.7887, 0.9083, 1])
_ELEMENT_SAMPLES = np.array([0, 0.5, 1])
"""The patches of a mesh are many, and bend little."""
MOST_OF_FINEST = 0.01
"""No tolerance exceeds this part of a patch's finest size, so the two sides of a thin patch never coincide."""
LAST_DIGITS = 1e-14
"""A length below this part of the coordinates is lost in their round-off."""
_MOST_NOISE = 1e-4
"""The rounding of a file excuses no gap beyond this part of a face's size, however far out the face lies."""
_EXACTLY_COINCIDENT = 1e-9
"""As `COINCIDENT`, for patches that were computed to meet."""
_SHEARED = 4
"""A patch is sheared flat where its lines across are over so many times as long as its faces are apart."""


class FaceSurvey:
    """Samples, sizes and tolerances of all faces of some patches, as arrays with a row for each face.

    `exact` says that faces which are meant to coincide differ only by round-off.
    """

    def __init__(self, patches: Patches, orientations: Array, exact: bool = False) -> None:
        self.patches = patches
        self.orientations = orientations
        count = len(patches)
        n = patches.dimension
        u = _SAMPLES if n > 2 else _CURVE_SAMPLES
        if isinstance(patches.maps, ElementMaps):
            u = _ELEMENT_SAMPLES
        self.per_axis = len(u)
        lattice = patches.positions(np.arange(count), [u] * n)
        _refuse_lost_digits(patches, lattice.reshape(count, -1, n))
        sides = [(axis, side) for axis in range(n) for side in (0, 1)]
        slices = [lattice.take(-side, axis + 1) for axis, side in sides]
        self.samples = np.stack(slices, axis=1).reshape(2 * n * count, -1, n)
        """Shape (faces, samples, n), with the other axes in their order."""
        self.centres = self.samples[:, self.samples.shape[1] // 2]
        self.lines = [np.linalg.norm(np.diff(lattice, axis=a + 1), axis=-1).sum(a + 1, keepdims=True) for a in range(n)]
        """Per axis, the length of each sample line along it."""

        self.patch, self.axis, self.side = np.unravel_index(np.arange(len(self.samples)), (count, n, 2))
        self.lengths = _longest_lines(self.lines, sides)
        """The longest line along each axis, within the face or, along its normal, within the patch."""
        self.thickness = self.lengths[np.arange(len(self)), self.axis]
        """The longest line from the face to the opposite one."""
        self.depth = np.minimum(self.thickness, _SHEARED * np.repeat(_altitudes(lattice, u), 2))
        """As the thickness, but small too where the patch is sheared flat."""
        across = (self.axis[:, None] == np.arange(n)) & (n > 1)
        self.size = np.where(across, 0, self.lengths).max(axis=1)
        """The face's greatest length."""
        self.width = np.where(across, np.inf, self.lengths).min(axis=1)
        """The face's least length."""
        self.finest = np.minimum(self.lengths.min(axis=1), self.depth)
        """The least of the width and the depth."""
        self.magnitude = np.abs(self.samples).max(axis=(1, 2))
        """The face's largest coordinate."""
        self.tolerance = self._tolerance()
        """The distance within which a face coincides with another."""
        self.distinct = self.tolerance
        """The distance from which two faces lie apart. Between exact patches it keeps the two sides of a thin wall."""
        if exact:
            round_off = _EXACTLY_COINCIDENT * self.size + ROUND_OFF * self.magnitude.max()
            self.distinct = np.minimum(self.tolerance, round_off)

    def _tolerance(self) -> Array:
        loose = np.maximum(COINCIDENT * self.size, LAST_DIGITS * self.magnitude)
        may_be_rounded = self.patches.are(Nurbs).any()
        if may_be_rounded:
            loose = np.maximum(loose, np.minimum(SIX_DIGITS * self.magnitude, _MOST_NOISE * self.size))
        return np.minimum(loose, MOST_OF_FINEST * self.finest)

    def __len__(self) -> int:
        return len(self.samples)

    def number(self, face: tuple[int, int, int] | Array) -> Any:
        """The row of a face that is given by its patch, axis and side, or the rows for three arrays of those."""
        patch, axis, side = face
        return 2 * (self.patches.dimension * patch + axis) + side

    def faces(self, numbers: Array) -> list[Face]:
        """The faces in some rows."""
        return list(map(Face, self.patch[numbers].tolist(), self.axis[numbers].tolist(), self.side[numbers].tolist()))

    def rows(self, numbers: Array) -> Array:
        """As `faces`, but as an array with a row (patch, axis, side) for each."""
        return np.column_stack([self.patch[numbers], self.axis[numbers], self.side[numbers]])

    def label(self, number: int) -> str:
        """The name that a case file gives to the face in a row."""
        return face_label(self.patches, self.faces(np.array([number]))[0])

    def place(self, point: Array, face: int) -> str:
        """A point on a face as a message writes it."""
        return format_point(self._tidy(point, face))

    def diagnostic(
        self, code: Code, cause: str, faces: Sequence[int], point: Array | None = None, key: str | None = None
    ) -> Diagnostic:
        """A diagnostic about some faces, and about a point on the first. Its key is by default the domain's."""
        points = () if point is None else (as_point(self._tidy(point, faces[0])),)
        return Diagnostic(code, key or self.key, cause, tuple(self.faces(np.array(faces, dtype=np.intp))), points)

    def _tidy(self, point: Array, face: int) -> Array:
        """A point on a face, without the round-off in place of its zeros."""
        return np.where(abs(point) < _ZERO * self.magnitude[face], 0, point)

    @property
    def key(self) -> str:
        """What a message about the whole domain starts with."""
        if len(self.patches) == 1:
            return self.patches.maps[0].key
        return "geometry"


def _longest_lines(lines: list[Array], sides: list[tuple[int, int]]) -> Array:
    """For each face and axis, the longest of the sample lines along that axis that lie in the face or end on it."""
    count = len(lines[0])
    longest = np.empty((count, len(sides), len(lines)))
    for place, (axis, side) in enumerate(sides):
        for along, lengths in enumerate(lines):
            longest[:, place, along] = lengths.take(-side, axis + 1).reshape(count, -1).max(axis=1)
    return longest.reshape(-1, len(lines))


def _refuse_lost_digits(patches: Patches, points: Array) -> None:
    for patch, i in np.argwhere(np.ptp(points, axis=1) <= LAST_DIGITS * np.abs(points).max(axis=1)):
        cause = (
            f"the patch lies at {points[patch, 0, i]:g} in coordinate {i + 1}, so far out "
            "that round-off swallows its extent; move it nearer to the origin"
        )
        raise InputError(Diagnostic(Code.INVALID, patches.maps[patch].key, cause))


def _altitudes(lattice: Array, u: Array) -> Array:
    """Per patch and axis, how far apart its two faces lie along their normal, judged from two cells of the samples."""
    n = lattice.shape[-1]
    found = []
    for i in {1, len(u) // 2}:
        corner = np.full(n, i)
        edges = np.stack([lattice[:, *(corner + step)] - lattice[:, *corner] for step in np.eye(n, dtype=int)], axis=2)
        lengths = np.linalg.norm(edges, axis=1)
        directions = np.nan_to_num(edges / lengths[:, None])
        regular = np.linalg.det(directions) != 0
        inverse = np.linalg.inv(np.where(regular[:, None, None], directions, np.eye(n)))
        found.append(lengths / np.linalg.norm(inverse, axis=2) / (u[i + 1] - u[i]))
    altitudes = np.fmax.reduce(found)
    return np.where(altitudes > 0, altitudes, np.inf)
