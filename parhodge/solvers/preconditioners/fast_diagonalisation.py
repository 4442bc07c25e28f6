"""Fast diagonalisation of two separable models: one fitted to the weights of A, for fields, and one to those of B."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.mesh.of_case import has_long_axis
from parhodge.solvers.pencils.dual import DualPencil, FormPencil
from parhodge.solvers.pencils.ritz import rayleigh_ritz
from parhodge.solvers.planning.separable import fit, profile
from parhodge.solvers.preconditioners.axis_spectrum import DenseSpectrum, Spaces
from parhodge.solvers.preconditioners.base import FieldInverse, FormPreconditioner
from parhodge.solvers.preconditioners.laplacian import SeparableLaplacian
from parhodge.solvers.preconditioners.line_modes import line_modes

LONGEST_LINE = 150
"""An exact start takes a product for each function along its line, which for more costs as much as a search."""
LINE_MARGIN = 4.0
"""By up to this factor the model may overestimate an eigenvalue. Davidson's method finds any mode that is missed."""
HARMONIC_SHIFT = 0.1
"""As a share of the lowest eigenvalue. It keeps a harmonic form in the preconditioner's range."""
CONSTANT = 1e-10
"""Weights whose logarithm varies by less than this along an axis do not vary."""
NULL_SHARE = 1e-3
"""A line's eigenvalue below this share of the lowest estimate belongs to the null space."""
EXACT_RESIDUAL = 1e-5
"""Modes of lines with a larger residual show that the lines are coupled."""


class FastDiagonalisation(FormPreconditioner):
    """For one unglued patch. On the dual complex the degrees run the other way, and the weights are inverted."""

    name = "fast diagonalisation"

    def __init__(self, pencil: FormPencil, for_potentials: FormPreconditioner | None = None) -> None:
        """Another preconditioner may stand in for the potentials, where an error of the model counts twice."""
        super().__init__(pencil)
        self._for_potentials = for_potentials
        is_dual = isinstance(pencil, DualPencil)
        self._spaces: Spaces = "dual" if is_dual else pencil.lower.name
        self._step = -1 if is_dual else 1
        """From the degree of the unknowns to that of their derivative."""
        self._degree = pencil.space.k
        hodges = [hodge for hodge in (pencil.lower, pencil.upper) if hodge is not None]
        with agree(pencil.complex.comm):
            self._profiles = {hodge.k: profile(pencil.complex.mesh, hodge.k, hodge.material) for hodge in hodges}
        self._made: dict[bool, SeparableLaplacian] = {}

    def shifted(self, shift: float) -> Action:
        """By the identity (A + s B)^-1 = (Laplacian + s)^-1 + G (Laplacian + s)^-1 G^T / s.

        Each term has its own model of the weights, which keeps a jump in beta away from the first.
        """
        if self.pencil.upper is None:  # n-forms have no derivative, so this is a mass matrix
            model = SeparableLaplacian(self.pencil.complex, fit([self._profiles[self._degree]]), self._spaces)
            return model.inverse(self._degree, 0.0, shift * model.scales[self._degree])
        if self.pencil.potentials is None or not shift:
            return self._laplace_inverse(shift)
        return self._with_potentials(shift, [(1 / shift, self._potential_inverse(shift))])

    def potentials(self) -> Action:
        """The inverse of the model's G^T B G, or that of the preconditioner that stands in."""
        if self._for_potentials is not None:
            return self._for_potentials.potentials()
        return self._potential_inverse(0.0)

    def moved(self, top: float, null_value: float) -> Action:
        """The Laplacian's inverse, with what it does to gradients replaced by the inverse of their moved eigenvalue."""
        shift = HARMONIC_SHIFT * float(self.eigenvalues(1)[0])
        if self.pencil.potentials is None:
            return self._laplace_inverse(shift)
        plain, shifted = (self._potential_inverse(value, of_fields=True) for value in (0.0, shift))
        terms = [(1 / null_value, self.potentials()), (-1 / shift, plain), (1 / shift, shifted)]
        return self._with_potentials(shift, terms)

    def for_fields(self, top: float) -> FieldInverse:
        """The Laplacian's inverse, which hardly magnifies a gradient."""
        return FieldInverse(self._laplace_inverse(HARMONIC_SHIFT * float(self.eigenvalues(1)[0])), null_gain=0.0)

    def eigenvalues(self, count: int) -> Array:
        """The lowest non-zero eigenvalues of the model."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.lowest_eigenvalues(self.pencil.k, count) * stiffness / mass

    def exact_modes(self, count: int) -> tuple[Array, Array] | None:
        """The lowest eigenvalues and modes of `mass`, if the weights vary along one short axis at most."""
        pencil = self.pencil
        mesh = self.pencil.complex.mesh
        varies = [
            max(np.ptp(own.lines[a], axis=1).max() for own in self._profiles.values()) > CONSTANT for a in range(mesh.n)
        ]
        along = varies.index(True) if any(varies) else int(mesh.sizes[0].argmin())
        if self._spaces != "mass" or sum(varies) > 1 or has_long_axis(mesh) or mesh.sizes[0, along] > LONGEST_LINE:
            return None
        model, stiffness, mass = self._model(of_fields=True)
        spectra = {a: own for a, own in enumerate(model.spectra) if a != along and isinstance(own, DenseSpectrum)}
        estimates = self.eigenvalues(count)
        values, rows = line_modes(
            pencil, spectra, LINE_MARGIN * estimates[-1] * mass / stiffness, NULL_SHARE * estimates[0], count
        )
        # The profiles are means, which a checkerboard's variation escapes.
        if len(values) == count and rayleigh_ritz(pencil, rows[-1:], values[-1]).residuals[0] < EXACT_RESIDUAL:
            return values, rows
        return None

    def low_pass(self, highest: float) -> Action:
        """The model's inverse, cut off above an eigenvalue."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.inverse(self._degree, stiffness, 0.0, highest * mass)

    def _model(self, of_fields: bool) -> tuple[SeparableLaplacian, float, float]:
        """With the scales of A and of B in it."""
        degrees = [self._degree + self._step, self._degree]
        if of_fields not in self._made:
            profiles = [self._profiles[degree] for degree in (degrees if of_fields else degrees[::-1])]
            self._made[of_fields] = SeparableLaplacian(self.pencil.complex, fit(profiles), self._spaces)
        model = self._made[of_fields]
        stiffness, mass = (model.scales[degree] ** self._step for degree in degrees)
        return model, stiffness, mass

    def _laplace_inverse(self, shift: float) -> Action:
        """Of the Hodge Laplacian plus shift times B."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.inverse(self._degree, stiffness, shift * mass)

    def _potential_inverse(self, shift: float, of_fields: bool = False) -> Action:
        """Likewise on the space before, scaled so that without a shift it inverts G^T B G."""
        model, stiffness, mass = self._model(of_fields)
        return model.inverse(self._degree - self._step, mass, shift * mass**2 / stiffness)

    def _with_potentials(self, shift: float, terms: list[tuple[float, Action]]) -> Action:
        """(Laplacian + shift)^-1 + G (a weighted sum of terms) G^T."""
        pencil = self.pencil
        first = self._laplace_inverse(shift)
        assert pencil.potentials is not None
        source, term_image, total = (pencil.potentials.vector(pencil.complex) for _ in range(3))
        gradient = pencil.gradient
        image = pencil.space.vector(pencil.complex)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            gradient.multTranspose(x, source)
            first(x, y)
            total.set(0.0)
            for weight, term in terms:
                term(source, term_image)
                total.axpy(weight, term_image)
            gradient.mult(total, image)
            y.axpy(1.0, image)

        return apply
