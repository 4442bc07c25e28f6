"""A pencil A x = tau B x together with what generates A's kernel, and the fast inverses that go with both."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.planning.counts import harmonic_forms
from parhodge.solvers.models import Models
from parhodge.solvers.pencil import Pencil
from parhodge.splines import EDGE, Axis


@dataclass(frozen=True)
class Chain:
    """Everything here is collective, and owned by the complex."""

    complex: Complex
    space: Layout
    symmetric: bool
    stiffness: PETSc.Mat
    mass: PETSc.Mat
    gradient: PETSc.Mat | None
    """G, whose range is A's kernel but for one harmonic form. None where no space comes before."""
    potentials: Layout | None
    closed_form: PETSc.Vec | None
    """A member of A's kernel outside G's range, if there is one."""
    models: Models
    row_weights: Array
    """Of the norm of a residual, for this rank's rows."""
    in_own_basis: Callable[[Action], Action] = lambda inverse: inverse
    """Adapts an inverse on the B-spline basis to this chain's."""

    def model_eigenvalues(self, count: int) -> Array:
        return self.models.eigenvalues(count)

    def through_potentials(self, inverse: Action) -> Action:
        """y += G inverse G^T x."""
        gradient = self.gradient
        assert gradient is not None
        source, potential = (self.complex.keep(gradient.createVecRight()) for _ in range(2))
        image = self.space.vector(self.complex)

        def add(x: PETSc.Vec, y: PETSc.Vec) -> None:
            gradient.multTranspose(x, source)
            inverse(source, potential)
            gradient.mult(potential, image)
            y.axpy(1.0, image)

        return add

    def preconditioner(self, shift: float) -> Action:
        """For A + s B, by the identity (A + s B)^-1 = (Laplacian + s)^-1 + G (Laplacian + s)^-1 G^T / s.

        Each term has its own model of the weights, which keeps a jump in beta away from the first.
        """
        if self.gradient is None or not shift:
            return self._with_potentials(shift, [])
        return self._with_potentials(shift, [(1 / shift, self.models.potential_inverse(shift))])

    def moved_kernel_preconditioner(self, kernel_value: float) -> Action:
        """For A with its kernel moved up to an eigenvalue. What the Laplacian's inverse does to gradients is undone."""
        shift = 0.1 * float(self.model_eigenvalues(1)[0])  # keeps a harmonic form in the range
        if self.gradient is None:
            return self._with_potentials(shift, [])
        plain, shifted = (self.models.potential_inverse(value, of_fields=True) for value in (0.0, shift))
        moved = self.models.potential_inverse(0.0)
        return self._with_potentials(shift, [(1 / kernel_value, moved), (-1 / shift, plain), (1 / shift, shifted)])

    def _with_potentials(self, shift: float, terms: list[tuple[float, Action]]) -> Action:
        """(Laplacian + shift)^-1 + G (a weighted sum of terms) G^T."""
        first = self.in_own_basis(self.models.laplace_inverse(shift))
        if not terms or self.potentials is None:
            return first
        part = self.potentials.vector(self.complex)

        def weighted_sum(x: PETSc.Vec, y: PETSc.Vec) -> None:
            y.set(0.0)
            for weight, term in terms:
                term(x, part)
                y.axpy(weight, part)

        add_second = self.through_potentials(weighted_sum)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            first(x, y)
            add_second(x, y)

        return apply


def primal_chain(pencil: Pencil) -> Chain:
    complex_, k = pencil.complex, pencil.k
    return Chain(
        complex_,
        pencil.space,
        pencil.symmetric,
        pencil.stiffness,
        pencil.mass,
        pencil.gradient if k > 0 else None,
        complex_.space(k - 1) if k > 0 else None,
        constant_form(complex_, k, integrals_in=EDGE),
        Models(pencil, dual=False),
        row_weights(complex_, k, unit_integral=EDGE),
    )


def row_weights(complex_: Complex, k: int, unit_integral: int | None) -> Array:
    """About diag(A)^(-1/2) on the parametric cube. Without them the round-off of tiny spans rules a residual.

    `unit_integral` is the slot whose functions are scaled that way, or None for an orthonormal basis.
    """
    space = complex_.space(k)
    weights = np.empty(space.sizes[0])
    for block, slots, box in zip(space.blocks(weights), space.slots, space.owned):
        widths = list(map(_widths, complex_.axes, slots, box))
        powers = [0 if unit_integral is None else -1 if slot == unit_integral else 1 for slot in slots]
        mass = reduce(np.multiply.outer, [width**power for width, power in zip(widths, powers)])
        block[...] = (mass * reduce(np.add.outer, [width**-2.0 for width in widths])) ** -0.5
    return weights


def _widths(axis: Axis, slot: int, functions: range) -> Array:
    """Of the supports of some primal functions."""
    numbers = np.arange(functions.start, functions.stop)
    return axis.knots[numbers + axis.degree + 1] - axis.knots[numbers + slot]


def constant_form(complex_: Complex, k: int, integrals_in: int) -> PETSc.Vec | None:
    """The cube's one class of cohomology, as coefficients (EDGE) or as moments (NODE) of a constant form.

    It carries the differentials of the axes with two essential ends.
    """
    if not harmonic_forms(complex_.axes, k):
        return None
    space = complex_.space(k)
    c = space.slots.tolist().index([int(not any(axis.natural)) for axis in complex_.axes])

    def factor(axis: Axis, slot: int, owned: range) -> Array:
        return _widths(axis, slot, owned) if slot == integrals_in else np.ones(len(owned))

    vector = space.vector(complex_)
    with vector as values:
        factors = map(factor, complex_.axes, space.slots[c], space.owned[c])
        space.blocks(values)[c][...] = reduce(np.multiply.outer, factors)
    return vector
