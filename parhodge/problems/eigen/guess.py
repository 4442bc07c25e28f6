"""A stored result as the guess of an eigenproblem."""

from pathlib import Path

from parhodge.base.errors import InputError
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import say
from parhodge.case import Case
from parhodge.problems.start import EarlierForms, guessed_forms

SPARE_GUESSES = 2
"""Stored modes beyond the wanted ones that still help the search."""


def guessed_modes(comm: MPI.Comm, case: Case, path: Path) -> EarlierForms | None:
    """Collective. The lowest stored modes. A file that cannot serve a section or a Floquet cell is only passed over."""
    try:
        guess = guessed_forms(comm, case, path, most=case.problem.selection.modes + SPARE_GUESSES)
        is_of_section = guess.result is not None and guess.result.harmonics is not None
        if case.body is not None and not is_of_section:
            raise InputError(f"guess: {path} was not computed on a section, and this case is")
    except InputError as error:
        if not case.has_blocks:
            raise
        say(comm, f"{error}; starting without it")
        return None
    return guess
