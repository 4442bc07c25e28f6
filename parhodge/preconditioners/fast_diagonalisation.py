"""Fast diagonalisation of the whole complex, for a separable model of the weights.

In the univariate eigenbases the exterior derivative is a wedge with the vector of root eigenvalues. So the Hodge
Laplacian of any degree is diagonal there, and does not mix components.
"""

from functools import partial, reduce
from itertools import product
from math import comb

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.planning.counts import has_long_axis
from parhodge.preconditioners.axis_spectrum import BandedLines, BandedSpectrum, DenseLines, DenseSpectrum, Spaces
from parhodge.preconditioners.separable import SeparableModel


class FastDiagonalisation:
    def __init__(self, complex_: Complex, model: SeparableModel, spaces: Spaces) -> None:
        self._complex = complex_
        self.scales = model.scales
        sizes = [axis.size for axis in complex_.axes]
        banded = has_long_axis(complex_.axes)
        # The pivot's lines are solved in one visit, which saves an exchange if it is the axis that is cut most.
        self._pivot = int(np.argmax(sizes if banded else complex_.partition.grid))
        self._dense = {
            a: DenseSpectrum(axis, complex_.quadrature, weights, spaces)
            for a, (axis, weights) in enumerate(zip(complex_.axes, model.weights))
            if not (banded and a == self._pivot)
        }
        self._pivot_spectrum: DenseSpectrum | BandedSpectrum
        if banded:
            axis, weights = complex_.axes[self._pivot], model.weights[self._pivot]
            self._pivot_spectrum = BandedSpectrum(axis, complex_.quadrature, weights)
        else:
            self._pivot_spectrum = self._dense.pop(self._pivot)

    def inverse(self, k: int, stiffness: float, shift: float, cutoff: float = np.inf) -> Action:
        """Applies the inverse of stiffness * Laplacian + shift * mass on k-forms, to modes up to a cutoff.

        The action is collective.
        """
        space = self._complex.space(k)
        solvers: dict[int, DenseLines | BandedLines] = {}

        def solve_lines(c: int, lines: Array, share: slice) -> Array:
            if c not in solvers:
                shifts = (shift + stiffness * self._cross_eigenvalues(k, c))[share].reshape(len(lines), 1, -1)
                solvers[c] = self._pivot_spectrum.line_solver(space.slots[c, self._pivot], stiffness, shifts, cutoff)
            return solvers[c].solve(lines)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            with y as values:
                for c, (block, target) in enumerate(zip(space.blocks(x.array_r), space.blocks(values))):
                    slots = space.slots[c]
                    for a, spectrum in self._dense.items():
                        block = space.map_lines(block, c, a, partial(spectrum.analyse, slots[a]))
                    block = space.map_lines(block, c, self._pivot, partial(solve_lines, c))
                    for a, spectrum in self._dense.items():
                        block = space.map_lines(block, c, a, partial(spectrum.synthesise, slots[a]))
                    target[...] = block

        return apply

    def _cross_eigenvalues(self, k: int, c: int) -> Array:
        """Per owned line along the pivot, the sum of the other axes' eigenvalues."""
        space = self._complex.space(k)
        parts = [
            spectrum.eigenvalues[space.slots[c, a]][
                np.array(space.owned[c][a], dtype=int) - space.functions[c][a].start
            ]
            for a, spectrum in self._dense.items()
        ]
        return reduce(np.add.outer, parts, np.zeros(())).ravel()

    def lowest_eigenvalues(self, k: int, count: int) -> Array:
        """The model's lowest non-zero eigenvalues of d^T d on k-forms, with multiplicity, at unit scales."""
        spectra = {**self._dense, self._pivot: self._pivot_spectrum}
        # An axis either has a non-zero eigenvalue, or its zero one: NODE if both ends are natural, EDGE if neither.
        choices = [
            [None] if sum(axis.natural) == 1 else [None, int(not axis.natural[0])] for axis in self._complex.axes
        ]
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
