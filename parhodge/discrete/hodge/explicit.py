"""The map from the tested flux q to the field e that lets time advance without a mass solve.

On one patch it is K^-T M~ K^-1. On glued patches it is R K^-T M~ K^-1 R^T, with K and M~ of the separate patches. Both
are symmetric and positive, and take only Kronecker solves within patches and exchanges at interfaces.
"""

from scipy import sparse

from parhodge.base.parallel.krylov import checked_solve, krylov
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, shell, transpose
from parhodge.discrete.forms.averaging import Averaging
from parhodge.discrete.forms.kronecker import LocalKronecker, transposed
from parhodge.discrete.forms.mass import Mass
from parhodge.discrete.forms.pairing import axis_pairing, pairing_inverse
from parhodge.discrete.hodge.base import Hodge
from parhodge.discrete.splines import Axis

MAX_ITERATIONS = 10_000


def flux_to_field(hodge: Hodge) -> PETSc.Mat:
    """Collective. `hodge` is the `l2` operator, of which this is the inverse, or nearly so."""
    complex_ = hodge.complex
    k = hodge.k
    return complex_.once(
        ("flux to field", hodge), lambda: (_plain if complex_.mesh.is_tensor_product else _glued)(hodge, k)
    )


def _plain(hodge: Hodge, k: int) -> PETSc.Mat:
    inverse = pairing_inverse(hodge.complex, k)
    return product(hodge.complex, transpose(hodge.complex, inverse), hodge.dual_mass, inverse)


def _glued(hodge: Hodge, k: int) -> PETSc.Mat:
    def padded(axis: Axis, slot: int) -> sparse.spmatrix:
        return axis.padded(axis_pairing(axis, slot), slot)

    complex_ = hodge.complex
    space = hodge.complex.space(k)
    broken = hodge.complex.broken_space(k)
    averaging = Averaging(complex_, space, axis_pairing)
    mass = Mass(complex_, "dual", k, hodge.material).action(broken, broken)
    solve, solve_transposed = (LocalKronecker(space, factor, inverse=True) for factor in (padded, transposed(padded)))
    flux = broken.vector(complex_)
    moments = broken.vector(complex_)

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        broken.pick(solve(averaging.spread(x)), flux)
        mass(flux, moments)
        averaging.average(solve_transposed(broken.place(moments)), y)

    return shell(complex_, complex_.comm, space.sizes, space.sizes, apply, apply)


def field_to_flux(hodge: Hodge, field: PETSc.Vec, flux: PETSc.Vec) -> None:
    """Collective. The inverse, which holds a solve."""
    if hodge.complex.mesh.is_tensor_product:
        hodge.tested.mult(field, flux)
        return
    mass = Mass(hodge.complex, "primal", hodge.k, hodge.material)
    with Owner() as temporary:
        galerkin = mass.action(*[hodge.complex.space(hodge.k)] * 2)
        solver = krylov(temporary, "mass_", flux_to_field(hodge), galerkin, True, 1e-13, MAX_ITERATIONS, True)
        checked_solve(solver, "the solve for the initial flux")(field, flux)
