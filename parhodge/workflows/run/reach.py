"""A case with an accuracy, from its start or its checkpoint to its best stage."""

from pathlib import Path

from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.stage import Earlier, SolveStage
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, say
from parhodge.case import Case
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.restart import guessed_forms, opened, refuse_changes, stored_forms
from parhodge.results.files.differences import changes
from parhodge.workflows.run.stages import Ending, Stages, first_progress


def reach_accuracy(
    comm: MPI.Comm, case: Case, solve: SolveStage, checkpoint: Path | None = None, guess: Path | None = None
) -> Ending:
    """Collective. A shortfall is a whole message."""
    with agree(comm):
        start = MeshPlanner(case)
    for line in start.describe():
        say(comm, line)
    earlier: Earlier | None = None
    if checkpoint is not None and on_root(comm, checkpoint.exists):
        stored = opened(comm, checkpoint)
        refuse_changes(checkpoint, changes(case, case_mesh(case), stored))
        progress, name = StageHistory.from_state(stored.state["stages"], start.given), next(iter(stored.counts))
        earlier = lambda _: (stored_forms(stored, name), stored.counts[name])  # noqa: E731
        if not stored.state["has_last_stage"] and case.problem.kind == "source":
            progress.indicated = []  # the stored solution is half solved, and can confirm nothing
        say(comm, f"resuming from {checkpoint}, at stage {len(progress.stages) + 1}")
    else:
        if checkpoint is not None:
            say(comm, f"no {checkpoint}: starting anew")
        if guess is not None and not case.has_blocks:
            guessed = guessed_forms(comm, case, guess)
            earlier = lambda _: guessed  # noqa: E731
        with agree(comm):
            progress = first_progress(start)
    solved, reason = Stages(comm, start, solve).run(progress, earlier)
    # The stages choose the tolerance, and the estimates allow for the residuals.
    warnings = [text for text in solved.discrete.warnings if not text.startswith("solver.tolerance: round-off")]
    solved.discrete.warnings = warnings
    for message in warnings if comm.rank == 0 else ():
        logger.warning(message)
    if not reason:
        return Ending(solved)
    best = max(solved.outcome.summary["error_estimates"], default=0)
    return Ending(
        solved,
        f"problem.accuracy: {case.problem.accuracy:g} was not reached: {reason}. The best estimate is {best:.1e}",
    )
