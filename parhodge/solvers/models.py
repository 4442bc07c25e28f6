"""The two separable models of a pencil: one fitted to the weights of A, for fields, and one to those of B."""

from parhodge.arrays import Array
from parhodge.parallel.shells import Action
from parhodge.preconditioners.axis_spectrum import Spaces
from parhodge.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.preconditioners.separable import fit, profile
from parhodge.solvers.pencil import Pencil


class Models:
    """Collective. On the `dual` complex the degrees run the other way, and the weights are inverted."""

    def __init__(self, pencil: Pencil, dual: bool) -> None:
        assert pencil.upper is not None
        self._complex, self._k = pencil.complex, pencil.k
        self._spaces: Spaces = "dual" if dual else pencil.lower.name
        self._step = -1 if dual else 1
        self._degree = pencil.k + dual
        self._profiles = {h.k: profile(pencil.complex, h.k, h.coefficient) for h in (pencil.lower, pencil.upper)}
        self._made: dict[bool, FastDiagonalisation] = {}

    def _model(self, of_fields: bool) -> tuple[FastDiagonalisation, float, float]:
        """With the scales of A and of B in it."""
        degrees = [self._degree + self._step, self._degree]
        if of_fields not in self._made:
            profiles = [self._profiles[degree] for degree in (degrees if of_fields else degrees[::-1])]
            self._made[of_fields] = FastDiagonalisation(self._complex, fit(profiles), self._spaces)
        model = self._made[of_fields]
        stiffness, mass = (model.scales[degree] ** self._step for degree in degrees)
        return model, stiffness, mass

    def laplace_inverse(self, shift: float) -> Action:
        """Of the Hodge Laplacian plus shift times B."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.inverse(self._degree, stiffness, shift * mass)

    def low_pass(self, highest: float) -> Action:
        """The Laplacian's inverse on the modes up to an eigenvalue, and zero on the others."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.inverse(self._degree, stiffness, 0.0, highest * mass)

    def potential_inverse(self, shift: float, of_fields: bool = False) -> Action:
        """Likewise on the space before, scaled so that without a shift it inverts G^T B G."""
        model, stiffness, mass = self._model(of_fields)
        return model.inverse(self._degree - self._step, mass, shift * mass**2 / stiffness)

    def eigenvalues(self, count: int) -> Array:
        """The lowest non-zero ones."""
        model, stiffness, mass = self._model(of_fields=True)
        return model.lowest_eigenvalues(self._k, count) * stiffness / mass
