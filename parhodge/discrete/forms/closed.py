"""Closed forms that are not exact, carried from the coarsest complex to the splines."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.splines import EDGE, Axis
from parhodge.geometry.domain.cells import INSIDE


def closed_forms(complex_: DeRhamComplex, k: int) -> list[PETSc.Vec]:
    """Collective. One closed k-form for each harmonic form. On a patch they are multilinear in the parameters."""
    space = complex_.space(k)
    vectors = []
    for cells in complex_.mesh.cohomology.closed_forms(k):
        local = np.empty(space.local_size)
        for batch, view in zip(complex_.partition.batches, space.views(local)):
            for c, slots in enumerate(space.slots):
                values = cells[batch.patches].reshape(-1, *[3] * complex_.n)
                for axis, slot, functions in zip(batch.axes, slots, batch.functions):
                    u = axis.greville()
                    table = np.zeros((3, axis.size))
                    if slot == EDGE:
                        table[INSIDE, :-1] = np.diff(u)
                    else:
                        table[:INSIDE] = 1 - u, u
                    values = np.tensordot(values, table[:, functions.start : functions.stop], (1, 0))
                view[:, c] = values
        vectors.append(space.vector(complex_))
        space.pick(local, vectors[-1])
    return vectors


def dual_closed_forms(complex_: DeRhamComplex, k: int) -> list[PETSc.Vec]:
    """Collective. The closed forms that are not exact among the partners of the primal k-forms, on one unglued patch.

    The cube has at most one: the constant form that pairs with the differentials of the axes with two essential ends.
    """
    if not complex_.mesh.cohomology.betti(k):
        return []

    def factor(axis: Axis, slot: int) -> Array:
        if slot == EDGE:
            return np.full(axis.size, float(not any(axis.natural)))
        return axis.integrals() if all(axis.natural) else np.zeros(axis.size)

    space = complex_.space(k)
    local = space.outer(factor)
    moments = space.vector(complex_)
    form = space.vector(complex_)
    space.pick(local, moments)
    pairing_inverse(complex_, k).mult(moments, form)
    return [form]
