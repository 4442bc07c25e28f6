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
"""Only a guard: the mass matrix is a close preconditioner."""
TOLERANCE = 1e-13
"""The initial flux is solved for once, and its error would stay for the whole run."""


def flux_to_field(hodge: Hodge) -> PETSc.Mat:
    """Collective. The map as a shell. `hodge` is the `l2` operator, whose K H it inverts, or nearly so."""
    make = _plain if hodge.complex.mesh.is_tensor_product else _glued
    return hodge.complex.once(("flux to field", hodge), lambda: make(hodge, hodge.k))


def _plain(hodge: Hodge, k: int) -> PETSc.Mat:
    inverse = pairing_inverse(hodge.complex, k)
    return product(hodge.complex, transpose(hodge.complex, inverse), hodge.dual_mass, inverse)


def _glued(hodge: Hodge, k: int) -> PETSc.Mat:
    def padded(axis: Axis, slot: int) -> sparse.spmatrix:
        return axis.padded(axis_pairing(axis, slot), slot)

    complex_ = hodge.complex
    space = complex_.space(k)
    broken = complex_.broken_space(k)
    averaging = Averaging(complex_, space, axis_pairing)
    mass = Mass(complex_, "dual", k, hodge.material).action(broken, broken)
    solve = LocalKronecker(space, padded, inverse=True)
    solve_transposed = LocalKronecker(space, transposed(padded), inverse=True)
    flux = broken.vector(complex_)
    moments = broken.vector(complex_)

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        broken.pick(solve(averaging.spread(x)), flux)
        mass(flux, moments)
        averaging.average(solve_transposed(broken.place(moments)), y)

    return shell(complex_, complex_.comm, space.sizes, space.sizes, apply, apply)


def field_to_flux(hodge: Hodge, field: PETSc.Vec, flux: PETSc.Vec) -> None:
    """Collective. Set `flux` to what `flux_to_field` takes to the field. This holds a solve."""
    if hodge.complex.mesh.is_tensor_product:
        hodge.tested.mult(field, flux)
        return
    mass = Mass(hodge.complex, "primal", hodge.k, hodge.material)
    with Owner() as temporary:
        space = hodge.complex.space(hodge.k)
        galerkin = mass.action(space, space)
        matrix = flux_to_field(hodge)
        solver = krylov(temporary, "mass_", matrix, galerkin, True, TOLERANCE, MAX_ITERATIONS, preconditioned_norm=True)
        checked_solve(solver, "the solve for the initial flux")(field, flux)
