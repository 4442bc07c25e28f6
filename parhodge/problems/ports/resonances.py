"""The modes of a body whose ports are matched, for one class of fields."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.ports.body import PortedBody
from parhodge.problems.ports.guides import PortGuide
from parhodge.problems.ports.inverse import ShiftedInverse
from parhodge.problems.ports.matching import Matching
from parhodge.problems.ports.pole_refiner import NO_LEAK, PoleRefiner
from parhodge.problems.ports.poles import Pole
from parhodge.problems.ports.reduction import Reduction
from parhodge.problems.ports.sweep import Sweeper
from parhodge.problems.ports.symmetries import ClassMeshes, FieldClass
from parhodge.results.model.junction import Junction
from parhodge.solvers.tracking import Tracker

FIRST_SWEEP = 1e-4
"""Once S has settled to this over the band, the basis holds every resonance that the ports can see."""
DRIVEN_DECAYING = 2
"""So many waves below their cut-off drive it too, since a port that lies close by moves a trapped mode far."""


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
    """Collective. Those in a band of wave numbers with at least this Q, and the Q up to which guides may hide some.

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
        reduction.extend(body.rows(closed))
        refiner = PoleRefiner(reduction, matching, band, least_q)
        if any(guide.line.rows for guide in matching.guides):
            Sweeper(reduction, matching, band, tracker).run(inverse, FIRST_SWEEP, unmatched=np.inf)
        poles, residuals = refiner.run(inverse, tracker)
        vectors = np.reshape([pole.vector for pole in poles], (len(poles), len(reduction)))
        real, imaginary = (body.forms(part @ reduction.vectors) for part in (vectors.real, vectors.imag))
    junction = reduction.junction()
    lowest_cutoff = min(guide.cutoffs.min(initial=np.inf) for guide in matching.guides)
    resonances = []
    for number, pole in enumerate(poles):
        is_above = bool(pole.k.real > lowest_cutoff)
        k = complex(pole.k.real)
        dampings = np.zeros(len(case.ports))
        if is_above and pole.damping > NO_LEAK:
            k = pole.k
            dampings = comm.bcast(pole.damping * _port_shares(junction, pole))
            dampings[dampings < NO_LEAK] = 0.0
        blocks = [a.local[number] + 1j * b.local[number] for a, b in zip(real, imaginary)]
        resonances.append(Resonance(k, float(residuals[number]), field_class, blocks, dampings, is_above))
    return resonances, refiner.hidden_q


def _port_shares(junction: Junction, pole: Pole) -> Array:
    """Of the power that a mode loses through all ports."""
    powers = []
    for line, loads in zip(junction.lines, junction.loads):
        voltages = (loads.T @ pole.vector)[:, None]
        powers.append(max(np.vdot(voltages, line.at(np.array([pole.k.real])).drive(voltages)).real, 0.0))
    return np.array(powers) / max(sum(powers), np.finfo(float).tiny)
