"""python -m drivers.benchmarks [NAME ...] [--repeats 3] [--update-docs]"""

import argparse
import subprocess
import sys
import time
from importlib import import_module

from drivers.benchmarks.machine import description
from drivers.benchmarks.running import ENVIRONMENT, ROOT
from drivers.pages import with_tables

NAMES = (
    "ngsolve",
    "ngsolve_accuracy",
    "accuracy",
    "section",
    "sensitivities",
    "sweep",
    "psydac",
    "kernel",
    "growth",
    "scaling",
    "messages",
    "operators",
    "iterations",
    "hard_geometry",
    "glued",
    "tetrahedra",
    "time_step",
    "start_up",
    "memory",
    "largest",
)
PAGE = ROOT / "docs" / "inside" / "performance.md"


def _succeeds(name: str, flags: list[str]) -> bool:
    """In a process of its own, since one that has started MPI cannot launch mpirun."""
    command = [sys.executable, "-m", "drivers.benchmarks", name, *flags]
    return subprocess.run(command, env=ENVIRONMENT, check=False).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m drivers.benchmarks", description="Each prints a Markdown table.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs whose median is taken")
    parser.add_argument("--update-docs", action="store_true", help="also write the tables into the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if len(arguments.names) != 1:
        flags = ["--repeats", str(arguments.repeats), *["--update-docs"] * arguments.update_docs]
        if failed := [name for name in arguments.names or NAMES if not _succeeds(name, flags)]:
            raise SystemExit(f"failed, and left as they were: {', '.join(failed)}")
        return
    name, start = arguments.names[0], time.perf_counter()
    table = import_module(f"drivers.benchmarks.{name}").measure(arguments.repeats)
    table += f"\n\n{description(arguments.repeats)}"
    print(f"## {name}, in {time.perf_counter() - start:.0f} s\n\n{table}\n", flush=True)
    if arguments.update_docs:
        PAGE.write_text(with_tables(PAGE.read_text(), {name: table}))


main()
