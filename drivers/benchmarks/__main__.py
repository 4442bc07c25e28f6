"""python -m drivers.benchmarks [NAME ...] [--repeats 3] [--update-docs]"""

import argparse
import subprocess
import sys
from importlib import import_module

from drivers.benchmarks.running import ENVIRONMENT, ROOT
from drivers.pages import with_tables

NAMES = (
    "ngsolve",
    "section",
    "psydac",
    "kernel",
    "growth",
    "scaling",
    "messages",
    "operators",
    "iterations",
    "hard_geometry",
    "time_step",
    "start_up",
    "memory",
)
PAGE = ROOT / "docs" / "performance.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m drivers.benchmarks", description="Each prints a Markdown table.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs whose median is taken")
    parser.add_argument("--update-docs", action="store_true", help="also write the tables into docs/performance.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
    if len(arguments.names) != 1:  # a process each, since one that has started MPI cannot launch mpirun
        flags = ["--repeats", str(arguments.repeats), *["--update-docs"] * arguments.update_docs]
        for name in arguments.names or NAMES:
            subprocess.run([sys.executable, "-m", "drivers.benchmarks", name, *flags], env=ENVIRONMENT, check=True)
        return
    name = arguments.names[0]
    table = import_module(f"drivers.benchmarks.{name}").measure(arguments.repeats)
    print(f"## {name}\n\n{table}\n", flush=True)
    if arguments.update_docs:
        PAGE.write_text(with_tables(PAGE.read_text(), {name: table}))


main()
