"""The modes of a body whose ports are matched, for one class of fields."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.ports.body import PortedBody
from parhodge.problems.ports.guides import PortGuide
from parhodge.problems.ports.inverse import ShiftedInverse
from parhodge.problems.ports.matching import Matching, allowed_unmatched
from parhodge.problems.ports.poles import Pole, find_poles, follow_poles
from parhodge.problems.ports.reduction import Reduction
from parhodge.problems.ports.sweep import MOST_VECTORS, STEPS_PER_SHIFT, Sweeper
from parhodge.problems.ports.symmetries import ClassMeshes, FieldClass
from parhodge.results.model.junction import Junction
from parhodge.solvers.tracking import Stopped, Tracker

FIRST_SWEEP = 1e-4
"""Once S has settled to this over the band, the basis holds every resonance that the ports can see."""
DRIVEN_DECAYING = 2
"""So many waves below their cut-off drive it too, since a port that lies close by moves a trapped mode far."""
OF_THE_LEAK = 1e-3
"""A mode's residual must also be below this share of its amplitude in the ports, or its Q would be noise."""
LEAST_RESIDUAL = 1e-10
PATIENCE = 4
ROUND_OFF = 1e-5
"""A residual below this that has not halved in so many steps is round-off."""
MOST_STEPS = 200
MOST_SOLVES = 48
"""In one step."""
MOST_GROWTH = 50.0
"""A mode that grows more on its way to a port may be an echo of the tiny mismatch which the mesh leaves there."""
FALSE = 0.5
"""A false mode has a larger relative residual than this, and a smaller part along the closed body's modes."""
NO_LEAK = 1e-13
"""A smaller 1 / Q is round-off."""


class Resonance(NamedTuple):
    """A loaded mode."""

    k: complex
    residual: float
    field_class: FieldClass
    blocks: list[Array]
    """The complex local array of each of its forms."""
    port_dampings: Array
    """1 / Q of each port."""
    is_above_cutoff: bool
    """Whether any port has a wave of its class that propagates at its frequency."""


def find_resonances(
    discrete: Discretisation,
    field_class: FieldClass,
    closed: list[Forms],
    band: tuple[float, float],
    least_q: float,
    tracker: Tracker,
) -> tuple[list[Resonance], float]:
    """Collective. Those within a band of wave numbers that have at least this Q, and the Q up to which long
    guides may hide some.

    No wave may reach a mode from the ports, so the search also starts from the `closed` body's modes, block by block.
    """
    case = discrete.case
    comm = discrete.comm
    ports: list[PortGuide] = []
    with discrete.phase("ports"), agree(comm):
        if comm.rank == 0:
            meshes = ClassMeshes.of(case, discrete.mesh, field_class, with_losses=False)
            ports = [PortGuide(case, meshes, port) for port in case.ports]
        rows = [port.at_most(port.propagating(band[1]) + DRIVEN_DECAYING) for port in ports]
    matching = Matching(discrete, ports, comm.bcast(rows), band)
    with discrete.phase("operators"):
        body = PortedBody(discrete, field_class, with_losses=False)
    with body, ShiftedInverse(body) as inverse:
        reduction = Reduction(body, matching.guides, float(np.mean(band)))
        from_closed = reduction.extend(body.rows(closed))
        if any(guide.line.rows for guide in matching.guides):
            Sweeper(reduction, matching, band, tracker).run(inverse, FIRST_SWEEP, unmatched=np.inf)
        poles, residuals, hidden_q = _refined(reduction, from_closed, matching, inverse, band, least_q, tracker)
        vectors = np.reshape([pole.vector for pole in poles], (len(poles), len(reduction)))
        real, imaginary = (body.forms(part @ reduction.vectors) for part in (vectors.real, vectors.imag))
    junction = reduction.junction()
    lowest_cutoff = min(guide.cutoffs.min(initial=np.inf) for guide in matching.guides)
    resonances = []
    for number, pole in enumerate(poles):
        is_above = bool(pole.k.real > lowest_cutoff)
        leaks = is_above and pole.damping > NO_LEAK
        dampings = comm.bcast(pole.damping * _port_shares(junction, pole) if leaks else np.zeros(len(case.ports)))
        dampings[dampings < NO_LEAK] = 0.0
        blocks = [a.local[number] + 1j * b.local[number] for a, b in zip(real, imaginary)]
        k = pole.k if leaks else complex(pole.k.real)
        resonances.append(Resonance(k, float(residuals[number]), field_class, blocks, dampings, is_above))
    return resonances, hidden_q


