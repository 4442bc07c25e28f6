"""The command line: arguments in, exit status out. A command's module is imported only when it runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from parhodge.base.environment import let_rank_0_speak, limit_blas_threads
from parhodge.base.environment.libraries import numpy_mismatch_explained
from parhodge.base.environment.limits import claim_blas_workspace, is_out_of_memory, out_of_memory_text
from parhodge.base.errors import ParhodgeError
from parhodge.cli.arguments import parse
from parhodge.cli.streams import ReaderLeft, checked_output, harmless_messages

_WITHOUT_BLAS = ("example", "show")
"""These commands multiply no matrices, so they need not wait for BLAS to claim its memory."""


def main(words: Sequence[str] | None = None) -> int:
    """Run the command that the words name, by default those of the process, and return its exit status."""
    with harmless_messages():
        return _run(sys.argv[1:] if words is None else words)


def _run(words: Sequence[str]) -> int:
    try:
        with checked_output(), numpy_mismatch_explained():
            arguments = parse(words)
            limit_blas_threads()
            if arguments.command not in _WITHOUT_BLAS:
                claim_blas_workspace()
            return int(import_module(f"parhodge.cli.{arguments.command}").main(arguments))
    except ParhodgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 1
    except ReaderLeft:
        return 1
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        let_rank_0_speak()
        print(f"error: parhodge {out_of_memory_text()}", file=sys.stderr, flush=True)
        os._exit(1)  # other ranks may have had enough, and finalising MPI would wait for them
