"""The schedule of a case that gives its mesh: one stage."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from parhodge.base.parallel.watch import say
from parhodge.case import Case
from parhodge.discrete.mesh.description import mesh_text, ranks_text
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.judge import Stage
from parhodge.problems.start import EarlierForms
from parhodge.workflows.run.schedule import Ending, Schedule


class GivenMesh(Schedule):
    """Solves the case as it is, and shows all that the solver does."""

    def start(self, checkpoint: Path | None, guess: Path | None) -> EarlierForms | None:
        """The checkpoint's forms and state, or else the guess."""
        stored = self.open_checkpoint(checkpoint)
        if stored is None:
            return self.open_guess(guess)
        say(self.comm, f"resuming from {checkpoint}")
        return EarlierForms.of_file(stored, state=stored.state)

    def next_case(self) -> Case:
        """The case itself."""
        return self.case

    def stage_log(self) -> AbstractContextManager[None]:
        """The log takes everything."""
        return nullcontext()

    def before_solve(self, discrete: Discretisation, earlier: EarlierForms | None) -> None:
        """Describe the run, and begin the file, so that a full disk shows at once and the solve can write to it."""
        self._announce(discrete)
        if self.writer is not None:
            is_resumed = earlier is not None and earlier.state is not None
            with discrete.phase("write"):
                self.writer.begin(discrete.mesh, continued=is_resumed and self.kind.writes_as_it_goes)

    def after_solve(self, stage: Stage, earlier: EarlierForms | None) -> Ending:
        """The one stage ends the run."""
        return Ending(stage)

    def _announce(self, discrete: Discretisation) -> None:
        say(self.comm, f"{self.title()}: {discrete.checked.unknowns:,} unknowns, {mesh_text(discrete.mesh)}")
        self.describe_domain()
        phrases = [
            ranks_text(discrete.mesh, discrete.partition.placements, self.comm.size),
            *self.kind.describe_method(self.case),
            "assembled matrices" if discrete.assembled else "matrix-free products",
        ]
        say(self.comm, ", ".join(phrases))
        if discrete.plan.advice:
            say(self.comm, discrete.plan.advice)
