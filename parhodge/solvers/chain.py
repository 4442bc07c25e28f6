"""A pencil A x = tau B x together with what generates A's kernel, and the fast inverses that go with both."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.forms.separable import fit, profile
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.sizes import harmonic_forms
from parhodge.solvers.axis_spectrum import Spaces
from parhodge.solvers.fast_diagonalisation import FastDiagonalisation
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
    laplace_inverse: Callable[[float], Action]
    """Given sigma, the model's inverse of the Hodge Laplacian plus sigma B."""
    potential_inverse: Callable[[float], Action]
    """Likewise on the space before, scaled so that sigma = 0 inverts G^T B G."""
    model_eigenvalues: Callable[[int], Array]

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

    def preconditioner(self, shift: float, potential_shift: float, kernel_value: float) -> Action:
        """Approximates the inverse of A + shift B, where the kernel has the eigenvalue `kernel_value`.

        Three equal arguments give the identity (A + s B)^-1 = (Laplacian + s)^-1 + G (Laplacian + s)^-1 G^T / s.
        Each term has its own model of the weights, which is what keeps a jump in beta away from the first.
        """
        first = self.laplace_inverse(shift)
        if self.gradient is None or not kernel_value:
            return first
        inverse = self.potential_inverse(potential_shift)

        def scaled(x: PETSc.Vec, y: PETSc.Vec) -> None:
            inverse(x, y)
            y.scale(1 / kernel_value)

        add_second = self.through_potentials(scaled)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            first(x, y)
            add_second(x, y)

        return apply


def fitted_models(pencil: Pencil, spaces: Spaces) -> Callable[[int], FastDiagonalisation]:
    """Given k or k + 1, the fast diagonalisation whose model fits the weights of that degree best."""
    assert pencil.upper is not None
    profiles = {hodge.k: profile(pencil.complex, hodge.k, hodge.coefficient) for hodge in (pencil.lower, pencil.upper)}

    @cache
    def model(degree: int) -> FastDiagonalisation:
        ordered = [profiles[degree], profiles[2 * pencil.k + 1 - degree]]
        return FastDiagonalisation(pencil.complex, fit(ordered), spaces)

    return model


def scaled_eigenvalues(model: FastDiagonalisation, k: int) -> Callable[[int], Array]:
    return lambda count: model.lowest_eigenvalues(k, count) * model.scales[k + 1] / model.scales[k]


def primal_chain(pencil: Pencil) -> Chain:
    complex_, k = pencil.complex, pencil.k
    model = fitted_models(pencil, pencil.lower.name)
    upper = model(k + 1)

    def potential_inverse(shift: float) -> Action:
        scales = model(k).scales
        return model(k).inverse(k - 1, scales[k], shift * scales[k] ** 2 / scales[k + 1])

    return Chain(
        complex_,
        pencil.space,
        pencil.symmetric,
        pencil.stiffness,
        pencil.mass,
        pencil.gradient if k > 0 else None,
        complex_.space(k - 1) if k > 0 else None,
        constant_form(complex_, k, integrals_in=EDGE),
        lambda shift: upper.inverse(k, upper.scales[k + 1], shift * upper.scales[k]),
        potential_inverse,
        scaled_eigenvalues(upper, k),
    )


def constant_form(complex_: Complex, k: int, integrals_in: int) -> PETSc.Vec | None:
    """The cube's one class of cohomology, as coefficients (EDGE) or as moments (NODE) of a constant form.

    It carries the differentials of the axes with two essential ends.
    """
    if not harmonic_forms(complex_.axes, k):
        return None
    space = complex_.space(k)
    c = space.slots.tolist().index([int(not any(axis.natural)) for axis in complex_.axes])

    def factor(axis: Axis, slot: int, owned: range) -> Array:
        numbers = np.arange(owned.start, owned.stop)
        widths = axis.knots[numbers + axis.degree + 1] - axis.knots[numbers + slot]
        return widths if slot == integrals_in else np.ones(len(owned))

    vector = space.vector(complex_)
    with vector as values:
        factors = map(factor, complex_.axes, space.slots[c], space.owned[c])
        space.blocks(values)[c][...] = reduce(np.multiply.outer, factors)
    return vector
