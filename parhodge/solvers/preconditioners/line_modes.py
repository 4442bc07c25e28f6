"""The exact modes of a patch whose weights vary along one axis only, as those of a sector or of layers do.

In the eigenbases of the other axes the pencil falls into one small problem per line. A product with a vector that has
the same function in every line gives a column of them all.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.kronecker import batch_kronecker
from parhodge.solvers.pencils.base import Pencil
from parhodge.solvers.pencils.rows import apply_to_rows
from parhodge.solvers.preconditioners.axis_spectrum import DenseSpectrum


def line_modes(
    pencil: Pencil, spectra: dict[int, DenseSpectrum], highest: float, floor: float, count: int
) -> tuple[Array, Array]:
    """Collective. The lowest eigenvalues above a floor, and their modes as rows.

    `spectra` has all axes but one. Lines on which their eigenvalues sum to more than `highest` are passed over.
    """
    space = pencil.space
    axes = pencil.complex.mesh.axes[0]
    bases = [[np.eye(axis.size)] * 2 for axis in axes]
    for a, spectrum in spectra.items():
        bases[a] = list(spectrum.transforms()[1])
    sums = reduce(np.add.outer, [spectrum.transforms()[2].min(axis=0) for spectrum in spectra.values()], np.zeros(()))
    places = _places(pencil, list(spectra), np.argwhere(sums <= highest))
    mine = places >= 0

    def transform(factors: list[list[Array]]) -> Callable[[Array], Array]:
        products = [batch_kronecker(batch, space.slots, factors) for batch in pencil.complex.partition.batches]

        def in_place(local: Array) -> Array:
            for view, apply in zip(space.views(local), products):
                apply(view, view)
            return local

        return in_place

    synthesise = transform(bases)
    analyse = transform([[basis.T for basis in slots] for slots in bases])

    def synthesised(chosen: Array, values: Array | float) -> Array:
        local = np.zeros(space.local_size)
        local[chosen[chosen >= 0]] = np.broadcast_to(values, chosen.shape)[chosen >= 0]
        return synthesise(local)[space.masters]

    blocks = np.zeros((2, *places.shape, places.shape[1]))
    for column, chosen in enumerate(places.T):
        probe = synthesised(chosen, 1.0)[None]
        for block, matrix in zip(blocks, (pencil.stiffness, pencil.mass)):
            local = np.zeros(space.local_size)
            local[space.masters] = apply_to_rows(matrix.mult, probe, space)[0]
            block[..., column][mine] = analyse(local)[places[mine]]
    stiffness, mass = space.comm.allreduce(blocks)
    values, lines, vectors = space.comm.bcast(_lowest(stiffness, mass, floor, count) if space.comm.rank == 0 else None)
    rows = [synthesised(places[line], vector) for line, vector in zip(lines, vectors)]
    return values, np.reshape(rows, (len(rows), space.sizes[0]))


def _places(pencil: Pencil, across: list[int], lines: Array) -> Array:
    """Per line, component and function along it, the place in this rank's local array, or -1 if another owns it."""
    space = pencil.space
    sizes = pencil.complex.mesh.sizes[0]
    (along,) = set(range(len(sizes))) - set(across)
    places = np.full((len(lines), len(space.slots), sizes[along]), -1)
    for batch, view in zip(pencil.complex.partition.batches, space.views(np.arange(space.local_size))):
        owned = np.moveaxis(view[batch.inner][0], [0, along + 1], [-2, -1])
        index = lines - np.array([batch.owned[a].start for a in across], dtype=int)
        here = np.all((index >= 0) & (index < owned.shape[:-2]), axis=1)
        places[here, :, batch.owned[along].start : batch.owned[along].stop] = owned[tuple(index[here].T)]
    return places.reshape(len(lines), len(space.slots) * sizes[along])


def _lowest(stiffness: Array, mass: Array, floor: float, count: int) -> tuple[Array, Array, Array]:
    """Of a stack of small pencils: eigenvalues, their lines, and their vectors. Missing functions have zero rows."""
    line, missing = np.nonzero(np.einsum("lii->li", mass) == 0)
    mass[line, missing, missing] = 1.0
    try:
        roots = np.linalg.inv(np.linalg.cholesky(mass)).transpose(0, 2, 1)
    except np.linalg.LinAlgError:  # the lines are coupled after all
        return np.empty(0), np.empty(0, dtype=int), np.empty((0, mass.shape[1]))
    values, vectors = np.linalg.eigh(roots.transpose(0, 2, 1) @ stiffness @ roots)
    lines, numbers = np.nonzero(values > floor)
    chosen = np.argsort(values[lines, numbers], kind="stable")[:count]
    lines = lines[chosen]
    numbers = numbers[chosen]
    return values[lines, numbers], lines, np.einsum("mij,mj->mi", roots[lines], vectors[lines, :, numbers])
