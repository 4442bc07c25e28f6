"""parhodge check"""

import json
import sys
from argparse import Namespace

from parhodge.case import load_case, to_toml
from parhodge.planning.counts import largest_space
from parhodge.planning.footprint import estimate_bytes
from parhodge.planning.memory import format_bytes
from parhodge.planning.preflight import preflight
from parhodge.planning.splitting import rank_grid


def main(arguments: Namespace) -> int:
    case, ranks = load_case(arguments.case, arguments.settings), arguments.ranks
    checked, memory = preflight(case, thorough=True), estimate_bytes(case, ranks).total
    grid = rank_grid(ranks, [axis.spans for axis in checked.axes], [axis.degree for axis in checked.axes])
    wide = largest_space(checked.axes, case.problem.form) >= 2**31
    for message in checked.warnings:
        print(f"warning: {message}", file=sys.stderr)
    if arguments.json:
        report = {"case": case.resolved, "unknowns": checked.unknowns, "ranks": ranks, "rank_grid": grid}
        print(
            json.dumps(
                report | {"memory_bytes": memory, "index_bits": 64 if wide else 32, "warnings": checked.warnings}
            )
        )
        return 0
    print(to_toml(case.resolved))
    print(f"# unknowns: {checked.unknowns:,}" + ", which needs a PETSc with 64-bit indices" * wide)
    print(f"# ranks: {ranks}, as {' x '.join(map(str, grid))}")
    print(f"# memory estimate: {format_bytes(memory)} in all, {format_bytes(memory / ranks)} a rank")
    return 0
