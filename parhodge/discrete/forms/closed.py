"""Closed forms that are not exact, carried from the coarsest complex to the splines."""

import numpy as np

from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.geometry.domain.cells import INSIDE


def closed_forms(complex_: DeRhamComplex, k: int) -> list[PETSc.Vec]:
    """Collective. One for each harmonic form. On a patch they are multilinear in the parameters."""
    space, vectors = complex_.space(k), []
    for cells in complex_.mesh.cohomology.closed_forms(k):
        local = np.empty(space.local_size)
        for batch, view in zip(complex_.partition.batches, space.views(local)):
            for c, slots in enumerate(space.slots):
                values = cells[batch.patches].reshape(-1, *[3] * complex_.n)
                for axis, slot, functions in zip(batch.axes, slots, batch.functions):
                    u, table = axis.greville(), np.zeros((3, axis.size))
                    if slot:
                        table[INSIDE, :-1] = np.diff(u)
                    else:
                        table[:INSIDE] = 1 - u, u
                    values = np.tensordot(values, table[:, functions.start : functions.stop], (1, 0))
                view[:, c] = values
        vectors.append(space.vector(complex_))
        space.pick(local, vectors[-1])
    return vectors


def dual_closed_forms(complex_: DeRhamComplex, k: int) -> list[PETSc.Vec]:
    """Collective. Those among the partners of the primal k-forms, on one unglued patch.

    The cube has at most one: the constant form that pairs with the differentials of the axes with two essential ends.
    """
    if not complex_.mesh.cohomology.betti(k):
        return []
    space = complex_.space(k)
    local = space.outer(
        lambda axis, slot: (
            np.full(axis.size, float(not any(axis.natural))) if slot else axis.integrals() * all(axis.natural)
        )
    )
    moments, form = space.vector(complex_), space.vector(complex_)
    space.pick(local, moments)
    pairing_inverse(complex_, k).mult(moments, form)
    return [form]
