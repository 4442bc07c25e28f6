"""A source problem with beta = 0 fixes its solution only up to the null space of d, and needs data to match."""

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.sampling import gauss
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.source.data import SourceData, assemble_load, load_rules
from parhodge.solvers.null_space import NullSpace

NEGLIGIBLE = 1e-8
"""A share of the load in the null space that the tolerances of the solvers explain."""
WORTH_A_WARNING = 1e-5
"""A share that could show in the solution's digits. It is also what each fine rule may get wrong."""
SHRINKS = 0.7
"""Twice the points shrink a defect at least this much if quadrature caused it, and the data is smooth."""
NOISE = 3.0
"""Across a jump the error falls erratically. A defect within this many times the gap between two rules is theirs."""
HARMLESS = 1e-2
"""With fine rules, noise excuses a defect from a warning only up to this share."""


def remove_null_part(discrete: Discretisation, null_space: NullSpace, load: PETSc.Vec) -> float:
    """Collective. Take from the load what tests the null space, and return the share of the load that this was."""
    size = load.norm()
    with Owner() as temporary:
        null_part, image = (discrete.pencil.space.vector(temporary) for _ in range(2))
        null_space.solve(load, null_part)
        discrete.pencil.mass.mult(null_part, image)
        load.axpy(-1.0, image)
        return float(image.norm() / size) if size else 0.0


def make_compatible(discrete: Discretisation, null_space: NullSpace, data: SourceData, load: PETSc.Vec) -> None:
    """Collective. Remove what discretisation put in the null space, and refuse data that is itself incompatible."""
    defect = remove_null_part(discrete, null_space, load)
    if data.manufactured or defect < NEGLIGIBLE:
        return
    with Owner() as temporary:
        plain, finer = (discrete.pencil.space.vector(temporary) for _ in range(2))
        assemble_load(discrete, data, plain, projected=False)
        assemble_load(discrete, data, finer, projected=False, rule=gauss(2, 1))
        plain.axpy(-1.0, finer)
        noise = NOISE * plain.norm() / (finer.norm() or 1.0)
        remaining = remove_null_part(discrete, null_space, finer)
    rules = load_rules(discrete, data)
    doubt = sum(WORTH_A_WARNING + rule.doubt for rule in rules)
    if discrete.case.problem.form == 0:
        condition = "the integrals of the source and of the natural boundary values must sum to zero"
    else:
        condition = "the source must be divergence-free, and its flux must match the data on natural faces"
    if remaining > max(NEGLIGIBLE, SHRINKS * defect, noise, doubt):
        raise InputError(
            f"problem.source: the data is incompatible, so no solution exists. With beta = 0 {condition}; "
            f"a share of {remaining:.2g} of the load breaks that. Correct the data, or give beta > 0"
        )
    excused = min(noise, HARMLESS) if rules else 0.0
    if remaining > max(WORTH_A_WARNING, excused):
        cause = (
            f"with beta = 0 {condition}. A share of {defect:.2g} of the load broke that and was "
            f"removed; finer quadrature leaves {remaining:.2g}"
        )
        discrete.warn(Diagnostic(Code.INCOMPATIBLE_SOURCE, "problem.source", cause))


def fix_gauge(discrete: Discretisation, null_space: NullSpace, x: PETSc.Vec, boundary: PETSc.Vec | None) -> None:
    """Collective. Make x plus its boundary null_part orthogonal to the null space: the Coulomb gauge, or zero mean."""
    with Owner() as temporary:
        null_part, image = (discrete.pencil.space.vector(temporary) for _ in range(2))
        discrete.pencil.mass.mult(x, image)
        if boundary is not None:
            discrete.pencil.lower.apply_with_boundary(boundary, null_part)
            image.axpy(1.0, null_part)
        null_space.solve(image, null_part)
        x.axpy(-1.0, null_part)
