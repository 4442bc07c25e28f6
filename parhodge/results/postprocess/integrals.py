"""Integrals of Maxwell modes over the volume, in the case's own units."""

from collections.abc import Collection, Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import chunks, gauss
from parhodge.results.postprocess.maxwell_fields import beta_of, mean_product, mode_groups, radius
from parhodge.results.postprocess.space_fields import SpaceFields


def volume_integrals(case: Case, fields: SpaceFields, regions: Sequence[Collection[int]] = ()) -> Array:
    """Collective. Per mode, the integrals of E* . beta E, of that times the loss tangent, and of beta, in 3 rows.

    Each of the `regions`, which are sets of patches, adds a row with its part of the first.
    """
    tangent = case.cavity.loss_tangent
    material = beta_of(case)
    sums = np.zeros((3 + len(regions), fields.count))
    is_inside = np.zeros((len(regions), len(case.domain.patches)), dtype=bool)
    for row, patches in zip(is_inside, regions):
        row[list(patches)] = True
    with agree(fields.complex.comm):
        for chunk in chunks(fields.complex, gauss(1)):
            metric = chunk.metric
            measure = chunk.full(chunk.weights * metric.volume * radius(case, chunk))
            beta = metric.value(material)
            losses = 0.0 if tangent is None else metric.value(tangent)
            scalar_beta = beta[0][0] if isinstance(beta, list) else beta
            sums[2] += np.sum(measure * scalar_beta)
            for modes in mode_groups(fields, chunk):
                parts = fields.modes_on(chunk, modes, derivative=False)
                density = measure * sum(mean_product(part, apply_coefficient(beta, part)) for part in parts)
                by_patch = density.reshape(*density.shape[:2], -1).sum(axis=-1)
                sums[0, modes] += by_patch.sum(axis=1)
                sums[3:, modes] += is_inside[:, chunk.patches] @ by_patch.T
                sums[1, modes] += _total(density * losses)
    return fields.complex.comm.allreduce(sums) * fields.turn()


def _total(values: Array) -> Array:
    return values.reshape(len(values), -1).sum(axis=1)
