"""The data of a source problem, as given or as derived from its exact solution."""

from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

from parhodge.case import Case
from parhodge.domain import Face
from parhodge.forms.boundary import Flux, flux_of, flux_with_normal_part, natural_load
from parhodge.forms.loads import PatchFields, moments
from parhodge.forms.sampling import Rule
from parhodge.formulas import Field, as_field, derived_source
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.problems.discretisation import Discretisation


class SourceData(NamedTuple):
    source: PatchFields
    essential: dict[Field, list[Face]]
    natural: dict[Flux, list[Face]]
    manufactured: bool
    """Whether all of it comes from `exact`."""


def source_data(case: Case) -> SourceData:
    problem, given, n, k = case.problem, case.boundary.values, case.domain.dimension, case.problem.form
    exact, essential, natural = problem.exact, defaultdict(list), defaultdict(list)
    for face in case.domain.walls if k < n else ():
        if (value := given.get(face, exact)) is not None and not value.is_zero:
            (natural if face in case.boundary.natural else essential)[value].append(face)
    fluxes = {
        flux_of(value, problem.gamma, n, k) if value is exact else flux_with_normal_part(value, n, k): faces
        for value, faces in natural.items()
    }
    return SourceData(_sources(case), essential, fluxes, exact is not None and problem.source is None and not given)


def _sources(case: Case) -> PatchFields:
    problem, n, patches = case.problem, case.domain.dimension, range(len(case.domain.patches))
    if problem.source is not None or problem.exact is None:
        return PatchFields([problem.source or as_field(0, n, problem.form, "problem.source")])
    derive = cache(partial(derived_source, problem.exact, n=n, k=problem.form))
    return PatchFields([derive(problem.gamma.on(patch), problem.beta.on(patch)) for patch in patches])


def assemble_load(
    discrete: Discretisation, data: SourceData, load: PETSc.Vec, projected: bool, rule: Rule | None = None
) -> None:
    """Collective. The source and the natural data, tested."""
    k = discrete.case.problem.form
    load.set(0.0)
    if not data.source.is_zero:
        if projected:
            discrete.hodge(k).project(data.source, load)
        else:
            moments(discrete, k, data.source, load, rule=rule)
    if data.natural:
        with Owner() as temporary:
            flux = discrete.space(k).vector(temporary)
            natural_load(discrete, k, data.natural, flux, rule)
            load.axpy(1.0, flux)
