"""The modes of a section or of a cell between Floquet walls: those of its parts, merged.

A section is small, so each of its parts is solved by one rank. Between Floquet walls all ranks solve the one part.
"""

from contextlib import suppress
from itertools import islice
from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, callback_errors_unwrapped
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import Progress, quiet, say
from parhodge.case.section import MAX_ORDER
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.discrete.layout.partition import Partition, slices
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.subproblem_solver import Mode, SubproblemSolver, Window
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.results.model import FloquetWalls, ModeLabels
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.tracking import Stopped, Tracker


def find_spectrum(discrete: Discretisation, wanted: Wanted, tracker: Tracker) -> Spectrum:
    """Collective. Ascending by real part."""
    case = discrete.case
    parts = discrete.once("subproblems", lambda: Subproblems(case, discrete.mesh))
    if case.body is None:
        with SubproblemSolver(discrete, parts, discrete.comm, tracker) as solver:
            modes = _chosen(solver.solve(next(iter(parts)), wanted, None, case.solver.lowest), wanted)
        proved, labels = solver.proved, ModeLabels()
    else:
        modes, proved = _all_parts(discrete, parts, wanted, tracker)
        labels = _labels(discrete, parts, modes)
    floquet = None
    if case.boundary.phases:
        periods = case.domain.periods[:, :1] * [0, 0, 1] if case.body else case.domain.periods
        floquet = FloquetWalls(list(case.boundary.phases), periods.tolist(), parts.static_modes())
    values, residuals = np.array([mode.value for mode in modes]), np.array([mode.residual for mode in modes])
    return Spectrum(values, residuals, proved, _forms(discrete, modes, parts.sheets == 2), labels, floquet)


def _all_parts(
    discrete: Discretisation, parts: Subproblems, wanted: Wanted, tracker: Tracker
) -> tuple[list[Mode], bool]:
    """In rounds of one part a rank. What has been found rules out high orders, and spares a search in others."""
    comm, body, modes, waiting = discrete.comm, discrete.case.body, list[Mode](), iter(parts)
    assert body is not None
    say(comm, "eigensolver: Krylov-Schur with shift-and-invert, for each azimuthal order by a sparse factorisation")
    own, progress = Tracker(MPI.COMM_SELF, tracker.limit), Progress(comm)
    with agree(comm):
        floor = parts.floor if body.orders != (0,) else 0.0
    with SubproblemSolver(discrete, parts, MPI.COMM_SELF, own) as solver:
        # Parts ascend in order and end at MAX_ORDER, and so does this loop.
        while turn := [part for part in islice(waiting, comm.size) if part.order**2 * floor <= _top(modes, wanted)]:
            window = _window(modes, wanted)
            progress.report(f"azimuthal order {turn[0].order}")
            found = []
            with agree(comm), quiet(), callback_errors_unwrapped(), suppress(Stopped):
                for part in turn[comm.rank : comm.rank + 1]:
                    found = solver.solve(part, wanted, window, max(part.order**2 * floor, discrete.case.solver.lowest))
            if tracker.should_stop():
                raise Stopped(np.empty(0))
            modes += [mode for share in comm.allgather(found) for mode in share]
            if body.orders is None:
                modes += [mode._replace(turned=True) for mode in modes if mode.part.order and mode.part in turn]
            modes = _chosen(modes, wanted)
    if body.orders is None and (MAX_ORDER + 1) ** 2 * floor <= _top(modes, wanted):
        raise InputError(
            f'problem.azimuthal: "all" would take orders beyond {MAX_ORDER}; list the orders that you want'
        )
    for history, warnings in comm.allgather((own.history, own.diagnostics)):
        tracker.history += history
        tracker.diagnostics += warnings
    return modes, comm.allreduce(solver.proved, op=MPI.LAND)


def _window(modes: list[Mode], wanted: Wanted) -> Window | None:
    enough = wanted.band is not None or len(modes) >= wanted.modes
    return wanted.window(np.array([mode.value for mode in modes])) if enough else None


def _top(modes: list[Mode], wanted: Wanted) -> float:
    """The eigenvalue above which no further mode is wanted."""
    window = _window(modes, wanted)
    return np.inf if window is None else window[1]


def _chosen(modes: list[Mode], wanted: Wanted) -> list[Mode]:
    chosen = [modes[i] for i in wanted.select(np.array([mode.value for mode in modes]))]
    return sorted(chosen, key=lambda mode: (mode.value.real, mode.value.imag, mode.part, mode.turned))


def _labels(discrete: Discretisation, parts: Subproblems, modes: list[Mode]) -> ModeLabels:
    return ModeLabels(
        orders=[mode.part.order for mode in modes],
        families=[parts.family(mode.part) for mode in modes] if discrete.case.problem.form == 1 else None,
        centre=discrete.case.centre,
        turned=[mode.turned for mode in modes],
    )


def _forms(discrete: Discretisation, modes: list[Mode], two_sheets: bool) -> dict[str, Forms]:
    k, on_section = discrete.case.problem.form, discrete.case.body is not None
    whole = Partition(MPI.COMM_SELF, discrete.mesh) if on_section else discrete.partition
    is_complex, forms = two_sheets or any(mode.value.imag for mode in modes), {}
    for angular in (False, True)[: 1 + (on_section and k > 0)]:
        components = comb(discrete.n, k - angular)
        local = np.zeros((len(modes), components * whole.size), dtype=complex if is_complex else float)
        for row, mode in zip(local, modes):
            if angular in mode.part.blocks:
                block = mode.blocks[mode.part.blocks.index(angular)]
                row[:] = block if is_complex else block.real
        local = _own_share(local, components, whole, discrete.partition) if on_section else local
        for name, values in (("modes", local.real), ("modes_imag", local.imag))[: 1 + is_complex]:
            forms[name + ANGULAR * angular] = Forms(discrete, k - angular, np.ascontiguousarray(values))
    return forms


def _own_share(local: Array, components: int, whole: Partition, partition: Partition) -> Array:
    result = np.empty((len(local), components * partition.size), dtype=local.dtype)
    for batch in partition.batches:
        source = next(other for other in whole.batches if batch.patches[0] in other.patches)
        members = np.searchsorted(source.patches, batch.patches)
        window = slices(batch.functions, source.functions)
        batch.view(result, components)[...] = source.view(local, components)[(slice(None), members, ..., *window)]
    return result
