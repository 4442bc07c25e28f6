"""The command line: arguments in, exit status out. A command's module is imported only when it runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from parhodge.cli.arguments import parse
from parhodge.environment import limit_blas_threads
from parhodge.errors import ParhodgeError


def main(words: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if words is None else words)
    limit_blas_threads()
    try:
        return int(import_module(f"parhodge.cli.{arguments.command}").main(arguments))
    except ParhodgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `parhodge show out.h5 | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
