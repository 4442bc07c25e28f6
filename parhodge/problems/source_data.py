"""The data of a source problem, as given or as derived from its exact solution."""

from itertools import product
from typing import NamedTuple

from parhodge.case import Case, Face
from parhodge.forms.boundary import Flux, flux_of, flux_with_normal_part, natural_load
from parhodge.forms.loads import moments
from parhodge.forms.sampling import Rule
from parhodge.formulas import Field, derived_source
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.problems.discretisation import Discretisation


class SourceData(NamedTuple):
    source: Field | None
    essential: dict[Face, Field]
    natural: dict[Face, Flux]
    manufactured: bool
    """Whether all of it comes from `exact`."""


def source_data(case: Case) -> SourceData:
    problem, given, n, k = case.problem, case.boundary.values, case.geometry.dimension, case.problem.form
    source, exact = problem.source, problem.exact
    if source is None and exact is not None:
        source = derived_source(exact, problem.gamma, problem.beta, n, k)
    essential, natural = {}, {}
    for face in product(range(n), (0, 1)) if k < n else ():
        if face not in case.boundary.natural:
            if (value := given.get(face, exact)) is not None and not value.is_zero:
                essential[face] = value
        elif face in given:
            natural[face] = flux_with_normal_part(given[face], n, k)
        elif exact is not None:
            natural[face] = flux_of(exact, problem.gamma, n, k)
    return SourceData(source, essential, natural, exact is not None and problem.source is None and not given)


def assemble_load(
    discrete: Discretisation, data: SourceData, load: PETSc.Vec, projected: bool, rule: Rule | None = None
) -> None:
    """Collective. The source and the natural data, tested."""
    k = discrete.case.problem.form
    load.set(0.0)
    if data.source is not None and not data.source.is_zero:
        if projected:
            discrete.hodge(k).project(data.source, load)
        else:
            moments(discrete, k, data.source, load, rule=rule)
    if data.natural:
        with Owner() as temporary:
            flux = discrete.space(k).vector(temporary)
            natural_load(discrete, k, data.natural, flux, rule)
            load.axpy(1.0, flux)
