"""The modes of all subproblems as one spectrum, with the forms and the labels that a result has."""

from collections.abc import Sequence
from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.earlier_modes import block_names, imaginary_name
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.subproblem_solver import Mode
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.problems.eigen.teams import Teams
from parhodge.results.model import FloquetWalls, ModeLabels


def merged_spectrum(
    discrete: Discretisation, subproblems: Subproblems, teams: Teams, modes: Sequence[Mode], proved: bool
) -> Spectrum:
    """The modes in the order given."""
    is_complex = subproblems.copies == 2 or any(mode.value.imag for mode in modes)
    return Spectrum(
        values=np.array([mode.value for mode in modes]),
        residuals=np.array([mode.residual for mode in modes]),
        proved=proved,
        forms=_forms(discrete, teams, modes, is_complex),
        labels=_labels(discrete, subproblems, modes),
        floquet=_floquet_walls(discrete, subproblems),
        errors=_errors(modes),
    )


def _errors(modes: Sequence[Mode]) -> Array | None:
    """Only a pencil that is the whole problem is solved by its eigenvalues' errors, so all modes have one or none."""
    if not modes or modes[0].error is None:
        return None
    return np.array([mode.error for mode in modes])


def _labels(discrete: Discretisation, subproblems: Subproblems, modes: Sequence[Mode]) -> ModeLabels:
    case = discrete.case
    if case.body is None:
        return ModeLabels()
    families = None
    if case.problem.form == 1:
        families = [subproblems.family(mode.subproblem) for mode in modes]
    return ModeLabels(
        orders=[mode.subproblem.order for mode in modes],
        families=families,
        centre=case.centre,
        turned=[mode.turned for mode in modes],
    )


def _floquet_walls(discrete: Discretisation, subproblems: Subproblems) -> FloquetWalls | None:
    case = discrete.case
    if not case.boundary.phases:
        return None
    periods = case.domain.periods
    if case.body is not None:  # a section's first coordinate is z
        periods = periods[:, :1] * case.body.centre.axis
    return FloquetWalls(list(case.boundary.phases), periods.tolist(), subproblems.static_modes())


def _forms(discrete: Discretisation, teams: Teams, modes: Sequence[Mode], is_complex: bool) -> dict[str, Forms]:
    """A mode is zero in a block that its subproblem lacks."""
    forms = {}
    for name, angular in block_names("modes", discrete).items():
        k = discrete.case.problem.form - angular
        components = comb(discrete.n, k)
        local = np.zeros((len(modes), components * teams.partition.size), dtype=complex if is_complex else float)
        for row, mode in zip(local, modes):
            if angular in mode.subproblem.blocks:
                block = mode.blocks[mode.subproblem.blocks.index(angular)]
                row[:] = block if is_complex else block.real
        local = teams.held_by_run(local, components)
        forms[name] = Forms(discrete, k, np.ascontiguousarray(local.real))
        if is_complex:
            forms[imaginary_name(name)] = Forms(discrete, k, np.ascontiguousarray(local.imag))
    return forms
