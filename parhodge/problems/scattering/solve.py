"""The scattering problem: a small model for each class of fields, and S from them."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.watch import say
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome
from parhodge.problems.ports.body import PortedBody
from parhodge.problems.ports.guides import PortGuide
from parhodge.problems.ports.inverse import ShiftedInverse
from parhodge.problems.ports.matching import Matching, allowed_unmatched
from parhodge.problems.ports.reduction import Reduction
from parhodge.problems.ports.sweep import Sweeper
from parhodge.problems.ports.symmetries import FieldClass
from parhodge.problems.scattering.balance import review
from parhodge.problems.scattering.keys import band_of, sweep_of, wave_numbers
from parhodge.problems.scattering.rows import RowChoice, Wave
from parhodge.problems.scattering.solved import SolvedClass
from parhodge.problems.start import EarlierForms
from parhodge.results.evaluation import BASIS, block_name
from parhodge.results.model.junction import DIELECTRIC, WALLS, Response
from parhodge.results.model.scattering import ScatteringResult
from parhodge.results.model.small_model import NO_ROW, Part, SmallModel
from parhodge.results.postprocess.port_fields import with_port_fields
from parhodge.solvers.tracking import Stopped, Tracker


@dataclass
class SweepOutcome(Outcome):
    """An outcome with what the judge needs beside it."""

    responses: list[Response] = field(default_factory=list)
    """Of each part of the small model, at the frequencies of the case."""
    model_errors: Array = field(default_factory=lambda: np.empty(0))
    """At each of them, about how far S is from that of the whole mesh with all of the ports' modes matched."""


class _SweepStopped(Interrupted):
    """A signal has stopped a sweep. `forms` hold its basis so far."""

    def __init__(self, forms: list[Forms]) -> None:
        super().__init__("stopped by a signal")
        self.forms = forms


def solve_scattering(discrete: Discretisation, earlier: EarlierForms | None) -> Outcome:
    """Collective. Sweep the band, with the basis of a checkpoint or a guess to start from."""
    case = discrete.case
    comm = discrete.comm
    tracker = Tracker(comm, case.solver.max_iterations)
    with discrete.phase("ports"):
        with agree(comm):
            choice = RowChoice(case, discrete.mesh) if comm.rank == 0 else None
        waves: list[Wave] = comm.bcast(choice and choice.waves)

    solved: dict[FieldClass, SolvedClass] = {}
    for field_class in dict.fromkeys(wave.field_class for wave in waves):
        ports = choice.guides[field_class] if choice else []
        try:
            solved[field_class] = _solve_class(discrete, field_class, ports, waves, earlier, tracker)
        except _SweepStopped as stop:
            return Outcome(None, _named([stop.forms]), stopped=True)

    # On a section, waves that are turned about the axis have the same junction as their twins.
    kinds = list(dict.fromkeys((wave.field_class, wave.turned) for wave in waves))
    own = [solved[field_class] for field_class, _ in kinds]
    parts = [Part(one.junction, _places(waves, *kind)) for one, kind in zip(own, kinds)]
    model = comm.bcast(_model(case, parts, waves))
    responses = [one.response for one in own]
    errors = np.max([one.errors for one in own], axis=0)
    with discrete.phase("sweep"):
        s = model.assembled(responses)
        findings = on_root(comm, lambda: review(case, model, responses, waves, errors))
    for diagnostic in findings.diagnostics:
        discrete.warn(diagnostic)

    section = None
    if case.body is not None:
        orders, turned = np.repeat([(own.order, turn) for own, turn in kinds], [one.junction.size for one in own], 0).T
        section = Harmonics(case.body.centre, orders, turned)
    result = ScatteringResult(
        iterations=tracker.iterations,
        frequencies_hz=sweep_of(case).hertz,
        s=s,
        ports=[wave.label for wave in waves],
        reciprocity=findings.reciprocity,
        power_balance=findings.power_balance,
        lossy=any(name in own[0].junction.matrices for name in (DIELECTRIC, WALLS)),
        section=section,
        model=model,
    )
    result, forms = with_port_fields(result, _named([one.forms for one in own]))
    finish = None
    if case.problem.sensitivities:
        from parhodge.problems.scattering.sensitivities import with_sensitivities  # most runs need not import it

        finish = partial(with_sensitivities, discrete, own)
    return SweepOutcome(
        result, forms, np.array(tracker.history), finish=finish, responses=responses, model_errors=errors
    )


