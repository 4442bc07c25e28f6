"""The operators, initial fields and current of a transient problem."""

from parhodge.arrays import Array
from parhodge.forms.incidence import incidence
from parhodge.forms.loads import dual_moments, moments
from parhodge.forms.pairing import pairing_inverse
from parhodge.formulas import Field, time_factor
from parhodge.hodge import Hodge
from parhodge.hodge.explicit import field_to_flux, flux_to_field
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.problems.discretisation import Discretisation
from parhodge.solvers.time_stepping import Current, Maxwell, Stepper


def maxwell_operators(discrete: Discretisation) -> tuple[Maxwell, Hodge]:
    """Collective. On one patch, N = K^-T M~_{1/eps} K^-1 is the inverse of K H for `l2`, which comes second."""
    problem = discrete.case.problem
    permittivity = discrete.hodge(1, problem.beta, "l2")
    maxwell = Maxwell(
        discrete.space(1),
        discrete.space(2),
        incidence(discrete, 1),
        discrete.hodge(2, problem.gamma, "mass").tested,
        flux_to_field(permittivity),
    )
    return maxwell, permittivity


def set_initial_fields(discrete: Discretisation, stepper: Stepper, permittivity: Hodge, stored: Array) -> None:
    """Collective. `stored` holds no row, or the unknowns of e.

    Formulas are projected through the pairing, which commutes with d. Finding q for that e is the only mass solve.
    """
    settings = discrete.case.transient
    assert settings is not None
    for k, field, target in ((1, settings.initial, stepper.e), (2, settings.initial_b, stepper.b)):
        if field is not None:
            with Owner() as temporary:
                paired = discrete.space(k).vector(temporary)
                dual_moments(discrete, k, field, paired)
                pairing_inverse(discrete, k).multTranspose(paired, target)
    if len(stored):
        stepper.e.array[:] = stored[0]
    field_to_flux(permittivity, stepper.e, stepper.q)


def tested_current(discrete: Discretisation, current: Field | None) -> Current | None:
    """Collective, and so is the function. A sum of products of time and space is integrated only once."""
    if current is None or current.is_zero:
        return None
    space, terms = discrete.space(1), current.separated()
    load = space.vector(discrete)
    shapes = [space.vector(discrete) for _ in terms or ()]
    for shape, (_, field) in zip(shapes, terms or ()):
        moments(discrete, 1, field, shape)

    def at(time: float) -> PETSc.Vec:
        if terms is None:
            moments(discrete, 1, current, load, time)
        else:
            load.set(0.0)
            load.maxpy([time_factor(factor, time) for factor, _ in terms], shapes)
        return load

    return at
