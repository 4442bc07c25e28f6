"""A better wall current for Maxwell modes on a section, from Galerkin's equations for the functions that the walls fix.

Tested with such a function, a mode leaves a moment of H along the wall as its residual. That moment is about as
accurate as the eigenvalue, while the curl on the wall has only half as many digits.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from parhodge.base.arrays import Array, Entry
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import Chunk, Stretch, faces_here
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import EDGE, NODE, Quadrature
from parhodge.geometry.domain import Face, Material
from parhodge.geometry.domain.body import weighted
from parhodge.results.postprocess.space_fields import SpaceFields


class _Moments(NamedTuple):
    """Against the functions of one slot along one face, or along a rank's share of it."""

    residual: Array
    of_curl: Array
    """Both have the shape (mode, function)."""
    gram: sparse.spmatrix

    def plus(self, other: "_Moments") -> "_Moments":
        return _Moments(self.residual + other.residual, self.of_curl + other.of_curl, self.gram + other.gram)


def missing_currents(case: Case, fields: SpaceFields, eigenvalues: Array) -> dict[tuple[Face, int], Array]:
    """Collective. What the curl lacks of H on each metal face, as a spline of each slot along that face.

    The coefficients have the shape (mode, function). The EDGE spline is H round the axis, times the length of the
    face's tangent and with the sign of the face's turn. The NODE spline is r times H along the face.
    """
    comm = fields.complex.comm
    with agree(comm):
        per_mode = np.nan_to_num(eigenvalues).reshape(-1, 1, 1, 1)
        own: list[tuple[tuple[Face, int], _Moments]] = []
        for batch, members, normal, side in faces_here(fields.complex, case.cavity.walls):
            own += _moments(case, fields, per_mode, batch, members, normal, side)
    totals: dict[tuple[Face, int], _Moments] = {}
    for share in comm.allgather(own):
        for key, moments in share:
            totals[key] = totals[key].plus(moments) if key in totals else moments
    degrees = fields.complex.mesh.degrees
    return {
        (face, slot): _missing_spline(moments, slot, degrees[face.patch, 1 - face.axis])
        for (face, slot), moments in totals.items()
    }


def _missing_spline(moments: _Moments, slot: int, degree: int) -> Array:
    """The coefficients of the spline whose moments are those of the residual less those of the curl."""
    # A function at an end of the face belongs to the next face too, so its residual is not this face's alone.
    inner = slice(1 if slot == NODE else 0, -1)
    gram = moments.gram.tocsr()[inner, inner]
    bands = [np.pad(gram.diagonal(-i), (0, i)) for i in range(min(degree + 1, gram.shape[0]))]
    missing = np.zeros_like(moments.residual)
    if bands:
        factor = linalg.cholesky_banded(bands, lower=True)
        lacking = (moments.residual - moments.of_curl)[:, inner]
        missing[:, inner] = linalg.cho_solve_banded((factor, True), lacking.T).T
    return missing


def _moments(
    case: Case, fields: SpaceFields, eigenvalues: Array, batch: Batch, members: Array, normal: int, side: int
) -> Iterator[tuple[tuple[Face, int], _Moments]]:
    """From the layer of spans on some faces, with one more row of points on the faces themselves."""
    assert case.body is not None and fields.harmonics is not None
    body = case.body
    orders = fields.harmonics.orders.reshape(-1, 1, 1, 1)
    t = 1 - normal  # the axis along the faces
    outward = 2 * side - 1
    sign = 1 - 2 * normal  # of the turn from the normal axis to the other
    across = batch.axes[normal]
    along = batch.axes[t]
    last_span = range(across.spans)[-1:] if side else range(1)
    u, weights = across.quadrature(spans=last_span)
    layer = Quadrature(np.insert(u, side * len(u), side), np.insert(weights, side * len(u), 0.0))
    rule = along.quadrature(spans=batch.spans[t])
    stretches = [Stretch(along, batch.spans[t], rule, batch.functions[t].start)]
    stretches.insert(normal, Stretch(across, last_span, layer, batch.functions[normal].start))
    chunk = Chunk(fields.complex, batch, members, stretches, False, 0.0)
    metric = chunk.metric
    read = cache(fields.blocks_on(chunk, slice(None)))

    def densities(material: Material, k: int, angular: bool) -> Array:
        """Of the flux of one block, in the shape (component, mode, patch, across, along)."""
        field: list[Entry] = list(read(angular, k == 2))
        if angular and k == 2:
            field = [entry + orders * other for entry, other in zip(field, read(False, False))]
        flux = apply_coefficient(metric.value(weighted(material, body.centre, k, angular)), field)
        found = np.array(np.broadcast_arrays(*metric.densities(k - angular, flux)))
        return found.swapaxes(-1, -2) if normal else found

    def inward(density: Array, slot: int) -> Array:
        """Its integral across the layer, times the function that is 1 on the face or times that function's slope."""
        values = across.window("primal", slot, u)[1][:, -(1 + slot) * side]
        if slot == EDGE:
            values = values * outward
        return np.einsum("mpat,a->pmt", density[:, :, layer.weights > 0], values * weights)

    def on_faces(entry: Entry) -> Array:
        return chunk.full(entry).take(-side, normal + 1)

    (curl,) = densities(body.gamma, 2, angular=False)
    turning = densities(body.gamma, 2, angular=True)
    plane = eigenvalues * densities(body.beta, 1, angular=False)
    (around,) = eigenvalues * densities(body.beta, 1, angular=True)
    in_plane = sign * inward(curl, EDGE) + inward(orders * turning[t] - plane[t], NODE)
    angular = inward(turning[normal], EDGE) - inward(around, NODE)
    sideways = inward(turning[t], NODE)

    # These integrate along the faces, against each function of a slot and against the slopes of the NODE functions.
    nodes = sparse.diags(rule.weights) @ along.collocation("primal", NODE, rule.points)
    edges = sparse.diags(rule.weights) @ along.collocation("primal", EDGE, rule.points)
    slopes = edges @ along.incidence()
    radius_per_length = on_faces(metric.x[1]) / np.hypot(*(on_faces(row[t]) for row in metric.jacobian))

    def moments(table: sparse.spmatrix, residual: Array, flux: Array, weight: Array) -> _Moments:
        gram = table.T @ sparse.diags(weight / rule.weights) @ table
        return _Moments(residual, outward * flux @ table, gram)

    for i, patch in enumerate(chunk.patches.tolist()):
        face = Face(patch, normal, side)
        yield (face, EDGE), moments(edges, in_plane[i] @ edges, sign * curl[:, i, -side], radius_per_length[i])
        residual = angular[i] @ nodes + sideways[i] @ slopes
        yield (face, NODE), moments(nodes, residual, turning[normal, :, i, -side], 1 / radius_per_length[i])
