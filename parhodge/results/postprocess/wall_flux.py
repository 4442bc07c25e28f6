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


def missing_currents(case: Case, fields: SpaceFields, eigenvalues: Array) -> dict[tuple[Face, int], Array]:
    """Collective. What the curl lacks of H on each metal face, as a spline of each slot along that face.

    The coefficients have the shape (mode, function). The EDGE spline is H round the axis, times the length of the
    face's tangent and with the sign of the face's turn. The NODE spline is r times H along the face.
    """
    comm, faces = fields.complex.comm, dict[tuple[int, ...], _Moments]()
    with agree(comm):
        own = [
            item
            for place in faces_here(fields.complex, case.cavity.walls)
            for item in _moments(case, fields, np.nan_to_num(eigenvalues).reshape(-1, 1, 1, 1), *place)
        ]
    for key, moments in (item for share in comm.allgather(own) for item in share):
        faces[key] = _Moments(*(a + b for a, b in zip(faces[key], moments))) if key in faces else moments
    found = {}
    for (patch, normal, side, slot), (residual, of_curl, gram) in faces.items():
        # A function at an end of the face belongs to the next face too, so its residual is not this face's alone.
        inner, width = slice(int(slot == NODE), -1), fields.complex.mesh.degrees[patch, 1 - normal]
        gram = gram.tocsr()[inner, inner]
        bands = [np.pad(gram.diagonal(-i), (0, i)) for i in range(min(width + 1, gram.shape[0]))]
        missing = np.zeros_like(residual)
        if bands:
            factor = linalg.cholesky_banded(bands, lower=True)
            missing[:, inner] = linalg.cho_solve_banded((factor, True), (residual - of_curl)[:, inner].T).T
        found[Face(patch, normal, side), slot] = missing
    return found


def _moments(
    case: Case, fields: SpaceFields, eigenvalues: Array, batch: Batch, members: Array, normal: int, side: int
) -> Iterator[tuple[tuple[int, ...], _Moments]]:
    """From the layer of spans on some faces, with one more row of points on the faces themselves."""
    assert case.body is not None and fields.harmonics is not None
    body, orders, t = case.body, fields.harmonics.orders.reshape(-1, 1, 1, 1), 1 - normal
    across, along, outward, sign = batch.axes[normal], batch.axes[t], 2 * side - 1, 1 - 2 * normal
    end, rule = range(across.spans)[-1:] if side else range(1), along.quadrature(spans=batch.spans[t])
    u, weights = across.quadrature(spans=end)
    layer = Quadrature(np.insert(u, side * len(u), side), np.insert(weights, side * len(u), 0.0))
    stretches = [
        Stretch(across, end, layer, batch.functions[normal].start),
        Stretch(along, batch.spans[t], rule, batch.functions[t].start),
    ]
    chunk = Chunk(fields.complex, batch, members, stretches[::sign], False, 0.0)
    read, metric = cache(fields.blocks_on(chunk, slice(None))), chunk.metric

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
        values = across.window("primal", slot, u)[1][:, -(1 + slot) * side] * (outward if slot else 1)
        return np.einsum("mpat,a->pmt", density[:, :, layer.weights > 0], values * weights)

    (curl,), turning = (densities(body.gamma, 2, angular) for angular in (False, True))
    plane, (around,) = (eigenvalues * densities(body.beta, 1, angular) for angular in (False, True))
    r, *tangent = (chunk.full(x).take(-side, normal + 1) for x in (metric.x[1], *(row[t] for row in metric.jacobian)))
    nodes, edges = (sparse.diags(rule.weights) @ along.collocation("primal", s, rule.points) for s in (NODE, EDGE))
    slopes, ratio = edges @ along.incidence(), r / np.hypot(*tangent)
    in_plane = sign * inward(curl, EDGE) + inward(orders * turning[t] - plane[t], NODE)
    angular, sideways = inward(turning[normal], EDGE) - inward(around, NODE), inward(turning[t], NODE)
    for i, patch in enumerate(chunk.patches.tolist()):
        for slot, table, residual, flux, spread in (
            (EDGE, edges, in_plane[i] @ edges, sign * curl[:, i, -side], ratio[i]),
            (NODE, nodes, angular[i] @ nodes + sideways[i] @ slopes, turning[normal, :, i, -side], 1 / ratio[i]),
        ):
            gram = table.T @ sparse.diags(spread / rule.weights) @ table
            yield (patch, normal, side, slot), _Moments(residual, outward * flux @ table, gram)
