"""The peak fields of Maxwell modes on the metal walls, in the case's own units."""

import numpy as np

from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import cofactor_matrix, dot, is_zero
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import Chunk, face_chunks, gauss
from parhodge.discrete.splines import Axis, Quadrature
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.results.postprocess.maxwell_fields import gamma_of, mean_product, mode_groups
from parhodge.results.postprocess.space_fields import SpaceFields, Vector

WELL_SHAPED = 0.25
"""Peaks are read where det J is at least this share of the product of J's column lengths.
Next to a singular corner of the map, such as the disk's, the error of a field is divided by a vanishing det J."""
CLEAR_OF_COLLAPSE = 0.3
"""On a mesh's element that is one collapsed patch, they are read where det J is at least this share of its largest."""
ON_AXIS = 1e-9
NEAR_AXIS = 0.02
"""As shares of a patch's largest radius: the round-off of a corner on the axis, and how far the axis spoils a curl."""
BESIDE_AXIS = 1e-3
SQUARE_ON = 0.05
"""Peaks are not read within this share of a patch's largest radius from the axis, where the wall's slope is below this.
The field is level there, so nothing is missed. But no energy holds it, so tiny spans can give it any error."""
FEW_SPANS = 16
"""On fewer, a span may be so long that 2 (p + 1) points along it would miss a peak by a per cent."""


class WallReader:
    """Reads the modes on a chunk that lies on a wall, or along one. `axis` is that which leads away from the wall."""

    def __init__(self, case: Case, fields: SpaceFields, chunk: Chunk, axis: int) -> None:
        body = case.body
        metric = chunk.metric
        self._fields = fields
        self._chunk = chunk
        self._gamma = metric.value(gamma_of(case))

        lengths = np.sqrt(np.prod([chunk.full(dot(c, c)) for c in zip(*metric.jacobian)], axis=0))
        self.well_shaped = (chunk.full(metric.volume) >= WELL_SHAPED * lengths) & (lengths > 0)
        maps = case.domain.patches.maps
        if isinstance(maps, ElementMaps) and case.domain.collapses:
            volume = chunk.full(metric.volume)
            largest = volume.max(axis=tuple(range(-maps.dimension, 0)), keepdims=True)
            is_collapsed = along(maps.is_collapsed(chunk.patches), 0, maps.dimension + 1)
            self.well_shaped = np.where(is_collapsed, volume >= CLEAR_OF_COLLAPSE * largest, self.well_shaped)

        area = cofactor_matrix(metric.jacobian, 1)[axis]
        if body:
            area = [area[1], 0.0, area[0]]
        size = np.sqrt(dot(area, area))
        self._normal = [entry / size for entry in area] if len(area) == 3 else None
        self._off_axis = None
        if body and self._normal:
            least, most = _radii(case, chunk)
            radius = metric.x[1]
            self._off_axis = (least > ON_AXIS * most) | (radius > NEAR_AXIS * most)
            is_level = (radius < BESIDE_AXIS * most) & (np.abs(self._normal[0]) < SQUARE_ON)
            self.well_shaped = self.well_shaped & ~is_level

    def squares(self, modes: slice) -> Array:
        """Of E and of the tangential gamma curl E, the largest in time. They are zero where the map is ill shaped.

        The shape is (part, field, mode, *chunk). A section has two parts, of which one goes with cos and one with sin.
        """
        electric = self._fields.modes_on(self._chunk, modes, derivative=False)
        curls = self._fields.modes_on(self._chunk, modes, derivative=True)
        magnetic = [_along_wall(apply_coefficient(self._gamma, curl), self._normal) for curl in curls]
        squares = np.broadcast_arrays(*(_largest_square(field) for part in zip(electric, magnetic) for field in part))
        found = np.where(self.well_shaped, squares, 0.0)
        found = found.reshape(len(electric), 2, *found.shape[1:])
        if self._off_axis is not None:
            # Near the axis, the part of a curl that goes with sin has its error divided by r. The other part stands in
            # for it there, since on the axis the two are equally large.
            found[1, 1] = np.where(self._off_axis, found[1, 1], found[0, 1])
        return found


def _radii(case: Case, chunk: Chunk) -> tuple[Array, Array]:
    """The least and the greatest radius of the corners of each of a section's patches."""
    radii = case.domain.patches.positions(chunk.patches, [np.array([0.0, 1.0])] * 2)[..., 1]
    return radii.min(axis=(1, 2), keepdims=True), radii.max(axis=(1, 2), keepdims=True)


def wall_peaks(case: Case, fields: SpaceFields) -> Array:
    """Collective. Per mode, the largest |E| on the metal walls, and the largest tangential |gamma curl E|."""
    comm = fields.complex.comm
    peaks = np.zeros((2, fields.count))

    def rule(axis: Axis, spans: range) -> Quadrature:
        times = 3 if fields.complex.n > 2 else 8  # a wall in 2D has few points in any case
        if axis.spans >= FEW_SPANS:
            times = 2
        return gauss(times)(axis, spans)

    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        for chunk, axis, _ in face_chunks(fields.complex, case.cavity.walls, rule):
            reader = WallReader(case, fields, chunk, axis)
            for modes in mode_groups(fields, chunk):
                found = reader.squares(modes).max(axis=0)
                peaks[:, modes] = np.maximum(peaks[:, modes], found.reshape(*found.shape[:2], -1).max(axis=2))
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return np.sqrt(peaks)


def _along_wall(field: Vector, normal: Vector | None) -> Vector:
    if normal is None:  # in 2D, where the curl lies along every wall
        return field
    across = dot(field, normal)
    if is_zero(across):
        return field
    return [entry - across * n for entry, n in zip(field, normal)]


def _largest_square(field: Vector) -> Entry:
    """Over a period in time, in which a complex field goes round an ellipse."""
    plain = dot(field, field)
    if np.iscomplexobj(plain):
        return (mean_product(field, field) + np.abs(plain)) / 2
    return plain
