"""parhodge show"""

import json
from argparse import Namespace
from pathlib import Path

from parhodge.base.errors import InputError
from parhodge.cli.report import run_text
from parhodge.cli.streams import print_warnings
from parhodge.cli.study_table import study_text
from parhodge.results.files.format import file_kind
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.stored import STUDY, read_study


def main(arguments: Namespace) -> int:
    """Print a stored result or study again, with its warnings, or the mesh that an accuracy led to."""
    if arguments.mesh:
        _show_mesh(arguments.file, arguments.json)
    elif file_kind(arguments.file) == STUDY:
        _show_study(arguments.file, arguments.json, arguments.figure)
    elif arguments.figure:
        raise InputError(f"--figure: it applies to a study, and {arguments.file} is the result of one run")
    else:
        _show_run(arguments.file, arguments.json)
    return 0


def _show_run(path: Path, as_json: bool) -> None:
    stored = StoredRun(path)
    stored.verify()
    print_warnings(stored.result.warnings)
    print(json.dumps(stored.summary) if as_json else run_text(stored.result))


def _show_study(path: Path, as_json: bool, figures: list[str]) -> None:
    runs = read_study(path).runs
    print_warnings(dict.fromkeys(message for run in runs for message in run.result.warnings))
    print(study_text(runs, as_json, figures))


def _show_mesh(path: Path, as_json: bool) -> None:
    from parhodge.case import to_toml

    result = StoredRun(path).result
    if result.accuracy is None:
        raise InputError(f"--mesh: {path} was not solved with problem.accuracy, so its case has its mesh")
    print_warnings(result.warnings)
    mesh = result.accuracy.mesh
    print(json.dumps(mesh) if as_json else to_toml({"mesh": mesh}))
