"""The finished runs of a study that is under way, kept so that it can be resumed."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.results.files.staging import writing
from parhodge.results.model import Summary
from parhodge.version import __version__


def files_read(case: Case) -> list[tuple[str, Path]]:
    """The files that a run of the case reads, each with the key that names it."""
    files = [("geometry.file", path) for path in case.inputs]
    if case.kind_settings is not None:
        files += case.kind_settings.files()
    return files


def fingerprint(case: Case, petsc_options: Sequence[str]) -> str:
    """A hash of all that decides a run's figures, the contents of the files that it reads included."""
    inputs = [__version__, case.resolved, [*os.environ.get("PETSC_OPTIONS", "").split(), *petsc_options]]
    for key, path in files_read(case):
        try:
            with path.open("rb") as file:
                inputs.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


class Journal:
    """A line of JSON per run. Appending never endangers earlier lines, wherever the process is killed."""

    def __init__(self, output: Path) -> None:
        self.path = output.with_name(output.name + ".journal")

    def summaries(self) -> dict[str, Summary]:
        """The finished runs by fingerprint. A line that was cut short is passed over, so its run is done again."""
        found = {}
        with writing(self.path):
            if not self.path.exists():
                return {}
            lines = self.path.read_bytes().splitlines()
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                found[entry["fingerprint"]] = entry["summary"]
        return found

    def add(self, key: str, summary: Summary) -> None:
        """Append a run's summary under its fingerprint, and wait until it is on the disk."""
        with writing(self.path), self.path.open("a", encoding="ascii") as file:
            # The line break comes first, to part this entry from one that was cut short.
            file.write("\n" + json.dumps({"fingerprint": key, "summary": summary}))
            file.flush()
            os.fsync(file.fileno())

    def remove(self) -> None:
        """Delete the journal, once the study's files are written."""
        with writing(self.path):
            self.path.unlink(missing_ok=True)
