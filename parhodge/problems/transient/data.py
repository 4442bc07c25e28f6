"""The operators, initial fields and current of a transient problem."""

from collections.abc import Callable, Iterable

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, is_told
from parhodge.base.errors import InputError
from parhodge.base.formulas import Field, Formula, time_factor
from parhodge.base.formulas.enclosure import is_plain
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.case import Transient
from parhodge.discrete.data_checks.moving import MovingData
from parhodge.discrete.data_checks.timeline import Timeline
from parhodge.discrete.data_checks.verdicts import unsettled
from parhodge.discrete.forms.fine import survey_of
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.loads import dual_moments, moments
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.hodge import Hodge
from parhodge.discrete.hodge.explicit import field_to_flux, flux_to_field
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.start import EarlierForms, opened, require_same_forms
from parhodge.results.files.differences import same_geometry
from parhodge.solvers.time_stepping import SUBSTEPS, Current, Maxwell, Stepper

_Add = Callable[[PETSc.Vec, Iterable[float], Iterable[float]], None]
"""Adds the tested current at some times, with a weight each, to a vector."""


def maxwell_operators(discrete: Discretisation) -> tuple[Maxwell, Hodge]:
    """Collective. The operators of the scheme, and the `l2` Hodge operator H of the permittivity.

    On one patch, the scheme's N = K^-T M~_{1/eps} K^-1 is the inverse of K H.
    """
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


def stored_mode(discrete: Discretisation, settings: Transient) -> Array:
    """Collective. The unknowns of the mode that problem.initial_result names, as one row. No row if it names none."""
    path = settings.initial_result
    number = settings.initial_mode
    if path is None:
        return np.empty(0)
    file = opened(discrete.comm, path)
    require_same_forms(discrete.case, file, "problem.initial_result")
    if not same_geometry(discrete.domain, file):
        raise InputError(f"problem.initial_result: {path} was computed on another geometry")
    modes = EarlierForms.of_file(file)
    if number > (count := modes.counts[modes.first_name]):
        raise InputError(f"problem.initial_mode: {path} holds {count}, and mode {number} is wanted")
    return modes.rows(discrete, numbers=range(number - 1, number))


def set_initial_fields(discrete: Discretisation, stepper: Stepper, permittivity: Hodge, stored: Array) -> None:
    """Collective. Give the stepper its first e, b and q. `stored` holds no row, or the unknowns of e.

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


def tested_current(discrete: Discretisation, timeline: Timeline) -> Current | None:
    """Collective, and so is its result: the function that gives the current of the leapfrog step around a time.

    That is the value in the step's middle, or the mean over the step if the middle does not stand for it. The result is
    None if there is no current.
    """
    settings = discrete.case.transient
    assert settings is not None
    if (current := settings.current) is None or current.is_zero:
        return None
    load = discrete.space(1).vector(discrete)
    terms = current.separated()
    if terms:
        add = _separated_adder(discrete, terms)
    else:
        add = _integrating_adder(discrete, current, settings.end_time, timeline.time_step)
    shares = np.array(SUBSTEPS[settings.time_order])
    middles = np.cumsum(shares) - shares / 2

    def at(time: float) -> PETSc.Vec:
        substep = np.abs(middles - time / timeline.time_step % 1).argmin()
        half = abs(shares[substep]) * timeline.time_step / 2
        times, weights = timeline.rule(time - half, time + half) or ([time], [1.0])
        load.set(0.0)
        add(load, times, weights)
        return load

    return at


def _separated_adder(discrete: Discretisation, terms: list[tuple[Formula, Field]]) -> _Add:
    """A sum of products of time and space is integrated in space only once."""
    shapes = [discrete.space(1).vector(discrete) for _ in terms]
    for shape, (_, field) in zip(shapes, terms):
        moments(discrete, 1, field, shape)

    def add(load: PETSc.Vec, times: Iterable[float], weights: Iterable[float]) -> None:
        amplitudes = [sum(w * time_factor(factor, t) for t, w in zip(times, weights)) for factor, _ in terms]
        load.maxpy(amplitudes, shapes)

    return add


def _integrating_adder(discrete: Discretisation, current: Field, end_time: float, time_step: float) -> _Add:
    """Any other current is integrated in space at each time, with a finer rule where it has small features."""
    tested = discrete.space(1).vector(discrete)
    moving = None
    if current.formulas is not None and not is_plain(current.formulas):
        moving = MovingData(survey_of(discrete), current, end_time)

    def add(load: PETSc.Vec, times: Iterable[float], weights: Iterable[float]) -> None:
        for time, weight in zip(times, weights):
            fine = []
            if moving and (finding := moving.in_step(time, time_step)):
                told = is_told(discrete.diagnostics, current.key, Code.SEARCH_EXHAUSTED)
                if not told and (verdict := unsettled(current.key, finding, f", at t = {time:.5g}")):
                    discrete.warn(verdict)
                fine.append(finding.rule(everywhere=True))
            moments(discrete, 1, current, tested, time, fine=fine)
            load.axpy(weight, tested)

    return add
