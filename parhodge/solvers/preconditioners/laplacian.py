"""The Hodge Laplacians of the whole complex, inverted by fast diagonalisation for a separable model of the weights.

In the univariate eigenbases the exterior derivative is a wedge with the vector of root eigenvalues. So the Hodge
Laplacian of any degree is diagonal there, and does not mix components.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product
from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.kronecker import batch_kronecker
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.mesh.of_case import has_long_axis
from parhodge.solvers.planning.separable import SeparableModel
from parhodge.solvers.preconditioners.axis_spectrum import BandedSpectrum, DenseSpectrum, LineMap, Spaces, reciprocal


class SeparableLaplacian:
    """The Hodge Laplacians of a separable model, on a mesh that is one tensor product."""

    def __init__(self, complex_: DeRhamComplex, model: SeparableModel, spaces: Spaces) -> None:
        self._complex = complex_
        self._axes = complex_.mesh.axes[0]
        self.scales = model.scales
        grid = complex_.partition.placements[0].grid
        banded = has_long_axis(complex_.mesh)
        # The pivot's lines are solved in one visit, which saves an exchange if it is the axis that is cut most.
        self._pivot: int | None = None
        if banded:
            self._pivot = int(np.argmax(complex_.mesh.sizes[0]))
        elif max(grid) > 1:
            self._pivot = int(np.argmax(grid))
        self.spectra: list[DenseSpectrum | BandedSpectrum] = [
            BandedSpectrum(axis, weights) if banded and a == self._pivot else DenseSpectrum(axis, weights, spaces)
            for a, (axis, weights) in enumerate(zip(self._axes, model.weights))
        ]

    def inverse(self, k: int, stiffness: float, shift: float, cutoff: float = np.inf) -> Action:
        """Applies the inverse of stiffness * Laplacian + shift * mass on k-forms, to modes up to a cutoff.

        The action is collective.
        """
        space = self._complex.space(k)
        solvers = [self._on_batch(b, space.slots, stiffness, shift, cutoff) for b in self._complex.partition.batches]

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            local = space.place(x)
            for solve, view in zip(solvers, space.views(local)):
                solve(view)
            space.pick(local, y)

        return apply

    def _on_batch(
        self, batch: Batch, slots: Array, stiffness: float, shift: float, cutoff: float
    ) -> Callable[[Array], None]:
        pivot = self._pivot
        pivot_solver = list[LineMap]()
        dense = {a: s.transforms() for a, s in enumerate(self.spectra) if a != pivot and isinstance(s, DenseSpectrum)}
        analyse, synthesise = (
            batch_kronecker(batch, slots, [list(dense[a][way]) if a in dense else None for a in range(len(self._axes))])
            for way in (0, 1)
        )
        sums = [
            reduce(np.add.outer, [dense[a][2][own[a], batch.owned[a]] for a in dense], np.zeros(())) for own in slots
        ]
        symbol = shift + stiffness * np.array(sums)
        inverse = reciprocal(symbol, cutoff) if pivot is None else None

        def solve_lines(lines: Array, share: slice) -> Array:
            if not pivot_solver and pivot is not None:
                shifts = symbol.reshape(len(slots), -1)[:, share].reshape(len(slots), lines.shape[2], 1, -1)
                pivot_solver.append(self.spectra[pivot].line_solver(slots[:, pivot], stiffness, shifts, cutoff))
            return pivot_solver[0](lines)

        def solve(view: Array) -> None:
            analyse(view, view)
            if pivot is None:
                view *= inverse
            else:
                view[batch.inner] = batch.map_lines(view[batch.inner], pivot, solve_lines)
            synthesise(view, view)

        return solve

    def lowest_eigenvalues(self, k: int, count: int) -> Array:
        """The model's lowest non-zero eigenvalues of d^T d on k-forms, with multiplicity, at unit scales."""
        # An axis either has a non-zero eigenvalue, or its zero one: NODE if both ends are natural, EDGE if neither.
        choices = [[None] if sum(axis.natural) == 1 else [None, int(not axis.natural[0])] for axis in self._axes]
        found = [np.empty(0)]
        for choice in product(*choices):
            waving = [a for a, slot in enumerate(choice) if slot is None]
            free_degree = k - choice.count(1)
            if waving and free_degree >= 0:
                sums = np.zeros(1)
                for a in waving:
                    sums = _lowest_sums(sums, self.spectra[a].nonzero, count)
                found.append(np.repeat(sums, comb(len(waving) - 1, free_degree)))
        return np.sort(np.concatenate(found))[:count]


def _lowest_sums(first: Array, second: Array, count: int) -> Array:
    """Of two ascending lists. The sum of entries i and j has (i + 1)(j + 1) - 1 others below it."""
    sums = [value + second[: count // (i + 1)] for i, value in enumerate(first[:count])]
    return np.sort(np.concatenate(sums))[:count]
