"""A tuning from start to end: its goal from the user's words, the search, and the tuned case file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import say
from parhodge.case import Case
from parhodge.case.modes import as_hertz
from parhodge.results.files.staging import check_output, write_whole
from parhodge.workflows.tuning.case_text import require_tomlkit, tuned_text
from parhodge.workflows.tuning.search import Goal, Tuner


@dataclass(frozen=True)
class Tuned:
    """The value that gives a mode its frequency."""

    value: float
    unit: str | None
    """That of the value, if the case gives it with one."""
    mode: int
    """The mode's number in the tuned case, from 1."""
    frequency_hz: float
    changes: dict[str, Any]
    """The settings that turn the case into the tuned one."""
    solves: int
    history: list[dict[str, Any]]
    """For each solve, its `value`, `mode` and `frequency_hz`."""

    def summary(self) -> dict[str, Any]:
        """The JSON that `parhodge tune --json` prints."""
        return asdict(self)


def read_goal(vary: Sequence[str], to: Any, mode: int | None, tolerance: Any, between: Sequence[Any] | None) -> Goal:
    """The goal from the options of `parhodge tune`. A text of `vary` may hold several keys, parted by commas."""
    keys = list(dict.fromkeys(key.strip() for text in vary for key in text.split(",")))
    hertz = as_hertz(to, "--to")
    if tolerance is not None:
        tolerance = as_hertz(tolerance, "--tolerance")
    if not hertz:
        raise InputError("--to: must be positive")
    if tolerance == 0:
        raise InputError("--tolerance: must be positive")
    if between is not None and len(between) != 2:
        raise InputError(f"--between: expected two values, as in 90,110, got {len(between)}")
    return Goal(keys, hertz, mode, tolerance, between)


def tune_case(comm: MPI.Comm, case: Case, goal: Goal, source: Path | None, output: Path | None, force: bool) -> Tuned:
    """Collective. Tune a case, and write it if there is an `output`. `source` is the file whose comments it keeps."""
    tuner = Tuner(comm, case, goal)
    if output is not None:
        inputs = [path for path in (source, *case.inputs) if path is not None]
        on_root(comm, lambda: check_output(output, force, inputs))
        on_root(comm, require_tomlkit)
    best = tuner.tune()
    if output is not None:
        text = on_root(comm, lambda: tuned_text(source, case, best.changes, output))
        on_root(comm, lambda: write_whole(output, text.encode(), force))
        say(comm, f"wrote {output}")
    return Tuned(
        value=best.value,
        unit=tuner.number.unit or None,
        mode=best.match.mode + 1,
        frequency_hz=best.hertz,
        # The tuned number comes first, even if the case met the goal as it was.
        changes={tuner.number.key: tuner.number.written(best.value)} | best.changes,
        solves=len(tuner.history),
        history=[solve._asdict() for solve in tuner.history],
    )