def _solve_class(
    discrete: Discretisation,
    field_class: FieldClass,
    ports: list[PortGuide],
    waves: list[Wave],
    earlier: EarlierForms | None,
    tracker: Tracker,
) -> SolvedClass:
    case = discrete.case
    band = band_of(case)
    numbers = [wave.label.port - 1 for wave in waves if wave.field_class == field_class and not wave.turned]
    matching = Matching(discrete, ports, np.bincount(numbers, minlength=len(case.ports)).tolist(), band)
    accuracy = case.resolved["problem"].get("accuracy")
    unmatched = allowed_unmatched(case)
    with discrete.phase("operators"):
        body = PortedBody(discrete, field_class, with_losses=True)
    with body, ShiftedInverse(body) as inverse, discrete.phase("solve"):
        reduction = Reduction(body, matching.guides, float(np.mean(band)))
        # The basis of a coarser stage would double this one, and save less than it costs. A section is quick anyway.
        if earlier is not None and not accuracy and case.body is None:
            reduction.extend(earlier.rows(body.complex, BASIS if BASIS in earlier.counts else None))
        try:
            change = Sweeper(reduction, matching, band, tracker).run(inverse, case.solver.tolerance, unmatched)
        except Stopped as stopped:
            raise _SweepStopped(body.forms(stopped.state)) from None
        forms = body.forms(reduction.vectors)
    if change > case.solver.tolerance:
        cause = f"round-off limits the sweep, whose last vectors changed S by {change:.1e}"
        discrete.warn(Diagnostic(Code.ROUND_OFF_RESIDUAL, "solver.tolerance", cause))
    junction = reduction.junction()
    matched = sum(loads.shape[1] for loads in junction.loads)
    say(
        discrete.comm,
        f"sweep: {counted(junction.size, 'vector')}, {counted(inverse.shifts, 'shift')}, "
        f"{counted(matched, 'port mode')} matched",
    )

    def respond() -> tuple[Response, Array]:
        response = junction.respond(wave_numbers(case))
        return response, change + reduction.unmatched(wave_numbers(case), response.fields).sum(axis=1)

    with discrete.phase("sweep"):
        return SolvedClass(field_class, junction, forms, reduction.traces, matching, *on_root(discrete.comm, respond))


def _places(waves: list[Wave], field_class: FieldClass, turned: bool) -> Array:
    """For each row of a class's junction, that of S which holds it, or its turned twin."""
    rows = {
        (wave.label.port, wave.number, wave.turned): row
        for row, wave in enumerate(waves)
        if wave.field_class == field_class
    }
    return np.array([rows.get((port, number, turned), NO_ROW) for port, number, is_twin in rows if not is_twin])


def _model(case: Case, parts: list[Part], waves: list[Wave]) -> SmallModel:
    assert case.metres_per_unit is not None
    hertz = sweep_of(case).hertz
    ports = [case.ports[wave.label.port - 1] for wave in waves]
    copies = np.array([port.copies for port in ports], dtype=float)
    if case.body is not None:
        copies *= [wave.field_class.turn for wave in waves]
    shifts = np.array([port.shift for port in ports])
    return SmallModel(tuple(parts), (float(hertz[0]), float(hertz[-1])), case.metres_per_unit, shifts, copies)


def _named(parts: list[list[Forms]]) -> dict[str, Forms]:
    """The bases of all parts in turn, block by block."""
    return {
        block_name(BASIS, bool(angular)): blocks[0]._replace(local=np.concatenate([block.local for block in blocks]))
        for angular, blocks in enumerate(zip(*parts))
    }
