"""The Hodge Laplacians of the whole complex, inverted by fast diagonalisation for a separable model of the weights.

In the univariate eigenbases the exterior derivative is a wedge with the vector of root eigenvalues. So the Hodge
Laplacian of any degree is diagonal there, and does not mix components.
"""

from functools import partial, reduce
from itertools import product
from math import comb

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.parallel import partition
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.planning.counts import has_long_axis
from parhodge.planning.separable import SeparableModel
from parhodge.preconditioners.axis_spectrum import BandedSpectrum, DenseSpectrum, LineMap, Spaces, dense_along


class SeparableLaplacian:
    """On a mesh that is one tensor product."""

    def __init__(self, complex_: Complex, model: SeparableModel, spaces: Spaces) -> None:
        self._complex, self._axes = complex_, complex_.mesh.axes[0]
        self.scales = model.scales
        banded = has_long_axis(complex_.mesh)
        # The pivot's lines are solved in one visit, which saves an exchange if it is the axis that is cut most.
        self._pivot = int(np.argmax(complex_.mesh.sizes[0] if banded else complex_.partition.placements[0].grid))
        self._dense = {
            a: DenseSpectrum(axis, weights, spaces)
            for a, (axis, weights) in enumerate(zip(self._axes, model.weights))
            if not (banded and a == self._pivot)
        }
        self._pivot_spectrum: DenseSpectrum | BandedSpectrum
        if banded:
            self._pivot_spectrum = BandedSpectrum(self._axes[self._pivot], model.weights[self._pivot])
        else:
            self._pivot_spectrum = self._dense.pop(self._pivot)

    def inverse(self, k: int, stiffness: float, shift: float, cutoff: float = np.inf) -> Action:
        """Applies the inverse of stiffness * Laplacian + shift * mass on k-forms, to modes up to a cutoff.

        The action is collective.
        """
        space, batches = self._complex.space(k), self._complex.partition.batches
        transforms = {a: spectrum.transforms(space.slots[:, a]) for a, spectrum in self._dense.items()}
        pivot_solver: list[LineMap] = []

        def solve_lines(lines: Array, share: slice) -> Array:
            if not pivot_solver:
                parts = [(values[:, batches[0].owned[a]]) for a, (_, _, values) in transforms.items()]
                sums = [reduce(np.add.outer, [part[c] for part in parts], np.zeros(1)) for c in range(len(space.slots))]
                shifts = shift + stiffness * np.reshape(sums, (len(sums), -1))[:, share]
                shifts = shifts.reshape(len(sums), lines.shape[2], 1, -1)
                pivot_solver.append(
                    self._pivot_spectrum.line_solver(space.slots[:, self._pivot], stiffness, shifts, cutoff)
                )
            return pivot_solver[0](lines)

        steps: list[tuple[int, partition.LineMap]] = [
            (a, partial(dense_along, own[0])) for a, own in transforms.items()
        ]
        steps += [(self._pivot, solve_lines), *((a, partial(dense_along, own[1])) for a, own in transforms.items())]

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            local = space.place(x)
            for batch, view in zip(batches, space.views(local)):
                block = view[batch.inner]
                for a, line_map in steps:
                    block = batch.map_lines(block, a, line_map)
                view[batch.inner] = block
            space.pick(local, y)

        return apply

    def lowest_eigenvalues(self, k: int, count: int) -> Array:
        """The model's lowest non-zero eigenvalues of d^T d on k-forms, with multiplicity, at unit scales."""
        spectra = {**self._dense, self._pivot: self._pivot_spectrum}
        # An axis either has a non-zero eigenvalue, or its zero one: NODE if both ends are natural, EDGE if neither.
        choices = [[None] if sum(axis.natural) == 1 else [None, int(not axis.natural[0])] for axis in self._axes]
        found = [np.empty(0)]
        for choice in product(*choices):
            waving = [a for a, slot in enumerate(choice) if slot is None]
            free_degree = k - choice.count(1)
            if waving and free_degree >= 0:
                sums = np.zeros(1)
                for a in waving:
                    sums = _lowest_sums(sums, spectra[a].nonzero, count)
                found.append(np.repeat(sums, comb(len(waving) - 1, free_degree)))
        return np.sort(np.concatenate(found))[:count]


def _lowest_sums(first: Array, second: Array, count: int) -> Array:
    """Of two ascending lists. The sum of entries i and j has (i + 1)(j + 1) - 1 others below it."""
    return np.sort(np.concatenate([value + second[: count // (i + 1)] for i, value in enumerate(first[:count])]))[
        :count
    ]
