"""H = gamma curl E of Maxwell modes at the quadrature points of the walls.

Vectors have three components here, whatever the domain: along x, y and z, or on a section along r, the angle and z.
"""

from collections.abc import Collection, Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import cofactor_matrix, dot
from parhodge.case import Case
from parhodge.discrete.forms.sampling import Chunk, face_chunks, gauss
from parhodge.discrete.splines import EDGE, NODE
from parhodge.geometry.domain import Face
from parhodge.results.postprocess.maxwell_fields import domain_components, magnetic_field, mode_groups, radius
from parhodge.results.postprocess.space_fields import SpaceFields, Vector
from parhodge.results.postprocess.wall_flux import missing_currents

COLLAPSED = 1e-10
"""Where det J is below this share of the product of J's column lengths, a field has no value."""


class WallSample(NamedTuple):
    """Some modes on some faces of one axis and side."""

    chunk: Chunk
    faces: list[Face]
    modes: slice
    area: Array
    """Per unit of the parameters, in the chunk's shape. On a section it has the factor r."""
    normal: Vector
    """The outward unit vector."""
    magnetic: Vector
    """Entries of shape (mode, *chunk)."""


class WallCurrents:
    """H of all modes on the walls. Collective to make."""

    def __init__(self, case: Case, fields: SpaceFields, eigenvalues: Array) -> None:
        self.case = case
        self.fields = fields
        self.eigenvalues = np.nan_to_num(eigenvalues)
        is_galerkin_section = case.body is not None and case.problem.hodge == "mass"
        self._missing = missing_currents(case, fields, eigenvalues) if is_galerkin_section else {}

    def samples(self, faces: Collection[Face], groups: Sequence[slice] | None = None) -> Iterator[WallSample]:
        """Not collective. Cover this rank's part of some faces, for all modes or for the given groups of them.

        H is tangential on an electric wall and normal on a magnetic one. On an interface it is whole.
        """
        essential = self.case.boundary.essential.intersection(faces)
        natural = set(self.case.domain.walls).intersection(faces) - essential
        for sample in self._whole_samples(essential, groups):
            along_wall = [h - part for h, part in zip(sample.magnetic, _normal_part(sample))]
            yield sample._replace(magnetic=along_wall)
        for sample in self._whole_samples(natural, groups):
            yield sample._replace(magnetic=_normal_part(sample))
        yield from self._whole_samples(set(faces) - essential - natural, groups)

    def _whole_samples(self, faces: Collection[Face], groups: Sequence[slice] | None) -> Iterator[WallSample]:
        for chunk, axis, side in face_chunks(self.fields.complex, faces, gauss(2)):
            here = [Face(patch, axis, side) for patch in chunk.patches.tolist()]
            area, normal = self._surface(chunk, axis, side)
            for modes in groups or mode_groups(self.fields, chunk):
                with np.errstate(divide="ignore", invalid="ignore"):
                    curl = magnetic_field(self.case, self.fields, chunk, modes)
                magnetic = [np.where(area > 0, entry, 0.0) for entry in np.broadcast_arrays(*curl)]
                sample = WallSample(chunk, here, modes, area, normal, magnetic)
                if self._missing:
                    sample = self._with_missing_current(sample)
                yield sample

    def _surface(self, chunk: Chunk, axis: int, side: int) -> tuple[Array, Vector]:
        """The area and the normal of a `WallSample`. Both are zero where the map collapses."""
        metric = chunk.metric
        vector = cofactor_matrix(metric.jacobian, 1)[axis]
        size = chunk.full(np.sqrt(dot(vector, vector)))
        lengths = np.sqrt(prod(dot(column, column) for column in zip(*metric.jacobian)))
        is_regular = chunk.full(metric.volume) > COLLAPSED * lengths
        to_unit = (2 * side - 1) * metric.orientation / np.where(is_regular, size, np.inf)
        normal: list[Entry] = [0.0] * 3
        for component, entry in zip(domain_components(self.case), vector):
            normal[component] = entry * to_unit
        return np.where(is_regular, size * radius(self.case, chunk), 0.0), normal

    def _with_missing_current(self, sample: WallSample) -> WallSample:
        """Add what `missing_currents` found that the curl lacks on a section's metal walls."""
        chunk = sample.chunk
        first = sample.faces[0]
        along = 1 - first.axis
        stretch = chunk.stretches[along]
        shape = sample.magnetic[0].shape

        def spline(slot: int) -> Array:
            table = chunk.batch.axes[along].collocation("primal", slot, stretch.points)
            values = np.zeros((*shape[:2], len(stretch.points)), dtype=self.fields.dtype)
            for member, face in enumerate(sample.faces):
                if (face, slot) in self._missing:
                    values[:, member] = (table @ self._missing[face, slot][sample.modes].T).T
            return values.reshape(shape)

        tangent = [row[along] for row in chunk.metric.jacobian]
        sign = (2 * first.side - 1) * (1 - 2 * first.axis) * chunk.metric.orientation
        around = sign * spline(EDGE) / np.sqrt(dot(tangent, tangent))
        in_plane = spline(NODE) / chunk.metric.x[1]
        missing = [-sample.normal[2] * in_plane, around, sample.normal[0] * in_plane]
        return sample._replace(magnetic=[h + more for h, more in zip(sample.magnetic, missing)])


def _normal_part(sample: WallSample) -> Vector:
    size = dot(sample.magnetic, sample.normal)
    return [size * entry for entry in sample.normal]
