"""The exterior derivative of both complexes."""

from scipy import sparse

from parhodge.exterior import complement, components, wedge_terms
from parhodge.forms.complex import Complex
from parhodge.forms.pairing import pairing, pairing_inverse
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import product, transpose
from parhodge.parallel.stencils import KroneckerTerm, kronecker_matrix


def _terms(complex_: Complex, wedges: list[tuple[int, int, int, int]], dual: bool) -> list[KroneckerTerm]:
    def factors(along: int) -> list[sparse.spmatrix]:
        result = [sparse.identity(axis.size) for axis in complex_.axes]
        difference = complex_.axes[along].incidence()
        result[along] = -difference.T if dual else difference
        return result

    return [KroneckerTerm(i, j, sign, factors(axis)) for i, j, axis, sign in wedges]


def incidence(complex_: Complex, k: int, constrained: bool = True) -> PETSc.Mat:
    """Collective. D, from primal k-forms to primal (k + 1)-forms."""
    terms = _terms(complex_, wedge_terms(components(complex_.n, k), components(complex_.n, k + 1)), dual=False)
    return kronecker_matrix(complex_, complex_.space(k + 1, constrained), complex_.space(k, constrained), terms)


def dual_incidence(complex_: Complex, j: int) -> PETSc.Mat:
    """Collective. D~, from dual j-forms to dual (j + 1)-forms.

    With natural walls or C0 lines it is no incidence matrix: integration by parts defines it, and it is a shell.
    """
    n, k = complex_.n, complex_.n - j
    if any(axis.borrowed.any() for axis in complex_.axes):
        factors = pairing_inverse(complex_, k - 1), transpose(complex_, incidence(complex_, k - 1))
        return product(complex_, *factors, pairing(complex_, k, assembled=False), scale=(-1.0) ** k)
    lower, upper = ([complement(index, n) for index in components(n, degree)] for degree in (k, k - 1))
    terms = _terms(complex_, wedge_terms(lower, upper), dual=True)
    return kronecker_matrix(complex_, complex_.space(k - 1), complex_.space(k), terms)
