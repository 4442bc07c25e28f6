"""The data of a source problem, as given or as derived from its exact solution."""

from typing import NamedTuple

from parhodge.base.formulas import Field, as_field
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.case import Case
from parhodge.discrete.data_checks.survey import FineRule
from parhodge.discrete.forms.boundary import Flux, face_rules, flux_of, flux_with_normal_part, natural_load
from parhodge.discrete.forms.loads import PatchFields, fine_rules, moments
from parhodge.discrete.forms.sampling import Rule
from parhodge.geometry.domain import Face
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.source.data_review import patch_sources, wall_data


class SourceData(NamedTuple):
    """The source of each patch, and the faces on which each essential value and each natural flux is given."""

    source: PatchFields
    essential: dict[Field, list[Face]]
    natural: dict[Flux, list[Face]]
    manufactured: bool
    """Whether all of it comes from `exact`."""


def source_data(case: Case) -> SourceData:
    """The case's source and boundary data, with what it leaves out derived from its exact solution."""
    problem = case.problem
    n = case.domain.dimension
    k = problem.form
    exact = problem.exact
    essential, natural = wall_data(case)
    fluxes = {}
    for value, faces in natural.items():
        if value is exact:
            fluxes[flux_of(value, problem.gamma, n, k)] = faces
        else:
            fluxes[flux_with_normal_part(value, n, k)] = faces
    sources = PatchFields(patch_sources(case) or [as_field(0, n, k, "problem.source")])
    manufactured = exact is not None and problem.source is None and not case.boundary.values
    return SourceData(sources, essential, fluxes, manufactured)


def load_rules(discrete: Discretisation, data: SourceData) -> list[FineRule]:
    """Collective. The fine rules that the small features of the source and of the natural data call for."""
    on_faces = [rule for flux, faces in data.natural.items() for rule in face_rules(discrete, flux, faces)]
    return fine_rules(discrete, data.source) + on_faces


def assemble_load(
    discrete: Discretisation, data: SourceData, load: PETSc.Vec, projected: bool, rule: Rule | None = None
) -> None:
    """Collective. Set `load` to the source and the natural data, tested. `projected` projects the source first."""
    k = discrete.case.problem.form
    load.set(0.0)
    if projected and discrete.case.problem.hodge == "local":  # its projection samples at points of its own
        projected = not discrete.comm.allreduce(sum(len(own.spans) for own in fine_rules(discrete, data.source)))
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
