"""Recompute the numerical figures of the paper, check them, and write them into the docs."""

import argparse
import sys
import time
from pathlib import Path

from drivers.pages import with_tables
from drivers.paper.catalogue import full_catalogue, reduced_catalogue
from drivers.paper.checks import failures
from drivers.paper.figures import write_figures
from drivers.paper.gallery import GALLERY, write_example
from drivers.paper.tables import measured_tables
from drivers.paper.workers import measure_all, worker_pool
from parhodge import ParhodgeError

ROOT = Path(__file__).parents[2]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m drivers.paper", description=__doc__)
    parser.add_argument("--reduced", type=Path, metavar="FOLDER", help="a run of seconds, which writes only there")
    parser.add_argument("--resume", action="store_true", help="keep the computations of the last run")
    arguments = parser.parse_args()
    try:
        return _reproduce(arguments.reduced, arguments.resume)
    except ParhodgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status


def _reproduce(scratch: Path | None, resume: bool) -> int:
    started = time.monotonic()
    catalogue = reduced_catalogue() if scratch else full_catalogue()
    docs, cache = (scratch, scratch / "cache") if scratch else (ROOT / "docs", ROOT / "build" / "paper")
    (docs / "figures").mkdir(parents=True, exist_ok=True)
    pool = worker_pool()
    try:
        results = measure_all(pool, catalogue.jobs(), cache, resume)
        examples = [pool.submit(write_example, name, docs / "figures") for name in (["mesh"] if scratch else GALLERY)]
        write_figures(catalogue, results, docs / "figures")
        for example in examples:
            example.result()
    finally:
        pool.shutdown(cancel_futures=True)
    page = (ROOT / "docs" / "inside" / "paper.md").read_text(encoding="utf-8")
    # A table that was not measured is emptied, so that no old figure passes for a new one.
    page = with_tables(page, measured_tables(catalogue, results), others="Not measured.")
    written = docs / "inside" / "paper.md"
    written.parent.mkdir(exist_ok=True)
    written.write_text(page, encoding="utf-8")
    failed = list(failures(catalogue, results))
    for message in failed:
        print(f"failed: {message}", file=sys.stderr)
    print(f"wrote {written} in {time.monotonic() - started:.0f} s; {len(failed) or 'no'} checks failed")
    return 1 if failed else 0
