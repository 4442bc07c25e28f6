"""The derivatives of S with no further solve.

With the names of `results.model.junction`, the matrix K and the drives d = L w give S = d^T x - 1 for K x = 2 i d. So

    dS = (i / 2) x^T dK x + dd^T x + x^T dd,

where the coefficients of the fields x stay as they are while the maps, the materials and the ports change.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.parallel.agreement import on_root
from parhodge.case import Case
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.nearby import NearbyCases, Neighbours
from parhodge.problems.outcome import Outcome
from parhodge.problems.ports.moved import moved_junction, projected_changes
from parhodge.problems.ports.symmetries import surface_law
from parhodge.problems.scattering.keys import band_of, wave_numbers
from parhodge.problems.scattering.solved import SolvedClass
from parhodge.results.model.junction import Junction, matrix_factors
from parhodge.results.model.scattering import ScatteringResult
from parhodge.results.model.sensitivities import Sensitivities
from parhodge.results.model.small_model import NO_ROW

PARAMETERS_AT_ONCE = 16
"""They share one evaluation of the fields. Each holds two more copies of the domain."""
WEAK_FIELD = 1e-6
"""Directions of the basis in which the fields have less than this share are left out."""
OTHER_WAVE = 0.02
"""If a small step changes a port's drives by more than this share, two of its modes have changed places."""


def with_sensitivities(
    discrete: Discretisation, parts: Sequence[SolvedClass], outcome: Outcome, nearby: NearbyCases
) -> Outcome:
    """Collective. The outcome with the derivatives of S. `parts` go with those of its small model."""
    result = outcome.result
    assert isinstance(result, ScatteringResult)
    slopes = {}
    with discrete.phase("sensitivities"):
        directions = discrete.comm.bcast([_directions(part.response.fields) for part in parts])
        neighbours = nearby.neighbours(discrete.warn)
        while some := list(islice(neighbours, PARAMETERS_AT_ONCE)):
            changes = [
                projected_changes(
                    some, part.field_class, [forms._replace(local=own.T @ forms.local) for forms in part.forms]
                )
                for part, own in zip(parts, directions)
            ]
            for pair, own_changes in zip(some, zip(*changes)):
                slope = on_root(discrete.comm, _Slope(discrete, result, parts, directions, pair, own_changes))
                if slope is not None:
                    slopes[pair.parameter.name] = slope
                    continue
                cause = f"there is none for {pair.parameter.name}: it changes the order of a port's modes"
                discrete.warn(Diagnostic(Code.NO_DERIVATIVE, "problem.sensitivities", cause))
    sensitivities = Sensitivities.of(nearby.parameters, slopes, result.s.shape)
    return replace(outcome, result=replace(result, sensitivities=sensitivities))


def _directions(fields: Array) -> Array:
    """Real orthonormal columns that span the coefficients of all fields."""
    columns = fields.transpose(0, 2, 1).reshape(-1, fields.shape[1])
    squares, directions = np.linalg.eigh((columns.conj().T @ columns).real)
    return directions[:, squares > WEAK_FIELD**2 * squares[-1]]


class _Slope:
    """When called, the derivative of S for one parameter, or None if it has none."""

    def __init__(
        self,
        discrete: Discretisation,
        result: ScatteringResult,
        parts: Sequence[SolvedClass],
        directions: Sequence[Array],
        pair: Neighbours,
        changes: Sequence[dict[str, Array]],
    ) -> None:
        self._discrete = discrete
        self._result = result
        self._parts = list(zip(parts, directions, changes))
        self._pair = pair

    def __call__(self) -> Array | None:
        model = self._result.model
        assert model is not None
        pair = self._pair
        slope = np.zeros_like(self._result.s)
        ports = np.array([row.port - 1 for row in self._result.ports])
        below, above = (np.array([port.shift for port in case.ports])[ports] for case in (pair.below, pair.above))
        for (part, directions, changes), (_, places) in zip(self._parts, model.parts):
            of_ports = self._of_ports(part)
            if of_ports is None:
                return None
            change = (self._of_body(part, directions, changes) + of_ports[0]) / pair.distance
            own = np.flatnonzero(places != NO_ROW)
            rows = places[own]
            beta = part.response.beta[:, own]
            advance = np.exp(1j * beta * model.shifts[rows])
            turning = 1j * (of_ports[1][:, own] * model.shifts[rows] + beta * (above - below)[rows]) / pair.distance
            block = (slice(None), rows[:, None], rows)
            slope[block] = advance[:, :, None] * change[:, own[:, None], own] * advance[:, None, :]
            slope[block] += (turning[:, :, None] + turning[:, None, :]) * self._result.s[block]
        return slope

    def _of_body(self, part: SolvedClass, directions: Array, changes: dict[str, Array]) -> Array:
        """The change of S through the projected matrices, and through the frequency and the walls' resistance."""
        now, below, above = (
            matrix_factors(wave_numbers(case), surface_law(case))
            for case in (self._discrete.case, self._pair.below, self._pair.above)
        )
        fields = part.response.fields
        reduced = directions.T @ fields
        total = np.zeros_like(part.response.s)
        for name, change in changes.items():
            total += now[name][:, None, None] * _form(reduced, change @ reduced)
        for name, matrix in part.junction.matrices.items():
            if not np.array_equal(above[name], below[name]):
                total += (above[name] - below[name])[:, None, None] * _form(fields, matrix @ fields)
        return 0.5j * total

    def _of_ports(self, part: SolvedClass) -> tuple[Array, Array] | None:
        """The change of S through the ports' modes, and that of their beta."""
        cases = (self._pair.below, self._pair.above)
        fields = part.response.fields
        sides = moved_junction(
            self._discrete,
            part.field_class,
            part.junction,
            part.traces,
            part.matching,
            cases,
            [band_of(case) for case in cases],
        )
        if sides[0] is sides[1] and np.array_equal(wave_numbers(cases[0]), wave_numbers(cases[1])):
            return np.zeros_like(part.response.s), np.zeros_like(part.response.beta)
        (form_below, drives_below, beta_below), (form_above, drives_above, beta_above) = (
            _port_terms(junction, case, fields) for junction, case in zip(sides, cases)
        )
        drives = _port_terms(part.junction, self._discrete.case, fields)[1]
        if (
            max(np.abs(side - drives).max() for side in (drives_below, drives_above))
            > OTHER_WAVE * np.abs(drives).max()
        ):
            return None
        driven = _form(drives_above - drives_below, fields)
        return 0.5j * (form_above - form_below) + driven + driven.transpose(0, 2, 1), beta_above - beta_below


def _port_terms(junction: Junction, case: Case, fields: Array) -> tuple[Array, Array, Array]:
    """The ports' part of x^T K x, the drives, and the rows' beta."""
    waves = [line.at(wave_numbers(case)) for line in junction.lines]
    voltages = [loads.T @ fields for loads in junction.loads]
    form = 1j * np.sum([_form(own, wave.drive(own)) for own, wave in zip(voltages, waves)], axis=0)
    drives = np.concatenate([loads @ wave.currents for loads, wave in zip(junction.loads, waves)], axis=-1)
    return form, drives, np.concatenate([wave.beta for wave in waves], axis=1)


def _form(left: Array, right: Array) -> Array:
    return left.transpose(0, 2, 1) @ right
