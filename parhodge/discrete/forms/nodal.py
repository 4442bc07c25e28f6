"""N, from spline coefficients to values at the nodes and integrals between them. It commutes with D and respects E."""

from typing import NamedTuple

from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.kronecker import conforming_kronecker
from parhodge.discrete.forms.pairing import pairing, pairing_inverse
from parhodge.discrete.forms.scales import nodal_scales
from parhodge.discrete.splines import Axis
from parhodge.discrete.splines.nodes import nodal_matrices
from parhodge.geometry.domain import Material


def _factor(axis: Axis, slot: int) -> sparse.spmatrix:
    return nodal_matrices(axis)[slot]


def to_nodal(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. N for the constrained k-forms, as a shell."""
    return complex_.once(("to nodal", k), lambda: conforming_kronecker(complex_, complex_.space(k), _factor))


def from_nodal(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. N^-1 for the constrained k-forms, as a shell."""
    return complex_.once(
        ("from nodal", k), lambda: conforming_kronecker(complex_, complex_.space(k), _factor, inverse=True)
    )


class NodalBasis(NamedTuple):
    """A basis that is well conditioned at any degree. Its function i is column i of `functions`, times `scales[i]`."""

    functions: PETSc.Mat
    coordinates: PETSc.Mat
    """The inverse of `functions`."""
    scales: Array


def nodal_basis(complex_: DeRhamComplex, k: int, material: Material) -> NodalBasis:
    """Collective. The primal k-forms that N takes to the unit vectors, scaled for a material."""
    return NodalBasis(from_nodal(complex_, k), to_nodal(complex_, k), nodal_scales(complex_, k, material, "primal"))


def dual_nodal_basis(complex_: DeRhamComplex, k: int, material: Material) -> NodalBasis:
    """Collective. The dual forms whose pairings with the primal nodal basis make the identity."""
    functions = product(complex_, pairing_inverse(complex_, k), transpose(complex_, to_nodal(complex_, k)))
    coordinates = product(complex_, transpose(complex_, from_nodal(complex_, k)), pairing(complex_, k))
    return NodalBasis(functions, coordinates, nodal_scales(complex_, k, material, "dual"))