def _refined(
    reduction: Reduction,
    from_closed: int,
    matching: Matching,
    inverse: ShiftedInverse,
    band: tuple[float, float],
    least_q: float,
    tracker: Tracker,
) -> tuple[list[Pole], Array, float]:
    """Grow the basis by the residuals of its own modes until they are small.

    Its first vectors are those `from_closed`. Returns the modes, their residuals, and the highest Q of those roots
    that cannot be told from the mesh's echoes.
    """
    case = reduction.body.discrete.case
    comm = tracker.comm
    cutoffs = np.concatenate([guide.cutoffs for guide in matching.guides])
    history: list[float] = []
    poles: list[Pole] = []
    hidden_q = 0.0
    for step in range(1, MOST_STEPS):
        junction = reduction.junction()
        if poles:
            poles = on_root(comm, partial(follow_poles, junction, poles, band, least_q))
        is_whole_search = not poles
        if is_whole_search:
            poles = on_root(comm, partial(find_poles, junction, band, least_q, cutoffs))
            hidden_q = max(
                (1 / pole.damping for pole in poles if pole.growth > MOST_GROWTH and pole.damping), default=0
            )
        poles = _without_false_ones(reduction, [pole for pole in poles if pole.growth <= MOST_GROWTH], from_closed)
        if not poles:
            if is_whole_search:
                return [], np.empty(0), hidden_q
            continue
        k = np.array([pole.k for pole in poles])
        fields = np.array([pole.vector for pole in poles])[:, :, None]
        residuals = reduction.relative_residuals(k, fields)
        amplitudes = np.sqrt([pole.damping if pole.damping > NO_LEAK else np.inf for pole in poles])
        goals = np.minimum(case.solver.tolerance, np.maximum(OF_THE_LEAK * amplitudes, LEAST_RESIDUAL))
        open_ones = residuals > goals
        history.append(float(residuals[open_ones].max(initial=0)))
        tracker.record(float(residuals.max()), f"{len(poles)} loaded modes")

        recent = history[-PATIENCE:]
        is_stalled = len(history) > PATIENCE and max(recent) < ROUND_OFF and min(recent) > min(history[:-PATIENCE]) / 2
        if is_stalled or not open_ones.any():
            errors = reduction.unmatched(k, fields) / np.abs(k[:, None]) ** 2
            if matching.widen(errors.max(axis=0), allowed_unmatched(case)):
                history = []
            elif is_whole_search:
                return poles, residuals, hidden_q
            else:  # only a search for all shows that none has been lost on the way
                poles = []
            continue
        if len(reduction) > MOST_VECTORS:
            break
        if not inverse.shifts or step % STEPS_PER_SHIFT == 0:
            inverse.move_to(float(np.median(k.real[open_ones])))
        # Each residual gets the same weight, so that a small one is not kept waiting.
        scaled = fields[open_ones] / residuals[open_ones, None, None]
        solves = min(2 * int(open_ones.sum()), MOST_SOLVES)
        tracker.iterations += reduction.enrich(inverse, k[open_ones], scaled, False, solves)
        if tracker.should_stop():
            raise Stopped(reduction.vectors)
    raise NotConvergedError(
        f"the loaded modes stopped at the relative residual {max(history, default=1):.1e}, with {len(reduction):,} "
        "vectors; ask for a narrower band"
    )


def _without_false_ones(reduction: Reduction, poles: list[Pole], from_closed: int) -> list[Pole]:
    """A mixture of a gradient and a high mode may pass for a mode at any frequency between them.

    A true one consists mostly of the basis's first vectors, which are the closed body's modes, or else the sweep has
    found it, and it has a small residual.
    """
    if not poles:
        return poles
    vectors = np.array([pole.vector for pole in poles])
    residuals = reduction.relative_residuals(np.array([pole.k for pole in poles]), vectors[:, :, None])
    closed_shares = np.linalg.norm(vectors[:, :from_closed], axis=1) / np.linalg.norm(vectors, axis=1)
    return [pole for pole, is_false in zip(poles, (residuals > FALSE) & (closed_shares < FALSE)) if not is_false]


def _port_shares(junction: Junction, pole: Pole) -> Array:
    """Of the power that a mode loses through all ports."""
    powers = []
    for line, loads in zip(junction.lines, junction.loads):
        voltages = (loads.T @ pole.vector)[:, None]
        powers.append(max(np.vdot(voltages, line.at(np.array([pole.k.real])).drive(voltages)).real, 0.0))
    return np.array(powers) / max(sum(powers), np.finfo(float).tiny)
