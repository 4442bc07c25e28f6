"""parhodge show"""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable

from parhodge.base.errors import InputError
from parhodge.cli.report import summary_text
from parhodge.cli.study import study_text
from parhodge.results.files.format import file_kind
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.stored import STUDY, read_study


def main(arguments: Namespace) -> int:
    if arguments.mesh:
        return _show_mesh(arguments)
    if file_kind(arguments.file) == STUDY:
        runs = read_study(arguments.file).runs
        _warn(dict.fromkeys(message for run in runs for message in run["warnings"]))
        print(study_text(runs, arguments.json))
        return 0
    stored = StoredRun(arguments.file)
    stored.verify()
    _warn(stored.summary["warnings"])
    summary = {"dimension": stored.domain.n} | stored.summary  # format 1 lacks it
    print(json.dumps(stored.summary) if arguments.json else summary_text(summary))
    return 0


def _show_mesh(arguments: Namespace) -> int:
    from parhodge.case import to_toml

    summary = StoredRun(arguments.file).summary
    if "mesh" not in summary:
        raise InputError(f"--mesh: {arguments.file} was not solved with problem.accuracy, so its case has its mesh")
    _warn(summary["warnings"])
    print(json.dumps(summary["mesh"]) if arguments.json else to_toml({"mesh": summary["mesh"]}))
    return 0


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
